"""Network limits must also hold with all reserve deployed (AEMO's 2022 advice, section 7.4).

A deployed row has E + R + U − D for each target E, and flow + transfer for each flow. It shares the slack of
its source row, so it can be violated by as much and no more.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from nemclear.clearing.formulation.builder import Lhs, ModelBuilder
from nemclear.clearing.formulation.generic import state_lhs
from nemclear.clearing.formulation.structure import Domain, Slots
from nemclear.clearing.formulation.variables import Variables, scale_elements
from nemclear.clearing.lp.solver import RowBlock, Sense
from nemclear.clearing.lp.vectors import Floats

_DOMAINS: dict[Sense, Domain] = {
    "<=": Domain.DEPLOYED_UPPER_CONSTRAINTS,
    ">=": Domain.DEPLOYED_LOWER_CONSTRAINTS,
}


class FlowLimit(NamedTuple):
    """A block of limits on flows alone. `lhs` takes the variables and a vector of flows."""

    block: RowBlock
    domain: Domain
    lhs: Lhs
    rhs: Floats


def define_deployed_flow_limits(builder: ModelBuilder, limits: Sequence[FlowLimit]) -> list[RowBlock]:
    return [
        builder.add_constraint(
            f"deployed_{block.name}",
            domain,
            block.indices,
            lambda v, lhs=lhs: lhs(v, v.flow + v.reserve_transfer),
            block.sense,
            rhs,
            shares_slacks_with=block,
        )
        for block, domain, lhs, rhs in limits
    ]


def define_deployed_constraints(
    builder: ModelBuilder, sources: Sequence[RowBlock], slots: Slots, is_shared: bool
) -> list[RowBlock]:
    """Deploy every equality as two inequalities and, if reserve `is_shared`, those over energy and flows."""
    factors, blocks = slots.structure.constraints, []
    for source in sources:
        if not (is_shared or source.sense == "="):
            continue
        indices = source.indices[factors.is_deployable[slots.constraints[source.indices]]]
        has_transfer = is_shared & factors.has_flow[slots.constraints[indices]]
        blocks += [
            builder.add_constraint(
                "deployed_constraint",
                domain,
                indices,
                partial(_state_deployed_lhs, sense=sense),
                sense,
                0,
                parameters={"has_transfer": has_transfer},
                shares_slacks_with=source,
            )
            for sense, domain in _DOMAINS.items()
            if source.sense in (sense, "=")
        ]
    return blocks


def _state_deployed_lhs(v: Variables, has_transfer: cp.Parameter, sense: Sense) -> cp.Expression:
    """A decline that tightens a row counts only where the row `has_transfer` to make room for it.

    Elsewhere it could be met only by cutting other units' present targets, which would raise the energy price
    with reserve to spare.
    """
    factors, rows = v.structure.constraints, v.get_members(_DOMAINS[sense])
    on_supply = factors.on_supply[rows]
    relieving = on_supply.copy()
    relieving.data = np.where((on_supply.data > 0) == (sense == "<="), on_supply.data, 0)
    lhs: cp.Expression = (
        state_lhs(v, _DOMAINS[sense])
        + factors.on_flows[rows] @ v.reserve_transfer
        + (on_supply @ v.reserve) @ v.target
        + on_supply @ v.unpaid
        - relieving @ v.decline
        - scale_elements(has_transfer, (on_supply - relieving) @ v.decline)
    )
    return lhs
