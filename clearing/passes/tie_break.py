"""Of all the optimal dispatches, finds the one that the rules for ties put first.

NEMDE breaks ties with a cost that is below our solver's tolerance, so we do it afterwards. Each leaf that
reaches the optimal cost is shared on its relaxation. If the first in rank is integer feasible, it is the
answer; if not, its branch is split.
"""

from dataclasses import replace
from heapq import heappop, heappush
from itertools import count

import numpy as np

from nemclear.clearing.lp.face import PRICE_TOLERANCE, find_free_columns
from nemclear.clearing.lp.solver import Solution
from nemclear.clearing.lp.vectors import Ints
from nemclear.clearing.passes.sharing import Sharing
from nemclear.clearing.search.branch_and_bound import Node, SearchResult
from nemclear.clearing.search.branching import Branch, Branching
from nemclear.clearing.search.disjunction_branching import OPEN, SECOND
from nemclear.clearing.search.tolerances import compute_cost_tolerance

_MAX_SPLITS = 100
_SAME_MW = 1e-7


class TieBreak:
    def __init__(self, branching: Branching, sharing: Sharing, search: SearchResult) -> None:
        self._branching, self._sharing, self._search = branching, sharing, search
        self._max_cost = search.solution.objective + compute_cost_tolerance(search.solution.objective)
        self._leaves = [leaf for leaf in search.leaves if leaf.bound <= self._max_cost]

    def could_differ(self, columns: Ints) -> bool:
        """Return whether `columns` might differ between the optimal dispatches."""
        if len(self._leaves) != 1 or (solution := self._leaves[0].solution) is None:
            return True
        return self._sharing.can_change(solution, columns)

    def share_energy(self) -> Solution:
        """Return an optimal, integer feasible solution with its flows and energy shared."""
        queue: list[tuple[tuple[float, ...], int, Solution, Branch]] = []
        nodes, order = self._leaves, count()
        for _ in range(_MAX_SPLITS):
            for _, branch, solution in nodes:
                solution = solution or self._branching.solve(self._search.problem, branch)
                if solution and solution.objective <= self._max_cost:
                    shared = self._sharing.share_energy(solution)
                    rank = self._sharing.compute_rank(shared) if queue or len(nodes) > 1 else ()
                    heappush(queue, (rank, next(order), shared, branch))
            if not queue:
                break
            outcome = self._repair_or_branch(*heappop(queue)[2:])
            if isinstance(outcome, Solution):
                return replace(outcome, objective=self._search.solution.objective)
            nodes = [Node(self._max_cost, branch) for branch in outcome]
        return self._share_within_incumbent_branch()

    def _repair_or_branch(self, shared: Solution, branch: Branch) -> Solution | list[Branch]:
        """Return an integer feasible optimum with the energy of `shared`, or else `branch`'s children."""
        segments, disjunctions, incumbent = (
            self._branching.segments,
            self._branching.disjunctions,
            self._search.solution,
        )
        if (violations := segments.compute_violations(shared, branch.ranges)).any():
            children = segments.branch(shared, branch.ranges, int(np.argmax(violations)))
            return [branch._replace(ranges=ranges) for ranges in children]
        if not disjunctions.compute_violations_mw(shared, branch.sides).any():
            return shared
        # Perhaps only reserve violates a disjunction, so fix this energy and the sides that it allows.
        moved_mw = np.abs(shared.x - incumbent.x)[self._sharing.is_leading]
        if moved_mw.max() <= _SAME_MW:
            return incumbent
        columns = np.flatnonzero(self._sharing.is_leading & find_free_columns(shared))
        pinned = self._search.problem.with_bounds(columns, shared.x[columns], shared.x[columns])
        repaired = self._branching.solve(pinned, self._fix_sides(shared, branch))
        if repaired and repaired.objective <= self._max_cost + PRICE_TOLERANCE * moved_mw.sum():
            return repaired
        return [branch._replace(sides=sides) for sides in disjunctions.branch(shared, branch.sides, repaired)]

    def _fix_sides(self, solution: Solution, branch: Branch) -> Branch:
        sides = self._branching.disjunctions.round_sides(solution, branch.sides)
        return branch._replace(sides=np.where(sides == OPEN, np.int8(SECOND), sides))

    def _share_within_incumbent_branch(self) -> Solution:
        """With too many branches tied, the incumbent's branch stands, and only the rest is shared."""
        incumbent = self._search.solution
        ranges = tuple(
            (above, above) for _, above in self._branching.segments.find_adjacent_segments(incumbent)
        )
        fixed = self._branching.solve(
            self._search.problem, self._fix_sides(incumbent, Branch(ranges, self._search.branch.sides))
        )
        return self._sharing.share_energy(fixed) if fixed else incumbent
