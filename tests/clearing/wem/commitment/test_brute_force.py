"""Compares the search with exhaustive enumeration of commitments, each dispatched by an independent LP."""

from datetime import date
from itertools import groupby, product

import numpy as np
import pytest
from scipy.optimize import linprog

from nemclear.clearing.wem.commitment.day_model import DayModel
from nemclear.clearing.wem.commitment.horizon import BoundaryState, Horizon, SystemSeries
from nemclear.clearing.wem.commitment.rolling import commit_scenarios
from nemclear.clearing.wem.commitment.services import SCENARIO_PAIRS, SCENARIOS
from nemclear.clearing.wem.commitment.system import PowerSystem

UNITS, STEPS = 3, 4
SHORTAGE, UNSERVED = 1000, 10_000
LIMITS = ("spinning_reserve_mw", "load_rejection_mw", "load_following_up_mw", "load_following_down_mw")


def make_random_system(seed):
    rng = np.random.default_rng(seed)
    fleet = []
    for number in range(UNITS):
        size = rng.uniform(80, 160)
        unit = {"id": f"u{number}", "max_mw": size, "min_mw": size * rng.uniform(0.1, 0.4), "fuel": "gas"}
        unit |= {"heat_rate": rng.uniform(6, 12), "no_load_gj_per_hour": rng.uniform(0, 300)}
        unit |= {"start_cost": rng.uniform(0, 1500), "shutdown_cost": rng.uniform(0, 300)}
        unit |= {"min_up_hours": rng.choice([1, 1.5]), "min_down_hours": rng.choice([1, 1.5])}
        unit |= {
            "ramp_mw_per_minute": rng.uniform(1.5, 5),
            "load_following_counts": bool(rng.random() < 0.7),
        }
        fleet.append(unit | {name: rng.uniform(15, 70) for name in LIMITS})
    following = rng.uniform(3, 14)
    rules = {"load_following": following, "ready_fraction": 0, "contracts": [{"id": "z", "mw": 25}]}
    settings = {"fuels": {"gas": {"price": 5}}, "requirements": rules, "simulation": {"gap": 0}}
    system = PowerSystem.parse({"fleet": fleet} | settings)
    flat = np.ones(STEPS)
    available = np.array([[unit.max_mw] for unit in system.fleet]) * flat
    demand = rng.uniform(60, 150) + rng.uniform(-25, 40, STEPS)
    system_series = SystemSeries(
        date(2024, 1, 1),
        demand,
        50 * flat,
        0 * flat,
        20 * flat,
        following * flat,
        following * flat,
        available,
    )
    on = np.array([1.0, *rng.integers(0, 2, UNITS - 1)])
    return system, system_series, BoundaryState(on, rng.choice([0.5, 1, 9], UNITS), 15 * on, np.zeros(0))


def generate_feasible_profiles(unit, was_on, hours):
    for pattern in product((0, 1), repeat=STEPS):
        run_lengths = [
            (on, len(list(run)) / 2) for on, run in groupby([was_on] * int(2 * hours) + list(pattern))
        ]
        if all(
            length >= (unit.min_up_hours if on else unit.min_down_hours) for on, length in run_lengths[:-1]
        ):
            yield pattern


def compute_dispatch_cost(system, system_series, state, scenario, on):
    # By unit and step: MW above minimum, spinning, rejection, up, down. By step: six kinds of slack.
    above, spin, reject, up, down = np.arange(5 * UNITS * STEPS).reshape(5, UNITS, STEPS)
    short, over, *shortfall = 5 * UNITS * STEPS + np.arange(6 * STEPS).reshape(6, STEPS)
    size = 5 * UNITS * STEPS + 6 * STEPS
    cost, upper, fixed, rows, equalities = np.zeros(size), np.full(size, np.inf), 0, [], []

    def build_row(rhs, *terms):
        coefficients = np.zeros(size + 1)
        for columns, factor in terms:
            coefficients[columns] += factor
        coefficients[-1] = rhs
        return coefficients

    cost[short] = cost[over] = UNSERVED / 2
    cost[shortfall[0]] = cost[shortfall[1]] = SHORTAGE / 2
    cost[shortfall[2]] = cost[shortfall[3]] = SHORTAGE
    counts = np.array([unit.load_following_counts for unit in system.fleet])
    for i, unit in enumerate(system.fleet):
        status, ramp = np.array([state.on[i], *on[i]]), 30 * unit.ramp_mw_per_minute
        fixed += (np.diff(status) > 0).sum() * unit.start_cost + (
            np.diff(status) < 0
        ).sum() * unit.shutdown_cost
        fixed += sum(on[i]) * 5 * (unit.no_load_gj_per_hour + unit.heat_rate * unit.min_mw) / 2
        cost[above[i]] = 5 * unit.heat_rate / 2
        upper[spin[i]], upper[reject[i]] = unit.spinning_reserve_mw, unit.load_rejection_mw
        upper[up[i]] = min(unit.load_following_up_mw, ramp / 6)
        upper[down[i]] = min(unit.load_following_down_mw, ramp / 6)
        for t in range(STEPS):
            rows.append(
                build_row((unit.max_mw - unit.min_mw) * on[i][t], ([above[i, t], spin[i, t], up[i, t]], 1))
            )
            rows.append(build_row(0, ([reject[i, t], down[i, t]], 1), (above[i, t], -1)))
            before, start = ([above[i, t - 1]], 0) if t else ([], state.above_min_mw[i])
            rows.append(build_row(ramp + start, (above[i, t], 1), (before, -1)))
            rows.append(build_row(ramp - start, (above[i, t], -1), (before, 1)))
            if scenario.spinning:
                supply = [*spin[:, t], *up[counts, t], shortfall[0][t]]
                rows.append(
                    build_row(25 - 0.7 * (unit.min_mw * on[i][t] + 5), (above[i, t], 0.7), (supply, -1))
                )
    for t in range(STEPS):
        minimum = sum(unit.min_mw * on[i][t] for i, unit in enumerate(system.fleet))
        equalities.append(
            build_row(system_series.demand[t] - minimum, ([*above[:, t], short[t]], 1), (over[t], -1))
        )
        equalities.append(build_row(system_series.following_up[t], ([*up[:, t], shortfall[2][t]], 1)))
        equalities.append(build_row(system_series.following_down[t], ([*down[:, t], shortfall[3][t]], 1)))
        if scenario.rejection:
            rows.append(build_row(-20, ([*reject[:, t], *down[counts, t], shortfall[1][t]], -1)))
    rows, equalities = np.array(rows), np.array(equalities)
    bounds = np.column_stack([np.zeros(size), upper])
    result = linprog(cost, rows[:, :-1], rows[:, -1], equalities[:, :-1], equalities[:, -1], bounds)
    return fixed + result.fun if result.success else np.inf


@pytest.mark.parametrize("seed", range(8))
def test_commitment_equals_brute_force(seed):
    system, system_series, state = make_random_system(seed)
    name, scenario = list(SCENARIOS.items())[seed % 4]
    pair = next(pair for pair in SCENARIO_PAIRS if name in pair)
    choices = [
        generate_feasible_profiles(*arguments)
        for arguments in zip(system.fleet, state.on, state.hours, strict=True)
    ]
    costs = {
        on: compute_dispatch_cost(system, system_series, state, scenario, on) for on in product(*choices)
    }

    day = DayModel(system, SCENARIOS[pair[1]], Horizon(np.ones(STEPS, dtype=int), STEPS), system_series)
    result = commit_scenarios(day, system_series, dict.fromkeys(pair, state))[name]

    chosen = tuple(map(tuple, result.solution.get_value(day.thermal.committed).round().astype(int).tolist()))
    assert costs[chosen] == pytest.approx(min(costs.values()), abs=0.5)
    # The model leaves out the stops that units already on must make, since they cost the same whenever.
    constant_shutdown_cost = sum(
        unit.shutdown_cost * on for unit, on in zip(system.fleet, state.on, strict=True)
    )
    assert result.solution.objective + constant_shutdown_cost == pytest.approx(costs[chosen], abs=1)
