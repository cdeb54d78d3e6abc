"""What reserve enablement commits a unit to, and what falling short costs it."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from math import ceil, inf
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from nemclear.clearing.case import OPERATING_RESERVE, Case, Unit
from nemclear.clearing.result import Result
from nemclear.clearing.settlement.capability import highest_supply_mw, ramped_mw, reachable_mw, supply_sign
from nemclear.clearing.settlement.columns import as_rows
from nemclear.clearing.settlement.payers import get_energy_targets_mw
from nemclear.ordc.base.described import described
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, NonNegative
from nemclear.ordc.settings import ReserveSettings

# Less than this is solver noise, not an enablement or a shortfall.
TOLERANCE_MW = 0.001

RefundFactor = Annotated[float, Field(ge=1, le=1000)]


class Compliance(Frozen):
    """Which obligation a provider of reserve has, and how a shortfall is settled."""

    obligation: Literal["offer", "ramp"] = "ramp"
    """"ramp" assesses what a unit can reach when reserve falls due, and "offer" what it offers until then."""
    settlement: Literal["pay_for_performance", "penalties"] = "penalties"
    """Whether a shortfall only loses its payment, or repays a multiple of it."""
    refund_factor: RefundFactor = 2
    """Under penalties, the multiple of a shortfall's payment that is repaid."""
    lack_of_reserve_factors: tuple[RefundFactor, ...] = ()
    """The refund factors where the unit's region is at LOR1, LOR2 and LOR3 when reserve falls due. Default:
    `refund_factor` at every level.
    """
    penalty_cap: NonNegative = 100_000
    """The most dollars above plain repayment, for one unit in one interval."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        factors = [self.refund_factor, *self.lack_of_reserve_factors]
        if len(factors) not in (1, 4) or factors != sorted(factors):
            cause = "give three factors, for levels 1 to 3, that do not fall from refund_factor onwards"
            raise InputError(cause, "lack_of_reserve_factors")
        return self

    def factor(self, lack_of_reserve: int) -> float:
        """Return the refund, for each dollar paid, on reserve that was not delivered."""
        if self.settlement == "pay_for_performance":
            return 1.0
        if lack_of_reserve and self.lack_of_reserve_factors:
            return self.lack_of_reserve_factors[lack_of_reserve - 1]
        return self.refund_factor


@described
class Obligation(NamedTuple):
    """What reserve enablement commits a unit to."""

    due: datetime
    """The end of the interval in which it is assessed."""
    participant: str
    """The unit's participant."""
    unit: str
    """The unit's id (DUID)."""
    region: str
    """The id of its region."""
    reserve_mw: float
    """The reserve that it was enabled for."""
    obligation_mw: float
    """What it must be able to supply: its energy target plus its reserve. It is negative for a unit that may
    still consume.
    """
    payment: float
    """The dollars that it was paid."""


@described
class Shortfall(NamedTuple):
    """An obligation that was not met."""

    due: datetime
    """The end of the interval in which it was assessed."""
    participant: str
    """The unit's participant."""
    unit: str
    """The unit's id (DUID)."""
    obligation_mw: float
    """What it had to be able to supply."""
    delivered_mw: float
    """What it was able to supply."""
    shortfall_mw: float
    """The reserve that it failed to give."""
    refund_factor: float
    """The multiple of the shortfall's payment that is repaid."""
    refund: float
    """The dollars that the shortfall costs it."""
    exemption: str = ""
    """The operator's reason, if the refund is waived."""


def horizon(reserve: ReserveSettings, interval_minutes: float) -> timedelta:
    """Return the time from enablement to the first interval that ends at or after the reserve horizon."""
    return timedelta(minutes=interval_minutes) * ceil(reserve.horizon_minutes / interval_minutes - 1e-9)


def create_obligations(case: Case, result: Result, due: datetime) -> tuple[Obligation, ...]:
    """Return one for each unit enabled for reserve, unless its offer was derived and it is paid nothing."""
    energy_mw = get_energy_targets_mw(result)
    reserve_mw = {row[0]: row[3] for row in result.targets if row[2] == OPERATING_RESERVE}
    paid = {unit: amount for unit, service, amount in result.payments if service == OPERATING_RESERVE}
    rows = [
        (
            due,
            unit.participant or name,
            name,
            unit.region,
            mw,
            supply_sign(unit) * energy_mw.get(name, 0.0) + mw,
            paid.get(name, 0.0),
        )
        for unit in case.units
        if (mw := reserve_mw.get(name := unit.id, 0.0)) >= TOLERANCE_MW
        and (paid.get(name) or unit.offer(OPERATING_RESERVE))
    ]
    return tuple(as_rows(Obligation, rows))


def compute_offered_level_mw(unit: Unit, interval_end: datetime, due: datetime) -> float:
    """Return the level at `due` that the unit's offer for an interval up to then is consistent with."""
    hours_left = (due - interval_end) / timedelta(hours=1)
    return ramped_mw(unit, highest_supply_mw(unit), hours_left) if hours_left else highest_supply_mw(unit)


def compute_lead_up_levels(
    obligations: Iterable[Obligation], so_far: Mapping[str, float], units: Mapping[str, Unit], now: datetime
) -> dict[str, float]:
    """Return the lowest level offered so far, for each unit that has offered below its obligation."""
    levels = dict(so_far)
    for row in obligations:
        if unit := units.get(row.unit):
            level_mw = compute_offered_level_mw(unit, now, row.due)
            if level_mw < levels.get(row.unit, row.obligation_mw):
                levels[row.unit] = level_mw
    return levels


def assess(
    obligations: Iterable[Obligation],
    lead_up_mw: Mapping[str, float],
    case: Case,
    result: Result,
    compliance: Compliance,
) -> tuple[Shortfall, ...]:
    """Return the shortfalls among obligations that fall due in this case's interval."""
    units = {unit.id: unit for unit in case.units}
    levels = {outcome.region: outcome.lack_of_reserve for outcome in result.reserve}
    ramping, minutes, shortfalls = compliance.obligation == "ramp", case.interval_minutes, []
    for due, participant, name, region, reserve_mw, obligation_mw, payment in obligations:
        delivered_mw = 0.0
        if unit := units.get(name):
            limit_mw = reachable_mw(unit, minutes) if ramping else lead_up_mw.get(name, inf)
            delivered_mw = min(highest_supply_mw(unit), limit_mw)
        shortfall_mw = min(obligation_mw - delivered_mw, reserve_mw)
        if shortfall_mw >= TOLERANCE_MW:
            factor = compliance.factor(levels.get(region, 0))
            repaid = payment * shortfall_mw / reserve_mw
            refund = round(repaid + min(repaid * (factor - 1), compliance.penalty_cap), 2)
            amounts = obligation_mw, delivered_mw, shortfall_mw, factor, refund
            shortfalls.append(Shortfall(due, participant, name, *amounts))
    return tuple(shortfalls)
