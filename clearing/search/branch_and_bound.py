"""Best-first branch-and-bound, which finds the cheapest dispatch with physical flows and valid disjunctions.

The linear program is a convex relaxation, and usually its optimum is integer feasible already. Where it is
not, each node takes a few pivots on the warm basis.
"""

from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

import numpy as np

from nemclear.clearing.lp.linear_program import InfeasibleError
from nemclear.clearing.lp.solver import Problem, Solution
from nemclear.clearing.search.branching import Branch, Branching
from nemclear.clearing.search.breakpoints import find_curved_links
from nemclear.clearing.search.disjunction_bounds import DisjunctionBounds, compute_disjunction_bounds
from nemclear.clearing.search.segment_branching import replace_range
from nemclear.clearing.search.tolerances import (
    MAX_NODES,
    NodeLimitError,
    compute_cost_tolerance,
    compute_pruning_tolerance,
)

# Branching multiplies across links. With this many segments on violated links, beside the longest curve's,
# it pays to search the loss hull first.
_MIN_SEGMENTS_FOR_HULL = 20


class Node(NamedTuple):
    """Nothing in `branch` costs less than `bound`. `solution` is its relaxed optimum, if that was kept."""

    bound: float
    branch: Branch
    solution: Solution | None = None


class SearchResult(NamedTuple):
    """A problem's optimal `solution`, and its branch.

    The `leaves` contain every integer feasible solution that costs at most `covered_cost`, and so all the
    optima. With `is_root_optimal` the optimum costs no more than the relaxation, which is then the only leaf.
    """

    problem: Problem
    solution: Solution
    branch: Branch
    leaves: list[Node]
    is_root_optimal: bool
    covered_cost: float = np.inf


class BranchAndBound:
    """One search. With `rules.cheapest_losses` off, it keeps the segments of its first incumbent.

    Invariant: the open nodes contain every integer feasible solution that costs no more than `_covered_cost`.
    """

    def __init__(self, branching: Branching, problem: Problem) -> None:
        self._branching, self._segments, self._disjunctions = (
            branching,
            branching.segments,
            branching.disjunctions,
        )
        self._problem, self._lower_bound, self._covered_cost = problem, -np.inf, np.inf
        self._open_nodes: list[tuple[float, int, Node]] = []
        self._newest_first = count(0, -1)
        self._incumbent: Solution | None = None
        self._incumbent_branch = branching.root

    def solve(self, earlier: SearchResult | None = None) -> SearchResult:
        """Return the optimum. If `earlier` solved a relaxation of this problem, resume from its leaves."""
        is_exact = self._branching.model.case.rules.cheapest_losses
        if (
            is_exact
            and earlier
            and not earlier.is_root_optimal
            and self._problem.program.is_within(earlier.problem.program)
        ):
            self._covered_cost = earlier.covered_cost
            for leaf in earlier.leaves:
                self._push(leaf._replace(solution=None))
            return self._finish(earlier.solution)
        root, relaxed = self._branching.root, self._problem.solve()
        if not self._branching.is_integer_feasible(relaxed, root):
            self._open_root(relaxed, is_exact)
            result = self._finish(relaxed)
            if result.solution.objective > relaxed.objective + compute_cost_tolerance(relaxed.objective):
                return result
        leaves = [Node(relaxed.objective, root, relaxed)]
        return SearchResult(
            self._problem, self._incumbent or relaxed, self._incumbent_branch, leaves, is_root_optimal=True
        )

    def _open_root(self, relaxed: Solution, is_exact: bool) -> None:
        root, network, self._lower_bound = self._branching.root, self._segments.network, relaxed.objective
        violated = np.flatnonzero(self._segments.compute_violations(relaxed, root.ranges))
        if violated.size:
            self._problem.model.shrink()
            # Hard limits can stop the dive, and then only the whole search gets round them.
            if not is_exact and self._dive(relaxed, root):
                self._push(Node(-np.inf, root._replace(ranges=self._incumbent_branch.ranges)))
                return
        segment_counts = network.segment_counts[np.intersect1d(violated, find_curved_links(network))]
        if segment_counts.sum() - segment_counts.max(initial=0) >= _MIN_SEGMENTS_FOR_HULL:
            self._covered_cost = -np.inf
        else:
            self._push(Node(relaxed.objective, root, relaxed))

    def _finish(self, relaxed: Solution) -> SearchResult:
        """Search the open nodes, and then the loss hull's candidates if anything else could be as cheap.

        The first candidates assume a lower bound for the disjunctions, and that reserve stays free if it is
        free in `relaxed`. If they cost more than that, a second set follows.
        """
        self._search_open_nodes()
        for solution in (relaxed, None):
            if self._covered_cost == np.inf or self._cutoff <= max(self._lower_bound, self._covered_cost):
                break
            candidates, self._covered_cost = self._branching.find_candidates(
                self._problem.program, self._incumbent, solution, self._lower_bound > -np.inf
            )
            self._open_nodes = []
            for ranges in candidates:
                self._push(Node(self._lower_bound, Branch(ranges, self._disjunctions.all_open)))
            self._search_open_nodes()
        if self._incumbent is None:
            raise InfeasibleError("no physical dispatch meets the hard limits")
        leaves = [node for _, _, node in self._open_nodes]
        return SearchResult(
            self._problem, self._incumbent, self._incumbent_branch, leaves, False, self._covered_cost
        )

    @property
    def _cutoff(self) -> float:
        return (
            self._incumbent.objective - compute_cost_tolerance(self._incumbent.objective)
            if self._incumbent
            else np.inf
        )

    def _push(self, node: Node) -> None:
        heappush(self._open_nodes, (node.bound, next(self._newest_first), node))

    def _search_open_nodes(self) -> None:
        """A node that is not branched on stays open, with its bound."""
        for _ in range(MAX_NODES):
            if not self._open_nodes or self._open_nodes[0][0] >= self._cutoff:
                return
            _, branch, solution = heappop(self._open_nodes)[2]
            if solution := solution or self._branching.solve(self._problem, branch):
                for node in self._create_child_nodes(solution, branch):
                    self._push(node)
        raise NodeLimitError

    def _create_child_nodes(self, solution: Solution, branch: Branch) -> list[Node]:
        """Branch on the flow or disjunction that gains most by the relaxation. A leaf is returned whole."""
        cost = solution.objective
        if cost >= self._cutoff:
            return [Node(cost, branch)]
        bounds, tolerance = (
            compute_disjunction_bounds(self._branching.model, solution.postsolve),
            compute_pruning_tolerance(cost),
        )
        node_bound = max(cost, cost + bounds.total - tolerance)
        if node_bound >= self._cutoff:
            return [Node(node_bound, branch)]
        violations = self._segments.compute_violations(solution, branch.ranges)
        # Rounding often costs nothing, since the hull was used for reserve that others could give as cheaply.
        rounded = None if violations.any() else self._round(solution, branch, bounds)
        if cost >= self._cutoff:
            return [Node(cost, branch, solution)]
        if parts := bounds.split_costly_sides(branch.sides, self._cutoff - cost + tolerance):
            return [
                Node(max(cost, cost + added - tolerance), branch._replace(sides=sides))
                for added, sides in parts
            ]
        if violations.any() and violations.max() >= self._disjunctions.estimate_gains(
            solution, branch.sides
        ).max(initial=0):
            children = self._segments.branch(solution, branch.ranges, int(np.argmax(violations)))
            return [Node(node_bound, branch._replace(ranges=ranges)) for ranges in children]
        return [
            Node(node_bound, branch._replace(sides=sides))
            for sides in self._disjunctions.branch(solution, branch.sides, rounded)
        ]

    def _round(self, solution: Solution, branch: Branch, bounds: DisjunctionBounds) -> Solution | None:
        """Dive, with each disjunction on its cheaper row where that is known."""
        if not bounds.total:
            return self._dive(solution, branch)
        branch = branch._replace(
            sides=self._disjunctions.round_sides(solution, bounds.choose_cheaper_sides(branch.sides))
        )
        return self._dive(self._branching.solve(self._problem, branch), branch)

    def _dive(self, solution: Solution | None, branch: Branch) -> Solution | None:
        """Seek an incumbent by fixing each unphysical flow's segment, and then rounding the disjunctions."""
        while solution is not None and solution.objective < self._cutoff:
            ranges, sides = branch
            if (violations := self._segments.compute_violations(solution, ranges)).any():
                link = int(np.argmax(violations))
                segment = self._segments.find_segment(
                    ranges, link, solution.x[self._segments.network.flow[link]]
                )
                branch = Branch(replace_range(ranges, link, segment, segment), sides)
            elif self._disjunctions.compute_violations_mw(solution, sides).any():
                branch = Branch(ranges, self._disjunctions.round_sides(solution, sides))
            else:
                self._incumbent, self._incumbent_branch = solution, branch
                break
            solution = self._branching.solve(self._problem, branch)
        return solution
