"""A sweep's HTML report: the doubts, the answer, and then what it rests on."""

from collections.abc import Sequence

import pandas as pd

from nemclear.clearing.case import Case
from nemclear.clearing.sweep.changes import apply_changes
from nemclear.clients.batch.parts import Part
from nemclear.clients.io.files import PathLike
from nemclear.clients.report.page import Report
from nemclear.clients.studies.replay.partitions import Unreadable
from nemclear.clients.studies.sweep import charts, report_tables
from nemclear.clients.studies.sweep.accumulator import value_of_customer_reliability
from nemclear.clients.studies.sweep.result import SweepResult
from nemclear.clients.studies.sweep.study import SweepStudy, is_chained, responds
from nemclear.clients.studies.sweep.words import brief_range, described, period
from nemclear.clients.studies.sweep.work import SweepTask
from nemclear.ordc.base.errors import NemclearError
from nemclear.ordc.base.formatting import abbreviate_dollars, format_count

_MOST_REGIONS = 5


def write_report(
    path: PathLike, study: SweepStudy, result: SweepResult, work: Sequence[tuple[SweepTask, Part]]
) -> None:
    """Details follow the variant of middling cost to consumers, and charts those of least and most too."""
    ranked = result.summary.dropna(subset="consumer_cost").sort_values("consumer_cost_change", kind="stable")
    featured = ranked.iloc[list(dict.fromkeys((len(ranked) // 2, 0, len(ranked) - 1)))]
    names: dict[int, str] = dict(zip(featured["variant"], featured["name"], strict=True))
    middle, regions = next(iter(names)), _dearest_regions(result)
    rows = result.select_intervals(lambda f: f[f["variant"].isin(list(names)) & f["region"].isin(regions)])
    intervals = format_count(ranked["intervals"].max(), "interval")
    counts = f"{format_count(len(result.summary), 'variant')} of {intervals}"
    report = Report(
        study.title, f"{counts}, {period(rows['interval_end'].min(), rows['interval_end'].max())}"
    )
    _answer(report, result)
    report_tables.by_region(report, result, names)
    report_tables.by_variant(report, study, result)
    report_tables.who_gains(report, result, middle)
    if responds(study):
        report_tables.response(report, result, middle)
    _through_time(report, rows, names)
    _offer_stack(report, rows[rows["variant"] == middle], names[middle], work)
    report_tables.what_happened(report, result, middle)
    if varied := [name for name, values in study.grid.items() if len(values) > 1]:
        report.add_section("Sensitivity to each setting")
        caption = "Dots are the mean over all other settings, and bars the range."
        report.add_figure(charts.sensitivity(ranked, varied), caption)
    _notes(report, study, result)
    report.write(path)


def _answer(report: Report, result: SweepResult) -> None:
    for warning in result.warnings:
        report.add_warning(warning)
    report.add_section("The answer")
    for sentence in result.conclusion:
        report.add_text(sentence)
    headlines = {
        "Cost of reserve": "reserve_cost",
        "Change in consumers' costs": "consumer_cost_change",
        "Net benefit": "net_benefit",
    }
    report.add_headline({label: brief_range(result.summary[name], "$") for label, name in headlines.items()})


def _through_time(report: Report, rows: pd.DataFrame, names: dict[int, str]) -> None:
    middle = next(iter(names))
    report.add_section("Headroom through the day")
    caption = "A region is in LOR2 below its largest risk, or below the uncertainty measure if that is more."
    report.add_figure(charts.over_time(rows, names, ["spare_mw"]), caption)
    report.add_section("Price against reserve")
    caption = (
        f"A dot for each interval. {names[middle]}. Low reserve at a low energy price is what a market "
        "targets."
    )
    report.add_figure(charts.price_against_reserve(rows[rows["variant"] == middle]), caption)
    report.add_section("Prices")
    caption = "The variants of middling, least and most cost to consumers."
    report.add_figure(charts.over_time(rows, names, ["energy_price", "reserve_price"]), caption)
    report.add_figure(charts.durations(rows, names), "The share of intervals in which each price is reached.")


def _offer_stack(
    report: Report, rows: pd.DataFrame, name: str, work: Sequence[tuple[SweepTask, Part]]
) -> None:
    peak = rows.sort_values(["reserve_price", "available_mw"], ascending=[False, True]).iloc[0]
    report.add_section("The curve against the offer stack")
    try:
        figure = charts.curve_and_stack(_case_of(peak, work), peak["region"])
    except NemclearError as error:
        report.add_warning(f"The offer stack could not be traced: {error}")
        return
    report.add_figure(
        figure,
        f"{name}, at its highest reserve price, cleared alone with offers fixed. The stack is what each "
        "further MW would cost, including the energy margin given up to hold it.",
    )


def _case_of(row: pd.Series, work: Sequence[tuple[SweepTask, Part]]) -> Case:
    """The case behind a row of the intervals table, read again."""
    for task, part in work:
        if row["variant"] in task.variants and row["interval_end"] in list(_times(part)):
            for interval in task.read_intervals():
                if not isinstance(interval, Unreadable) and interval.case.interval_end == row["interval_end"]:
                    return apply_changes(interval.case, task.variants[row["variant"]])
    raise NemclearError("its interval can no longer be read")


def _times(part: Part) -> pd.Series:
    return part.table("outlook").get("interval_end", pd.Series()).drop_duplicates()


def _notes(report: Report, study: SweepStudy, result: SweepResult) -> None:
    report.add_section("Method and notes")
    carrying = (
        "Each interval starts from history's state, moved by the difference that the market has made."
        if is_chained(study)
        else "Each interval is cleared on its own."
    )
    report.add_text(
        f"The NEM has no operating reserve market, so every figure is a counterfactual. {carrying}"
    )
    lowest, highest = map(abbreviate_dollars, study.offer_cost_range)
    report.add_text(
        "Net benefit values unserved energy at "
        f"{abbreviate_dollars(value_of_customer_reliability(study))}/MWh and emergency reserve (RERT) at "
        f"{abbreviate_dollars(study.emergency_reserve_price)}/MWh, less the change in what "
        f"plant costs to run. Offers held between {lowest} and {highest}/MWh stand in for costs. The two "
        "benefits overlap, since emergency reserve would itself have prevented some of the unserved "
        "energy. Payments are transfers, and are no part of it."
    )
    if fixed := {name: values[0] for name, values in study.grid.items() if len(values) == 1}:
        report.add_text(f"In every variant: {described(fixed)}.")
    for approximation in result.approximations:
        report.add_text(approximation)
    if len(result.failures):
        report.add_table(result.failures[["name", "cause"]].rename(columns=charts.words), "Failures.")


def _dearest_regions(result: SweepResult) -> list[str]:
    listed = result.regions.dropna(subset="reserve_price")
    return listed.groupby("region")["reserve_price"].mean().nlargest(_MOST_REGIONS).index.tolist()
