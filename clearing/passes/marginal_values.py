"""Which limits a result lists, and their marginal values where several sets of values fit the prices."""

from dataclasses import replace

import numpy as np

from nemclear.clearing.formulation.model import DispatchModel
from nemclear.clearing.lp.dual_selection import select_row_duals
from nemclear.clearing.lp.solver import RowBlock, Solution
from nemclear.clearing.lp.working_set import TOLERANCE
from nemclear.clearing.passes.next_megawatt import Pricing, get_price_rows


def get_listed_limits(model: DispatchModel) -> list[RowBlock]:
    """Return the limits whose rows appear in `bindings` when they have a marginal value.

    A row of any other limit appears only when it is violated.
    """
    unlisted = {*model.unit_blocks, model.balance}
    soft_limits = [
        limit
        for limit in model.linear.limits
        if (limit.excess is not None or limit.deficit is not None)
        and limit not in unlisted
        and limit.name != "link_offer"
    ]
    reserve = model.reserve
    return soft_limits + (
        [reserve.demand.floor, reserve.demand.export, reserve.demand.own_ramp] if reserve else []
    )


def select_marginal_values(model: DispatchModel, pricing: Pricing) -> Solution:
    """Return `pricing.solution` with the same prices, and unique duals on every row that `bindings` can list.

    Reserve's limits, and the zero requirements that pricing relaxes, take as little value as possible.
    """
    solution, compiled = pricing.solution, model.linear
    is_price, is_listed = np.zeros((2, solution.row_duals.size), dtype=bool)
    is_price[get_price_rows(model)] = True
    is_deferred = pricing.perturbation_mw != 0
    for limit in get_listed_limits(model):
        is_listed[limit.rows] = True
        is_deferred[limit.rows] |= limit.name.startswith(("deployed_", "reserve_"))
    for limit in compiled.limits:
        if limit.slacks:
            is_listed[limit.rows] |= solution.get_violations(limit) > TOLERANCE
    return replace(solution, row_duals=select_row_duals(solution, is_price, is_listed, is_deferred))
