"""The whole cost of load following, capacity and availability, by every method that the inputs allow."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nemclear.clearing.wem.load_following.allocation import Burden
from nemclear.clearing.wem.load_following.availability import (
    Availability,
    BaseYear,
    DispatchRun,
    ProposedMargins,
    RequirementSizes,
    calibrate_margins,
    compute_dispatch_availability,
    compute_existing_availability,
    compute_projected_availability,
    compute_proposed_availability,
    sum_price_hours,
)
from nemclear.clearing.wem.sizing.minutes import Floats
from nemclear.ordc.base.errors import InputError, locate_errors
from nemclear.ordc.base.frozen import Frozen, NonNegative, Positive
from nemclear.ordc.base.market_time import WEM_PEAK_HOURS


class PeriodTerms(Frozen):
    """The terms for peak, or for off-peak."""

    margin: NonNegative
    """The existing rule's margin."""
    spinning_reserve_mw: NonNegative = 220
    """The spinning reserve requirement."""
    load_following_mw: NonNegative | None = None
    """The load-following requirement. By default, the combined one."""
    contracted_load_following_mw: NonNegative = 0
    """The load following that contractors provide."""
    contracted_spinning_reserve_mw: NonNegative = 0
    """The spinning reserve that contractors provide."""
    proposed: ProposedMargins | None = None
    """The proposed equations' margins. By default, `margin` for both services."""


class CostTerms(Frozen):
    """What load following is paid."""

    requirement: Burden
    """The upward requirement, for load and wind together and for each alone."""
    capacity_price: NonNegative
    """In $/MW a year."""
    peak: PeriodTerms = PeriodTerms(margin=0.15)
    """The terms from 08:00 to 22:00."""
    off_peak: PeriodTerms = PeriodTerms(margin=0.12)
    """The terms for the rest of the day."""
    load_following_contract_payments: NonNegative = 0
    """Dollars to contractors, over the same time as the prices."""
    spinning_reserve_contract_payments: NonNegative = 0
    """The same for spinning reserve."""
    proposed_interval_hours: Positive | None = None
    """By default, the intervals' length. 1 follows the equations as printed, which pay double."""
    calibration_prices: Literal["own", "with_service"] = "own"
    """Whether each run's sales are valued at its own prices, as ROAM's are, or at those with the service."""
    projection: BaseYear | None = None
    """A base year, whose published costs are scaled to the requirement."""

    def get_sizes(self, period: str) -> RequirementSizes:
        values = getattr(self, period).model_dump(exclude={"margin", "proposed"}, exclude_none=True)
        with locate_errors(period):
            return RequirementSizes.parse({"load_following_mw": self.requirement.combined_mw} | values)


@dataclass(frozen=True, eq=False)
class TradingIntervals:
    """Each interval's starting hour on the WEM clock and its price, and any dispatch runs over them.

    Several outage `samples` of the same time lie end to end, and dollars are then means over them.
    """

    start_hour: Floats
    price: Floats
    interval_hours: float = 0.5
    runs: Mapping[str, DispatchRun] = field(default_factory=dict)
    samples: int = 1

    @property
    def years(self) -> float:
        days = len(self.price) * self.interval_hours / self.samples / 24
        return 1.0 if round(days, 6) == 366 else days / 365

    def get_period_masks(self) -> dict[str, NDArray[np.bool_]]:
        peak = (self.start_hour >= WEM_PEAK_HOURS[0]) & (self.start_hour < WEM_PEAK_HOURS[1])
        return {
            name: in_period for name, in_period in (("peak", peak), ("off_peak", ~peak)) if in_period.any()
        }


class PeriodCost(NamedTuple):
    """One period's availability dollars, without contracts, and the margins behind them."""

    method: str
    period: str
    load_following: float
    spinning_reserve: float
    load_following_margin: float
    spinning_reserve_margin: float
    saving_share: float | None = None
    saving_scale: float | None = None


class MethodCost(NamedTuple):
    """Dollars with contracts. `total` is load following's capacity and availability."""

    method: str
    capacity: float
    availability: float
    total: float
    spinning_reserve_availability: float | None


def iter_period_costs(terms: CostTerms, intervals: TradingIntervals) -> Iterator[PeriodCost]:
    """Yield each period's cost by the existing rule, the proposed equations and, with runs, calibration."""
    hours, samples = terms.proposed_interval_hours or intervals.interval_hours, intervals.samples
    for period, in_period in intervals.get_period_masks().items():
        period_terms: PeriodTerms = getattr(terms, period)
        sizes, prices = terms.get_sizes(period), intervals.price[in_period]
        existing = compute_existing_availability(
            sizes, period_terms.margin, sum_price_hours(prices, intervals.interval_hours) / samples
        )
        yield PeriodCost("existing", period, *existing, period_terms.margin, period_terms.margin)
        default_margins = ProposedMargins(
            load_following_margin=period_terms.margin, spinning_reserve_margin=period_terms.margin
        )
        methods = {"proposed": period_terms.proposed or default_margins}
        if "spinning_reserve" in intervals.runs:
            runs = {n: DispatchRun(*np.array(run)[:, in_period]) for n, run in intervals.runs.items()}
            try:
                methods["calibrated"] = calibrate_margins(
                    runs, sizes, hours, terms.calibration_prices == "own"
                )
            except InputError as error:
                raise InputError(error.cause, f"{error.path}, {period}") from None
        for method, margins in methods.items():
            paid = compute_proposed_availability(sizes, margins, sum_price_hours(prices, hours) / samples)
            yield PeriodCost(method, period, *paid, **margins.model_dump())


def compute_load_following_costs(
    terms: CostTerms, intervals: TradingIntervals | None = None
) -> list[MethodCost]:
    """Return each method's cost over `intervals` or, without them, for a projected year."""
    years = intervals.years if intervals else 1.0
    capacity = years * terms.capacity_price * terms.requirement.combined_mw

    def build_cost(method: str, following: float, reserve: float | None) -> MethodCost:
        return MethodCost(method, capacity, following, capacity + following, reserve)

    contracts = Availability(terms.load_following_contract_payments, terms.spinning_reserve_contract_payments)
    totals: dict[str, Availability] = {}
    for row in iter_period_costs(terms, intervals) if intervals else ():
        following, reserve = totals.get(row.method, contracts)
        totals[row.method] = Availability(following + row.load_following, reserve + row.spinning_reserve)
    costs = [build_cost(method, *paid) for method, paid in totals.items()]
    if intervals and intervals.runs:
        if missing := {"neither", "load_following"}.difference(intervals.runs):
            raise InputError(f"the scenario {min(missing)!r} is missing", "runs")
        by_dispatch = compute_dispatch_availability(
            intervals.runs["neither"], intervals.runs["load_following"]
        )
        costs.append(build_cost("dispatch", by_dispatch / intervals.samples + contracts.load_following, None))
    if terms.projection or not intervals:
        year = compute_projected_availability(
            terms.get_sizes("peak"), terms.peak.margin, terms.projection or BaseYear()
        )
        costs.append(build_cost("projected", years * year.load_following, years * year.spinning_reserve))
    return costs
