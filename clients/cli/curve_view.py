"""Prints, writes and plots demand curves and calibrations."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from nemclear.clients.cli.display import escape_text, print_table, print_warnings
from nemclear.clients.io.files import write_atomically
from nemclear.clients.io.output import COLUMNS, iter_curve_steps
from nemclear.ordc.curve import DemandCurve

if TYPE_CHECKING:
    from nemclear.clients.studies.calibration.fit import FitResult

_MAX_PRINTED_STEPS = 12


def print_curves(curves: Mapping[str, DemandCurve], every_step: bool) -> None:
    print_table(
        "What the curves are built from",
        ("region", "ramp MW", "risk MW", "risk set by", "moved left MW", "95% margin MW", "causers"),
        (_summarize_curve(region, curve) for region, curve in curves.items()),
    )
    for region, curve in curves.items():
        steps = [
            (step, start, end, price) for _, step, start, end, _, price in iter_curve_steps({region: curve})
        ]
        if not steps:
            print(f"\n{escape_text(region)} buys no reserve: its curve has no steps.")
        # The first three are the ramp step, the LOR2 step and the start of the tail.
        stride = 1 if every_step else -(-len(steps) // _MAX_PRINTED_STEPS) or 1
        shown = [
            step for index, step in enumerate(steps) if index < 3 or (len(steps) - 1 - index) % stride == 0
        ]
        count = f"{len(shown)} of {len(steps)} steps (--steps shows all)" if stride > 1 else "steps"
        print_table(f"{region}: {count}", ("step", "from MW", "to MW", "$/MWh"), shown)


def write_steps(curves: Mapping[str, DemandCurve], interval_end: datetime, path: Path) -> None:
    from nemclear.clients.io.tables.writer import write_rows

    write_rows(path, COLUMNS["curves"], ((interval_end, *step) for step in iter_curve_steps(curves)))


def write_plot(curves: Mapping[str, DemandCurve], path: Path) -> None:
    from nemclear.clients.notebook.figures import draw_demand_curves
    from nemclear.clients.report.charts import render_png

    figure = draw_demand_curves(curves)
    with write_atomically(path) as temporary_path:
        temporary_path.write_bytes(render_png(figure))


def print_calibration(calibration: "FitResult") -> None:
    from nemclear.ordc.net_error import compute_moments, compute_net_error

    print_warnings(calibration.warnings)
    fits = []
    for name, region in calibration.settings.regions.items():
        for overall_bin in (b for b in region.uncertainty_bins if b.season is None and b.span_hours == 24):
            net = compute_net_error([overall_bin])
            sizes_mw = (*compute_moments(net.distribution), *net.distribution.quantile([0.95, 0.99]).tolist())
            fits.append((name, f"{overall_bin.horizon_minutes:g} min", *sizes_mw, _format_shares(net.shares)))
    columns = ("region", "horizon", "mean", "sigma", "95% margin", "99% margin", "causers")
    print_table("Net forecast error over all the data, MW", columns, fits)
    if not calibration.exceedance.empty:
        groups = calibration.exceedance.groupby(["region", "horizon_minutes"])
        confidences = calibration.exceedance.drop_duplicates("confidence")["confidence"]
        print_table(
            "How often held-out errors exceeded each margin",
            (
                "region",
                "horizon",
                "samples",
                *(f"{100 * confidence:g}% margin" for confidence in confidences),
            ),
            (
                (name, f"{horizon:g} min", int(rows["samples"].max()), *map("{:.2%}".format, rows["rate"]))
                for (name, horizon), rows in groups
            ),
        )


def _summarize_curve(region: str, curve: DemandCurve) -> tuple[str | float, ...]:
    margin_mw = float(curve.error.quantile(0.95))
    causers = _format_shares(curve.causer_shares)
    return region, curve.ramp_mw, curve.risk_mw, curve.risk_set_by, curve.shift_mw, margin_mw, causers


def _format_shares(shares: Mapping[str, float]) -> str:
    return ", ".join(f"{source} {share:.0%}" for source, share in sorted(shares.items()))
