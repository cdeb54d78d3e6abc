"""The commands that take one case: `clear`, `convert` and `verify`."""

from pathlib import Path
from typing import Annotated

import typer

from nemclear.clients.cli.display import escape_text, print_warnings
from nemclear.clients.cli.options import (
    CaFileOption,
    ComputedRhsOption,
    OrdcOption,
    OutOption,
    ResultOption,
    ServerOption,
    TlsOption,
    TokenOption,
    connect,
)
from nemclear.clients.io.case_io import as_case, locate_case_errors, read_case, write_case
from nemclear.clients.io.inputs import track_inputs
from nemclear.ordc.base.errors import NemclearError
from nemclear.ordc.provenance import list_uncertainty_warnings

CaseArgument = Annotated[
    Path,
    typer.Argument(
        metavar="CASE", help="Case JSON, an AEMO case file, a workbook, or a directory of tables."
    ),
]
ExplainOption = Annotated[
    bool, typer.Option("--explain", help="Show what sets each price and each interconnector's limits.")
]
ProgrammeOption = Annotated[
    Path | None,
    typer.Option(
        "--programme", metavar="FILE", help="Also write the linear programme, as FILE.lp or FILE.mps."
    ),
]


@track_inputs()
def clear(
    case_file: CaseArgument,
    ordc: OrdcOption = None,
    out: OutOption = None,
    explain: ExplainOption = False,
    computed_rhs: ComputedRhsOption = False,
    server: ServerOption = None,
    token: TokenOption = None,
    tls: TlsOption = False,
    ca_file: CaFileOption = None,
    programme: ProgrammeOption = None,
) -> None:
    """Clear one interval: prices, enablements and who pays."""
    with connect(server, token, tls, ca_file) as client, locate_case_errors(case_file, ordc):
        from nemclear.clients.cli.result_view import print_result
        from nemclear.clients.io.output_directory import open_optional_directory
        from nemclear.clients.io.programme_file import write_programme
        from nemclear.clients.io.result_writer import RESULT_FILE_NAMES, stage_result

        case = as_case(read_case(case_file, computed_rhs=computed_rhs), ordc)
        print_warnings(list_uncertainty_warnings(case.reserve, case.interval_end, case.interval_end))
        with open_optional_directory(out, RESULT_FILE_NAMES) as output:
            if programme:
                write_programme(case, programme)
            result = client.clear(case, explain)
            if output:
                stage_result(result, output)
    print_result(result)
    if out:
        print(f"\nWrote the tables to {out}")
    if programme:
        print(f"\nWrote the programme to {programme}")


@track_inputs()
def convert(
    case_file: CaseArgument,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="CASE.json, CASE.xlsx, or a directory for CSV tables.")
    ],
    ordc: OrdcOption = None,
    computed_rhs: ComputedRhsOption = False,
) -> None:
    """Write a case in a form that you can edit."""
    with locate_case_errors(case_file, ordc):
        case = as_case(read_case(case_file, computed_rhs=computed_rhs), ordc)
    write_case(case, output)
    print(f"Wrote {output}: {len(case.units)} units and {len(case.constraints)} constraints.")


def verify(
    case_file: CaseArgument,
    result_file: ResultOption = None,
    ordc: OrdcOption = None,
    computed_rhs: ComputedRhsOption = False,
    server: ServerOption = None,
    token: TokenOption = None,
    tls: TlsOption = False,
    ca_file: CaFileOption = None,
) -> None:
    """Check a case's result with code that shares nothing with the solver's. Findings exit with status 1."""
    from nemclear.clearing.verify import verify as verify_result
    from nemclear.clients.io.output import read_result

    with locate_case_errors(case_file, ordc):
        if result_file:
            case = as_case(read_case(case_file, computed_rhs=computed_rhs), ordc)
            result = read_result(result_file)
        else:
            with connect(server, token, tls, ca_file) as client:
                case = as_case(read_case(case_file, computed_rhs=computed_rhs), ordc)
                result = client.clear(case)
        findings = verify_result(case, result)
    for finding in findings:
        print(escape_text(str(finding)))
    if findings:
        raise NemclearError(f"the result failed {len(findings)} of the checks")
    print("The result passes every check.")
