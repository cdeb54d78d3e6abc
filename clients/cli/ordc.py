"""`nemclear ordc`: look at a demand curve, and fit its uncertainty to data."""

import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from nemclear.clearing.case import Case, Region
from nemclear.clients.cli.display import print_warnings
from nemclear.clients.cli.options import (
    CaFileOption,
    OutOption,
    ServerOption,
    TlsOption,
    TokenOption,
    connect,
)
from nemclear.clients.extras import format_install_hint, is_extra_installed
from nemclear.clients.io.case_io import locate_case_errors, read_case
from nemclear.clients.io.inputs import record_input, require_not_input, track_inputs
from nemclear.clients.io.times import parse_time
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.market_time import NEM_TIME
from nemclear.ordc.provenance import list_uncertainty_warnings
from nemclear.ordc.settings import ReserveSettings

_LOCK_TIMEOUT_SECONDS = 60

app = typer.Typer(help="Show an operating reserve demand curve, or fit one to data.", no_args_is_help=True)


@app.command()
@track_inputs()
def show(
    settings_file: Annotated[Path, Argument(metavar="FILE.toml", help="Reserve settings, or a fitted file.")],
    case_file: Annotated[
        Path | None,
        Option("--case", metavar="CASE", help="Take the time, cap, ramp and risk from this case."),
    ] = None,
    interval_end: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help="The interval's end, which sets the cap and the bin. Default: the case's, or now.",
        ),
    ] = None,
    steps: Annotated[bool, Option("--steps", help="Print every step.")] = False,
    plot: Annotated[Path | None, Option(metavar="FILE.png", help="Draw the curves.")] = None,
    out: OutOption = None,
    server: ServerOption = None,
    token: TokenOption = None,
    tls: TlsOption = False,
    ca_file: CaFileOption = None,
) -> None:
    """Show each listed region's demand curve. No server is needed, but one is used if you name it."""
    from nemclear.clearing.curves import build_curve
    from nemclear.clients.cli import curve_view
    from nemclear.clients.io.output_directory import open_optional_directory

    _require_suffix(plot, ".png", "--plot")
    timestamp = parse_time(interval_end, "--interval-end")
    with locate_case_errors(case_file or settings_file, settings_file):
        case = _build_case(settings_file, case_file, timestamp)
        if plot:
            require_not_input(plot)
        with open_optional_directory(out, ["curves.csv"]) as output:
            if server is None:
                curves = build_curve(case)
            else:
                with connect(server, token, tls, ca_file) as client:
                    curves = client.build_curve(case)
            curves = dict(sorted(curves.items()))
            if output:
                curve_view.write_steps(curves, case.interval_end, output.stage("curves.csv"))
    warnings = list_uncertainty_warnings(case.reserve, case.interval_end, case.interval_end)
    if case.reserve and not case_file:
        warnings = [*_list_missing_case_warnings(case.reserve), *warnings]
    print_warnings(warnings)
    print(f"The interval ending {case.interval_end.isoformat(timespec='minutes')}")
    curve_view.print_curves(curves, every_step=steps)
    if out:
        print(f"\nWrote {out / 'curves.csv'}")
    if plot and _check_report_extra():
        curve_view.write_plot(curves, plot)
        print(f"\nWrote {plot}")


@app.command()
@track_inputs()
def fit(
    paths: Annotated[
        list[Path],
        Argument(
            metavar="PATH...",
            help="Files or directories: AEMO's pre-dispatch and dispatch tables, forecasts with actuals, "
            "or percentiles.",
        ),
    ],
    output: Annotated[
        Path,
        Option("--output", "-o", metavar="FILE.toml", help="The file to write. The report goes beside it."),
    ] = Path("uncertainty.toml"),
    horizon_minutes: Annotated[
        list[float] | None, Option(metavar="MINUTES", help="How far ahead; may be repeated. Default: 30.")
    ] = None,
    region: Annotated[
        list[str] | None, Option(help="Fit only these regions, or name the region of a table that has none.")
    ] = None,
    source: Annotated[
        list[str] | None, Option(help="Likewise for sources of uncertainty, such as load or wind.")
    ] = None,
    since: Annotated[str | None, Option(metavar="TIME", help="Ignore outcomes before this time.")] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="Ignore outcomes after this time.")] = None,
    bin_hours: Annotated[int, Option(help="The hours of the day in each bin; a divisor of 24.")] = 4,
    min_samples: Annotated[int, Option(help="A bin with fewer samples takes the wider fit.")] = 100,
    holdout: Annotated[
        float, Option(help="The latest part of the data, kept from a trial fit to test it.")
    ] = 0.2,
    report: Annotated[bool, Option(help="Write the HTML report.")] = True,
) -> None:
    """Fit uncertainty by region, source, season, time of day and horizon, to a file that --ordc takes."""
    from nemclear.clients.cli.curve_view import print_calibration
    from nemclear.clients.io.output_directory import OutputDirectory, open_output_directory
    from nemclear.clients.io.reserve_file import write_reserve_settings
    from nemclear.clients.studies.calibration.fit import fit_uncertainty
    from nemclear.clients.studies.calibration.report import write_report

    _require_suffix(output, ".toml", "--output")
    for path in paths:
        record_input(path)
    require_not_input(output)
    report_path = output.with_suffix(".html") if report and _check_report_extra() else None
    if report_path:
        OutputDirectory(output.parent).require_replaceable([report_path.name])
    calibration = fit_uncertainty(
        paths,
        horizons_minutes=horizon_minutes or [30],
        regions=region or [],
        sources=source or [],
        since=parse_time(since, "--since"),
        until=parse_time(until, "--until"),
        bin_hours=bin_hours,
        min_samples=min_samples,
        holdout=holdout,
    )
    if report_path:
        # Locked only to write, so that fits to different files of one directory can run in parallel.
        with open_output_directory(output.parent, lock_timeout_seconds=_LOCK_TIMEOUT_SECONDS) as directory:
            write_reserve_settings(calibration.settings, directory.stage(output.name, is_named_by_user=True))
            write_report(calibration, directory.stage(report_path.name))
    else:
        write_reserve_settings(calibration.settings, output)
    print_calibration(calibration)
    print(f"\nWrote {output}")
    if report_path:
        print(f"Wrote {report_path}")


def _build_case(settings_file: Path, case_file: Path | None, interval_end: datetime | None) -> Case:
    """Return `case_file` with the settings, or else an empty case, whose ramps and risks are zero."""
    from nemclear.clients.io.reserve_file import read_reserve_settings

    settings = read_reserve_settings(settings_file)
    if not settings.regions:
        raise InputError("no region is listed, so there is no curve; add [regions.NAME]", "reserve.regions")
    if case_file:
        case = read_case(case_file)
        return case.replace(reserve=settings, interval_end=interval_end or case.interval_end)
    regions = tuple(Region(id=name, demand_mw=0) for name in settings.regions)
    return Case(interval_end=interval_end or datetime.now(NEM_TIME), regions=regions, reserve=settings)


def _list_missing_case_warnings(settings: ReserveSettings) -> list[str]:
    """Return a warning for each flat step whose width defaults to zero without a case."""
    regions = {name: region for name, region in sorted(settings.regions.items()) if region.steps is None}
    return [
        f"There is no case to take the {noun} from, so it is 0 MW in {', '.join(names)}, and {step} step. "
        f"Give --case, or set {field}."
        for noun, step, field in (
            ("ramp", "there is no LOR3", "expected_ramp_mw"),
            ("largest risk", "only an uncertainty measure can give an LOR2", "largest_risk_mw"),
        )
        if (names := [name for name, region in regions.items() if getattr(region, field) is None])
    ]


def _require_suffix(path: Path | None, suffix: str, option: str) -> None:
    if path and path.suffix.lower() != suffix:
        raise InputError(f"the name must end in {suffix}, unlike {path.name!r}", option)


def _check_report_extra() -> bool:
    """Return whether the report extra is installed, and print how to install it if not."""
    if not is_extra_installed("report"):
        print(format_install_hint("report"), file=sys.stderr)
    return is_extra_installed("report")
