"""Fuels, their daily limits, and the cost of piping gas."""

from collections.abc import Mapping
from datetime import date

from pydantic import Field

from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Fraction, Frozen, Name, NonNegative, nearest


class Fuel(Frozen):
    """A fuel, with any limit on its daily use."""

    price: NonNegative
    """In $/GJ, at higher heating value."""
    later_prices: dict[date, NonNegative] = Field(default_factory=dict)
    """Each replaces the price from its trading day on."""
    daily_limit_gj: NonNegative | None = None
    """Once a trading day has used this, the fuel's users burn its backup, or else stop."""
    backup: Name | None = None
    """The fuel that is burnt beyond the limit. It must cost no less."""

    def get_price(self, day: date) -> float:
        """Return the price on trading day `day`, in $/GJ."""
        effective_dates = [start for start in self.later_prices if start <= day]
        return self.later_prices[max(effective_dates)] if effective_dates else self.price


class Pipeline(Frozen):
    """A gas transport tariff."""

    variable: NonNegative = 0
    """In $/GJ carried."""
    fixed: NonNegative = 0
    """In $/GJ of capacity reserved."""
    variable_per_km: NonNegative = 0
    """In $/GJ carried, for each km."""
    fixed_per_km: NonNegative = 0
    """In $/GJ of capacity reserved, for each km."""
    escalation: NonNegative = 1
    """The whole tariff is multiplied by this."""
    load_factor: float = Field(default=0.77, gt=0, le=1)
    """The share of the reserved capacity that is used."""
    fixed_share: Fraction = 0.5
    """The share of the fixed charges that counts in a unit's marginal cost."""

    def compute_cost_per_gj(self, km: float = 0) -> float:
        """Return the marginal cost, in $/GJ, of transporting gas `km` kilometres."""
        # The Jacobs report of 2017 counts half the fixed charge, spread over a load factor of 77%.
        fixed = (self.fixed + self.fixed_per_km * km) * self.fixed_share / self.load_factor
        return self.escalation * (self.variable + self.variable_per_km * km + fixed)


def check_backups(fuels: Mapping[str, Fuel]) -> None:
    """Raise InputError if a backup fuel is unknown, is cheaper than its primary fuel, or forms a cycle."""
    for name, fuel in fuels.items():
        if fuel.backup is None:
            continue
        path = f"fuels.{name}.backup"
        if fuel.backup not in fuels:
            raise InputError(f"unknown fuel {fuel.backup!r}; {nearest(fuel.backup, fuels)}", path)
        backup = fuels[fuel.backup]
        days = [date.min, *fuel.later_prices, *backup.later_prices]
        if any(backup.get_price(day) < fuel.get_price(day) for day in days):
            raise InputError(f"{fuel.backup!r} is cheaper than {name!r}; a backup must cost no less", path)
    for name in fuels:
        chain = [name]
        while (next_fuel := fuels[chain[-1]].backup) is not None:
            if next_fuel in chain:
                raise InputError(f"backups go in a circle: {' to '.join(chain)}", f"fuels.{name}.backup")
            chain.append(next_fuel)
