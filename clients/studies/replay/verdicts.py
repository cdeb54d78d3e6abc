"""Whether a cleared energy price can be trusted, judged by the one that AEMO published."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from nemclear.clearing.case import ENERGY
from nemclear.clearing.result import Price
from nemclear.clients.aemo.history import HistoricalInterval
from nemclear.clients.aemo.notes import CONSTRAINTS_MISSING

# The strike of a standard cap contract, above which the market speaks of a spike.
SPIKE_PRICE = 300
# Half way to the floor. Only plant that offers at the floor sets a price below it.
NEAR_FLOOR_PRICE = -500
FAR_DOLLARS, FAR_SHARE = 30, 0.25

Kind = Literal["close", "missed_spike", "false_spike", "false_floor", "far", "unchecked"]


class Verdict(NamedTuple):
    """One region's energy price. `reason` is a sentence, and is blank if the price is close."""

    region: str
    verdict: Kind
    price: float
    published_price: float | None
    reason: str


class Compared(NamedTuple):
    """Our price and AEMO's like one. `basis` is "ROP" for raw prices, and "RRP" for capped ones."""

    price: float
    published_price: float
    basis: Literal["ROP", "RRP"]


def compared(interval: HistoricalInterval, ours: Price) -> Compared | None:
    """Raw prices where AEMO's is known, since caps hide errors, and else the final ones."""
    key = ours.region, ours.service
    if key in interval.raw_prices:
        return Compared(ours.raw_price, interval.raw_prices[key], "ROP")
    return Compared(ours.price, interval.prices[key], "RRP") if key in interval.prices else None


def is_far(price: float, published: float) -> bool:
    """Whether two prices differ by over $30/MWh, and by over a quarter of the published one."""
    return abs(price - published) > max(FAR_DOLLARS, FAR_SHARE * abs(published))


def judge(interval: HistoricalInterval, prices: Iterable[Price]) -> list[Verdict]:
    """A verdict for each region, given the `prices` of a result that was cleared from the interval."""
    verdicts = []
    for ours in (price for price in prices if price.service == ENERGY):
        if (pair := compared(interval, ours)) is None:
            reason = "The files hold no published price for the interval."
            verdicts.append(Verdict(ours.region, "unchecked", ours.price, None, reason))
        else:
            kind = _kind(pair.price, pair.published_price)
            reason = "" if kind == "close" else _likely_cause(interval)
            verdicts.append(Verdict(ours.region, kind, pair.price, pair.published_price, reason))
    return verdicts


def _kind(price: float, published: float) -> Kind:
    if not is_far(price, published):
        return "close"
    if price <= NEAR_FLOOR_PRICE < published:
        return "false_floor"
    if published >= SPIKE_PRICE and price < published / 2:
        return "missed_spike"
    return "false_spike" if price >= SPIKE_PRICE and published < price / 2 else "far"


def _likely_cause(interval: HistoricalInterval) -> str:
    lacked = {
        "constraints": any(note.startswith(CONSTRAINTS_MISSING) for note in interval.approximations),
        "units' initial outputs": not interval.case.rules.ramp_limits,
    }
    if any(lacked.values()):
        return f"The tables lack {' and '.join(filter(lacked.get, lacked))}."
    return "The constraints and initial outputs are AEMO's, so see the other approximations."
