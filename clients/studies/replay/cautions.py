"""What a reader must know before trusting a replay, a sentence or two each."""

from collections.abc import Iterator

import pandas as pd

from nemclear.clients.studies.replay.verdicts import FAR_DOLLARS, FAR_SHARE, NEAR_FLOOR_PRICE
from nemclear.ordc.base.formatting import format_dollars, format_names

# Less than this is solver noise.
_TOLERANCE_MW = 0.001
_FAULTS = {
    "missed_spike": "The replay misses AEMO's price spikes in",
    "false_floor": "The replay gives false floor prices in",
    "false_spike": "The replay has price spikes that AEMO did not in",
    "far": f"Other prices are over ${FAR_DOLLARS} and {FAR_SHARE:.0%} from AEMO's in",
}


def price_warnings(verdicts: pd.DataFrame, with_reserve: bool) -> Iterator[str]:
    """Each kind of wrong energy price with its worst case, and the prices that could not be checked."""
    if verdicts.empty:
        return
    for kind, opening in _FAULTS.items():
        if len(found := verdicts[verdicts["verdict"] == kind]):
            worst = found.iloc[(found["price"] - found["published_price"]).abs().argmax()]
            example = (
                f"At {worst['interval_end']:%Y-%m-%d %H:%M}, {worst['region']} cleared at "
                f"{format_dollars(worst['price'])} against AEMO's {format_dollars(worst['published_price'])}."
            )
            own = " The reserve market may itself raise prices." * (
                with_reserve and kind in ("false_spike", "far")
            )
            yield f"{opening} {_share(found, verdicts)}. {example} {worst['reason']}{own}"
    if len(found := verdicts[verdicts["verdict"] == "unchecked"]):
        at_floor = (found["price"] <= NEAR_FLOOR_PRICE).sum()
        floors = f" Of those prices, {at_floor:,} are near the floor, and may be false." if at_floor else ""
        yield f"There is no published price to check against in {_share(found, verdicts)}.{floors}"


def shortfall_warnings(balances: pd.DataFrame, shortfalls: pd.DataFrame) -> Iterator[str]:
    """Demand that was not met, and reserve that a chained replay did not deliver."""
    for column, fault in (
        ("shortfall_mw", "Demand is not met"),
        ("surplus_mw", "Supply cannot fall to demand"),
    ):
        if len(balances) and len(found := balances[balances[column] > _TOLERANCE_MW]):
            yield f"{fault} in {_share(found, balances)}, by up to {found[column].max():,.1f} MW."
    if len(shortfalls):
        count = f"{len(shortfalls):,} reserve obligation{'s' * (len(shortfalls) != 1)}"
        refunds = format_dollars(shortfalls.loc[shortfalls["exemption"] == "", "refund"].sum())
        yield (
            f"Units fall short of {count}, by up to {shortfalls['shortfall_mw'].max():,.1f} MW, and refund "
            f"{refunds}. No unit in history positioned itself to meet one."
        )


def _share(found: pd.DataFrame, whole: pd.DataFrame) -> str:
    count, total = found["interval_end"].nunique(), whole["interval_end"].nunique()
    regions = format_names(sorted(found["region"].unique()))
    return f"{count:,} of {total:,} interval{'s' * (total != 1)} ({regions})"
