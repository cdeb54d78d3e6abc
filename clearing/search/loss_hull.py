"""The tightest convex relaxation of losses: each flow is a weighted mean of its breakpoints.

Filled in the worst order, a range's segments waste twice as much as a mean of its two ends can.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nemclear.clearing.formulation.model import DispatchModel
from nemclear.clearing.lp.linear_program import InfeasibleError, LinearProgram
from nemclear.clearing.lp.presolve import PostsolveResult, PresolvedProblem
from nemclear.clearing.lp.vectors import Floats, Ints, Matrix, build_matrix
from nemclear.clearing.lp.working_set import WorkingSet
from nemclear.clearing.search.breakpoints import Breakpoints
from nemclear.clearing.search.components import Component
from nemclear.clearing.search.disjunction_bounds import compute_disjunction_bounds
from nemclear.clearing.search.segment_branching import MIN_GAIN, TOLERANCE_MW


class HullOptimum(NamedTuple):
    """`flow_mw` and `violations`, as in `SegmentBranching`, are by link. `row_duals` are the model's.

    No feasible dispatch costs less than the sum of `segment_bounds` over the segments that its flows lie in.
    Both they and `cost` include `disjunction_cost`, which is the least that the disjunctions must add.
    """

    cost: float
    disjunction_cost: float
    flow_mw: Floats
    violations: Floats
    segment_bounds: Floats
    row_duals: Floats


class LossHull:
    """One component, with weights in place of its curved links' segments. Each link's weights sum to one.

    It only gives lower bounds, so it checks the rows that HiGHS does not hold only at physical flows. For the
    same reason it leaves out the reserve market's rows unless it `includes_reserve`. While reserve is free,
    they add nothing to a bound, and take half of the pivots.
    """

    def __init__(
        self, model: DispatchModel, component: Component, points: Breakpoints, includes_reserve: bool
    ) -> None:
        self._model, self._points, self._presolver = model, points, model.linear.presolver
        self._component = component
        (row_count, column_count), link_count = self._presolver.matrix.shape, points.links.size
        self._weights = column_count + np.arange(points.mw.size)
        rows, factors, self._cost = points.build_columns(model.linear.program)
        positions, weights = factors.nonzero()
        shape = row_count + link_count, column_count + points.mw.size
        weight_entries = build_matrix(
            np.append(rows[positions], row_count + points.link),
            np.append(self._weights[weights], self._weights),
            np.append(factors[positions, weights], np.ones(points.mw.size)),
            shape,
        )
        matrix = _pad(self._presolver.matrix, shape) + weight_entries
        substitution = sparse.csr_array(
            sparse.block_diag([self._presolver.substitution, sparse.eye_array(points.mw.size)])
        )
        self._omitted_rows = model.reserve.rows if model.reserve and not includes_reserve else np.arange(0)
        self._usage_mw = points.compute_usage_mw()
        self._presolved, self._program = self._extend(model.linear.last_program)
        if basis := model.linear.get_basis():
            columns = np.append(np.arange(column_count), np.full(points.mw.size, -1))
            columns[points.segment_columns] = -1
            basis = basis.take(np.append(np.arange(row_count), np.full(link_count, -1)), columns)
        self._working_set = WorkingSet(
            self._program, matrix, substitution, model.linear.slack_columns, basis, self._weights
        )

    def solve(self, lp: LinearProgram, segments: Ints, cutoff: float) -> HullOptimum | None:
        """Solve a program with weight only on the ends of `segments`. Return None if infeasible.

        An optimum that has physical flows and costs no more than `cutoff` satisfies every row.
        """
        while optimum := self._solve_relaxation(lp, segments, cutoff):
            if optimum.violations.any() or optimum.cost > cutoff or not self._working_set.add_violated_rows():
                break
        return optimum

    def _solve_relaxation(self, lp: LinearProgram, segments: Ints, cutoff: float) -> HullOptimum | None:
        starts = self._weights[self._points.starts[segments]]
        while True:
            if self._presolver.presolve(lp) is not self._presolved:
                self._presolved, self._program = self._extend(lp)
            upper = self._program.upper.copy()
            upper[self._weights[0] :] = 0
            upper[starts] = upper[starts + 1] = 1
            try:
                optimum = self._working_set.solve_relaxation(
                    self._program.with_upper(upper), self._model.linear.deadline, cutoff
                )
            except InfeasibleError:
                if not self._presolver.restore_sums(
                    self._presolved, self._working_set.find_conflicting_columns()
                ):
                    return None
                continue
            if result := self._presolver.postsolve(self._presolved, optimum):
                return self._read_optimum(result, segments, cutoff)

    def _read_optimum(self, result: PostsolveResult, segments: Ints, cutoff: float) -> HullOptimum:
        points, optimum = self._points, result.optimum
        is_cut_off = optimum.objective > cutoff
        disjunction_cost = 0 if is_cut_off else compute_disjunction_bounds(self._model, result).total
        cost = optimum.objective + disjunction_cost
        weights, reduced_costs = optimum.x[self._weights[0] :], optimum.reduced_costs[self._weights[0] :]
        flow_mw, mean_costs = (
            points.compute_means(weights, points.mw),
            points.compute_means(weights, reduced_costs),
        )
        wasted_mw = np.abs(
            points.compute_means(weights, self._usage_mw) - points.interpolate(flow_mw, self._usage_mw)
        )
        gains = np.abs(points.interpolate(flow_mw, reduced_costs) - mean_costs)
        can_branch = np.bincount(points.link[points.starts[segments]]) > 1
        violations = np.where(can_branch & (wasted_mw > TOLERANCE_MW), gains + MIN_GAIN * wasted_mw, 0)
        # By weak duality, any solution costs ≥ this one + reduced costs × (its weights − these).
        bounds = (
            np.minimum(reduced_costs[:-1], reduced_costs[1:])[points.starts]
            + (cost - mean_costs.sum()) / mean_costs.size
        )
        result.row_duals[self._component.other_rows] = 0
        return HullOptimum(cost, disjunction_cost, flow_mw, violations, bounds, result.row_duals)

    def _extend(self, original: LinearProgram) -> tuple[PresolvedProblem, LinearProgram]:
        """Return `original` presolved, and then with the weights. Only the working set has their matrix."""
        presolved, points = self._presolver.presolve(original), self._points
        lp, ones = (
            points.remove_replaced(self._component.restrict(presolved.reduced)),
            np.ones(points.links.size),
        )
        lp = lp.with_row_bounds(self._omitted_rows, -np.inf, np.inf)
        row_bounds = np.append(lp.row_lower, ones), np.append(lp.row_upper, ones)
        bounds = np.append(lp.lower, 0 * points.mw), np.append(lp.upper, np.ones(points.mw.size))
        return presolved, LinearProgram(
            np.append(lp.cost, self._cost), lp.matrix, *row_bounds, *bounds, lp.offset
        )


def _pad(matrix: Matrix, shape: tuple[int, int]) -> Matrix:
    """Return `matrix` with empty rows and columns after its own."""
    starts = np.append(matrix.indptr, np.full(shape[0] - matrix.shape[0], matrix.indptr[-1]))
    return sparse.csr_array((matrix.data, matrix.indices, starts), shape=shape)
