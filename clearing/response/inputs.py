"""The inputs of the search: the plant that could come online, and what it knows when it plans."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import model_validator

from nemclear.clearing.case import ENERGY, Case, Unit
from nemclear.clearing.lp.vectors import Floats
from nemclear.clearing.result import Result
from nemclear.clearing.settlement.obligations import Compliance, horizon
from nemclear.clearing.settlement.payers import get_energy_targets_mw
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, Name, NonNegative, Number, Positive
from nemclear.ordc.settings import ReserveSettings


class Candidate(Frozen):
    """A unit of the case, or a new one in `region`. `start_cost` is in $, and `running_cost` in $/MWh."""

    unit: Name
    region: str = ""
    max_mw: Positive
    min_mw: NonNegative = 0
    ramp_mw_per_minute: Positive | None = None
    start_cost: NonNegative
    running_cost: Number
    notice_minutes: NonNegative
    min_run_minutes: NonNegative = 0
    technology: str = ""

    @model_validator(mode="after")
    def _validate_limits(self) -> Self:
        if self.min_mw > self.max_mw:
            raise InputError(f"{self.min_mw:g} is above max_mw, {self.max_mw:g}", "min_mw")
        return self


@dataclass(frozen=True)
class PlanningContext:
    """Consecutive intervals, with one item of each sequence for each.

    `baselines` are the results without a reserve market. `physical_mw` is PASA availability by unit, and
    `published_prices` are AEMO's energy prices by region; either may lack any key.
    """

    cases: Sequence[Case]
    baselines: Sequence[Result]
    reserve: ReserveSettings
    compliance: Compliance
    reserve_offer_price: float
    physical_mw: Sequence[Mapping[str, float]]
    published_prices: Sequence[Mapping[str, float]]

    @property
    def interval_minutes(self) -> float:
        return self.cases[0].interval_minutes

    @property
    def hours(self) -> float:
        return self.cases[0].hours

    @property
    def horizon_intervals(self) -> int:
        return round(
            horizon(self.reserve, self.interval_minutes).total_seconds() / 60 / self.interval_minutes
        )

    @cached_property
    def units(self) -> list[dict[str, Unit]]:
        return [{unit.id: unit for unit in case.units} for case in self.cases]

    @cached_property
    def baseline_mw(self) -> list[dict[str, float]]:
        return [get_energy_targets_mw(result) for result in self.baselines]

    def compute_no_market_prices(self, unit: Unit) -> list[Floats]:
        """Return `unit`'s energy revenue in $/MW by interval, at baseline and at published prices."""
        baseline = [result.price(unit.region, ENERGY) for result in self.baselines]
        published = [
            by_region.get(unit.region, price)
            for by_region, price in zip(self.published_prices, baseline, strict=True)
        ]
        return [np.array(prices) * unit.loss_factor * self.hours for prices in (baseline, published)]
