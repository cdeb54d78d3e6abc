"""A branch restricts what is not convex: each flow's loss segments, and each disjunction's rows."""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from nemclear.clearing.formulation.model import DispatchModel
from nemclear.clearing.lp.linear_program import InfeasibleError, LinearProgram
from nemclear.clearing.lp.solver import Problem, Solution
from nemclear.clearing.search.breakpoints import Rating, find_ratings
from nemclear.clearing.search.components import Component, find_components
from nemclear.clearing.search.disjunction_branching import DisjunctionBranching, Sides
from nemclear.clearing.search.segment_branching import (
    SegmentBranching,
    SegmentRanges,
    intersect_ranges,
    replace_range,
)
from nemclear.clearing.search.segment_search import SegmentSearch
from nemclear.clearing.search.tolerances import MAX_NODES, NodeLimitError, compute_cost_tolerance

# With reserve and without, for each of a switch run's two sets of ratings.
_SEARCHES_PER_COMPONENT = 4


class Branch(NamedTuple):
    ranges: SegmentRanges
    sides: Sides


class Branching:
    """A model's branches. A solution is integer feasible if flows are physical and disjunctions hold."""

    def __init__(self, model: DispatchModel) -> None:
        self.model, self.segments, self.disjunctions = (
            model,
            SegmentBranching(model),
            DisjunctionBranching(model),
        )
        self.root = Branch(self.segments.full_ranges, self.disjunctions.all_open)
        self._segment_searches: dict[tuple[Component, tuple[Rating, ...], bool], SegmentSearch] = {}

    @cached_property
    def _components(self) -> list[Component]:
        return find_components(self.model)

    def find_candidates(
        self, lp: LinearProgram, incumbent: Solution | None, relaxed: Solution | None, is_relaxed_bound: bool
    ) -> tuple[list[SegmentRanges], float]:
        """Return ranges from the loss hulls, and a cost up to which they hold every feasible dispatch.

        With no `relaxed` solution they hold every optimum. With one, the search is faster and may not.
        `is_relaxed_bound` says whether its cost is a lower bound for `lp`.
        """
        reserve, candidates, covered_cost = self.model.reserve, [self.segments.full_ranges], 0.0
        includes_reserve = bool(reserve and not (relaxed and reserve.is_free(relaxed.row_duals)))
        for component in self._components:
            cutoff = component.compute_cost(incumbent) if incumbent else np.inf
            lower_bound = None
            if relaxed:
                lower_bound = component.compute_cost(relaxed) if is_relaxed_bound else -np.inf
            search = self._get_segment_search(lp, component, includes_reserve)
            additions, cost = search.find_candidates(lp, cutoff, lower_bound)
            candidates = [intersect_ranges(*pair) for pair in product(candidates, additions)]
            covered_cost += cost
            if len(candidates) > MAX_NODES:
                raise NodeLimitError
        # A dispatch that beats the incumbent in one component can exceed its cutoff in another.
        return candidates, covered_cost if relaxed or len(self._components) == 1 else -np.inf

    def _get_segment_search(
        self, lp: LinearProgram, component: Component, includes_reserve: bool
    ) -> SegmentSearch:
        key = component, find_ratings(self.model, component.links, lp), includes_reserve
        if key not in self._segment_searches:
            search = SegmentSearch(self.model, self.segments.full_ranges, *key)
            kept = list(self._segment_searches.items())[1 - _SEARCHES_PER_COMPONENT * len(self._components) :]
            self._segment_searches = dict([*kept, (key, search)])
        return self._segment_searches[key]

    def restrict(self, problem: Problem, branch: Branch) -> Problem:
        return self.disjunctions.restrict(self.segments.restrict(problem, branch.ranges), branch.sides)

    def solve(self, problem: Problem, branch: Branch) -> Solution | None:
        """Return the optimum of the branch's relaxation, or None if it is infeasible."""
        try:
            return self.restrict(problem, branch).solve()
        except InfeasibleError:
            return None

    def is_integer_feasible(self, solution: Solution, branch: Branch) -> bool:
        is_physical = not self.segments.compute_violations(solution, branch.ranges).any()
        return is_physical and not self.disjunctions.compute_violations_mw(solution, branch.sides).any()

    def solve_for_prices(
        self, problem: Problem, dispatch: Solution, is_root_optimal: bool
    ) -> Iterator[Solution]:
        """Yield the optimum of the linear program that prices `dispatch`: the one with its branch fixed.

        A range's edge is no real limit, and nor is a disjunction that could go either way. So they are left
        open wherever that leaves the cost alone. With `is_root_optimal`, no range was needed to find it.
        Where a flow on a breakpoint must be held to one side of it, there is a program for each side.
        """
        adjacent = self.segments.find_adjacent_segments(dispatch)
        ranges = self.segments.full_ranges if is_root_optimal else adjacent
        solution, ranges = self._solve_fixed(problem, dispatch, adjacent, ranges)
        yield solution
        for link, (below, above) in enumerate(adjacent):
            if below != above and ranges[link] == (above, above):
                yield self._solve_fixed(
                    problem, dispatch, adjacent, replace_range(ranges, link, below, below)
                )[0]

    def _solve_fixed(
        self, problem: Problem, dispatch: Solution, adjacent: SegmentRanges, ranges: SegmentRanges
    ) -> tuple[Solution, SegmentRanges]:
        """Tighten the branch around `dispatch` until nothing in it is cheaper."""
        sides = self.disjunctions.find_pricing_sides(dispatch)
        while True:
            solution = self.restrict(problem, Branch(ranges, sides)).solve()
            if solution.objective >= dispatch.objective - compute_cost_tolerance(dispatch.objective):
                return solution, ranges
            if (is_violated := self.disjunctions.compute_violations_mw(solution, sides) > 0).any():
                sides = np.where(is_violated, self.disjunctions.find_satisfied_sides(dispatch), sides)
            elif (violations := self.segments.compute_violations(solution, ranges)).any():
                link = int(np.argmax(violations))
                below, above = adjacent[link]
                first = above if ranges[link] == (below, above) else below
                ranges = replace_range(ranges, link, first, above)
            else:
                return solution, ranges
