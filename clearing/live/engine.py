"""One gate closure, as a pure function from the carried state and a cleared case to the next state."""

from collections.abc import Iterator, Mapping, Sequence
from math import ceil
from typing import NamedTuple

from nemclear.clearing.case import Case
from nemclear.clearing.live.administered import WINDOW, compute_uncapped_cents, cumulative_prices
from nemclear.clearing.live.carried import Carried, Cleared, Sums
from nemclear.clearing.live.messages import CumulativePrice, Exemption, MarketOutcome
from nemclear.clearing.live.regulation import iter_regulation_entries, regulated_mw
from nemclear.clearing.live.settings import MarketSettings
from nemclear.clearing.settlement.contribution import compute_errors_kw
from nemclear.clearing.settlement.delivery import Claim, Purchase, deliver, list_refund_entries, purchase
from nemclear.clearing.settlement.ledger import PlainEntry, plain_entries, sum_entries
from nemclear.clearing.settlement.obligations import compute_lead_up_levels


class Closure(NamedTuple):
    """`sample` is this interval's part in the trailing windows, and `moved_mw` the batteries' regulation.

    `purchases` are those not yet due that the interval made or changed.
    """

    case: Case
    outcome: MarketOutcome
    moved_mw: Mapping[str, float]
    claims: tuple[Claim, ...]
    sample: Sums
    carried: Carried
    purchases: tuple[Purchase, ...]

    def entries(self) -> list[PlainEntry]:
        """Return the interval's ledger, with the adjustments."""
        case, result = self.case, self.outcome.result
        regulated = iter_regulation_entries(case, result, self.moved_mw)
        return [*plain_entries(case, result), *regulated, *self.outcome.adjustments]


def compute_window_lengths(settings: MarketSettings, error_window_minutes: float) -> tuple[int, int]:
    """Return the lengths, in intervals, of the trailing windows of prices and of errors."""
    return WINDOW // settings.length, max(ceil(error_window_minutes / settings.interval_minutes), 1)


def combine_leaving_sums(prices: Sums, errors: Sums) -> Sums:
    """Return the sums that leave the trailing windows, from the oldest sample of each window."""
    return prices.model_copy(update={"error_kw": errors.error_kw})


def close_interval(
    settings: MarketSettings,
    carried: Carried,
    purchases: Sequence[Purchase],
    cleared: Cleared,
    leaving: Sums,
    exemptions: Sequence[Exemption],
) -> Closure:
    """Settle a cleared interval."""
    plan, case, result, _ = cleared
    due = [pending for pending in purchases if pending.due <= case.interval_end]
    sample = _compute_sample(cleared, due)
    windows = Sums.model_construct(
        price_cents=_roll_sums(carried.windows.price_cents, sample.price_cents, leaving.price_cents),
        unchanged_cents=_roll_sums(
            carried.windows.unchanged_cents, sample.unchanged_cents, leaving.unchanged_cents
        ),
        error_kw=_roll_sums(carried.windows.error_kw, sample.error_kw, leaving.error_kw),
    )
    deliveries = [deliver(pending, case, result, settings.compliance, windows.error_kw) for pending in due]
    claims = tuple(
        apply_exemptions(delivery.claim, exemptions) for delivery in deliveries if delivery.claim.shortfalls
    )
    adjustments = sum_entries(
        [row for delivery in deliveries for row in delivery.entries]
        + [row for claim in claims for row in list_refund_entries(claim, settings.compliance)]
    )
    new = (purchase(case, case.reserve, result),) if case.reserve else ()
    moved_mw = regulated_mw(case, result, plan.bidders, settings.regulation_use)
    prices, carried = _apply_windows(settings, carried.moved(cleared, moved_mw), case, windows)
    next_index = settings.index(case.interval_end) + 1
    outcome = MarketOutcome.model_construct(
        result=result,
        next_interval_end=settings.interval_end(next_index) if settings.has_interval(next_index) else None,
        obligations=new[0].obligations if new else (),
        shortfalls=tuple(row for claim in claims for row in claim.shortfalls),
        contribution_factors=tuple(row for delivery in deliveries for row in delivery.factors),
        adjustments=adjustments,
        stored_mwh=dict(carried.physical.stored_mwh),
        cumulative_prices=prices,
    )
    changed = _update_lead_ups(purchases, case) if settings.compliance.obligation == "offer" else ()
    return Closure(case, outcome, moved_mw, claims, sample, carried, (*changed, *new))


def _compute_sample(cleared: Cleared, due: Sequence[Purchase]) -> Sums:
    plan, case, result, unchanged = cleared
    both_directions = bool(case.reserve and case.reserve.contribution_both_directions)
    stated = [row for pending in due for row in pending.stated]
    return Sums.model_construct(
        price_cents=compute_uncapped_cents(case, result),
        unchanged_cents=compute_uncapped_cents(plan.history, unchanged) if plan.history and unchanged else {},
        error_kw=compute_errors_kw(stated, case, both_directions) if stated else {},
    )


def _apply_windows(
    settings: MarketSettings, carried: Carried, case: Case, windows: Sums
) -> tuple[tuple[CumulativePrice, ...], Carried]:
    """Return the cumulative prices, and `carried` with `windows` and the triggers that they set."""
    threshold = settings.cumulative_price_threshold
    prices = cumulative_prices(case, windows.price_cents, carried.administered, threshold)
    changes = {"windows": windows, "administered": _get_triggers(prices)}
    if windows.unchanged_cents or carried.unchanged_administered:
        changes["unchanged_administered"] = _get_triggers(
            cumulative_prices(case, windows.unchanged_cents, carried.unchanged_administered, threshold)
        )
    carried = carried.model_copy(update=changes)
    in_force = carried.in_force
    return tuple(row._replace(administered=in_force.get(row.region, "")) for row in prices), carried


def _get_triggers(prices: Sequence[CumulativePrice]) -> dict[str, str]:
    return {row.region: row.administered for row in prices if row.administered}


def apply_exemptions(claim: Claim, exemptions: Sequence[Exemption]) -> Claim:
    """Return `claim` with the reason on each shortfall that one of `exemptions` covers."""
    if not exemptions:
        return claim
    shortfalls = tuple(
        next(
            (row._replace(exemption=e.reason) for e in exemptions if e.covers(row.unit, row.due)),
            row,
        )
        for row in claim.shortfalls
    )
    return claim._replace(shortfalls=shortfalls)


def _update_lead_ups(purchases: Sequence[Purchase], case: Case) -> Iterator[Purchase]:
    """Yield the purchases whose `lead_up_mw` the offers of `case` have lowered, with the new levels."""
    units = {unit.id: unit for unit in case.units}
    for pending in purchases:
        if pending.due > case.interval_end:
            levels = compute_lead_up_levels(pending.obligations, pending.lead_up_mw, units, case.interval_end)
            if levels != pending.lead_up_mw:
                yield pending.model_copy(update={"lead_up_mw": levels})


def _roll_sums(
    total: Mapping[str, int], entering: Mapping[str, int], leaving: Mapping[str, int]
) -> dict[str, int]:
    keys = {**total, **entering, **leaving}
    return {
        key: value
        for key in keys
        if (value := total.get(key, 0) + entering.get(key, 0) - leaving.get(key, 0))
    }
