"""Availability cost from four runs: with neither reserve, with each alone, and with both.

A run holds the provider's `running_cost`, `start_cost` and `energy_mwh`, and the `price`, by interval.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from nemclear.clearing.wem.commitment.services import BOTH, NEITHER, REJECTION, SPINNING
from nemclear.clearing.wem.margins.costing import Costing

COMPONENTS = ("running_cost", "start_cost", "profit_forgone")


class FourScenarioCosts(NamedTuple):
    """Each is in dollars by component. `weight` is spinning reserve's share of the interaction."""

    spinning_only: pd.Series
    rejection_only: pd.Series
    spinning_given_rejection: pd.Series
    interaction: pd.Series
    weight: float

    @property
    def spinning(self) -> pd.Series:
        return self.spinning_only + self.weight * self.interaction

    @property
    def rejection(self) -> pd.Series:
        return self.rejection_only + (1 - self.weight) * self.interaction


def compute_availability_cost(
    with_reserve: pd.DataFrame, without_reserve: pd.DataFrame, floor_prices: bool = False
) -> pd.Series:
    """Return the $ by component that run x, `with_reserve`, loses against run y, at x's prices.

    AC(x|y) = Σ (Gx − Gy + (Qy − Qx) × Px)    (Jacobs 2017, section 2.3)
    """
    price = with_reserve["price"].to_numpy().clip(0 if floor_prices else -math.inf)
    forgone_mwh = without_reserve["energy_mwh"].to_numpy() - with_reserve["energy_mwh"].to_numpy()
    extra = [with_reserve[name].sum() - without_reserve[name].sum() for name in COMPONENTS[:2]]
    return pd.Series([*extra, forgone_mwh @ price], index=COMPONENTS, dtype=float)


def compute_spinning_weight(spinning_mw: float, rejection_mw: float) -> float:
    """Return w = K / (K + load rejection requirement), which reproduces all 20 of Jacobs's samples."""
    return spinning_mw / (spinning_mw + rejection_mw) if spinning_mw else 0.0


def compute_four_scenario_costs(
    runs: Mapping[str, pd.DataFrame], weight: float, costing: Costing
) -> FourScenarioCosts:
    def compare(with_reserve: str, without_reserve: str) -> pd.Series:
        return compute_availability_cost(runs[with_reserve], runs[without_reserve], costing.floor_prices)

    spinning, rejection = compare(SPINNING, NEITHER), compare(REJECTION, NEITHER)
    given_rejection = compare(BOTH, REJECTION)
    combined = compare(BOTH, NEITHER) - rejection if costing.interaction == "joint" else given_rejection
    return FourScenarioCosts(spinning, rejection, given_rejection, combined - spinning, weight)
