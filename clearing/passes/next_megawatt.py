"""Selects prices where the optimum does not determine them, as when demand ends exactly on a band's edge.

The solver may then return either side's price, depending on its path. Perturbing each right-hand side by p
selects, of all the optimal duals, those with the greatest sum of p × dual. So a positive perturbation selects
the cost of the next MW, a negative one that of the last, and the larger perturbation has priority.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nemclear.clearing.case import OPERATING_RESERVE
from nemclear.clearing.formulation.model import DispatchModel
from nemclear.clearing.lp.linear_program import InfeasibleError
from nemclear.clearing.lp.solver import Solution
from nemclear.clearing.lp.vectors import Floats, Ints, get_entry_rows
from nemclear.clearing.lp.working_set import TOLERANCE

# A hundred times the solver's tolerance, and far less than any band.
_NEXT_MW = 1e-5
# Reserve takes its lowest price, which keeps it on the curve. That has priority over the energy price.
_RESERVE_MW = -10 * _NEXT_MW
# A requirement of zero is free. It is relaxed by more than the perturbations of its totals tighten it.
_ZERO_REQUIREMENT_MW = 10 * _NEXT_MW
# Where there is no next MW, the last sets the price. That has priority over regions that share the price.
_LAST_MW = -3 * _NEXT_MW
# Perturbations differ by up to this fraction, so that no two prices have equal priority.
_SPREAD = 0.1
_RELAXATION_SIGN = {"<=": 1, ">=": -1, "=": 0}


class Pricing(NamedTuple):
    """An optimum whose basic duals are also optimal with `perturbation_mw` added to its right-hand sides."""

    solution: Solution
    perturbation_mw: Floats


def get_price_rows(model: DispatchModel) -> Ints:
    """Return the rows whose duals are the regional prices: energy first, then each service."""
    return np.append(model.balance.rows, model.totals.rows)


def select_prices(model: DispatchModel, solution: Solution) -> Pricing:
    """Return `solution` with the duals of a problem whose demands and requirements are slightly greater."""
    regions, problem = model.regions, solution.problem
    price_rows, totals = get_price_rows(model), model.totals.rows
    perturbation_mw = np.zeros(solution.row_duals.size)
    for block in model.constraints:
        perturbation_mw[block.rows[np.abs(problem.get_rhs(block)) < TOLERANCE]] = _RELAXATION_SIGN[
            block.sense
        ]
    if (rows := np.flatnonzero(perturbation_mw)).size:
        perturbation_mw[rows] *= _ZERO_REQUIREMENT_MW * _sum_requirement_factors(model, rows)
    perturbation_mw[price_rows] = _NEXT_MW
    if model.reserve:
        perturbation_mw[totals[regions.find_totals(OPERATING_RESERVE)]] = _RESERVE_MW
    spread = np.geomspace(1 + _SPREAD, 1, price_rows.size)
    perturbation_mw[price_rows] *= spread
    try:
        unperturbed, slacks = problem.solve(), model.linear.slack_columns
        perturbed = _solve_perturbed(unperturbed, perturbation_mw)
        violates_more = np.any(perturbed.x[slacks] > unperturbed.x[slacks] + TOLERANCE)
        has_no_next = (perturbed.row_duals[price_rows] >= model.case.price_cap) & (
            perturbation_mw[price_rows] > 0
        )
        if violates_more and has_no_next.any():
            perturbation_mw[price_rows[has_no_next]] = _LAST_MW * spread[has_no_next]
            perturbed = _solve_perturbed(problem.solve(), perturbation_mw)
    except InfeasibleError:
        return Pricing(solution, perturbation_mw)
    return Pricing(replace(solution, row_duals=perturbed.row_duals), perturbation_mw)


def _sum_requirement_factors(model: DispatchModel, rows: Ints) -> Floats:
    """Return the sum of the factors' sizes in each row of regional totals of one sign, and else 0."""
    entries = model.linear.matrix_by_row[rows]
    owners, is_total = get_entry_rows(entries), np.isin(entries.indices, model.regions.totals, kind="table")
    is_other_term = ~is_total & ~np.isin(entries.indices, model.linear.slack_columns, kind="table")
    sizes, sums, other_counts = (
        np.bincount(owners, weights, rows.size)
        for weights in (is_total * np.abs(entries.data), is_total * entries.data, is_other_term)
    )
    return np.where(np.isclose(sizes, np.abs(sums)) & (other_counts == 0), sizes, 0)


def _solve_perturbed(unperturbed: Solution, perturbation_mw: Floats) -> Solution:
    """`unperturbed` must come from the model's last solve."""
    problem = unperturbed.problem.shift_rhs(perturbation_mw)
    response = unperturbed.model.compute_response(perturbation_mw)
    # A basis that stays feasible stays optimal, which saves a solve.
    if problem.program.is_feasible(x := unperturbed.x + response, TOLERANCE):
        return replace(unperturbed, problem=problem, x=x)
    return problem.solve()
