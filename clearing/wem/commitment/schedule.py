"""The result of a simulation. This module imports no solver."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nemclear.clearing.lp.vectors import Floats


@dataclass(frozen=True)
class OfferCurve:
    """A unit's bands between `edges_mw`, and their `prices` by band and interval."""

    edges_mw: Floats
    prices: Floats
    min_mw: float


@dataclass(frozen=True)
class Schedule:
    """Named arrays: `system`'s by interval, and `units`' by unit and interval. `on` is 1 while committed."""

    system: dict[str, Floats]
    units: dict[str, Floats]
    curves: dict[str, OfferCurve]
    on: Floats

    @classmethod
    def concatenate(cls, days: Sequence["Schedule"]) -> "Schedule":
        first = days[0]
        return cls(
            {name: np.hstack([day.system[name] for day in days]) for name in first.system},
            {name: np.hstack([day.units[name] for day in days]) for name in first.units},
            {
                name: replace(curve, prices=np.hstack([day.curves[name].prices for day in days]))
                for name, curve in first.curves.items()
            },
            np.hstack([day.on for day in days]),
        )
