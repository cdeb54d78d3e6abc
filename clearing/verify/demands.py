"""Each region's demand for reserve, and its balance at the horizon in one run."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from nemclear.clearing.case import Case
from nemclear.clearing.curves import build_reserve_needs
from nemclear.clearing.verify.capability import compute_forecast_change_mw, compute_netted_rise_mw
from nemclear.clearing.verify.link_declines import compute_link_decline_mw
from nemclear.ordc.curve import CurveSteps, DemandCurve


class ReserveDemand(NamedTuple):
    """What the case fixes for a region. An unlisted region has an empty `base_curve`.

    `change_mw` is the signed change in demand by the horizon, less `netted_rise_mw` of wind and solar,
    plus the net import that market links' declines remove.
    The steps of `base_curve` have no decline or load shed in them, and are not moved left by its shift.
    """

    base_curve: DemandCurve
    change_mw: float
    netted_rise_mw: float
    is_buyer: bool

    @property
    def shift_value(self) -> float:
        """The value in $/h of the steps of a buyer that reserve from outside the market fills."""
        curve = self.base_curve
        return compute_area(curve.prices, curve.mw, curve.shift_mw) if self.is_buyer else 0


def build_demands(case: Case, active_regions: Collection[str]) -> dict[str, ReserveDemand]:
    """Return the demand of every region, or nothing if the case has no reserve settings."""
    if (settings := case.reserve) is None:
        return {}
    rise_mw: dict[str, float] = defaultdict(float)
    fall_mw: dict[str, float] = defaultdict(float)
    for unit in case.units if settings.net_ramp else ():
        rise_mw[unit.region] += compute_netted_rise_mw(unit, settings)
        fall_mw[unit.region] += max(-compute_forecast_change_mw(unit), 0)
    base_curves, demands = build_reserve_needs(case).base_curves, {}
    for region in case.regions:
        listed, curve = settings.regions.get(region.id), base_curves.get(region.id, DemandCurve())
        if listed and listed.expected_ramp_mw is not None:
            # With net_ramp, a stated ramp has both already, and the fall comes back as declines.
            change_mw = listed.expected_ramp_mw - fall_mw[region.id]
        else:
            later_mw = region.demand_mw if region.later_demand_mw is None else region.later_demand_mw
            change_mw = later_mw - region.demand_mw - rise_mw[region.id]
        change_mw += sum(
            compute_link_decline_mw(case, link)
            * ((link.to_region == region.id) - (link.from_region == region.id))
            for link in case.interconnectors
        )
        is_buyer = region.id in active_regions and any(curve.prices[:1])
        demands[region.id] = ReserveDemand(curve, change_mw, rise_mw[region.id], is_buyer)
    return demands


class HorizonBalance(NamedTuple):
    """A region's totals in one run. `decline_mw` is D, which is `forced_decline_mw` or more in a market."""

    demand: ReserveDemand
    paid_mw: float
    imported_mw: float
    unpaid_mw: float
    decline_mw: float
    forced_decline_mw: float
    load_shed_mw: float

    @property
    def held_mw(self) -> float:
        """ΣR + ΣU + reserve imported + shift."""
        return self.paid_mw + self.imported_mw + self.unpaid_mw + self.demand.base_curve.shift_mw

    @property
    def net_ramp_mw(self) -> float:
        """The signed ramp, with the forced declines."""
        return self.demand.change_mw + self.forced_decline_mw + self.load_shed_mw

    @property
    def signed_added_ramp_mw(self) -> float:
        """ΣD + load shed − fall in demand."""
        return self.decline_mw + self.load_shed_mw + min(self.demand.change_mw, 0)

    @property
    def own_ramp_slack_mw(self) -> float:
        """What ΣU and the shift leave after the net ramp, in a region that buys nothing."""
        ramp_mw = self.demand.change_mw + self.decline_mw + self.load_shed_mw
        return self.unpaid_mw + self.demand.base_curve.shift_mw - ramp_mw

    def build_result_steps(self) -> CurveSteps:
        """Return the steps that a result shows: with the forced declines, and moved left by the shift."""
        added_mw = max(self.net_ramp_mw, 0) - max(self.demand.change_mw, 0)
        steps, shift_mw = widen_first_step(self.demand.base_curve, added_mw), self.demand.base_curve.shift_mw
        sizes_mw = []
        for mw, price in zip(steps.mw, steps.prices, strict=True):
            sizes_mw.append(max(mw - shift_mw, 0) if price else 0)
            shift_mw = max(shift_mw - mw, 0)
        return CurveSteps.model_construct(mw=tuple(sizes_mw), prices=steps.prices)

    def compute_benefit(self) -> float:
        """Return the value in $/h of the steps bought beyond the shift, less the uncovered ramp's cost."""
        if not self.demand.is_buyer:
            return 0
        curve, on_steps_mw = self.demand.base_curve, self.held_mw - max(self.signed_added_ramp_mw, 0)
        bought_value = compute_area(curve.prices, curve.mw, max(on_steps_mw, 0))
        return bought_value - self.demand.shift_value + curve.prices[0] * min(on_steps_mw, 0)


def widen_first_step(curve: CurveSteps, added_mw: float) -> CurveSteps:
    sizes_mw = tuple(mw + added_mw for mw in curve.mw[:1]) + curve.mw[1:]
    return CurveSteps.model_construct(mw=sizes_mw, prices=curve.prices)


def compute_area(prices: Sequence[float], sizes_mw: Sequence[float], mw: float) -> float:
    """Return the value in $/h of the first `mw` of a table of steps or bands."""
    area = 0.0
    for price, size_mw in zip(prices, sizes_mw, strict=True):
        area, mw = area + price * min(size_mw, mw), max(mw - size_mw, 0)
    return area
