"""Solves one day's unit commitment to within the optimality gap.

The root LP bound usually proves the best incumbent of the diving heuristics. Otherwise local search and a
warm-started branch-and-bound with a node limit follow. HiGHS's MIP solver comes last, as it takes seconds.
"""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from nemclear.clearing.lp.vectors import Mask
from nemclear.clearing.wem.commitment.day_model import DayModel
from nemclear.clearing.wem.commitment.dive import INTEGRALITY_TOLERANCE, DivingHeuristic, solve_if_feasible
from nemclear.clearing.wem.commitment.horizon import BoundaryState
from nemclear.clearing.wem.commitment.linear_model import ModelSolution
from nemclear.clearing.wem.commitment.start_cost_search import StartCostSearch
from nemclear.ordc.base.errors import SolveError

_MAX_BRANCHINGS = 24
_DIVE_ITERATIONS = (1, 3, 7, 15)
_CANDIDATE_UNIT_COUNT = 3
_MIN_TOLERANCE_DOLLARS = 0.01
# Dives use at most this relative gap, so that a wider `simulation.gap` seldom changes a schedule.
_MAX_DIVE_GAP = 0.005
# A difference in rounding cost below this fraction of the dive tolerance does not justify another search.
_NEGLIGIBLE_TOLERANCE_SHARE = 0.01

# The (lower, upper) bounds that a branch-and-bound node overrides, by column index.
NodeBounds = dict[int, tuple[float, float]]
# A heap entry: the node's objective, a sequence number to break ties, its bounds and its LP solution.
_Node = tuple[float, int, NodeBounds, ModelSolution]


class Commitment(NamedTuple):
    """A solved day. `solution` has its commitment fixed, so its duals are prices.

    `unproven_cost` is the absolute optimality gap, and `production_cost` the base of the relative gap, in $.
    """

    solution: ModelSolution
    unproven_cost: float
    production_cost: float


class CommitmentSearch:
    """The search for one scenario's day, which must be loaded in `day` whenever a method is called.

    Invariant: `bound` ≤ the optimal objective ≤ `incumbent.objective`.
    """

    def __init__(self, day: DayModel, state: BoundaryState) -> None:
        self._day, self._model, self._settings = day, day.model, day.arrays.system.simulation
        self._root = day.model.solve()
        self._lower, self._upper = day.model.program.lower.copy(), day.model.program.upper.copy()
        self.bound, self.production_cost = self._root.objective, day.compute_production_cost(self._root)
        self._tolerance = max(self._settings.gap * self.production_cost, _MIN_TOLERANCE_DOLLARS)
        self._dive_tolerance = min(self._tolerance, _MAX_DIVE_GAP * self.production_cost)
        self._dive = DivingHeuristic(day, state, self._root, self._dive_tolerance)
        self.incumbent: ModelSolution | None = None

    @property
    def _cutoff(self) -> float:
        return self.incumbent.objective if self.incumbent else np.inf

    @property
    def is_within_gap(self) -> bool:
        return self._cutoff - self.bound <= self._tolerance

    @property
    def commitment(self) -> Mask:
        """Whether each unit is on in each committed step of the incumbent."""
        assert self.incumbent is not None
        return self._dive.get_commitment(self.incumbent) > 0.5

    @property
    def rounding_cost(self) -> float:
        """The incumbent's objective minus the root relaxation's, in $."""
        return self._cutoff - self._root.objective

    def has_rounding_cost_within(self, other: "CommitmentSearch") -> bool:
        """Return whether this search's rounding cost is at most negligibly above `other`'s."""
        return self.rounding_cost <= other.rounding_cost + _NEGLIGIBLE_TOLERANCE_SHARE * self._dive_tolerance

    def try_commitment(self, on: Mask) -> bool:
        """Solve with commitment `on`, and return whether that solution became the incumbent."""
        return self._update_incumbent(self._dive.solve_fixed(on))

    def run_heuristics(self) -> None:
        search = StartCostSearch(self._dive, self.production_cost, self.incumbent)
        self._update_incumbent(search.run(self._root))

    def solve_to_gap(self) -> Commitment:
        """Close the gap and return the priced incumbent. The loaded day's commitment is left fixed."""
        for improve in (self._run_local_search, self._run_branch_and_bound):
            if not self.is_within_gap:
                improve()
        if self.incumbent is None or not self.is_within_gap:
            self.incumbent = self._solve_with_highs()
        priced = self._day.solve_for_prices(self.incumbent)
        unproven_cost = max(0.0, min(self.incumbent.objective, priced.objective) - self.bound)
        return Commitment(priced, unproven_cost, self.production_cost)

    def _run_local_search(self) -> None:
        """Re-dive in each neighbourhood where the incumbent differs from the root relaxation.

        A neighbourhood is one unit's whole day, or a window of a few hours for all units.
        """
        committed = self._day.thermal.committed
        units, intervals = np.indices(committed.shape)
        neighbourhoods = [units == unit for unit in range(committed.shape[0])]
        neighbourhoods += [abs(intervals - middle) <= 7 for middle in range(4, committed.shape[1], 8)]
        for neighbourhood in neighbourhoods:
            if self.incumbent is None or self.is_within_gap:
                return
            difference = abs(self.incumbent.get_value(committed) - self._root.get_value(committed))
            if (difference[neighbourhood] > 0.3).any():
                self._update_incumbent(self._dive.reoptimize(self.incumbent, neighbourhood))

    def _run_branch_and_bound(self) -> None:
        """Run best-first branch-and-bound, raising `bound` to the lowest objective of an open node."""
        sequence = count()
        nodes: list[_Node] = [(self.bound, next(sequence), {}, self._root)]
        for iteration in range(_MAX_BRANCHINGS):
            _, _, node_bounds, relaxation = heapq.heappop(nodes)
            columns = self._select_branching_candidates(relaxation)
            if not columns or iteration in _DIVE_ITERATIONS:
                self._update_incumbent(self._dive.run(relaxation))
            if not columns or self.is_within_gap:
                return
            for child, solution in self._apply_strong_branching(node_bounds, relaxation, columns):
                heapq.heappush(nodes, (solution.objective, next(sequence), child, solution))
            if not nodes:
                return
            self.bound = nodes[0][0]
            if self.is_within_gap:
                return

    def _solve_with_highs(self) -> ModelSolution:
        scale = max(abs(self.incumbent.objective if self.incumbent else self.bound), self._tolerance)
        try:
            incumbent = self._model.solve_integer(
                self._tolerance / scale, self._settings.day_limit_seconds, self.incumbent
            )
        except SolveError as error:
            raise SolveError(f"{error}; raise simulation.gap or simulation.day_limit_seconds") from None
        self.bound = max(self.bound, incumbent.bound)
        return incumbent

    def _update_incumbent(self, solution: ModelSolution | None) -> bool:
        is_better = solution is not None and solution.objective < self._cutoff
        self.incumbent = solution if is_better else self.incumbent
        return is_better

    def _select_branching_candidates(self, relaxation: ModelSolution) -> list[int]:
        """Return columns to branch on: the most fractional units' start counts, and one step of each."""
        count_columns = self._model.get_columns(self._day.thermal.start_count)
        on_columns = self._model.get_columns(self._day.thermal.committed)
        fractionality = abs(relaxation.x - relaxation.x.round())
        scores = (fractionality[on_columns] * self._dive.idling_cost).sum(axis=1)
        scores += fractionality[count_columns] * self._dive.start_cost
        columns = []
        for unit in np.argsort(-scores)[:_CANDIDATE_UNIT_COUNT]:
            if fractionality[count_columns[unit]] > 0.1:
                columns.append(int(count_columns[unit]))
            by_step = fractionality[on_columns[unit]]
            most_fractional = on_columns[unit, by_step > max(INTEGRALITY_TOLERANCE, 0.8 * by_step.max())]
            if most_fractional.size:
                columns.append(int(most_fractional[most_fractional.size // 2]))
        return columns

    def _apply_strong_branching(
        self, node_bounds: NodeBounds, relaxation: ModelSolution, columns: list[int]
    ) -> list[tuple[NodeBounds, ModelSolution]]:
        """Return the feasible children of the column in `columns` that maximises the lower child bound."""
        best_children: list[tuple[NodeBounds, ModelSolution]] = []
        best_bound = -np.inf
        for column in columns:
            lower, upper = node_bounds.get(column, (self._lower[column], self._upper[column]))
            children, child_bound = [], np.inf
            for bounds in ((lower, np.floor(relaxation.x[column])), (np.ceil(relaxation.x[column]), upper)):
                child = node_bounds | {column: bounds}
                if child_bound > best_bound and (solution := self._solve_node(child)):
                    children.append((child, solution))
                    child_bound = min(child_bound, solution.objective)
            if child_bound > best_bound:
                best_children, best_bound = children, child_bound
            if self.incumbent and self.incumbent.objective - best_bound <= self._tolerance:
                break
        return best_children

    def _solve_node(self, node_bounds: NodeBounds) -> ModelSolution | None:
        columns, (lower, upper) = np.array(list(node_bounds)), np.array(list(node_bounds.values())).T
        self._model.set_column_bounds(columns, lower, upper)
        solution = solve_if_feasible(self._model)
        self._model.set_column_bounds(columns, self._lower[columns], self._upper[columns])
        return solution
