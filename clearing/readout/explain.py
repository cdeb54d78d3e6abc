"""Explanations: the bands that set each price, and the constraints that set each flow limit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE
from nemclear.clearing.formulation.arrays import SERVICE_NAMES
from nemclear.clearing.lp.linear_program import LinearProgram
from nemclear.clearing.lp.sensitivity import compute_responses
from nemclear.clearing.lp.vectors import Floats, Ints, join_indices, round_noise
from nemclear.clearing.passes.next_megawatt import get_price_rows
from nemclear.clearing.readout.outcome import RunReader
from nemclear.clearing.result import FlowLimit, PriceSetter

_TIE_DECIMALS = 5
_MIN_INCREASE_MW = 1e-11


class _ColumnLabel(NamedTuple):
    kind: str
    id: str
    moved_service: str
    band: int


def find_price_setters(run_reader: RunReader) -> tuple[PriceSetter, ...]:
    """Return what moves for one more MW at each price: the fewest MW, and in a tie the first by name."""
    run, model, labels = run_reader.run, run_reader.run.model, dict(_label_columns(run_reader))
    labelled = np.array(sorted(labels, key=labels.__getitem__), dtype=np.int64)
    services = [ENERGY, *model.regions.services]
    price_rows = {
        (region, service): row
        for region, rows in zip(
            model.regions.ids, get_price_rows(model).reshape(len(services), -1).T, strict=True
        )
        for service, row in zip(services, rows, strict=True)
        if service != OPERATING_RESERVE or run.steps.curves
    }
    lp, setters = run.solution.problem.program, []
    responses = compute_responses(
        *run.pricing, np.array([*price_rows.values()]), _compute_weights(lp, labelled)
    )
    for (region, service), response in zip(price_rows, responses, strict=True):
        for column in labelled[np.abs(response[labelled]) > _MIN_INCREASE_MW].tolist():
            increase_mw, price = float(response[column]), float(lp.cost[column]) + 0.0
            cost = increase_mw * price + 0.0
            setters.append(PriceSetter(region, service, *labels[column], increase_mw, price, cost))
    return tuple(setters)


def _compute_weights(lp: LinearProgram, labelled: Ints) -> Floats:
    """Return a distinct weight for each column: `labelled` rise in order, and outweigh flows and totals.

    The progression is geometric, so that two pairs of columns do not have equal sums.
    """
    weights, is_unlabelled = np.ones(lp.cost.size), lp.lower < lp.upper
    is_unlabelled[labelled] = False
    weights[is_unlabelled] = np.geomspace(1, 2, is_unlabelled.sum())
    weights[labelled] = np.geomspace(1000, 1500, labelled.size)
    return weights


def _label_columns(run_reader: RunReader) -> Iterator[tuple[int, _ColumnLabel]]:
    """Yield each column that has a price, with its label."""
    run, model = run_reader.run, run_reader.run.model
    offers, bands, links = model.offers, model.bands, model.links
    for column, offer, number in zip(bands.columns, bands.offer, bands.number.tolist(), strict=True):
        unit = model.units.ids[offers.unit[offer]]
        yield column, _ColumnLabel("unit", unit, SERVICE_NAMES[offers.service[offer]], number)
    for offer in np.flatnonzero(~offers.is_priced):
        unit = model.units.ids[offers.unit[offer]]
        yield model.target[offer], _ColumnLabel("unit", unit, OPERATING_RESERVE, 1)
    for column, (row, number, _, _) in zip(links.band_columns, links.bands, strict=True):
        yield column, _ColumnLabel("interconnector", links.ids[row], ENERGY, number)
    if model.reserve:
        demand = model.reserve.demand
        curves = run.needs.finalize_curves(run_reader.horizon.added_ramp_mw)
        for region in run.steps.curves:
            # Steps are numbered as on the result's curve, which lacks any empty or shifted ones at the start.
            indices = run.steps.used_indices[region]
            first_number = 1 + len(curves[region].mw) - len(indices)
            for number, column in enumerate(demand.steps[indices], start=first_number):
                yield column, _ColumnLabel("curve", region, OPERATING_RESERVE, max(number, 1))
        for column, region in zip(demand.uncovered, model.regions.ids, strict=True):
            yield column, _ColumnLabel("uncovered_ramp", region, OPERATING_RESERVE, 0)
        for column, unit in zip(model.reserve.supply.undeployed_decline, model.units.ids, strict=True):
            yield column, _ColumnLabel("undeployed_decline", unit, "", 0)
    for limit in model.linear.limits:
        for slack in limit.slacks:
            for column, name in zip(slack, limit.ids, strict=True):
                yield column, _ColumnLabel(limit.name, name, "", 0)


def find_flow_limits(run_reader: RunReader) -> tuple[FlowLimit, ...]:
    """Return the tightest bounds on each flow, with every other term of each constraint fixed."""
    run, model = run_reader.run, run_reader.run.model
    flow_mw, x = run_reader.get_values(model.network.flow), round_noise(run.solution.x)
    x[model.linear.slack_columns] = 0
    indices = join_indices(block.indices for block in model.constraints)
    entries = model.linear.matrix_by_row[join_indices(block.rows for block in model.constraints)]
    slack_mw, factors = run.rhs[indices] - entries @ x, entries[:, model.network.flow].toarray()
    senses = np.array([model.case.constraints[index].sense for index in indices], dtype=object)
    constraint_ids = np.array([model.case.constraints[index].id for index in indices], dtype=object)
    min_mw, max_mw = model.network.min_mw.copy(), model.network.max_mw.copy()
    forward_mw, reverse_mw = np.split(model.links.available_mw, 2)
    np.minimum.at(max_mw, model.links.indices, forward_mw)
    np.maximum.at(min_mw, model.links.indices, -reverse_mw)
    limits = []
    for link, name in enumerate(model.network.ids):
        rows = np.flatnonzero(factors[:, link])
        factor, sense = factors[rows, link], senses[rows]
        bound_mw, ids = flow_mw[link] + slack_mw[rows] / factor, constraint_ids[rows]
        is_upper = (sense == "<=") == (factor > 0)
        upper, lower = is_upper | (sense == "="), ~is_upper | (sense == "=")
        import_mw, import_id = _find_tightest(-bound_mw[lower], list(ids[lower]), -min_mw[link])
        export_mw, export_id = _find_tightest(bound_mw[upper], list(ids[upper]), max_mw[link])
        limits.append(FlowLimit(name, -import_mw + 0.0, import_id, export_mw, export_id))
    return tuple(limits)


def _find_tightest(bounds_mw: Floats, ids: list[str], rating_mw: float) -> tuple[float, str]:
    """In a tie the alphabetically first constraint wins, as in AEMO's reports."""
    candidates = zip(bounds_mw.round(_TIE_DECIMALS).tolist(), ids, strict=True)
    bound_mw, name = min(candidates, default=(np.inf, ""))
    return (bound_mw, name) if bound_mw <= rating_mw else (float(rating_mw), "")
