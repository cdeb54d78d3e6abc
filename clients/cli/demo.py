"""`nemclear demo`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from nemclear.clearing.case import OPERATING_RESERVE
from nemclear.clients.cli.display import print_table
from nemclear.clients.cli.options import (
    CaFileOption,
    OutOption,
    ServerOption,
    TlsOption,
    TokenOption,
    connect,
)
from nemclear.clients.io.case_io import write_case

if TYPE_CHECKING:
    from nemclear.clearing.result import Result

_REGION = "SA1"
_INTRODUCTION = """\
A synthetic five-region market, cleared through gRPC. A cloud front is half an hour from
Adelaide: South Australia's demand will jump as its solar fades, and the timing is uncertain.
"""


def demo(
    out: OutOption = None,
    server: ServerOption = None,
    token: TokenOption = None,
    tls: TlsOption = False,
    ca_file: CaFileOption = None,
) -> None:
    """Clear a built-in market in which a cloud front makes South Australian reserve scarce."""
    print(_INTRODUCTION, flush=True)
    with connect(server, token, tls, ca_file) as client:
        from nemclear.clients.cli.result_view import print_result
        from nemclear.clients.demo import demo_case
        from nemclear.clients.io.output_directory import open_optional_directory
        from nemclear.clients.io.result_writer import RESULT_FILE_NAMES, stage_result

        with open_optional_directory(out, [*RESULT_FILE_NAMES, "case.json"]) as output:
            case = demo_case()
            clear_sky, cloud_front = client.clear(demo_case(cloud_front=False)), client.clear(case)
            if output:
                stage_result(cloud_front, output)
                write_case(case, output.stage("case.json"))
    print_result(cloud_front)
    print_table(
        "South Australia's reserve providers",
        ("unit", "energy MW", "reserve MW", "paid $"),
        _iter_provider_rows(cloud_front),
    )
    before, after = _summarize_region(clear_sky), _summarize_region(cloud_front)
    print_table(
        "What the front does to South Australia",
        ("", "clear sky", "cloud front"),
        ((name, before[name], after[name]) for name in before),
    )
    if out:
        print(f"\nWrote the tables to {out}. Edit the case, then run: nemclear clear {out / 'case.json'}")


def _iter_provider_rows(result: "Result") -> Iterator[tuple[object, ...]]:
    payments = {row.unit: row.amount for row in result.payments if row.service == OPERATING_RESERVE}
    for row in result.targets:
        if (row.region, row.service) == (_REGION, OPERATING_RESERVE) and row.unit in payments:
            yield row.unit, result.target_mw(row.unit), row.mw, payments[row.unit]


def _summarize_region(result: "Result") -> dict[str, float]:
    reserve = next(outcome for outcome in result.reserve if outcome.region == _REGION)
    balance = next(row for row in result.balances if row.region == _REGION)
    return {
        "expected ramp, MW": reserve.curve.ramp_mw,
        "reserve wanted, MW": reserve.curve.total_mw,
        "reserve bought, MW": reserve.cleared_mw,
        "energy imported, MW": -balance.net_export_mw,
        "reserve price, $/MWh": reserve.price,
        "energy price, $/MWh": result.price(_REGION),
    }
