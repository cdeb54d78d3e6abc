"""Builds one interval's linear program from its structure's CVXPY problem.

Each constraint family gives its left-hand side as a function of the `Variables`, and its values for this
interval. The function is called only when the structure is compiled, so it must read no interval's values:
those are its parameters. The program has only the rows and columns that the interval uses, in the case's
order, so it does not depend on what the structure has held before.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from nemclear.clearing.formulation.structure import Domain, Slots, Structure
from nemclear.clearing.formulation.variables import Variables
from nemclear.clearing.lp.compiler import CompiledProblem
from nemclear.clearing.lp.linear_program import LinearProgram
from nemclear.clearing.lp.solver import Labels, Model, RowBlock, Sense
from nemclear.clearing.lp.vectors import Floats, Ints, Mask, build_matrix, join_indices

Lhs = Callable[..., cp.Expression]
_COMPARISONS: dict[Sense, Callable[[cp.Expression, cp.Parameter], cp.Constraint]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "=": operator.eq,
}
_PRICED_VARIABLES = ("band", "link_band", "shortfall", "surplus")


class Coefficients(NamedTuple):
    """A parameter's value for each of the case's elements of `domain`, where that is not the family's own."""

    domain: Domain
    values: Floats


class _FamilyKey(NamedTuple):
    name: str
    domain: Domain
    sense: Sense


class _Family(NamedTuple):
    lhs: Lhs
    parameter_domains: dict[str, Domain]


class _CompiledStructure:
    """A structure's CVXPY problem. `parameters` is keyed by family or priced variable, and then by name."""

    def __init__(self, structure: Structure, families: Mapping[_FamilyKey, _Family]) -> None:
        self.families, self.variables = families, Variables(structure)
        self.parameters: dict[tuple[object, str], cp.Parameter] = {}
        self.constraints: dict[_FamilyKey, cp.Constraint] = {}
        for key, (lhs, domains) in families.items():
            arguments = {name: cp.Parameter(structure.sizes[domain]) for name, domain in domains.items()}
            rhs = cp.Parameter(structure.sizes[key.domain])
            self.constraints[key] = _COMPARISONS[key.sense](lhs(self.variables, **arguments), rhs)
            self.parameters |= {
                (key, name): parameter for name, parameter in (arguments | {"rhs": rhs}).items()
            }
        costs = []
        for name in _PRICED_VARIABLES:
            if (variable := getattr(self.variables, name)).size:
                self.parameters[name, "cost"] = price = cp.Parameter(variable.size)
                costs.append(price @ variable)
        self.problem = CompiledProblem(cp.Problem(cp.Minimize(sum(costs)), [*self.constraints.values()]))


class ModelKeys(NamedTuple):
    """A number for each row and column, which means the same in every model with the same `compiled`."""

    compiled: object
    rows: Ints
    columns: Ints


class ModelBuilder:
    """Collects an interval's variables and constraints. `labels` gives the ids and details of each domain."""

    def __init__(self, slots: Slots, labels: Mapping[Domain, tuple[Labels, Labels | None]]) -> None:
        self.structure, self._slots, self._labels = slots.structure, slots.by_domain, labels
        self.blocks: list[RowBlock] = []
        self._row_count = self._column_count = 0
        self._families: dict[_FamilyKey, _Family] = {}
        self._values: list[tuple[tuple[object, str], Ints, ArrayLike]] = []
        self._variables: list[tuple[str, Ints, Ints]] = []
        self._stated_rows: list[tuple[_FamilyKey, Ints, Ints]] = []
        self._bounds: list[tuple[Ints, ArrayLike, ArrayLike]] = []
        self._penalties: list[tuple[Ints, ArrayLike]] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._combinations: list[tuple[Ints, Ints, Floats, Ints]] = []
        self._defined: list[tuple[Ints, Ints]] = []

    def add_variable(
        self,
        name: str,
        domain: Domain,
        indices: Ints,
        lower: ArrayLike,
        upper: ArrayLike,
        price: ArrayLike | None = None,
    ) -> Ints:
        """Return the columns of the variable `name`, for the case's elements `indices` of `domain`."""
        columns, slots = self._allocate_columns(indices.size, lower, upper), self._slots[domain][indices]
        self._variables.append((name, columns, slots))
        if price is not None and indices.size:
            self._values.append(((name, "cost"), slots, price))
        return columns

    def add_constraint(
        self,
        name: str,
        domain: Domain,
        indices: Ints,
        lhs: Lhs,
        sense: Sense,
        rhs: ArrayLike,
        penalty: ArrayLike | None = None,
        *,
        parameters: Mapping[str, ArrayLike | Coefficients] | None = None,
        shares_slacks_with: RowBlock | None = None,
        defines: Ints | None = None,
    ) -> RowBlock:
        """Add the row `lhs(variables, **parameters)` `sense` `rhs`, for the elements `indices` of `domain`.

        An infinite `rhs` turns a row off. A `penalty` in $/MWh makes the rows soft. `defines` gives, for each
        equality, the column whose value it determines.
        """
        rows, slots = self._allocate_rows(indices.size), self._slots[domain][indices]
        excess = deficit = None
        if shares_slacks_with:
            source = shares_slacks_with
            positions = source.indices.searchsorted(indices)
            excess = source.excess[positions] if sense == "<=" and source.excess is not None else None
            deficit = source.deficit[positions] if sense == ">=" and source.deficit is not None else None
        elif penalty is not None:
            excess = None if sense == ">=" else self.add_slacks(indices.size, penalty)
            deficit = None if sense == "<=" else self.add_slacks(indices.size, penalty)
        ids, details = self._labels[domain]
        block = RowBlock(
            name,
            sense,
            rows,
            indices,
            ids[indices],
            None if details is None else details[indices],
            excess,
            deficit,
            not shares_slacks_with,
        )
        if not indices.size:
            return block
        self.blocks.append(block)
        key, domains = _FamilyKey(name, domain, sense), {}
        for argument, values in (parameters or {}).items():
            if isinstance(values, Coefficients):
                domains[argument] = values.domain
                self._values.append(((key, argument), self._slots[values.domain], values.values))
            else:
                domains[argument] = domain
                self._values.append(((key, argument), slots, values))
        self._families[key] = _Family(lhs, domains)
        self._values.append(((key, "rhs"), slots, rhs))
        self._stated_rows.append((key, rows, slots))
        for columns, sign in ((excess, -1.0), (deficit, 1.0)):
            if columns is not None:
                self._entries.append((rows, columns, np.full(rows.size, sign)))
        if defines is not None:
            self._defined.append((defines, rows))
        return block

    def add_slacks(self, count: int, penalty: ArrayLike) -> Ints:
        """Return `count` new columns from zero upwards, which cost `penalty`."""
        columns = self._allocate_columns(count, 0, np.inf)
        self._penalties.append((columns, penalty))
        return columns

    def add_cuts(
        self,
        name: str,
        ids: Labels,
        details: Labels,
        parts: Sequence[tuple[Ints, Floats]],
        without_columns: Ints,
        rhs: Floats,
    ) -> RowBlock:
        """Add rows ≤ `rhs` that are weighted sums of other rows. `parts` pairs those rows with weights."""
        rows = self._allocate_rows(rhs.size)
        self._combinations += [(rows, sources, weights, without_columns) for sources, weights in parts]
        self._cut_bounds = rows, rhs
        self.blocks.append(block := RowBlock(name, "<=", rows, np.arange(rhs.size), ids, details))
        return block

    def add_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        self._entries.append((rows, columns, values))

    def build(self) -> tuple[Model, ModelKeys]:
        compiled = self._compile()
        values = {parameter.id: np.zeros(parameter.size) for parameter in compiled.parameters.values()}
        for key, slots, array in self._values:
            values[compiled.parameters[key].id][slots] = array
        stated = compiled.problem.evaluate(values)
        source_rows, source_columns, row_signs, is_equality = self._locate(compiled)

        cost, (lower, upper) = np.append(stated.cost, 0)[source_columns], np.empty((2, self._column_count))
        for columns, column_lower, column_upper in self._bounds:
            lower[columns], upper[columns] = column_lower, column_upper
        for columns, penalty in self._penalties:
            cost[columns] = penalty
        rhs = -row_signs * np.append(stated.constant, 0)[source_rows]
        rhs[self._cut_bounds[0]] = self._cut_bounds[1]
        row_lower, row_upper = (
            np.where((row_signs > 0) | is_equality, rhs, -np.inf),
            np.where(row_signs > 0, np.inf, rhs),
        )

        # A column that is fixed at zero needs no entries.
        columns = np.flatnonzero((source_columns >= 0) & ((lower != 0) | (upper != 0)))
        selected, row_index = (
            stated.matrix[:, source_columns[columns]],
            np.full(compiled.problem.row_count + 1, -1),
        )
        row_index[source_rows] = np.arange(self._row_count)
        rows = row_index[selected.indices]
        kept = np.flatnonzero((rows >= 0) & (selected.data != 0))
        rows, columns = rows[kept], columns.repeat(np.diff(selected.indptr))[kept]
        entries = [(rows, columns, row_signs[rows] * selected.data[kept])]
        entries += [*self._combine_rows(*entries[0]), *self._entries]
        rows, columns, coefficients = map(np.concatenate, zip(*entries, strict=True))
        matrix = build_matrix(rows, columns, coefficients, (self._row_count, self._column_count))
        matrix.eliminate_zeros()

        program = LinearProgram(cost, matrix.tocsc(), row_lower, row_upper, lower, upper)
        defined_columns, defining_rows = (
            join_indices(pair[side] for pair in self._defined) for side in (0, 1)
        )
        model = Model(program, matrix, self.blocks, defined_columns, defining_rows)
        return model, self._build_keys(compiled, source_rows, source_columns)

    def _allocate_columns(self, count: int, lower: ArrayLike, upper: ArrayLike) -> Ints:
        columns = np.arange(self._column_count, self._column_count + count)
        self._column_count += count
        self._bounds.append((columns, lower, upper))
        return columns

    def _allocate_rows(self, count: int) -> Ints:
        self._row_count += count
        return np.arange(self._row_count - count, self._row_count)

    def _compile(self) -> _CompiledStructure:
        """Return the structure's problem, compiled again only if it lacks one of this interval's families."""
        compiled: _CompiledStructure | None = self.structure.compiled
        if compiled is None or not self._families.keys() <= compiled.families.keys():
            families = {**compiled.families, **self._families} if compiled else self._families
            compiled = self.structure.compiled = _CompiledStructure(self.structure, families)
        return compiled

    def _locate(self, compiled: _CompiledStructure) -> tuple[Ints, Ints, Floats, Mask]:
        """Return each row and column's index in `compiled` or −1, each row's sign, and the equalities."""
        problem = compiled.problem
        source_rows, source_columns = np.full(self._row_count, -1), np.full(self._column_count, -1)
        row_signs, is_equality = np.full(self._row_count, -1.0), np.zeros(self._row_count, dtype=bool)
        for key, rows, slots in self._stated_rows:
            source_rows[rows] = problem.first_row[compiled.constraints[key].id] + slots
            row_signs[rows], is_equality[rows] = 1 if key.sense == ">=" else -1, key.sense == "="
        for name, columns, slots in self._variables:
            if (first := problem.first_column.get(getattr(compiled.variables, name).id)) is not None:
                source_columns[columns] = first + slots
        return source_rows, source_columns, row_signs, is_equality

    def _combine_rows(self, rows: Ints, columns: Ints, values: Floats) -> list[tuple[Ints, Ints, Floats]]:
        combined = []
        for new_rows, sources, weights, without_columns in self._combinations:
            position, is_counted = np.full(self._row_count, -1), np.ones(self._column_count, dtype=bool)
            position[sources], is_counted[without_columns] = np.arange(sources.size), False
            entries = np.flatnonzero(position[rows] >= 0)
            entries = entries[is_counted[columns[entries]]]
            positions = position[rows[entries]]
            combined.append((new_rows[positions], columns[entries], weights[positions] * values[entries]))
        return combined

    def _build_keys(self, compiled: _CompiledStructure, source_rows: Ints, source_columns: Ints) -> ModelKeys:
        """A cut is keyed by its first part, and a slack by its row."""
        problem, row_keys, column_keys = compiled.problem, source_rows.copy(), source_columns.copy()
        for rows, sources, *_ in self._combinations[:1]:
            row_keys[rows] = problem.row_count + source_rows[sources]
        for block in self.blocks:
            for side, columns in enumerate(block.slacks):
                column_keys[columns] = problem.column_count + 2 * source_rows[block.rows] + side
        return ModelKeys(compiled, row_keys, column_keys)
