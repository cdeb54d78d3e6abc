"""What operators and participants send to a live market, and what they get back."""

from collections.abc import Iterable
from datetime import datetime
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from nemclear.clearing.case import (
    Constraint,
    Customer,
    FastStart,
    Interconnector,
    Offer,
    Region,
    RhsInputs,
    Unit,
)
from nemclear.clearing.live.settings import MarketSettings
from nemclear.clearing.result import Result
from nemclear.clearing.settlement.contribution import ContributionFactor
from nemclear.clearing.settlement.ledger import LedgerEntry, cents
from nemclear.clearing.settlement.obligations import Obligation, Shortfall
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.described import described
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, Name, NonNegative, Number, Rows, Time
from nemclear.ordc.base.views import Charted, Summarised, Tabular
from nemclear.ordc.settings import RegionReserve

Refusal = Literal["invalid", "not_your_unit", "gate_closed", "band_prices", "obligation"]


class Telemetry(Frozen):
    """What a unit's control system reports. Each value that is given replaces the registered unit's own."""

    agc_on: bool | None = None
    """Whether automatic generation control is on, which regulation needs."""
    agc_min_mw: Number | None = None
    """The lower AGC limit."""
    agc_max_mw: Number | None = None
    """The upper AGC limit."""
    scada_ramp_up_mw_per_hour: NonNegative | None = None
    """The telemetered ramp rate upwards."""
    scada_ramp_down_mw_per_hour: NonNegative | None = None
    """The telemetered ramp rate downwards."""


class SystemState(Frozen):
    """The operator's view of one interval. It stands for later ones until they have their own.

    States for later intervals are the forecasts for pre-dispatch and for the reserve horizon. Metered values
    replace what was carried forward, and do not stand.
    """

    interval_end: Time
    """The end of the interval that it describes."""
    regions: tuple[Region, ...] = Field(min_length=1)
    """The regions and their demand. There is at least one."""
    interconnectors: tuple[Interconnector, ...] = ()
    """The links between regions."""
    constraints: tuple[Constraint, ...] = ()
    """Generic constraints: network limits and FCAS requirements."""
    customers: tuple[Customer, ...] = ()
    """Payers that are not dispatched."""
    reserve: dict[Name, RegionReserve] = Field(default_factory=dict)
    """Replaces these regions of the market's reserve settings, as when uncertainty margins change."""
    forecast_mw: dict[Name, NonNegative] = Field(default_factory=dict)
    """By wind or solar unit, its forecast (UIGF)."""
    later_forecast_mw: dict[Name, NonNegative] = Field(default_factory=dict)
    """By wind or solar unit, its forecast at the reserve horizon. Default: that of the state there."""
    metered_mw: dict[Name, Number] = Field(default_factory=dict)
    """By unit, its output at this interval's start."""
    metered_flow_mw: dict[Name, Number] = Field(default_factory=dict)
    """By interconnector, its flow at this interval's start."""
    metered_stored_mwh: dict[Name, NonNegative] = Field(default_factory=dict)
    """By battery, its charge at this interval's start."""
    telemetry: dict[Name, Telemetry] = Field(default_factory=dict)
    """AGC and SCADA limits, by unit."""
    rhs_inputs: RhsInputs | None = None
    """What the constraints' `rhs_terms` read."""


class Submission(Frozen):
    """A unit's offers or rebid."""

    unit: Name
    """The unit's id (DUID)."""
    offers: tuple[Offer, ...] = Field(default=(), max_length=64)
    """Each replaces the standing offer for the same service and side."""
    first_interval_end: Time | None = None
    """The end of the first interval that it covers. Default: the open interval."""
    last_interval_end: Time | None = None
    """The end of the last interval that it covers. Default: it stands until replaced."""
    fast_start: FastStart | None = None
    """Replaces the unit's profile, but not its state. Four zero times make it a slow-start unit."""
    plant_failure: bool = False
    """Lets availability fall below a reserve obligation, which is then assessed."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.offers and self.fast_start is None:
            raise InputError("there is nothing to submit; withdraw an offer with max_mw = 0", "offers")
        return self


class Acknowledgement(Frozen):
    """The answer to one submission."""

    unit: str
    """The unit that it was for."""
    first_interval_end: Time | None = None
    """If it was stored, the end of the first interval that it covers."""
    refusal: Refusal | None = None
    """If it was refused, the rule that it broke."""
    cause: str = ""
    """If it was refused, what is wrong and what to do."""

    @property
    def accepted(self) -> bool:
        """Whether the submission was stored."""
        return self.refusal is None


@described
class CumulativePrice(NamedTuple):
    """The sums of a region's prices over seven days."""

    region: str
    """The region's id."""
    energy: float
    """The sum of its energy prices, in dollars."""
    highest_fcas: float
    """The highest such sum among its FCAS prices, in dollars."""
    threshold: float
    """The cumulative price threshold (CPT), in dollars."""
    administered: Literal["", "energy", "fcas"]
    """Which sum makes the next interval's prices administered, if either does."""


class MarketOutcome(Summarised, Tabular, Charted, Frozen):
    """A cleared interval of a market. A participant sees the public rows and its own."""

    result: Result
    """The interval's prices, targets and money."""
    next_interval_end: Time | None = None
    """The end of the next interval, unless the market has ended."""
    obligations: tuple[Obligation, ...] = ()
    """The obligations that this interval created."""
    shortfalls: tuple[Shortfall, ...] = ()
    """The obligations that fell due in it, unmet."""
    contribution_factors: Rows[ContributionFactor] = ()
    """The factors for the reserve that fell due."""
    adjustments: Rows[LedgerEntry] = ()
    """The ledger's entries for the reserve that fell due."""
    stored_mwh: dict[str, float] = Field(default_factory=dict)
    """By battery, its charge at the interval's end."""
    cumulative_prices: tuple[CumulativePrice, ...] = ()
    """Each region's prices, summed over seven days."""
    overran: bool = False
    """Whether the solve passed the gate's deadline, so the interval cleared without `cheapest_losses`."""


class Predispatch(Summarised, Tabular, Charted, Frozen):
    """A look ahead that binds nobody."""

    results: tuple[Result, ...]
    """A result for each coming interval, in order."""
    forecast_lack_of_reserve: dict[str, int] = Field(default_factory=dict)
    """By region, its worst lack of reserve (LOR) level among them, or 0 for none."""


class Position(Tabular, Frozen):
    """Units with their standing offers and obligations."""

    interval_end: Time
    """The end of the interval that the offers stand for."""
    units: tuple[Unit, ...] = ()
    """The units. Output, fast-start state and charge are those after the last cleared interval."""
    obligations: tuple[Obligation, ...] = ()
    """Their obligations that have yet to fall due."""


class MarketStatus(Frozen):
    """Where a market has got to."""

    market: str
    """The market's name."""
    settings: MarketSettings
    """Its rules."""
    open_interval_end: Time | None = None
    """The end of the interval that is open for offers, unless the market has ended."""
    cleared_intervals: int = 0
    """How many intervals have cleared."""
    participants: tuple[str, ...] = ()
    """Its participants. A participant sees only itself, here and in `waiting_for`."""
    waiting_for: tuple[str, ...] = ()
    """The participants that have units and are not yet ready. Before them come "the operator's units" and
    "the operator's state", while an automatic gate lacks those.
    """
    fault: str = ""
    """For the operator, why the gate last failed to close."""
    paused: bool = False
    """Whether automatic gates are held open."""
    clearing_seconds: float = 0
    """How long the open interval has been clearing."""
    late_seconds: float = 0
    """How far an automatic gate is behind its time."""


class Statement(Summarised, Tabular, Charted, Frozen):
    """The ledger summed over a span of intervals. The whole market's entries, with residues, sum to zero."""

    market: str
    """The market's name."""
    first_interval_end: Time
    """The end of the first interval in the span."""
    last_interval_end: Time
    """The end of the last interval in the span."""
    entries: Rows[LedgerEntry] = ()
    """A sum for each account, category and service."""
    shortfalls: tuple[Shortfall, ...] = ()
    """The obligations that fell due in the span, unmet."""

    @checked
    def total(self, participant: str | None = None, category: str | None = None) -> float:
        """Dollars received less dollars paid.

        Args:
            participant: Count only this participant's entries. Default: everyone's.
            category: Count only this category, such as "energy" or "refund". Default: all.
        """
        rows = (row for row in self.entries if participant in (None, row.participant))
        return sum(cents(row.amount) for row in rows if category in (None, row.category)) / 100


class Exemption(Frozen):
    """Waives a unit's shortfalls that fall due in a span of intervals."""

    unit: Name
    """The unit's id (DUID)."""
    reason: str = Field(min_length=1, max_length=1000)
    """Why, for the record."""
    first_interval_end: Time
    """The end of the first interval in the span."""
    last_interval_end: Time | None = None
    """The end of the last interval in the span. Default: the same as the first."""

    def covers(self, unit: str, due: datetime) -> bool:
        last = self.last_interval_end or self.first_interval_end
        return unit == self.unit and self.first_interval_end <= due <= last


class _Moment(Frozen):
    time: Time


def moment(time: datetime | str | None, path: str) -> datetime | None:
    """A call's argument as a time with its offset; None if it is empty."""
    try:
        return _Moment.parse({"time": time}).time if time else None
    except InputError as error:
        raise InputError(error.cause, path) from None


def names(given: Iterable[str]) -> tuple[str, ...]:
    """A call's argument as names. One alone is not taken for a list of its letters."""
    return (given,) if isinstance(given, str) else tuple(given)
