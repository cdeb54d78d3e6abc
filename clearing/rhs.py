"""Right-hand sides of generic constraints, computed from their terms on NEMDE's stack machine."""

import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from nemclear.clearing.case import Case, RhsInputs, RhsTerm
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import nearest

MAX_NESTING = 50

# A term's kind is NEMDE's SpdType. Besides inputs, C is a constant, X an equation, G a group, B a branch,
# and U an operation on the stack alone.
_SWITCH_KIND = "W"
_INPUT_KINDS = frozenset("ASWETIRMN")
_UNARY_OPERATORS: dict[str, Callable[[float], float]] = {
    "": float,
    "STEP": lambda value: float(value > 0),
    "POW2": lambda value: value * value,
    "POW3": lambda value: value * value * value,
    "SQRT": math.sqrt,
    "ABS": abs,
    "NEG": operator.neg,
}
_BINARY_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "ADD": operator.add,
    "SUB": operator.sub,
    "MUL": operator.mul,
    "DIV": operator.truediv,
    "MAX": max,
    "MIN": min,
}
_STACK_OPERATIONS = ("PUSH", "DUP", "POP", "EXCH", "EXLEZ", "RSD", "RSU")


def compute_right_hand_sides(case: Case, switched_off: bool = False) -> NDArray[np.float64]:
    """Return each constraint's right-hand side: the value of its `rhs_terms`, or else its `rhs`.

    `switched_off` selects the switch run, in which Basslink's frequency controller is taken as off.
    """
    values = np.array([row.rhs for row in case.constraints], dtype=float)
    if not any(row.rhs_terms for row in case.constraints):
        return values
    inputs = _TermInputs(case, switched_off)
    for index, row in enumerate(case.constraints):
        if row.rhs_terms:
            path = f"constraints[{index}].rhs_terms"
            values[index] = _TermEvaluator(row.rhs_terms, path, row.id, inputs).evaluate()
    return values


def has_switch_run(case: Case) -> bool:
    """Return whether a right-hand side reads a switch status that is on, so the switch run may differ."""
    statuses = case.rhs_inputs.values.get(_SWITCH_KIND, {}) if case.rhs_inputs else {}
    switch_terms = (term for term in _iter_referenced_terms(case) if term.kind == _SWITCH_KIND)
    return any(statuses.get(term.name, term.default) for term in switch_terms)


def _iter_referenced_terms(case: Case) -> Iterator[RhsTerm]:
    unvisited_equations = {row.id: row.terms for row in case.rhs_inputs.equations} if case.rhs_inputs else {}
    for constraint in case.constraints:
        for term in constraint.rhs_terms:
            yield term
            if term.kind == "X":
                yield from unvisited_equations.pop(term.name, ())


def _read_case_values(case: Case) -> dict[str, dict[str, float]]:
    """Return, by kind and name, the inputs that are read from `case` and thus follow edits to it."""
    demand_mw = {region.id: region.demand_mw for region in case.regions}
    for unit in case.units:
        if unit.kind == "load" and unit.offers_energy:
            demand_mw[unit.region] += unit.initial_mw
    links = case.interconnectors
    return {
        "T": {unit.id: unit.initial_mw for unit in case.units},
        "I": {link.id: link.initial_mw for link in links},
        "R": demand_mw,
        "M": {link.id: link.reverse_offer.available_mw for link in links if link.reverse_offer},
        "N": {link.id: link.forward_offer.available_mw for link in links if link.forward_offer},
    }


class _TermInputs:
    """The values that terms read. Each equation is evaluated on first use, and cached."""

    def __init__(self, case: Case, switched_off: bool) -> None:
        rhs_inputs = case.rhs_inputs or RhsInputs()
        self._values: dict[str, Mapping[str, float]] = dict(rhs_inputs.values)
        for kind, values in _read_case_values(case).items():
            self._values[kind] = {**self._values.get(kind, {}), **values}
        self._switched_off = switched_off
        self._equations = {row.id: (index, row) for index, row in enumerate(rhs_inputs.equations)}
        self._equation_values: dict[str, float] = {}

    def get_value(self, term: RhsTerm) -> float:
        if self._switched_off and term.kind == _SWITCH_KIND:
            return 0.0
        return self._values.get(term.kind, {}).get(term.name, term.default)

    def evaluate_equation(self, term: RhsTerm) -> float:
        if term.name not in self._equations:
            return term.default
        if term.name not in self._equation_values:
            index, row = self._equations[term.name]
            path = f"rhs_inputs.equations[{index}].terms"
            evaluator = _TermEvaluator(row.terms, path, row.id, self, in_equation=True)
            self._equation_values[term.name] = evaluator.evaluate()
        return self._equation_values[term.name]


class _TermEvaluator:
    """Evaluates the terms of the constraint or equation `owner_id`. `path` locates them in errors."""

    def __init__(
        self,
        terms: Sequence[RhsTerm],
        path: str,
        owner_id: str,
        inputs: _TermInputs,
        in_equation: bool = False,
    ) -> None:
        self._terms, self._path, self._owner_id = terms, path, owner_id
        self._inputs, self._in_equation = inputs, in_equation
        self._terms_by_id: dict[int, RhsTerm] = {}
        self._groups: dict[int | None, list[RhsTerm]] = defaultdict(list)
        self._nested_values: dict[int, float] = {}
        for term in sorted(terms, key=lambda term: term.id):
            if term.id in self._terms_by_id:
                raise self._make_error(term, "a second term with this id; each must be unique", "id")
            self._terms_by_id[term.id] = term
            self._groups[term.group].append(term)
        for group, members in self._groups.items():
            if group is not None and group not in self._terms_by_id:
                raise self._make_error(members[0], f"no term has the id {group}", "group")

    def evaluate(self) -> float:
        value = self._evaluate_sequence(self._groups[None], depth=0)
        if not abs(value) <= 1e12:
            raise InputError(
                f"the terms of {self._owner_id!r} come to {value:g}; check their inputs", self._path
            )
        return value

    def _evaluate_sequence(self, terms: Sequence[RhsTerm], depth: int) -> float:
        """Return the top of a new stack after applying `terms`. `depth` counts enclosing groups."""
        stack = _StackMachine()
        for term in terms:
            value = None if term.kind == "U" else self._evaluate_operand(term, depth)
            try:
                stack.apply(term.operation, term.multiplier, value)
            except InputError as error:
                raise self._make_error(term, error.cause, "operation") from None
            except IndexError:
                cause = f"{term.operation} needs more values on the stack"
                raise self._make_error(term, cause, "operation") from None
            except (ZeroDivisionError, ValueError):
                cause = (
                    "divides by zero" if term.operation == "DIV" else "takes the root of a negative number"
                )
                raise self._make_error(term, f"{cause}; check its inputs", "operation") from None
        return stack.top

    def _evaluate_operand(self, term: RhsTerm, depth: int) -> float:
        if term.kind in _INPUT_KINDS:
            return self._inputs.get_value(term)
        if term.kind == "C":
            return 1.0
        if term.kind == "X":
            if self._in_equation:
                raise self._make_error(term, "an equation cannot call another", "kind")
            return self._inputs.evaluate_equation(term)
        if term.kind not in ("G", "B"):
            cause = f"unknown kind {term.kind!r:.40}; expected a letter of ABCEGIMNRSTUWX"
            raise self._make_error(term, cause, "kind")
        if depth >= MAX_NESTING:
            raise self._make_error(
                term, f"groups and branches loop, or nest over {MAX_NESTING} deep", "group"
            )
        if term.id not in self._nested_values:
            members = self._groups[term.id] if term.kind == "G" else [self._select_branch(term, depth + 1)]
            self._nested_values[term.id] = self._evaluate_sequence(members, depth + 1)
        return self._nested_values[term.id]

    def _select_branch(self, branch: RhsTerm, depth: int) -> RhsTerm:
        """Return the third term of `branch` if its first is positive, or else its second."""
        if len(branch.branch) != 3 or not all(member in self._terms_by_id for member in branch.branch):
            raise self._make_error(branch, "a branch needs the ids of three terms", "branch")
        condition, otherwise, if_positive = (self._terms_by_id[member] for member in branch.branch)
        return if_positive if self._evaluate_sequence([condition], depth) > 0 else otherwise

    def _make_error(self, term: RhsTerm, cause: str, field: str) -> InputError:
        index = next(index for index, other in enumerate(self._terms) if other is term)
        return InputError(f"term {term.id} of {self._owner_id!r}: {cause}", f"{self._path}[{index}].{field}")


class _StackMachine:
    """A stack that initially holds one zero, and the flag that POP sets for EXLEZ."""

    def __init__(self) -> None:
        self._items = [0.0]
        self._exchange_flag = False

    @property
    def top(self) -> float:
        return self._items[-1]

    def apply(self, operation: str, multiplier: float, value: float | None) -> None:
        """Apply one term. If `value` is None, every operand comes from the stack."""
        items = self._items
        if unary_operator := _UNARY_OPERATORS.get(operation):
            if value is None:
                items[-1] = multiplier * unary_operator(items[-1])
            else:
                items[-1] += multiplier * unary_operator(value)
        elif binary_operator := _BINARY_OPERATORS.get(operation):
            if value is None and operation == "ADD" and len(items) == 1:
                value = 0.0
            operand = items.pop() if value is None else value
            items[-1] = multiplier * binary_operator(items[-1], operand)
        elif operation == "POP":
            self._exchange_flag = (items.pop() if value is None else value) <= 0
            if not items:
                items.append(0.0)
        elif operation == "PUSH" and value is not None:
            items.append(multiplier * value)
        elif operation in _STACK_OPERATIONS:
            if value is not None:
                raise InputError(f"{operation} works on the stack alone, so its term must be of kind U")
            self._rearrange(operation)
            items[-1] *= multiplier
        else:
            operations = [*filter(None, _UNARY_OPERATORS), *_BINARY_OPERATORS, *_STACK_OPERATIONS]
            raise InputError(f"unknown operation {operation!r:.40}; {nearest(operation, operations)}")

    def _rearrange(self, operation: str) -> None:
        items = self._items
        if operation in ("PUSH", "DUP"):
            items.append(items[-1])
        elif operation == "RSD":
            items.append(items.pop(0))
        elif operation == "RSU":
            items.insert(0, items.pop())
        elif operation == "EXCH" or self._exchange_flag:
            items[-2], items[-1] = items[-1], items[-2]
