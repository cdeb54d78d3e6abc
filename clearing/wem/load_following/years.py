"""What changes from year to year in a projection: load, prices, and the plant and farms that are built."""

import re
from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from nemclear.clearing.wem.sizing.plant import Plant
from nemclear.clearing.wem.sizing.wind import WindFarm
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, NonNegative, Number, Positive

_YEAR = re.compile(r"(\d{4})(?:\s*[-/\N{EN DASH}]\s*(\d\d|\d{4}))?")


def _parse_year_label(value: object) -> str:
    match = _YEAR.fullmatch(text := str(value).strip())
    if not match or (match[2] and int(match[2]) % 100 != (int(match[1]) + 1) % 100):
        raise InputError(f"{text!r:.40} is not a year; write 2014, or a financial year as 2014-15")
    return text


YearLabel = Annotated[str, BeforeValidator(_parse_year_label)]


def parse_start_year(label: str) -> int:
    """Return the calendar year in which `label`, such as "2014-15", begins."""
    return int(label[:4])


class Year(Frozen):
    """One year's forecasts."""

    year: YearLabel
    """Such as 2014, or 2014-15."""
    load_scale: Positive = 1
    """The one-minute load is multiplied by this."""
    min_load_mw: Positive | None = None
    """The lowest load at which plant and frequency are checked. By default, the scaled series' lowest."""
    max_load_mw: Positive | None = None
    """The highest such load. By default, the scaled series' highest."""
    carbon_price: NonNegative = 0
    """In $ a tonne."""
    capacity_price: NonNegative | None = None
    """In $/MW a year. By default, the projection's."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_load_mw and self.max_load_mw and self.min_load_mw > self.max_load_mw:
            raise InputError(f"{self.min_load_mw:g} is above max_load_mw", "min_load_mw")
        return self


class OperatingYears(Frozen):
    """The years in which a unit or farm operates."""

    first_year: YearLabel | None = None
    """Blank if it is already built."""
    last_year: YearLabel | None = None
    """Blank if it does not retire."""

    @model_validator(mode="after")
    def _check_years(self) -> Self:
        if self.first_year and not self.is_operating_in(self.first_year):
            raise InputError(f"{self.last_year} is before first_year, {self.first_year}", "last_year")
        return self

    def is_operating_in(self, year: str) -> bool:
        first, last = (parse_start_year(label or year) for label in (self.first_year, self.last_year))
        return first <= parse_start_year(year) <= last


class ProjectedFarm(OperatingYears, WindFarm):
    """A wind farm, and when it runs."""


class ProjectedPlant(OperatingYears, Plant):
    """A unit, when it runs, and what its output costs."""

    owner: str = ""
    """The provider's units are those whose costs count."""
    fuel: str = ""
    """The years table gives its price in $/GJ, in the column `<fuel>_price`."""
    heat_rate: NonNegative = 0
    """In GJ/MWh."""
    variable_cost: Number = 0
    """In $/MWh, beside fuel and carbon."""
    emissions_t_per_mwh: NonNegative = 0
    """Tonnes of carbon dioxide equivalent for each MWh."""

    @model_validator(mode="after")
    def _check_costs(self) -> Self:
        if self.role == "intermittent":
            raise InputError(
                "a projection takes intermittent plant from its farms table; move it there", "role"
            )
        if bool(self.fuel) != bool(self.heat_rate):
            raise InputError(
                "give both a fuel and a heat_rate, or neither", "heat_rate" if self.fuel else "fuel"
            )
        return self

    def compute_cost_per_mwh(self, fuel_prices: Mapping[str, float], carbon_price: float) -> float:
        """heat rate × fuel price + variable cost + emissions × carbon price    (ROAM 2010, appendix F)"""
        fuel_cost = self.heat_rate * fuel_prices[self.fuel] if self.fuel else 0
        return fuel_cost + self.variable_cost + self.emissions_t_per_mwh * carbon_price
