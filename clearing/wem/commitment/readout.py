"""Converts a solved day to a Schedule: units' output, reserves and costs, and the system's prices."""

import numpy as np

from nemclear.clearing.lp.vectors import Floats
from nemclear.clearing.wem.commitment.calendar import INTERVAL_HOURS
from nemclear.clearing.wem.commitment.day_model import DayModel
from nemclear.clearing.wem.commitment.horizon import BoundaryState, SystemSeries
from nemclear.clearing.wem.commitment.linear_model import ConstraintBlock, ModelSolution
from nemclear.clearing.wem.commitment.schedule import OfferCurve, Schedule
from nemclear.clearing.wem.commitment.search import Commitment
from nemclear.clearing.wem.commitment.services import FOLLOWING_UP, REJECTION, SPINNING

_DECIMALS = 7


def read_schedule(
    day: DayModel, commitment: Commitment, series: SystemSeries, state: BoundaryState
) -> Schedule:
    """Return the committed steps of a day that was solved from initial `state`."""
    solution, steps, reserves = commitment.solution, day.horizon.committed_steps, day.reserves
    units = _read_unit_columns(day, solution, state)
    for service, providers in reserves.providers.items():
        units[f"{service}_mw"] = providers.scatter @ solution.get_value(reserves.enabled[service])[:, :steps]
    units = {name: values.round(_DECIMALS) + 0.0 for name, values in units.items()}
    system = _read_system_columns(day, solution) | {
        "demand_mw": series.demand[:steps],
        "spinning_reserve_requirement_mw": reserves.contingencies.compute_requirement_mw(
            units["mw"], series.tripping_pv[:steps], series.load_rise[:steps]
        ),
        "load_rejection_requirement_mw": series.load_rejection[:steps],
        "load_following_requirement_mw": series.following_up[:steps],
        "ineligible_load_following_mw": (1 - reserves.following_eligibility) @ units[f"{FOLLOWING_UP}_mw"],
        "contract_mw": np.full(steps, reserves.rules.contract_mw),
        "system_cost": (units["running_cost"] + units["start_cost"]).sum(axis=0),
        "unproven_cost": np.full(steps, commitment.unproven_cost / steps),
        "gap": np.full(steps, commitment.unproven_cost / max(commitment.production_cost, 1)),
    }
    on = day.arrays.thermal.scatter @ solution.get_value(day.thermal.committed).round()
    return Schedule(system, units, _build_offer_curves(day, solution), on)


def _read_unit_columns(day: DayModel, solution: ModelSolution, state: BoundaryState) -> dict[str, Floats]:
    arrays, steps, units = day.arrays, day.horizon.committed_steps, day.arrays.thermal
    on = solution.get_value(day.thermal.committed).round()
    bands = solution.get_value(day.thermal.bands)[:, :steps]
    heat = arrays.min_gj_per_hour * on + arrays.band_incidence @ (arrays.band_heat_rate * bands)
    burnt_gj = arrays.fuel_incidence @ heat.sum(axis=1) * INTERVAL_HOURS
    fuel_prices = day.fuel.compute_average_prices(solution, day.fuel_prices[:, 0], burnt_gj)
    minimum_cost, band_cost = arrays.compute_costs(fuel_prices[:, None])
    renewable = solution.get_value(day.renewable)[:, :steps]
    mw = units.scatter @ (arrays.min_mw * on + arrays.band_incidence @ bands)
    mw += arrays.renewables.scatter @ renewable
    hourly_cost = units.scatter @ (minimum_cost * on + arrays.band_incidence @ (band_cost * bands))
    hourly_cost += arrays.renewables.scatter @ (arrays.renewable_cost * renewable)
    if batteries := day.batteries:
        discharge = solution.get_value(batteries.discharge)[:, :steps]
        mw += batteries.group.scatter @ (discharge - solution.get_value(batteries.charge)[:, :steps])
        variable_cost = batteries.group.get_column(lambda unit: unit.variable_cost)
        hourly_cost += batteries.group.scatter @ (variable_cost * discharge)
    change = np.diff(on, prepend=state.on[:, None])
    transition_cost = units.get_column(lambda unit: unit.start_cost) * (change > 0)
    transition_cost += units.get_column(lambda unit: unit.shutdown_cost) * (change < 0)
    stored = solution.get_value(batteries.stored)[:, :steps] if batteries else np.zeros((0, steps))
    return {
        "mw": mw,
        "energy_mwh": mw * INTERVAL_HOURS * arrays.all.get_column(lambda unit: unit.loss_factor),
        "running_cost": hourly_cost * INTERVAL_HOURS,
        "start_cost": units.scatter @ transition_cost,
        "stored_mwh": arrays.batteries.scatter @ stored,
    }


def _read_system_columns(day: DayModel, solution: ModelSolution) -> dict[str, Floats]:
    steps, settings = day.horizon.committed_steps, day.arrays.system.simulation
    requirements = day.reserves.requirements
    price = solution.get_dual(day.balance)[:steps] / INTERVAL_HOURS
    surplus, unserved = (solution.get_value(slack)[:steps] for slack in day.balance.slacks)
    columns = {"price": price.clip(settings.price_floor, settings.price_cap)}
    for service in (SPINNING, REJECTION):
        dual = (
            solution.get_dual(requirements[service])[:steps] if service in requirements else np.zeros(steps)
        )
        columns[f"{service}_price"] = dual / INTERVAL_HOURS
    shortages = (solution.get_violation(requirement)[:steps] for requirement in requirements.values())
    breach = sum(_sum_first_day_violation(day, solution, block) for block in day.joint_constraints)
    columns |= {
        "unserved_mw": unserved,
        "surplus_mw": surplus,
        "reserve_shortage_mw": sum(shortages, np.zeros(steps)),
        "cap_breach": np.full(steps, breach),
    }
    return {name: values.round(_DECIMALS) + 0.0 for name, values in columns.items()}


def _sum_first_day_violation(day: DayModel, solution: ModelSolution, block: ConstraintBlock) -> float:
    violation = solution.get_violation(block)
    if block.name == "joint_output":
        return float(violation[: day.horizon.committed_steps].sum())
    return float(violation[:: day.horizon.day_hours.shape[1]].sum())


def _build_offer_curves(day: DayModel, solution: ModelSolution) -> dict[str, OfferCurve]:
    """Return offer curves by unit id, at marginal fuel prices. A battery's uses its energy balance dual."""
    arrays, steps = day.arrays, day.horizon.committed_steps
    fuel_prices = day.fuel.compute_marginal_prices(solution, day.fuel_prices[:, 0])
    min_load_cost, band_prices = arrays.compute_offers(fuel_prices[:, None])
    curves = {}
    for row, unit in enumerate(arrays.thermal.units):
        is_unit_band = arrays.band_unit == row
        edges = np.cumsum([0, unit.min_mw, *arrays.band_mw[is_unit_band, 0]])
        min_load_price = min_load_cost[row] / unit.min_mw if unit.min_mw else band_prices[is_unit_band][0]
        prices = np.vstack([min_load_price, band_prices[is_unit_band]])
        curves[unit.id] = OfferCurve(edges, prices.repeat(steps, axis=1), unit.min_mw)
    if day.batteries:
        duals = solution.get_dual(day.batteries.balance).reshape(len(arrays.batteries), -1)
        for battery, value in zip(arrays.batteries.units, -duals[:, :steps], strict=True):
            prices = np.array([value * battery.round_trip_efficiency, value + battery.variable_cost])
            curves[battery.id] = OfferCurve(battery.max_mw * np.array([-1, 0, 1]), prices, -battery.max_mw)
    return curves
