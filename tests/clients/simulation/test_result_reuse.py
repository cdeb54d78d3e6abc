"""Pre-dispatch and the gate clear only the cases that have changed."""

from copy import deepcopy

import pytest

from nemclear.clearing.dispatch import WarmSolver
from nemclear.clients.simulation.simulation import Simulation
from tests.clients.simulation.scenes import battery, history, simulation
from tests.server.market.scenes import at, generator, offering, state

UNITS = [generator("A", "a", 50, 100), generator("B", "b", 500, 1000)]


@pytest.fixture
def cleared_ends(monkeypatch):
    interval_ends, clear = [], WarmSolver.clear

    def record_clear(solver, case, **options):
        interval_ends.append(case.interval_end)
        return clear(solver, case, **options)

    monkeypatch.setattr(WarmSolver, "clear", record_clear)
    return interval_ends


def get_prices(market):
    return [round(result.price("SA1")) for result in market.predispatch().results]


def test_unchanged_intervals_are_cleared_once(cleared_ends):
    market = simulation(UNITS, [state(0, 120)], predispatch_intervals=3)
    assert get_prices(market) == get_prices(market) == [500] * 3
    assert market.step().result.price("SA1") == pytest.approx(500)
    assert get_prices(market) == [500] * 3
    assert cleared_ends == [at(0), at(1), at(2), at(3)]


def test_rebid_clears_again_only_from_its_first_interval(cleared_ends):
    market = simulation(UNITS, [state(0, 120)], predispatch_intervals=3)
    market.predispatch()
    market.submit([offering("A", 50, 130, first=2)])
    assert get_prices(market) == [500, 500, 50]
    assert cleared_ends[3:] == [at(2)]


@pytest.mark.parametrize(
    "change",
    [
        lambda market: market.submit([offering("A", 50, 130)]),
        lambda market: market.send_states([state(0, 90)]),
        lambda market: market.register_units([generator("C", "a", 10, 30)]),
    ],
)
@pytest.mark.parametrize("duplicate", [Simulation.fork, deepcopy])
def test_change_invalidates_results_in_its_own_market_only(change, duplicate):
    market = simulation(UNITS, [state(0, 120)], predispatch_intervals=2)
    market.predispatch()
    change(changed := duplicate(market))
    assert (get_prices(changed), get_prices(market)) == ([50, 50], [500, 500])
    assert [changed.step().result.price("SA1"), market.step().result.price("SA1")] == pytest.approx([50, 500])


def test_carried_charge_invalidates_later_intervals():
    market = Simulation.from_history(history(), units=[battery(5)])
    assert get_prices(market) == [100, 300, 300, 300]
    market.submit(
        [
            offering("MINE", 0, 0).replace(
                offers=[battery(5).offers[0].replace(mw=[0])], last_interval_end=at(0)
            )
        ]
    )
    assert get_prices(market) == [300, 100, 300, 300]
    market.reset()
    assert get_prices(market) == [100, 300, 300, 300]
