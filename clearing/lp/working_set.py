"""Lazy constraints and column generation on one warm HiGHS instance."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from nemclear.clearing.lp.highs import as_array, check_status, create_highs, get_basic_variables, run_highs
from nemclear.clearing.lp.linear_program import InfeasibleError, LinearProgram
from nemclear.clearing.lp.vectors import Floats, Ints, Mask

# HiGHS's primal and dual feasibility tolerance.
TOLERANCE = 1e-7
# A warm start keeps at least this many of the columns that have a reduced cost, the smallest first.
_NEAR_MARGIN_COUNT = 250
# A warm start keeps the rows that had no more slack than this, in MW.
_NEAR_BINDING_MW = 5.0
_STATUS = highspy.HighsBasisStatus
_STATUSES = np.array([_STATUS.kLower, _STATUS.kUpper, _STATUS.kBasic], dtype=object)


class Optimum(NamedTuple):
    """`x` has its sums filled in. `reduced_costs` are those of the substituted matrix."""

    x: Floats
    row_duals: Floats
    reduced_costs: Floats
    objective: float


class Basis(NamedTuple):
    """A warm start. `is_active_row` marks the nonbasic rows, and `is_kept_row` those that nearly bind too.

    `kept_share` of the columns that have a reduced cost are held: more where the duals may move further.
    """

    row_duals: Floats
    is_active_row: Mask
    is_kept_row: Mask
    is_basic_column: Mask
    is_at_upper: Mask
    kept_share: float = 0.1

    def take(self, rows: Ints, columns: Ints) -> "Basis":
        """Return the basis of a program with these of the rows and columns. An index of −1 is a new one."""
        return Basis(
            np.append(self.row_duals, 0)[rows],
            np.append(self.is_active_row, False)[rows],
            np.append(self.is_kept_row, False)[rows],
            np.append(self.is_basic_column, False)[columns],
            np.append(self.is_at_upper, False)[columns],
        )


class WorkingSet:
    """Solves programs whose matrix is `matrix @ substitution`, with only part of it in HiGHS.

    HiGHS takes time in proportion to what it holds, so the other columns are fixed at a bound, and the other
    rows are left out. After each solve, violated rows and columns with a favourable reduced cost are added.
    So every result of `solve` is optimal for the whole program. A slack is added with its row.
    With a `basis`, it starts with the columns that are near the margin there, and with `held_columns`.
    """

    def __init__(
        self,
        program: LinearProgram,
        matrix: sparse.csr_array,
        substitution: sparse.csr_array,
        slacks: Ints,
        basis: Basis | None = None,
        held_columns: Ints | None = None,
    ) -> None:
        # HiGHS holds the first. The second differs from it only where the last optimum is optimal for both.
        self._lp = self._requested = program
        self._matrix, self._substitution, (row_count, column_count) = matrix, substitution, matrix.shape
        self._highs: Any = create_highs(program.rescale)  # Its type stubs lack the basis methods.
        self._rows = self._columns = np.arange(0)
        self._is_held_row, self._column_index = np.zeros(row_count, dtype=bool), np.full(column_count, -1)
        self._is_slack, self._is_at_upper = np.zeros((2, column_count), dtype=bool)
        self._is_slack[slacks] = True
        # The held rows of the substituted matrix, and the bounds that HiGHS has for them.
        self._held = sparse.csr_array((0, column_count))
        self._held_transposed, self._sent_row_bounds = self._held.T, np.zeros((2, 0))
        self._fixed_x, self._max_reduced_cost = program.lower.copy(), np.inf
        self._optimum: Optimum | None = None
        if basis is None:
            self._start_cold()
        else:
            self._start_warm(basis, held_columns)
        self._initial_size = self._rows.size + self._columns.size if basis else 0

    @classmethod
    def hold_all(cls, program: LinearProgram) -> "WorkingSet":
        """Return a working set that holds all of a program with no substitution."""
        identity = sparse.eye_array(program.cost.size, format="csr")
        working_set = cls(program, program.matrix.tocsr(), identity, np.arange(0))
        working_set._add_columns((working_set._column_index < 0).nonzero()[0])
        working_set._send_row_bounds()
        rows = (~working_set._is_held_row).nonzero()[0]
        working_set._add_rows(rows, working_set._substitute(rows))
        return working_set

    @property
    def is_oversized(self) -> bool:
        return self._rows.size + self._columns.size > 1.5 * self._initial_size + _NEAR_MARGIN_COUNT

    def solve(self, program: LinearProgram, deadline: float) -> Optimum:
        optimum = self.solve_relaxation(program, deadline)
        while self.add_violated_rows():
            optimum = self.solve_relaxation(program, deadline)
        return optimum

    def solve_relaxation(self, program: LinearProgram, deadline: float, cutoff: float = np.inf) -> Optimum:
        """Return the optimum under the held rows alone, whose objective is a lower bound.

        Once that is known to exceed `cutoff`, return instead the minimum of a Lagrangian that proves it.
        """
        self._requested = program
        if program is not self._lp:
            self._update(program, unless_optimal=True)
        while self._optimum is None:
            if bound := self._run(deadline, cutoff):
                return bound
        return self._optimum

    def add_violated_rows(self) -> bool:
        """Add the rows that the last optimum violates, and return whether there are any."""
        lp = self._requested
        if self._optimum is None or self._rows.size == lp.row_lower.size:
            return False
        activity = self._matrix @ self._optimum.x
        is_violated = (
            np.maximum(lp.row_lower - activity, activity - lp.row_upper) > TOLERANCE
        ) & ~self._is_held_row
        if (rows := is_violated.nonzero()[0]).size:
            self._update(lp, unless_optimal=False)
            self._add_rows(rows, self._substitute(rows))
            self._optimum = None
        return bool(rows.size)

    def get_basis(self) -> Basis | None:
        if (optimum := self._optimum) is None:
            return None
        lp, basic, activity = self._lp, get_basic_variables(self._highs), self._matrix @ optimum.x
        is_active, is_basic = self._is_held_row.copy(), np.zeros(lp.cost.size, dtype=bool)
        is_active[self._rows[-1 - basic[basic < 0]]] = False
        is_basic[self._columns[basic[basic >= 0]]] = True
        is_near = np.minimum(activity - lp.row_lower, lp.row_upper - activity) <= _NEAR_BINDING_MW
        is_at_upper = (optimum.x >= lp.upper - TOLERANCE) & (lp.lower < lp.upper)
        return Basis(
            optimum.row_duals, is_active, is_active | is_near & self._is_held_row, is_basic, is_at_upper
        )

    def compute_response(self, rhs_change: Floats) -> Floats:
        """Return each column's change, at the last basis, for this change in the right-hand sides."""
        basic, changes = get_basic_variables(self._highs), np.zeros(self._lp.cost.size)
        is_column = basic >= 0
        changes[self._columns[basic[is_column]]] = self._highs.getBasisSolve(rhs_change[self._rows])[1][
            is_column
        ]
        response: Floats = self._substitution @ changes
        return response

    def find_conflicting_columns(self) -> Mask:
        """After an infeasible solve, return the columns in its Farkas certificate, or all if it has none."""
        _, has_ray, ray = self._highs.getDualRay()
        is_in_conflict: Mask = (
            self._held_transposed @ ray != 0 if has_ray else np.ones(self._lp.cost.size, bool)
        )
        return is_in_conflict

    def _start_cold(self) -> None:
        """Hold every column that can move, the equalities, and the rows that such columns could violate."""
        lp = self._lp
        is_movable = (lp.lower < lp.upper) & ~self._is_slack
        self._add_columns((is_movable | np.isinf(lp.lower)).nonzero()[0])
        # A free column takes its range from others, so its rows are left to be added when they are violated.
        lower = np.where(np.isinf(lp.lower), 0, lp.lower)
        upper = np.where(is_movable & np.isfinite(lp.upper), lp.upper, lower)
        centre = self._matrix @ (self._substitution @ ((lower + upper) / 2))
        radius = abs(self._matrix) @ (self._substitution @ ((upper - lower) / 2)) - TOLERANCE
        could_bind = (centre + radius > lp.row_upper) | (centre - radius < lp.row_lower)
        rows = (could_bind | (lp.row_lower == lp.row_upper)).nonzero()[0]
        self._add_rows(rows, self._substitute(rows))

    def _start_warm(self, basis: Basis, held_columns: Ints | None) -> None:
        lp = self._lp
        is_on = np.isfinite(lp.row_lower) | np.isfinite(lp.row_upper)
        rows = (basis.is_kept_row & is_on | (lp.row_lower == lp.row_upper)).nonzero()[0]
        held = self._substitute(rows)
        reduced_costs = lp.cost - held.T @ basis.row_duals[rows]
        magnitudes, is_movable = np.abs(reduced_costs), (lp.lower < lp.upper) & ~self._is_slack
        if held_columns is not None:
            magnitudes[held_columns] = 0
        priced = magnitudes[is_movable & (magnitudes > TOLERANCE)]
        if priced.size > (count := max(_NEAR_MARGIN_COUNT, int(basis.kept_share * priced.size))):
            self._max_reduced_cost = np.partition(priced, count)[count]
        self._is_at_upper = np.where(magnitudes > TOLERANCE, reduced_costs < 0, basis.is_at_upper)
        self._is_at_upper &= np.isfinite(lp.upper)
        self._fixed_x = np.where(self._is_at_upper, lp.upper, lp.lower)
        is_near_margin = is_movable & (magnitudes <= self._max_reduced_cost)
        is_in_rows = np.zeros(lp.cost.size, dtype=bool)
        is_in_rows[held.indices] = True
        is_held = (is_near_margin | basis.is_basic_column) & is_in_rows | np.isinf(self._fixed_x)
        self._add_columns(is_held.nonzero()[0])
        self._add_rows(rows, held)
        start = highspy.HighsBasis()
        start.alien = True  # HiGHS then repairs a basis of the wrong size or rank.
        column_status = np.where(basis.is_basic_column, 2, self._is_at_upper)[self._columns]
        row_status = np.where(basis.is_active_row, np.isinf(lp.row_lower), 2)[rows]
        start.col_status, start.row_status = _STATUSES[column_status].tolist(), _STATUSES[row_status].tolist()
        self._highs.setBasis(start)

    def _substitute(self, rows: Ints) -> sparse.csr_array:
        entries: sparse.csr_array = self._matrix[rows] @ self._substitution
        return entries

    def _update(self, new: LinearProgram, unless_optimal: bool) -> None:
        """Send HiGHS what differs in `new`. With `unless_optimal`, send nothing if the optimum still is."""
        old, optimum = self._lp, self._optimum
        repriced = _find_changes(new.cost, old.cost)
        rebounded = _find_changes(new.lower, old.lower) | _find_changes(new.upper, old.upper)
        has_new_rows = new.row_lower is not old.row_lower or new.row_upper is not old.row_upper
        columns = (
            (repriced | rebounded).nonzero()[0]
            if repriced is not False or rebounded is not False
            else np.arange(0)
        )
        if (
            unless_optimal
            and optimum
            and not np.any(repriced)
            and self._is_optimal(optimum, new, columns, has_new_rows)
        ):
            return
        self._lp, self._optimum = new, None
        is_held = self._column_index[columns] >= 0
        if (held := columns[is_held]).size:
            indices = _count_indices(self._column_index[held])
            self._highs.changeColsBounds(*indices, new.lower[held], new.upper[held])
            if repriced is not False:
                self._highs.changeColsCost(*indices, new.cost[held])
        if (fixed := columns[~is_held]).size:
            reduced_costs = new.cost[fixed] + (
                optimum.reduced_costs[fixed] - old.cost[fixed] if optimum else 0
            )
            self._fix_columns_at_bounds(fixed, reduced_costs)
        if fixed.size or has_new_rows:
            self._send_row_bounds()

    def _is_optimal(self, optimum: Optimum, new: LinearProgram, columns: Ints, has_new_rows: bool) -> bool:
        """Return whether `optimum` is within the new bounds, and still on each one that has a dual."""
        if not _satisfies_bounds(
            optimum.x[columns], optimum.reduced_costs[columns], new.lower[columns], new.upper[columns]
        ):
            return False
        rows = self._rows
        return not has_new_rows or _satisfies_bounds(
            (self._matrix @ optimum.x)[rows],
            optimum.row_duals[rows],
            new.row_lower[rows],
            new.row_upper[rows],
        )

    def _fix_columns_at_bounds(self, columns: Ints, reduced_costs: Floats) -> None:
        """Fix each column at the bound that its reduced cost favours, or add it if it is near the margin."""
        lower, upper = self._lp.lower[columns], self._lp.upper[columns]
        self._is_at_upper[columns] = reduced_costs < 0
        self._fixed_x[columns] = bounds = np.where(reduced_costs < 0, upper, lower)
        is_near_margin = (np.abs(reduced_costs) <= self._max_reduced_cost) & (lower < upper)
        self._add_columns(columns[np.isinf(bounds) | is_near_margin])

    def _run(self, deadline: float, cutoff: float) -> Optimum | None:
        """Set the optimum under the held rows, or add columns it needs, or return a bound past `cutoff`."""
        lp = self._lp
        # A dot product this long would wake BLAS's threads.
        fixed_cost = float((lp.cost * self._fixed_x).sum()) + lp.offset
        try:
            is_optimal = run_highs(self._highs, deadline, cutoff - fixed_cost)
        except InfeasibleError:
            if not self._free_columns(self.find_conflicting_columns().nonzero()[0]):
                raise
            return None
        solution = self._highs.getSolution()
        held_duals = as_array(solution.row_dual)
        reduced_costs = lp.cost - self._held_transposed @ held_duals
        row_duals = np.zeros(self._is_held_row.size)
        row_duals[self._rows] = held_duals
        if cutoff < np.inf and (not is_optimal or self._highs.getObjectiveValue() + fixed_cost > cutoff):
            bound = self._minimize_lagrangian(row_duals, reduced_costs)
            if bound.objective > cutoff:
                return bound
        gains = np.where(self._is_at_upper, reduced_costs, -reduced_costs)
        if self._free_columns((gains > TOLERANCE).nonzero()[0], gains):
            return None
        if not is_optimal:
            return self._run(deadline, np.inf)
        x = self._fixed_x.copy()
        x[self._columns] = held_x = as_array(solution.col_value)
        objective = fixed_cost + float((lp.cost[self._columns] * held_x).sum())
        self._optimum = Optimum(self._substitution @ x, row_duals, reduced_costs, objective)
        return None

    def _minimize_lagrangian(self, row_duals: Floats, reduced_costs: Floats) -> Optimum:
        """Return the lower bound that any duals give, which is −∞ if they favour an infinite bound."""
        lp = self._lp
        x, activity = (
            np.where(duals > TOLERANCE, lower, np.where(duals < -TOLERANCE, upper, np.clip(0, lower, upper)))
            for duals, lower, upper in (
                (reduced_costs, lp.lower, lp.upper),
                (row_duals, lp.row_lower, lp.row_upper),
            )
        )
        objective = float((reduced_costs * x).sum() + (row_duals * activity).sum()) + lp.offset
        return Optimum(x, row_duals, reduced_costs, objective)

    def _free_columns(self, columns: Ints, gains: Floats | None = None) -> bool:
        """Add the fixed `columns` that can move, the largest `gains` first. Return if any were."""
        lp = self._lp
        columns = columns[(self._column_index[columns] < 0) & (lp.lower[columns] < lp.upper[columns])]
        if gains is not None and columns.size > (count := max(_NEAR_MARGIN_COUNT, self._columns.size // 5)):
            columns = np.sort(columns[np.argpartition(-gains[columns], count)[:count]])
        if columns.size:
            self._add_columns(columns)
            self._send_row_bounds()
        return bool(columns.size)

    def _compute_row_bounds(self, rows: Ints, entries: sparse.csr_array) -> Floats:
        """Return the lower and upper bounds of `rows`, net of the fixed columns in their `entries`."""
        lp, fixed_activity = self._lp, entries @ self._fixed_x
        return np.array([lp.row_lower[rows] - fixed_activity, lp.row_upper[rows] - fixed_activity])

    def _send_row_bounds(self) -> None:
        bounds = self._compute_row_bounds(self._rows, self._held)
        if (indices := (bounds != self._sent_row_bounds).any(axis=0).nonzero()[0]).size:
            self._highs.changeRowsBounds(*_count_indices(indices), *bounds[:, indices])
        self._sent_row_bounds = bounds

    def _add_rows(self, rows: Ints, entries: sparse.csr_array) -> None:
        """`entries` are those rows of the substituted matrix."""
        self._free_columns(np.unique(entries.indices[self._is_slack[entries.indices]]))
        bounds, indices = self._compute_row_bounds(rows, entries), self._column_index[entries.indices]
        is_held = indices >= 0
        starts = np.append(0, is_held.cumsum())[entries.indptr[:-1]].astype(np.int32)
        count, indices = _count_indices(indices[is_held])
        check_status(self._highs.addRows(rows.size, *bounds, count, starts, indices, entries.data[is_held]))
        self._rows, self._is_held_row[rows] = np.append(self._rows, rows), True
        self._held = sparse.vstack([self._held, entries], format="csr") if self._held.shape[0] else entries
        self._held_transposed, self._sent_row_bounds = (
            self._held.T,
            np.hstack([self._sent_row_bounds, bounds]),
        )

    def _add_columns(self, columns: Ints) -> None:
        if not columns.size:
            return
        lp, held, first_index = self._lp, self._held, self._columns.size
        self._column_index[columns] = first_index + np.arange(columns.size)
        indices = self._column_index[held.indices]
        entries = (indices >= first_index).nonzero()[0]
        entries = entries[indices[entries].argsort(kind="stable")]
        starts = indices[entries].searchsorted(self._column_index[columns]).astype(np.int32)
        count, rows = _count_indices(held.indptr.searchsorted(entries, side="right") - 1)
        bounds = lp.lower[columns], lp.upper[columns]
        check_status(
            self._highs.addCols(
                columns.size, lp.cost[columns], *bounds, count, starts, rows, held.data[entries]
            )
        )
        self._columns, self._fixed_x[columns] = np.append(self._columns, columns), 0


def _find_changes(new: Floats, old: Floats) -> Any:
    """Return a mask of the elements that differ, or False for one and the same array."""
    return new is not old and new != old


def _satisfies_bounds(values: Floats, duals: Floats, lower: Floats, upper: Floats) -> bool:
    """Return whether `values` are feasible, and complementary to `duals`."""
    highest, lowest = np.where(duals > TOLERANCE, lower, upper), np.where(duals < -TOLERANCE, upper, lower)
    return bool(np.maximum(lowest - values, values - highest).max(initial=0) <= TOLERANCE)


def _count_indices(indices: NDArray[np.integer]) -> tuple[int, NDArray[np.int32]]:
    """Return `indices` as HiGHS takes them."""
    return indices.size, indices.astype(np.int32)
