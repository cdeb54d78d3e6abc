"""How far a study's baseline is from AEMO's prices, and how much of each figure rests on that."""

from collections.abc import Iterator, Sequence

import pandas as pd

from nemclear.clearing.case import ENERGY
from nemclear.clients.aemo.history import HistoricalInterval
from nemclear.clients.aemo.notes import CONSTRAINTS_MISSING
from nemclear.clients.batch.parts import Part, read_combined
from nemclear.clients.studies.replay.verdicts import is_far
from nemclear.clients.studies.sweep.totals import added, total_over
from nemclear.clients.studies.sweep.words import percent_range, period, with_and
from nemclear.ordc.base.formatting import abbreviate_dollars, format_count

CLOSE, UNCHECKED, FAR = CHECKS = "close", "unchecked", "far"
HEADLINES = {
    "reserve_cost": "the cost of reserve",
    "consumer_cost_change": "the change in consumers' costs",
    "net_benefit": "the net benefit",
}
# Past this share of a headline figure, the baseline is not to be trusted.
_DOUBTFUL_SHARE = 0.1
_LEAST_DOLLARS = 0.5
_SAME_SPELL = pd.Timedelta(minutes=15)


def published_prices(interval: HistoricalInterval) -> dict[str, float]:
    """AEMO's final energy prices (RRP) by region. Raw ones, as in a case file, are held to its limits."""
    floor, cap = interval.case.rules.price_floor, interval.case.price_cap
    final = {key: min(max(price, floor), cap) for key, price in interval.raw_prices.items()} | interval.prices
    return {region: price for (region, service), price in final.items() if service == ENERGY}


def baseline_check(price: float, published: float | None) -> str:
    """How a region's final price compares with AEMO's."""
    return UNCHECKED if published is None else FAR if is_far(price, published) else CLOSE


def trust_sums(intervals: pd.DataFrame) -> pd.DataFrame:
    """The size of each headline figure by check. Regions share reserve, so an interval takes its worst."""
    rows = intervals.assign(
        consumer_cost_change=intervals["consumer_cost"] - intervals["baseline_consumer_cost"],
        max_doubt=intervals["baseline_check"].map(CHECKS.index).astype(int),
    )
    totals = added(rows[["variant", "interval_end", "max_doubt", *HEADLINES]], ["variant", "interval_end"])
    sizes = totals[list(HEADLINES)].abs().assign(variant=totals["variant"], intervals=1)
    sizes["baseline_check"] = totals["max_doubt"].map(CHECKS.__getitem__)
    return added(sizes, ["variant", "baseline_check"])


def far_rows(intervals: pd.DataFrame) -> pd.DataFrame:
    far = intervals[intervals["baseline_check"] == FAR].drop_duplicates(["interval_end", "region"])
    return far[["interval_end", "region", "baseline_energy_price", "published_price"]]


def trust_table(parts: Sequence[Part]) -> pd.DataFrame:
    """For each variant and figure, the shares that come from intervals that are far, or unchecked."""
    sizes = total_over(parts, "trust_sums").melt(["variant", "baseline_check"], var_name="measure")
    by_check = sizes.pivot_table("value", ["variant", "measure"], "baseline_check", "sum", fill_value=0)
    by_check = by_check.reindex(columns=list(CHECKS), fill_value=0)
    whole = by_check.sum(axis=1)
    shares = by_check[[FAR, UNCHECKED]].div(whole.where(whole >= _LEAST_DOLLARS), axis=0)
    return shares.add_suffix("_share").rename_axis(columns=None).reset_index()


def trust_warnings(
    trust: pd.DataFrame, parts: Sequence[Part], is_history: bool, approximations: Sequence[str]
) -> Iterator[str]:
    if not is_history:
        yield "These are your own cases, so no published price checks the baseline."
        return
    is_far_at_all, is_unchecked = (trust[f"{check}_share"].max() > 0 for check in (FAR, UNCHECKED))
    if is_far_at_all:
        is_doubtful = trust["far_share"].max() > _DOUBTFUL_SHARE
        verdict = (
            "The baseline is not to be trusted" if is_doubtful else "The baseline is mostly close to AEMO's"
        )
        lacks_constraints = any(note.startswith(CONSTRAINTS_MISSING) for note in approximations)
        cause = " The tables lack network constraints." * lacks_constraints
        yield f"{verdict}. Its price is far from AEMO's in some region in {_shares(trust, FAR)}.{cause}"
        yield from _places(read_combined(parts, "far").drop_duplicates(["interval_end", "region"]))
    if is_unchecked:
        yield (
            "The baseline could not be checked, for lack of a published price, in "
            f"{_shares(trust, UNCHECKED)}."
        )


def _shares(trust: pd.DataFrame, check: str) -> str:
    shares = {name: rows[f"{check}_share"].dropna() for name, rows in trust.groupby("measure")}
    figures = [
        f"{percent_range(shares[name])} of {words}" for name, words in HEADLINES.items() if len(shares[name])
    ]
    text = f"{percent_range(shares['intervals'])} of the intervals"
    return f"{text}, which give {with_and(figures)}" if figures else text


def _places(far: pd.DataFrame) -> Iterator[str]:
    """Each region's worst spell, the worst first. Regions that share one share a sentence."""
    far = far.sort_values("interval_end")
    far["gap"] = (far["baseline_energy_price"] - far["published_price"]).abs()
    spells: dict[str, list[pd.DataFrame]] = {}
    for region in far.groupby("region")["gap"].sum().sort_values(ascending=False).index:
        own = far[far["region"] == region]
        numbers = (own["interval_end"].diff() > _SAME_SPELL).cumsum()
        spell = own[numbers == own.groupby(numbers)["gap"].sum().idxmax()]
        spells.setdefault(period(spell["interval_end"].min(), spell["interval_end"].max()), []).append(spell)
    for when, shared in spells.items():
        regions, worst = (
            [spell["region"].iloc[0] for spell in shared],
            shared[0].iloc[int(shared[0]["gap"].argmax())],
        )
        count = far.loc[far["region"].isin(regions), "interval_end"].nunique()
        verb = "is" if len(regions) == 1 else "are"
        yield (
            f"{with_and(regions)} {verb} far in {format_count(count, 'interval')}, "
            f"and worst {when}. At {worst['interval_end']:%H:%M} the baseline has "
            f"{abbreviate_dollars(worst['baseline_energy_price'])}/MWh in {regions[0]}, where AEMO published "
            f"{abbreviate_dollars(worst['published_price'])}."
        )
