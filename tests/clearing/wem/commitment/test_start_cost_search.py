import numpy as np
import pytest
from pytest import approx

from nemclear.clearing.wem.commitment.horizon import BoundaryState, SystemSeries
from nemclear.clearing.wem.commitment.rolling import simulate
from nemclear.clearing.wem.commitment.system import PowerSystem
from tests.clearing.wem.commitment.test_rolling import BASE, NO_REQUIREMENTS, PEAKER, make_series


def simulate_day(fleet, demand, scenarios, on, **rules):
    """Return one day's schedules, solved with a gap so wide that the first incumbent satisfies it."""
    simulation = {"gap": 0.5, "look_ahead_hours": 0}
    system = PowerSystem.parse(
        {"fleet": fleet, "requirements": NO_REQUIREMENTS | rules, "simulation": simulation}
    )
    available = np.array([[unit.max_mw] * 48 for unit in system.fleet], dtype=float)
    state = BoundaryState(np.array(on, dtype=float), np.full(len(on), 99.0), np.zeros(len(on)), np.zeros(0))
    system_series = SystemSeries.from_frame(make_series(demand), available, system.requirements)
    return simulate(system, scenarios, system_series, 1, dict.fromkeys(scenarios, state))[0]


@pytest.mark.parametrize(("peaker_price", "hours"), [(64, 12), (66, 24)])
def test_shutdown_is_found_when_saving_is_below_gap(peaker_price, hours):
    """At night 40 MW are needed. The large unit costs 100 × $38 less 60 × $20 of base, or $65 a MWh."""
    large = {"id": "large", "max_mw": 120, "min_mw": 100, "variable_cost": 38, "start_cost": 20_000}
    fleet = [BASE, large, PEAKER | {"variable_cost": peaker_price}]
    day = simulate_day(fleet, [320] * 24 + [240] * 24, ["neither"], on=[1, 1, 1])["neither"]
    assert day.on[1].sum() / 2 == hours


@pytest.mark.parametrize(("base_rejection_mw", "extra_cost"), [(30, 0), (10, 24 * (20 + 20) * (100 - 20))])
def test_load_rejection_cost_has_no_heuristic_noise(base_rejection_mw, extra_cost):
    """If the base unit gives only 10 of 30 MW, a turbine runs 20 MW above its minimum of 20."""
    turbine = PEAKER | {"min_mw": 20, "load_rejection_mw": 30}
    fleet = [BASE | {"load_rejection_mw": base_rejection_mw}, turbine]
    days = simulate_day(fleet, [150] * 48, ["neither", "load_rejection"], on=[1, 0], load_rejection_mw=30)
    costs = {name: day.system["system_cost"].sum() for name, day in days.items()}
    assert costs == approx({"neither": 24 * 150 * 20, "load_rejection": 24 * 150 * 20 + extra_cost})
    assert not days["neither"].units["load_rejection_mw"].any()
