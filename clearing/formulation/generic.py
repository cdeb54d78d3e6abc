"""Generic constraints: network limits and FCAS requirements, as one kind of row."""

from functools import partial

import cvxpy as cp
import numpy as np

from nemclear.clearing.case import Case, Penalties
from nemclear.clearing.formulation.builder import ModelBuilder
from nemclear.clearing.formulation.structure import Domain, Slots
from nemclear.clearing.formulation.variables import Variables
from nemclear.clearing.lp.solver import RowBlock, Sense
from nemclear.clearing.lp.vectors import to_floats

_DOMAINS: dict[Sense, Domain] = {
    "<=": Domain.UPPER_CONSTRAINTS,
    ">=": Domain.LOWER_CONSTRAINTS,
    "=": Domain.EQUALITY_CONSTRAINTS,
}


def define_generic_constraints(
    builder: ModelBuilder, case: Case, slots: Slots, penalty: Penalties
) -> list[RowBlock]:
    """Return a block for each sense that the case's constraints have. Each run sets the right-hand sides."""
    prices = to_floats([constraint.violation_price for constraint in case.constraints], penalty.constraint)
    senses = slots.structure.constraints.sense[slots.constraints]
    return [
        builder.add_constraint(
            "constraint", domain, indices, partial(state_lhs, domain=domain), sense, 0, prices[indices]
        )
        for sense, domain in _DOMAINS.items()
        if (indices := np.flatnonzero(senses == sense)).size
    ]


def state_lhs(v: Variables, domain: Domain) -> cp.Expression:
    """Return the left-hand sides of the constraints in `domain`."""
    factors, rows = v.structure.constraints, v.get_members(domain)
    lhs: cp.Expression = (
        factors.on_targets[rows] @ v.target
        + factors.on_flows[rows] @ v.flow
        + factors.on_totals[rows] @ v.total
    )
    return lhs
