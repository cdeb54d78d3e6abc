"""The `wem` commands that find the plant online and check its frequency."""

from pathlib import Path
from typing import Annotated

import typer

from nemclear.clients.cli.cases import CaseArgument
from nemclear.clients.cli.options import (
    CaFileOption,
    ResultOption,
    ServerOption,
    TlsOption,
    TokenOption,
    connect,
)
from nemclear.clients.wem.cli.options import RegionOption, ReportOption, drop_unset, run_study

_FREQUENCY_TABLES = ("frequency", "frequency_traces")

BandOption = Annotated[
    tuple[float, float] | None,
    typer.Option(
        metavar="LOW HIGH", help="The band to hold.", show_default="48.75 51 for trips, 49.8 50.2 for ramps"
    ),
]
LoadReliefOption = Annotated[float, typer.Option(help="The % change in load for a 1% change in frequency.")]


def plant_online(
    fleet: Annotated[
        Path, typer.Argument(metavar="FLEET.csv", help="unit, role, min_mw, max_mw, in merit order.")
    ],
    requirement_mw: Annotated[float, typer.Option(help="Load following to hold each way.")],
    load_mw: Annotated[
        list[float], typer.Option(help="Repeat for each load. The lowest is the minimum load.")
    ],
    out: ReportOption = None,
    spinning_reserve_mw: Annotated[
        float | None, typer.Option(help="At minimum load.", show_default="70% of the largest unit's output")
    ] = None,
) -> None:
    """Commit load-following plant, find what else runs and its inertia, and check minimum load."""
    from nemclear.clients.wem.load_following.plant import find_plant_online

    options = drop_unset(
        load_mw=load_mw, requirement_mw=requirement_mw, spinning_reserve_mw=spinning_reserve_mw
    )
    run_study(out, ["online_totals", "minimum_load", "online"], lambda _: find_plant_online(fleet, **options))


def frequency(
    online: Annotated[
        Path, typer.Argument(metavar="ONLINE.csv", help="Running units, as plant-online writes them.")
    ],
    out: ReportOption = None,
    trip_mw: Annotated[
        list[float] | None, typer.Option(help="Generation lost at once; may be repeated.")
    ] = None,
    ramp_mw: Annotated[
        list[float] | None, typer.Option(help="Rise in net load over a minute; may be repeated.")
    ] = None,
    load_mw: Annotated[float | None, typer.Option(help="The load, if the table has none or several.")] = None,
    band_hz: BandOption = None,
    load_relief: LoadReliefOption = 1.5,
    ramp_response: Annotated[
        str,
        typer.Option(
            metavar="load_following|all",
            help="Whose governors answer a ramp: the units that follow load, as in ROAM's method, or all.",
        ),
    ] = "load_following",
) -> None:
    """Simulate frequency after trips and fast ramps. By default, the largest unit trips."""
    from nemclear.clients.wem.load_following.frequency import assess_frequency

    options = drop_unset(
        trip_mw=trip_mw, ramp_mw=ramp_mw, load_mw=load_mw, band_hz=band_hz, load_relief=load_relief
    )
    options["ramp_response"] = ramp_response.replace("-", "_")
    run_study(out, _FREQUENCY_TABLES, lambda _: assess_frequency(online, **options))


def interval_frequency(
    case_file: CaseArgument,
    inertias: Annotated[
        Path, typer.Argument(metavar="INERTIAS.csv", help="unit, inertia_mws, and governor.")
    ],
    out: ReportOption = None,
    result_file: ResultOption = None,
    trip: Annotated[
        str | None, typer.Option(metavar="UNIT", help="The unit to trip.", show_default="the largest")
    ] = None,
    region: RegionOption = None,
    band_hz: BandOption = None,
    load_relief: LoadReliefOption = 1.5,
    server: ServerOption = None,
    token: TokenOption = None,
    tls: TlsOption = False,
    ca_file: CaFileOption = None,
) -> None:
    """Clear a case, and check that its enabled reserve holds frequency after the largest trip."""
    from nemclear.clients.io.case_io import read_case
    from nemclear.clients.io.output import read_result
    from nemclear.clients.wem.load_following.cases import check_interval_frequency
    from nemclear.clients.wem.load_following.frequency import build_trip_result
    from nemclear.clients.wem.load_following.result import LoadFollowingResult, name_source_in_errors

    def check_trip(_: object) -> LoadFollowingResult:
        case = read_case(case_file)
        if result_file:
            result = read_result(result_file)
        else:
            with connect(server, token, tls, ca_file) as client, name_source_in_errors(case_file):
                result = client.clear(case)
        check = check_interval_frequency(
            case, result, inertias, regions=region or (), trip=trip, band_hz=band_hz, load_relief=load_relief
        )
        return build_trip_result(check)

    run_study(out, [*_FREQUENCY_TABLES, "online"], check_trip)
