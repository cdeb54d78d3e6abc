"""A study's answer in a few sentences, and the doubts about it besides its baseline's prices."""

from collections.abc import Iterator, Sequence

import pandas as pd

from nemclear.clearing.sweep.baseline import PHYSICAL
from nemclear.clearing.sweep.changes import get_reach
from nemclear.clients.batch.parts import Part, read_combined
from nemclear.clients.studies.sweep.study import SweepStudy, responds
from nemclear.clients.studies.sweep.words import brief_range, in_a_sentence, period, setting_words
from nemclear.ordc.base.formatting import abbreviate_dollars, format_count

# AEMO's advice of November 2022: $11.4m ± 40% to build, and $7.8m to run for ten years.
_BUILD_COST, _BUILD_DOUBT, _TEN_YEARS_COST = 11.4e6, 0.4, 7.8e6
_TEN_YEARS_MINUTES = 3652.5 * 24 * 60
_LEAST_DOLLARS, _LEAST_PRICE = 0.5, 0.005


def conclusion(
    study: SweepStudy, minutes: pd.Series, summary: pd.DataFrame, regions: pd.DataFrame, entries: pd.DataFrame
) -> tuple[str, ...]:
    """`minutes` has each interval's length, by its end."""
    summary, when = summary[summary["intervals"] > 0], period(minutes.index.min(), minutes.index.max())
    when = when[:1].upper() + when[1:]
    figures = summary[["reserve_cost", "consumer_cost_change", "net_benefit"]]
    if entries.empty and figures.abs().to_numpy().max() < _LEAST_DOLLARS:
        highest = summary["max_reserve_price"].max()
        cause = (
            f"reserve would have been priced at up to {abbreviate_dollars(highest)}/MWh, "
            "but there was next to none to buy"
            if highest >= _LEAST_PRICE
            else "nothing would have been paid for reserve"
        )
        return f"{when}, {cause}, so the market would have changed nothing.", _safety(summary)
    sentences = (
        f"{when}, reserve would have cost {brief_range(summary['reserve_cost'], '$')}. With its effect on "
        "energy prices, consumers' costs would have changed by "
        f"{brief_range(summary['consumer_cost_change'], '$')}.",
        _what_matters(study, summary, regions),
        _safety(summary),
        _response(summary, entries) if responds(study) else "",
        _net_benefit(study, summary),
        _implementation(minutes.sum()),
    )
    return tuple(filter(None, sentences))


def other_warnings(
    study: SweepStudy, parts: Sequence[Part], sums: pd.DataFrame, failures: pd.DataFrame
) -> Iterator[str]:
    if study.history and any(get_reach(setting) in PHYSICAL for setting in study.grid):
        yield "The grid changes the power system, so some variants' baselines need not match AEMO's prices."
    if len(failures):
        yield (
            f"The totals leave out {format_count(len(failures), 'failure')}, so variants may cover different "
            "intervals."
        )
    first = sums[sums["variant"] == sums["variant"].min()]
    if differing := int((first["published_levels"] - first["same_levels"]).sum()):
        yield (
            f"The baseline's lack-of-reserve level differs from AEMO's forecast of it in {differing:,} of "
            f"{format_count(int(first['published_levels'].sum()), 'regional interval')}."
        )
    yield from dict.fromkeys(read_combined(parts, "fit_warnings")["warning"])
    unfinished = read_combined(parts, "unfinished")
    if len(unfinished):
        yield (
            f"The search for response stopped at its limit of {study.response_limit:,} clears in "
            f"{format_count(unfinished['variant'].nunique(), 'variant')}, so more plant might respond. Raise "
            "response_limit."
        )


def _what_matters(study: SweepStudy, summary: pd.DataFrame, regions: pd.DataFrame) -> str:
    sentences, by_region = [], regions.groupby("region")["reserve_cost"].sum()
    if len(by_region) > 1 and by_region.sum() > 0:
        sentences.append(
            f"{by_region.idxmax()} bears {by_region.max() / by_region.sum():.0%} of the cost of reserve."
        )
    means = {
        name: summary.groupby(name)["reserve_cost"].mean() for name, v in study.grid.items() if len(v) > 1
    }
    spreads = {name: costs.max() - costs.min() for name, costs in means.items()}
    if len(spreads) > 1 and spreads[most := max(spreads, key=spreads.__getitem__)] >= _LEAST_DOLLARS:
        sentences.append(
            f"The setting that moves that cost most is {setting_words(most)}: "
            f"{brief_range(means[most], '$')}, on average over the others."
        )
    return " ".join(sentences)


def _safety(summary: pd.DataFrame) -> str:
    before, after = (summary[f"{p}lor2_intervals"] + summary[f"{p}lor3_intervals"] for p in ("baseline_", ""))
    unserved = (
        f"would have avoided {brief_range(summary['expected_unserved_avoided_mwh'])} MWh of expected "
        "unserved energy"
    )
    if not (before.any() or after.any()):
        return f"No region is in LOR2 or worse, with the market or without. The market {unserved}."
    return (
        f"Added over regions, the intervals in LOR2 or worse number {brief_range(before)} without the "
        f"market, and {brief_range(after)} with it. It {unserved}, and "
        f"{brief_range(summary['emergency_reserve_avoided_mwh'])} MWh of emergency reserve."
    )


def _response(summary: pd.DataFrame, entries: pd.DataFrame) -> str:
    if entries.empty:
        return "No plant responded."
    units = entries.groupby("variant")["unit"].nunique().reindex(summary["variant"], fill_value=0)
    return (
        f"These figures count the response of {brief_range(units)} unit{'s' * int(units.max() > 1)}, with "
        "the day's prices known, which is the most to expect. With offers fixed, which is the least, "
        f"reserve would have cost {brief_range(summary['fixed_offers_reserve_cost'], '$')}, for a net "
        f"benefit of {brief_range(summary['fixed_offers_net_benefit'], '$')}."
    )


def _net_benefit(study: SweepStudy, summary: pd.DataFrame) -> str:
    net = summary["net_benefit"]
    sentences = [f"The net benefit is {brief_range(net, '$')}."]
    if abbreviate_dollars(net.min()) != abbreviate_dollars(net.max()) and (
        gaining := int((net >= _LEAST_DOLLARS).sum())
    ):
        best = summary["name"].iloc[int(net.argmax())]
        sentences.append(
            f"It is positive in {gaining} of {len(summary)} variants, and highest with {in_a_sentence(best)}."
        )
    if (emergency := summary["emergency_reserve_avoided_value"]).abs().max() >= _LEAST_DOLLARS:
        sentences.append(
            f"It includes {brief_range(emergency, '$')} of emergency reserve avoided, which supposes that "
            "AEMO would have called it in every LOR2 interval."
        )
    if not responds(study):
        sentences.append("No plant responds here, so this leaves out most of the benefit that AEMO expects.")
    return " ".join(sentences)


def _implementation(minutes: float) -> str:
    share = (_BUILD_COST + _TEN_YEARS_COST) * minutes / _TEN_YEARS_MINUTES
    return (
        f"Against that, AEMO put the market's cost at $11.4m ± {_BUILD_DOUBT:.0%} to build and $7.8m to run "
        f"for ten years. Spread evenly, that is {abbreviate_dollars(share)} for this span, "
        "but benefits come on a few tight days."
    )
