"""The rules that a submission must keep."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, time, timedelta
from typing import NamedTuple

from nemclear.clearing.case import NEM_TIME, FastStartState, Offer, Unit
from nemclear.clearing.live.messages import Refusal, Submission
from nemclear.clearing.live.offer_limits import PriceLimits, check_unit, get_price_limits
from nemclear.clearing.live.settings import MarketSettings
from nemclear.clearing.live.takeover import overlay_unit
from nemclear.clearing.live.timeline import MAX_INDEX, Timeline, spans
from nemclear.clearing.settlement.capability import highest_supply_mw, is_fast_start
from nemclear.clearing.settlement.obligations import TOLERANCE_MW, Obligation, compute_offered_level_mw
from nemclear.ordc.base.errors import InputError, NemclearError
from nemclear.ordc.base.market_time import trading_day

MAX_LEAD = timedelta(days=8)
_PRICES_FIXED_AT = time(12, 30, tzinfo=NEM_TIME)


class RefusedError(NemclearError):
    """A submission that breaks a rule. Its text is about the sender's own unit only."""

    def __init__(self, refusal: Refusal, cause: str) -> None:
        super().__init__(cause)
        self.refusal = refusal


class Cover(NamedTuple):
    """The indices of a submission's first and last interval, and the limits on its prices."""

    first: int
    last: int
    limits: PriceLimits


def resolve_cover(
    settings: MarketSettings, open_index: int, start: datetime | None, end: datetime | None
) -> Cover:
    """Return what a submission covers, from its `first_interval_end` and `last_interval_end`."""
    first = open_index if start is None else settings.index(start, "first_interval_end")
    last = MAX_INDEX if end is None else settings.index(end, "last_interval_end")
    if not settings.has_interval(open_index):
        raise RefusedError("gate_closed", "the market has ended")
    if min(first, last) < open_index:
        open_end = settings.interval_end(open_index).isoformat()
        raise RefusedError("gate_closed", f"the gate has closed; the open interval ends at {open_end}")
    if last < first:
        raise InputError("it is before first_interval_end", "last_interval_end")
    check_lead(settings, open_index, first, "first_interval_end")
    if end is not None:
        check_lead(settings, open_index, last, "last_interval_end")
    return Cover(first, last, get_price_limits(settings, first))


def check_lead(settings: MarketSettings, open_index: int, index: int, path: str) -> None:
    if index - open_index > MAX_LEAD // settings.length:
        raise InputError(f"it is more than {MAX_LEAD.days} days after the open interval", path)


def apply_rebid(
    settings: MarketSettings,
    open_index: int,
    timeline: Timeline[Unit],
    cover: Cover,
    submission: Submission,
    obligations: Callable[[str], Sequence[Obligation]],
    real: Unit | None,
) -> Timeline[Unit]:
    """Return the timeline from the first interval of `cover` to the one after its last.

    `real` is history's unit of the same id.
    """
    (first, last, limits), offers = cover, submission.offers
    check_unit(limits, overlay_unit(real, timeline[0][1]), offers, submission.fast_start)
    changed: list[tuple[int, Unit]] = []
    for start, end, before in spans(timeline, first, last):
        after, replaced = _merge_submission(before, submission)
        old_unit, new_unit = (
            (overlay_unit(real, before), overlay_unit(real, after)) if real else (before, after)
        )
        # The unit's own checks look only at its services and sides, so replacing an offer cannot fail them.
        if not all(replaced):
            # Given a model, not its fields, `parse` runs the unit's own checks and not each offer's again.
            Unit.parse(new_unit)
        if settings.fixed_band_prices and open_index > 0:
            for standing, offer in zip(replaced, offers, strict=True):
                if standing and standing.prices != offer.prices:
                    _check_prices_open(settings, open_index, start, offer.service)
        if not submission.plant_failure and _lowers_capability(settings, old_unit, new_unit):
            _check_obligations(settings, range(start, end + 1), old_unit, new_unit, obligations(before.id))
        if not changed or after != changed[-1][1]:
            changed.append((start, after))
    if last != MAX_INDEX:
        changed += [(start, unit) for start, _, unit in spans(timeline, last + 1, last + 1)]
    return changed


def _merge_submission(unit: Unit, submission: Submission) -> tuple[Unit, list[Offer | None]]:
    """Return the unit with the submission, and the offer, if any, that each of its offers replaces."""
    unchanged = {(offer.service, offer.side): offer for offer in unit.offers}
    replaced = [unchanged.pop((offer.service, offer.side), None) for offer in submission.offers]
    # The new offers come first, so that an error's index among them is the sender's own.
    changes: dict[str, object] = {"offers": (*submission.offers, *unchanged.values())}
    if profile := submission.fast_start:
        state = unit.fast_start.state if unit.fast_start else FastStartState()
        changes["fast_start"] = (
            profile.model_copy(update={"state": state}) if is_fast_start(profile) else None
        )
    return unit.model_copy(update=changes), replaced


def _check_prices_open(settings: MarketSettings, open_index: int, index: int, service: str) -> None:
    day = trading_day(settings.interval_end(index))
    fixed_at = datetime.combine(day - timedelta(days=1), _PRICES_FIXED_AT)
    if settings.interval_end(open_index - 1) >= fixed_at:
        raise RefusedError(
            "band_prices",
            f"{service} band prices for trading day {day} have been fixed since "
            f"{fixed_at.isoformat()}; move MW between the bands instead",
        )


def _lowers_capability(settings: MarketSettings, before: Unit, after: Unit) -> bool:
    """Return whether a rebid can break an obligation. A slower ramp may break a lead-up."""
    if settings.compliance.obligation == "offer":
        return True
    return highest_supply_mw(after) < highest_supply_mw(before) - TOLERANCE_MW


def _check_obligations(
    settings: MarketSettings, indices: range, before: Unit, after: Unit, obligations: Iterable[Obligation]
) -> None:
    for row in obligations:
        due = settings.index(row.due)
        # The lead-up asks most of the last interval that the offer stands for.
        index = min(due, indices[-1]) if settings.compliance.obligation == "offer" else due
        if index not in indices:
            continue
        interval_end = settings.interval_end(index)
        old_mw, new_mw = (compute_offered_level_mw(unit, interval_end, row.due) for unit in (before, after))
        if new_mw < min(old_mw, row.obligation_mw) - TOLERANCE_MW:
            raise RefusedError(
                "obligation",
                f"{row.unit} must be able to supply {row.obligation_mw:g} MW in the interval ending "
                f"{row.due.isoformat()}, and this offer allows {new_mw:g} MW; "
                "keep the availability, or declare a plant failure",
            )
