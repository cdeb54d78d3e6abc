"""One year of ROAM's projection: the requirement as wind grows, the plant that holds it, and its cost."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from nemclear.clearing.wem.load_following.availability import (
    BaseYear,
    RequirementSizes,
    compute_dispatch_availability,
    compute_projected_availability,
)
from nemclear.clearing.wem.load_following.merit_dispatch import dispatch_merit_order
from nemclear.clearing.wem.load_following.years import ProjectedFarm, ProjectedPlant, Year
from nemclear.clearing.wem.sizing.frequency import (
    SIMULATED_SECONDS,
    Disturbance,
    OnlineSystem,
    restrict_to_following_units,
)
from nemclear.clearing.wem.sizing.metrics import SERIES
from nemclear.clearing.wem.sizing.minutes import Floats, MinuteSeries
from nemclear.clearing.wem.sizing.plant import (
    Plant,
    check_minimum_load,
    commit_load_following,
    select_online_units,
)
from nemclear.clearing.wem.sizing.requirements import FLOOR_MW, Requirement, compute_requirement
from nemclear.clearing.wem.sizing.wind import limit_ramp
from nemclear.ordc.base.frozen import Frozen, NonNegative

_HOURS_PER_YEAR = 8760


class ProjectionTerms(Frozen):
    """What holds for every year."""

    capacity_price: NonNegative
    """In $/MW a year, for the years that give none of their own."""
    metric: Literal["existing", "regulation"] = "existing"
    """What sets the requirement."""
    floor_mw: NonNegative = FLOOR_MW
    """The existing rule's least requirement."""
    margin: NonNegative = 0.15
    """The peak margin, by which the base year's availability cost is scaled."""
    spinning_reserve_mw: NonNegative = 220
    """The spinning reserve requirement, for the same scaling."""
    base_year: BaseYear = BaseYear()
    """The published costs to scale. By default, those of 2008-09."""
    provider: str = ""
    """The owner who provides load following. Naming one adds the cost by dispatch."""
    ramp_response: Literal["load_following", "all"] = "load_following"
    """Whose governors answer a ramp: only the units that follow load, as in ROAM's method, or all."""


class YearCost(NamedTuple):
    """A year's dollars by one method. Wind pays for what it adds to the loads' own requirement."""

    method: str
    capacity: float
    availability: float
    total: float
    carbon_price: float
    mean_price: float
    wind_share: float
    wind_per_mw: float
    wind_per_mwh: float


@dataclass(frozen=True, eq=False)
class ProjectedYear:
    """`measured` has the reference load, and `farm_mw` every farm's output over the same minutes."""

    year: Year
    fuel_prices: Mapping[str, float]
    terms: ProjectionTerms
    measured: MinuteSeries
    farm_mw: Mapping[str, Floats]
    all_farms: Sequence[ProjectedFarm]
    all_plant: Sequence[ProjectedPlant]

    @cached_property
    def farms(self) -> list[ProjectedFarm]:
        return [farm for farm in self.all_farms if farm.is_operating_in(self.year.year)]

    @cached_property
    def installed_wind_mw(self) -> float:
        return sum((farm.capacity_mw for farm in self.farms), 0.0)

    @cached_property
    def minutes(self) -> MinuteSeries:
        # Every year gets the union of the farms' gaps, so that the years are compared over the same minutes.
        wind_mw = 0 * self.measured.wind_mw
        for farm in self.farms:
            output_mw = self.farm_mw[farm.farm]
            wind_mw += (
                limit_ramp(output_mw, farm.ramp_limit * farm.capacity_mw) if farm.ramp_limit else output_mw
            )
        return MinuteSeries(self.year.load_scale * self.measured.load_mw, wind_mw, self.measured.start)

    @cached_property
    def requirements_by_series(self) -> dict[str, Requirement]:
        """The requirement for load and wind together, and for each alone."""
        return {
            name: compute_requirement(self.minutes, self.terms.metric, name, self.terms.floor_mw)
            for name in SERIES
        }

    @property
    def combined(self) -> Requirement:
        return self.requirements_by_series["combined"]

    @cached_property
    def fast(self) -> Requirement:
        return compute_requirement(self.minutes, "fast")

    @cached_property
    def required_mw(self) -> float:
        """Plant at its midpoint gives the same each way, so it must cover the larger."""
        return max(self.combined.up_mw, self.combined.down_mw)

    @cached_property
    def scheduled(self) -> list[ProjectedPlant]:
        return [plant for plant in self.all_plant if plant.is_operating_in(self.year.year)]

    @cached_property
    def fleet(self) -> list[Plant]:
        """With every farm at full output, which leaves the least inertia online."""
        farms = [Plant(unit=farm.farm, role="intermittent", max_mw=farm.capacity_mw) for farm in self.farms]
        return [*self.scheduled, *farms]

    @cached_property
    def loads_mw(self) -> dict[str, float]:
        low = self.year.min_load_mw or float(np.nanmin(self.minutes.load_mw))
        high = self.year.max_load_mw or float(np.nanmax(self.minutes.load_mw))
        return {"minimum": low, "intermediate": (low + high) / 2, "maximum": high}

    def build_requirement_row(self) -> dict[str, float]:
        return {
            "installed_wind_mw": self.installed_wind_mw,
            "up_mw": self.combined.up_mw,
            "down_mw": self.combined.down_mw,
            "load_only_mw": max(0.0, self.requirements_by_series["load"].max_mw),
            "wind_only_mw": max(0.0, self.requirements_by_series["wind"].max_mw),
            "fast_up_mw": self.fast.up_mw,
            "fast_down_mw": self.fast.down_mw,
        }

    def build_plant_row(self) -> dict[str, object]:
        following = commit_load_following(self.fleet, self.required_mw)
        conflict = check_minimum_load(self.fleet, self.loads_mw["minimum"], self.required_mw)
        return {
            "units": ", ".join(plant.unit for plant in following),
            "load_following_mw": conflict.load_following_mw,
            "minimum_load_mw": conflict.load_mw,
            "excess_mw": conflict.excess_mw,
        }

    def iter_ramp_cases(self) -> Iterator[tuple[str, OnlineSystem, Disturbance]]:
        """Yield the fast metric's upward and downward ramps at each of the three loads (ROAM 2010, 11.3)."""
        for level, load_mw in self.loads_mw.items():
            units = select_online_units(self.fleet, load_mw, self.required_mw)
            system = OnlineSystem.parse({"load_mw": load_mw, "units": units})
            system = system if self.terms.ramp_response == "all" else restrict_to_following_units(system)
            for mw in (self.fast.max_mw, self.fast.min_mw):
                yield level, system, Disturbance(mw=mw, ramp_seconds=SIMULATED_SECONDS)

    def iter_costs(self) -> Iterator[YearCost]:
        terms, up_mw = self.terms, self.combined.up_mw
        sizes = RequirementSizes(load_following_mw=up_mw, spinning_reserve_mw=terms.spinning_reserve_mw)
        yield self._build_year_cost(
            "projected", compute_projected_availability(sizes, terms.margin, terms.base_year)[0]
        )
        if terms.provider:
            load_mw, wind_mw = _average_half_hours(self.minutes)
            carbon_price = self.year.carbon_price
            costs = {
                plant.unit: plant.compute_cost_per_mwh(self.fuel_prices, carbon_price)
                for plant in self.scheduled
            }
            neither, following = (
                dispatch_merit_order(self.scheduled, costs, load_mw, wind_mw.clip(0), mw, terms.provider)
                for mw in (0, self.required_mw)
            )
            yearly = compute_dispatch_availability(neither, following) * _HOURS_PER_YEAR / (len(load_mw) / 2)
            yield self._build_year_cost(
                "dispatch", yearly, carbon_price, float(np.mean(np.asarray(following.price)))
            )

    def _build_year_cost(
        self, method: str, availability: float, carbon_price: float = np.nan, mean_price: float = np.nan
    ) -> YearCost:
        price = self.terms.capacity_price if self.year.capacity_price is None else self.year.capacity_price
        capacity = price * self.combined.up_mw
        # wind's share = 1 − load-only requirement / combined requirement    (ROAM 2010, 14.10)
        combined_mw, total = self.combined.up_mw, capacity + availability
        load_only_mw = self.requirements_by_series["load"].up_mw
        share = max(0.0, 1 - load_only_mw / combined_mw) if self.farms and combined_mw else 0.0
        wind_mwh = _HOURS_PER_YEAR * float(np.nanmean(self.minutes.wind_mw))
        rates = (share * total / (amount or np.nan) for amount in (self.installed_wind_mw, wind_mwh))
        return YearCost(method, capacity, availability, total, carbon_price, mean_price, share, *rates)


def _average_half_hours(minutes: MinuteSeries) -> tuple[Floats, Floats]:
    """Return mean load and wind, in MW, by clock half-hour, over the minutes that have both."""
    half_hour = (minutes.minute_of_day[0] + np.arange(len(minutes.load_mw))) // 30
    frame = pd.DataFrame({"load": minutes.load_mw, "wind": minutes.wind_mw}, half_hour)
    means = frame.dropna().groupby(level=0).mean()
    return means["load"].to_numpy(), means["wind"].to_numpy()
