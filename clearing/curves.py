"""Each region's demand curve for a case."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from nemclear.clearing.case import Case
from nemclear.clearing.causers import sum_forecasts_by_region
from nemclear.clearing.horizon import compute_capability, compute_forecast_change_mw, sum_link_declines_mw
from nemclear.clearing.risks import Risk, find_largest_risks
from nemclear.clearing.settlement.capability import availability_mw
from nemclear.clearing.system_cache import cache_last_system
from nemclear.ordc.base.errors import locate_errors
from nemclear.ordc.build import RegionConditions, build_base_curve, finalize_curve
from nemclear.ordc.curve import DemandCurve
from nemclear.ordc.net_error import SourceForecasts
from nemclear.ordc.settings import is_active


class ReserveNeeds(NamedTuple):
    """What a run is told about reserve before the dispatch decides declines and load shed.

    `base_curves` come from `build_base_curve`, for the listed regions. `demand_change_mw` is the signed
    change in demand by the horizon, with market links' declines, for every region. The `active` regions buy
    on their curves.
    """

    base_curves: Mapping[str, DemandCurve]
    demand_change_mw: Mapping[str, float]
    active: tuple[str, ...] = ()

    @property
    def buying_curves(self) -> dict[str, DemandCurve]:
        """The base curves of the active regions, except any that values reserve at nothing."""
        curves = {region: self.base_curves[region] for region in self.active}
        return {region: curve for region, curve in curves.items() if curve.prices and curve.prices[0] > 0}

    def activate(self, case: Case, measured_levels: Mapping[str, int]) -> "ReserveNeeds | None":
        """Return these needs with the regions that buy, or None if that takes a level that is not given.

        A region's forecast lack-of-reserve level takes precedence over its level in `measured_levels`.
        """
        if (settings := case.reserve) is None:
            return self
        levels = dict(measured_levels)
        levels |= {
            r.id: r.forecast_lack_of_reserve for r in case.regions if r.forecast_lack_of_reserve is not None
        }
        if settings.activation == "lack_of_reserve" and not levels.keys() >= self.base_curves.keys():
            return None
        active = (
            name for name in self.base_curves if is_active(settings, case.interval_end, levels.get(name, 0))
        )
        return self._replace(active=tuple(active))

    def get_shift_mw(self, region: str) -> float:
        """Return the reserve that `region` holds outside the market."""
        return self.base_curves[region].shift_mw if region in self.base_curves else 0.0

    def finalize_curves(self, added_ramp_mw: Mapping[str, float]) -> dict[str, DemandCurve]:
        """Return the listed regions' curves, with each region's declines and load shed in its ramp."""
        return {
            region: finalize_curve(curve, added_ramp_mw.get(region, 0.0))
            for region, curve in self.base_curves.items()
        }


def build_curve(case: Case) -> dict[str, DemandCurve]:
    """Return the curves of the regions that the reserve settings list, whether or not the market is active.

    Each ramp counts the decline of units from their initial outputs. A result's curves count the decline
    from the energy targets, and any load shed.
    """
    decline_mw: dict[str, float] = defaultdict(float)
    for unit in case.units:
        if case.reserve and unit.kind != "load" and unit.offers_energy:
            output_mw = min(unit.initial_mw, availability_mw(unit))
            decline_mw[unit.region] += compute_capability(unit, case.reserve).compute_decline_mw(output_mw)
    return build_reserve_needs(case).finalize_curves(decline_mw)


def build_reserve_needs(case: Case) -> ReserveNeeds:
    """Return the case's needs, with no region active yet."""
    if (settings := case.reserve) is None:
        return ReserveNeeds({}, {})
    curves, changes_mw, outlook = {}, {}, compute_outlook(case)
    link_declines_mw = sum_link_declines_mw(case)
    for region in case.regions:
        change_mw = 0.0 if region.later_demand_mw is None else region.later_demand_mw - region.demand_mw
        listed = settings.regions.get(region.id)
        if listed and listed.expected_ramp_mw is not None:
            # With net_ramp a stated ramp includes wind and solar's fall, which dispatch counts as declines.
            change_mw = listed.expected_ramp_mw - settings.net_ramp * outlook.forecast_fall_mw[region.id]
        elif settings.net_ramp:
            change_mw -= outlook.forecast_rise_mw[region.id] * (1 - settings.forecast_discount)
        changes_mw[region.id] = change_mw = change_mw + link_declines_mw[region.id]
        if listed:
            largest, second = outlook.risks[region.id]
            conditions = RegionConditions(
                change_mw, largest.mw, second.mw, region.fum_mw, outlook.forecasts_mw.get(region.id, ())
            )
            with locate_errors("reserve"):
                curves[region.id] = build_base_curve(
                    settings, region.id, case.price_cap, case.interval_end, conditions
                )
            if listed.steps and listed.steps.mw and link_declines_mw[region.id] > 0:
                # A stated first step has the rise in demand, but no decline.
                curve = curves[region.id]
                first_mw = curve.mw[0] + min(link_declines_mw[region.id], curve.ramp_mw)
                curves[region.id] = curve.model_copy(update={"mw": (first_mw, *curve.mw[1:])})
    return ReserveNeeds(curves, changes_mw)


class Outlook(NamedTuple):
    """By region, wind and solar's forecast rises, falls and later totals, and the two largest risks."""

    forecast_rise_mw: dict[str, float]
    forecast_fall_mw: dict[str, float]
    forecasts_mw: dict[str, SourceForecasts]
    risks: dict[str, tuple[Risk, Risk]]


@cache_last_system
def compute_outlook(case: Case) -> Outlook:
    outlook = Outlook(
        defaultdict(float), defaultdict(float), sum_forecasts_by_region(case.units), find_largest_risks(case)
    )
    for unit in case.units:
        if change_mw := compute_forecast_change_mw(unit):
            totals_mw = outlook.forecast_rise_mw if change_mw > 0 else outlook.forecast_fall_mw
            totals_mw[unit.region] += abs(change_mw)
    return outlook
