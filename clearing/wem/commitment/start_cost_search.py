"""A primal heuristic that branches on the profiles of units with high start costs before diving.

Stopping one large unit can save less than the optimality gap, so a single dive finds that stop only by
chance. Yet it moves tens of thousands of dollars between peak and off-peak, and between scenarios.
"""

import numpy as np

from nemclear.clearing.lp.vectors import Mask
from nemclear.clearing.wem.commitment.dive import INTEGRALITY_TOLERANCE, DivingHeuristic
from nemclear.clearing.wem.commitment.linear_model import ModelSolution

# A start cost is high if it is at least this fraction of the horizon's production cost.
_HIGH_START_COST_SHARE = 0.0025
# Rounding thresholds, in the order tried: a relaxed commitment at or above the threshold rounds to 1.
_THRESHOLDS = (0.5, INTEGRALITY_TOLERANCE, 1 - INTEGRALITY_TOLERANCE)
# A node is pruned if its bound plus this fraction of the incumbent's rounding cost reaches the incumbent.
_ROUNDING_SHARE = 0.5
# The limit on branches other than a node's first, since the tree is exponential in the fractional units.
_MAX_ALTERNATIVES = 12


class StartCostSearch:
    """A depth-first search over high-start-cost units' profiles, with a dive on the rest at each leaf."""

    def __init__(
        self, dive: DivingHeuristic, production_cost: float, incumbent: ModelSolution | None
    ) -> None:
        self._dive, self.incumbent = dive, incumbent
        min_start_cost = max(_HIGH_START_COST_SHARE * production_cost, 1)
        self._high_cost_units = np.flatnonzero(dive.start_cost >= min_start_cost)
        self._rounding_cost, self._alternative_count = 0.0, 0
        self._visited: set[tuple[int, bytes]] = set()

    @property
    def _cutoff(self) -> float:
        return self.incumbent.objective if self.incumbent else np.inf

    def run(self, root: ModelSolution) -> ModelSolution | None:
        """Return the best integer-feasible solution found from `root`, which may be the initial incumbent."""
        self._search_node(root)
        # A start or stop can be integral in the relaxation only because other units are fractional,
        # so also try each unit without it.
        for unit in self._high_cost_units.tolist():
            unchanged = self._dive.build_unchanged_profile(unit)
            profile = self._dive.get_commitment(self.incumbent)[unit].round() if self.incumbent else unchanged
            if (profile != unchanged).any() and (unit, unchanged.tobytes()) not in self._visited:
                self._branch_on_profile(unit, unchanged)
        return self.incumbent

    def _search_node(self, relaxation: ModelSolution) -> None:
        on = self._dive.get_commitment(relaxation)[self._high_cost_units]
        fractionality = abs(on - on.round())
        is_fractional = fractionality.max(axis=1, initial=0) > INTEGRALITY_TOLERANCE
        if not is_fractional.any():
            candidate = self._dive.run(relaxation)
            if candidate and candidate.objective < self._cutoff:
                self.incumbent, self._rounding_cost = candidate, candidate.objective - relaxation.objective
            return
        scores = is_fractional * fractionality.sum(axis=1) * self._dive.start_cost[self._high_cost_units]
        unit = int(self._high_cost_units[scores.argmax()])
        for rank, profile in enumerate(self._dive.build_profiles(unit, relaxation, _THRESHOLDS)):
            self._alternative_count += bool(rank)
            if not rank or self._alternative_count <= _MAX_ALTERNATIVES:
                self._branch_on_profile(unit, profile)

    def _branch_on_profile(self, unit: int, profile: Mask) -> None:
        self._visited.add((unit, profile.tobytes()))
        with self._dive.fix_unit(unit, profile):
            relaxation = self._dive.solve_relaxation()
            if relaxation and relaxation.objective + _ROUNDING_SHARE * self._rounding_cost < self._cutoff:
                self._search_node(relaxation)
