"""Mixed-integer rounding (MIR) cuts for the load following requirements.

Without them the LP relaxation meets load following with, say, 0.6 of a gas turbine all day, and its bound is
too weak to prove any schedule within the gap. Every integer-feasible commitment satisfies the cuts.
"""

import cvxpy as cp
import numpy as np

from nemclear.clearing.lp.vectors import Floats
from nemclear.clearing.wem.commitment.horizon import SystemSeries
from nemclear.clearing.wem.commitment.linear_model import ModelSolution, MutableModel, at_least
from nemclear.clearing.wem.commitment.reserves import ReserveModel
from nemclear.clearing.wem.commitment.services import FOLLOWING_DOWN, FOLLOWING_UP
from nemclear.clearing.wem.commitment.thermal import ThermalUnits

_MAX_REQUIREMENT_LEVELS = 4
_MAX_DIVISORS = 3


class LoadFollowingCuts:
    """MIR cuts for one direction, from the dominant requirement levels, with unit sizes as divisors."""

    def __init__(
        self, service: str, thermal: ThermalUnits, reserves: ReserveModel, series: SystemSeries
    ) -> None:
        arrays, self._is_upward = thermal.arrays, service == FOLLOWING_UP
        span_mw = arrays.all.get_column(
            lambda unit: 2 * unit.max_mw if unit.storage_mwh else unit.max_mw - unit.min_mw
        )
        max_reserve_mw = np.minimum(arrays.all.get_reserve_limit_mw(service), span_mw)[:, 0]
        self._always_on_mw = max_reserve_mw * arrays.all.get_column(lambda unit: unit.is_always_on)[:, 0]
        self._horizon = thermal.horizon
        sizes_mw = (max_reserve_mw - self._always_on_mw)[arrays.thermal.rows]
        levels_mw = _select_dominant_values(self._compute_residual_mw(series), _MAX_REQUIREMENT_LEVELS)
        divisors = _select_dominant_values(sizes_mw, _MAX_DIVISORS)
        cuts = [
            (required_mw, divisor, required_mw - divisor * (np.ceil(required_mw / divisor) - 1))
            for required_mw in levels_mw
            for divisor in {required_mw, *(size_mw for size_mw in divisors if size_mw < required_mw)}
        ]
        self._required_mw, self._divisor, self._remainder = np.array(cuts).reshape(-1, 3).T[:, :, None]
        self._requirement = reserves.requirements[service]
        deficit = self._requirement.deficit
        assert deficit is not None
        coefficients = self._apply_mir_function(sizes_mw)
        lhs = coefficients @ thermal.on + deficit[None, :] if cuts else cp.Constant(np.zeros(0))
        self.constraint = at_least(f"{service}_cover", lhs, 0)

    def _compute_residual_mw(self, series: SystemSeries) -> Floats:
        """Return the requirement by interval, less the maximum from batteries and always-on units."""
        required_mw = series.following_up if self._is_upward else series.following_down
        residual_mw: Floats = (required_mw - self._always_on_mw @ (series.available > 0)).clip(0)
        return residual_mw

    def _apply_mir_function(self, mw: Floats) -> Floats:
        """Return F(`mw`) for each cut. F is subadditive with slope at most 1, so the cut is valid.

        For requirement b, divisor d and r = b − d × (⌈b / d⌉ − 1), F(x) = r × ⌊x / d⌋ + min(x mod d, r). Then
        Σ MW × on + shortfall ≥ b implies Σ F(MW) × on + shortfall ≥ F(b)    (Nemhauser and Wolsey, 1990)
        """
        quotient, modulus = np.divmod(np.minimum(mw, self._required_mw), self._divisor)
        rounded: Floats = quotient * self._remainder + np.minimum(modulus, self._remainder)
        return rounded

    def load(self, model: MutableModel, series: SystemSeries) -> None:
        residual_mw = self._horizon.min_by_step(self._compute_residual_mw(series))
        model.set_rhs(self.constraint, self._apply_mir_function(residual_mw))

    def disable_where_short(self, solution: ModelSolution) -> None:
        """Disable the cuts in steps with a shortfall, where their duals would distort the price."""
        is_short = solution.get_violation(self._requirement) > 1e-6
        rhs = solution.model.get_rhs(self.constraint).reshape(-1, len(self._horizon))
        solution.model.set_rhs(self.constraint, np.where(is_short, -np.inf, rhs))


def build_load_following_cuts(
    thermal: ThermalUnits, reserves: ReserveModel, series: SystemSeries
) -> list[LoadFollowingCuts]:
    services = [service for service in (FOLLOWING_UP, FOLLOWING_DOWN) if service in reserves.requirements]
    return [LoadFollowingCuts(service, thermal, reserves, series) for service in services]


def _select_dominant_values(mw: Floats, count: int) -> list[float]:
    """Return the `count` distinct values of `mw` with the largest value × frequency."""
    values, counts = np.unique(mw[mw > 0.1], return_counts=True)
    dominant: list[float] = values[np.argsort(-counts * values, kind="stable")[:count]].tolist()
    return dominant
