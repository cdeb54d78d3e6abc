"""A calibration as an HTML report: its warnings, its answer, its test, and then each region."""

import pandas as pd

from nemclear.clients.io.files import PathLike
from nemclear.clients.report.page import Report
from nemclear.clients.studies.calibration.charts import CAPTION, fit_figure
from nemclear.clients.studies.calibration.result import FitResult
from nemclear.ordc.calibration.region_fit import MIN_BOOTSTRAP_DAYS
from nemclear.ordc.net_error import compute_net_error
from nemclear.ordc.provenance import format_fitted_span
from nemclear.ordc.uncertainty import UncertaintyBin

_Key = tuple[str, float]
_SHOWN = (0.95, 0.99, 0.999)
_TERMS = (
    "Net error is how much more supply was needed than was forecast. The 99% margin is the net error that "
    "should be exceeded in only 1% of intervals. Wider margins make the reserve market buy more."
)
_SUMMARY_CAPTION = (
    "Margins over all the data, in MW, with any 90% interval in brackets. Causers pay for their share."
)
_METHOD = (
    "Wind and solar errors are scaled by their forecasts, where the data gives them, and the margins shown "
    "are for each bin's typical forecasts. "
    "Errors are grouped into bins, by the season and the hours in which the forecast was made. Each bin is "
    "drawn towards its region, the more so the fewer days it has, and the bins share one shape of tail. How "
    "far they are drawn is chosen by trials on days that were left out. A season with under 30 days of data "
    "is widened by up to 15%. A range in brackets is a 90% interval, from resampling runs of days. It needs "
    f"{MIN_BOOTSTRAP_DAYS} days or more, and cannot allow for weather that the data never met."
)


def write_report(calibration: FitResult, path: PathLike) -> None:
    span, regions = format_fitted_span(calibration.settings), calibration.settings.regions
    bins: dict[_Key, list[UncertaintyBin]] = {}
    for name, region in regions.items():
        for place in region.uncertainty_bins:
            bins.setdefault((name, place.horizon_minutes or 0), []).append(place)
    horizons = sorted({horizon for _, horizon in bins})
    names = {key: key[0] if len(horizons) == 1 else f"{key[0]}, {key[1]:g} minutes" for key in bins}
    ahead = f"For a horizon of {' or '.join(f'{minutes:g}' for minutes in horizons)} minutes"
    report = Report("Forecast uncertainty", f"{ahead}, fitted to {span}, NEM time" if span else ahead)
    for warning in calibration.warnings:
        report.add_warning(warning)
    _summary(report, calibration, names, {key: places[-1] for key, places in bins.items()})
    if not calibration.exceedance.empty:
        _held_out(report, calibration.exceedance, names)
    for key, places in bins.items():
        report.add_section(names[key])
        report.add_figure(fit_figure(places, calibration.histories.get(key)), CAPTION)
        if key in calibration.histories and len(places) > 1:
            report.add_table(_bin_table(calibration, key, places[:-1]), "Margins by bin, in MW.")
    if calibration.histories:
        report.add_section("Method")
        report.add_text(_METHOD)
    report.write(path)


def _summary(
    report: Report, calibration: FitResult, names: dict[_Key, str], overall: dict[_Key, UncertaintyBin]
) -> None:
    errors = {key: compute_net_error([place]) for key, place in overall.items()}
    report.add_text(f"{_TERMS} {_verdict(calibration.exceedance)}")
    report.add_headline(
        {
            f"{names[key]}: 99% margin": f"{float(net.distribution.quantile(0.99)):z,.0f} MW"
            for key, net in errors.items()
        }
    )
    rows = [
        {"Region": names[key], **_margins(calibration, key, place), "Share of the error": _causers(place)}
        for key, place in overall.items()
    ]
    report.add_table(pd.DataFrame(rows), _SUMMARY_CAPTION)


def _verdict(exceedance: pd.DataFrame) -> str:
    if exceedance.empty:
        return "These margins have not been tested on later data."
    totals = exceedance.groupby("confidence")[["exceeded", "samples"]].sum()
    rates = totals["exceeded"] / totals["samples"]
    return (
        f"In a trial on {totals['samples'][0.99]:,} later errors, the 99% margin was exceeded "
        f"{rates[0.99]:.1%} of the time, and the 99.9% margin {rates[0.999]:.2%}."
    )


def _held_out(report: Report, exceedance: pd.DataFrame, names: dict[_Key, str]) -> None:
    report.add_section("Held-out test")
    report.add_text(
        "A trial fit left out the latest errors, and was then tested on them. Errors come in spells, so a "
        "short test can be far from the expected rate by chance. The fitted file uses all the data."
    )
    rows: dict[_Key, dict[str, object]] = {}
    for test in exceedance.to_dict("records"):
        key = (test["region"], test["horizon_minutes"])
        row = rows.setdefault(key, {"Region": names[key], "Errors tested": test["samples"]})
        row[f"{_heading(test['confidence'])} (expect {100 * test['expected_rate']:g}%)"] = (
            f"{test['rate']:.2%}"
        )
    report.add_table(pd.DataFrame(rows.values()), "How often each margin was exceeded.")


def _bin_table(calibration: FitResult, key: _Key, places: list[UncertaintyBin]) -> pd.DataFrame:
    several_sources = len(compute_net_error(places[:1]).covariances) > 1
    return pd.DataFrame(
        {
            "Season": (place.season or "any other").capitalize(),
            "Hours": f"{place.from_hour:02}–{place.to_hour:02}",
            **_margins(calibration, key, place),
            **({"Share of the error": _causers(place)} if several_sources else {}),
        }
        for place in places
    )


def _margins(calibration: FitResult, key: _Key, place: UncertaintyBin) -> dict[str, object]:
    """A bin's days and margins, with their intervals where the fit gave any."""
    if key not in calibration.histories:
        margins_mw = compute_net_error([place]).distribution.quantile(_SHOWN)
        return {_heading(confidence): round(mw) for confidence, mw in zip(_SHOWN, margins_mw, strict=True)}
    where = [*key, place.season or "all", place.from_hour, place.to_hour]
    table = calibration.margins
    rows = table[table[["region", "horizon_minutes", "season", "from_hour", "to_hour"]].eq(where).all(axis=1)]
    cells: dict[str, object] = {"Days": int(rows["days"].iloc[0])}
    for row in rows.to_dict("records"):
        interval = "" if pd.isna(row["low_mw"]) else f" ({row['low_mw']:z,.0f} to {row['high_mw']:z,.0f})"
        cells[_heading(row["confidence"])] = f"{row['margin_mw']:z,.0f}{interval}"
    return cells


def _heading(confidence: float) -> str:
    return f"{100 * confidence:g}% margin"


def _causers(place: UncertaintyBin) -> str:
    shares = sorted(compute_net_error([place]).shares.items(), key=lambda item: -item[1])
    return ", ".join(f"{source.replace('_', ' ')} {share:.0%}" for source, share in shares)
