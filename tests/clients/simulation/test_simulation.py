from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from nemclear.clearing.case import Case, Offer, Region, Storage, Unit
from nemclear.clearing.dispatch import clear
from nemclear.clients.io.case_io import write_case
from nemclear.clients.sdk.market import Submission
from nemclear.clients.simulation.environment import MarketEnv
from nemclear.clients.simulation.simulation import Simulation
from nemclear.clients.simulation.tables import outcome_tables
from nemclear.ordc.base.errors import InputError, NemclearError
from tests.clients.simulation.scenes import battery, history, simulation
from tests.server.market.scenes import at, generator, offering, requirement, reserve_offer, state

UNITS = [generator("A", "a", 50, 100), generator("B", "b", 500, 1000)]


def test_one_request_tells_apart_the_two_hours_that_daylight_saving_repeats():
    early = datetime(2023, 4, 2, 2, 30, tzinfo=ZoneInfo("Australia/Sydney"))
    market = simulation(UNITS, [], first_interval_end=early)
    answers = market.submit(
        offering(unit, 50, 60).replace(first_interval_end=early.replace(fold=fold))
        for fold, unit in enumerate("AB")
    )
    assert [answer.first_interval_end.isoformat()[11:16] for answer in answers] == ["02:30", "03:30"]


def test_a_fork_goes_its_own_way_and_a_reset_forgets_rebids():
    market = simulation(UNITS, [state(0, 120)], last_interval_end=at(2))
    market.submit([offering("A", 50, 130)])
    market.step()
    trial = market.fork()
    trial.submit([offering("A", 50, 60)])
    assert [each.step().result.target_mw("A") for each in (trial, market)] == pytest.approx([60, 120])
    assert [each.statement("a").total() for each in (trial, market)] == [500 + 2500, 500 + 500]
    market.reset()
    assert [outcome.result.target_mw("A") for outcome in market.subscribe()] == pytest.approx([100] * 3)
    assert trial.status().cleared_intervals == 2
    with pytest.raises(NemclearError, match="has ended"):
        market.step()


def test_outcomes_positions_and_statements_come_as_dataframes():
    units = [UNITS[0], generator("B", "b", 500, 1000, reserve_offer(1000)), battery(10, participant="a")]
    market = simulation(units, [state(0, 200)], reserve=requirement(10, 100))
    outcomes = [market.step(), market.step()]
    assert next(market.subscribe(at(0))) == outcomes[0]
    assert market.tables["stored_mwh"].values.tolist() == [[at(0), "MINE", 5], [at(1), "MINE", 0]]
    assert market.tables["prices"].equals(outcome_tables(outcomes)["prices"])
    assert market.tables["ledger"].query("account == 'MINE'")["amount"].tolist() == [2500, 2500]
    assert market.statement("a").tables["ledger"].query("account == 'MINE'")["amount"].tolist() == [5000]
    tables = market.position().tables
    assert tables["units"].set_index("unit")["initial_mw"].to_dict() == pytest.approx(
        {"A": 100, "B": 40, "MINE": 60}
    )
    assert tables["offers"].query("unit == 'B'").dropna(subset="price")[["price", "mw"]].values.tolist() == [
        [500, 1000]
    ]
    # The battery runs empty, so its 60 MW adds to the 10 MW that each interval buys.
    assert market.tables["supply_changes"][["unit", "decline_mw"]].values.tolist() == [["MINE", 60]] * 2
    assert tables["obligations"]["reserve_mw"].sum() == pytest.approx(2 * 70)
    with pytest.raises(KeyError, match="did you mean 'prices'"):
        market.tables["price"]


def test_an_added_unit_moves_the_price_and_rebids_freely():
    market = Simulation.from_history(history(), units=[battery(5)])
    assert market.step().result.price("SA1") == pytest.approx(100)
    assert market.step().result.price("SA1") == pytest.approx(300)
    (answer,) = market.submit([Submission(unit="MINE", offers=[Offer(side="load", prices=[999], mw=[12])])])
    assert answer.accepted and market.step().stored_mwh == pytest.approx({"MINE": 1})
    assert clear(market.export_case(at(1))) == next(market.subscribe(at(1))).result


def test_a_unit_that_is_taken_over_keeps_its_real_offers_until_it_rebids():
    cases = history()
    market = Simulation.from_history(cases, units=["COAL"])
    market.submit([offering("COAL", 20, 70, first=1, last=1)])
    results = [outcome.result for outcome in market.subscribe()]
    assert results[0].prices == clear(cases[0]).prices
    assert [result.target_mw("COAL") for result in results] == pytest.approx([100, 70, 102, 103])
    assert market.statement("COAL").total() == 300 * (100 + 70 + 102 + 103) / 12


def test_a_unit_that_is_taken_over_is_held_to_its_obligations():
    reserve = requirement(1000, 100, horizon_minutes=5)
    market = Simulation.from_history(history(), units=["GAS"], reserve=reserve)
    market.step()
    assert market.submit([offering("GAS", 300, 60)])[0].refusal == "obligation"


def test_a_real_battery_is_given_a_charge_by_taking_it_over():
    real = battery(0, id="REAL", storage=None)
    cases = [case.replace(units=[*case.units, real]) for case in history()]
    assert "REAL has no storage" in Simulation.from_history(cases, units=["REAL"]).approximations[0]
    own = Unit(id="REAL", region="SA1", kind="battery", storage=Storage(capacity_mwh=9, stored_mwh=5))
    outcomes = Simulation.from_history(cases, units=[own]).subscribe()
    assert [o.result.target_mw("REAL") for o in outcomes] == pytest.approx([50, 10, 0, 0], abs=1e-6)


def test_history_may_be_case_files(tmp_path):
    for number, case in enumerate(history()):
        write_case(case, tmp_path / f"{9 - number}.json")
    assert Simulation.from_history(sorted(tmp_path.iterdir())).step().result == clear(history()[0])


@pytest.mark.parametrize(
    ("cases", "options", "message"),
    [
        (history()[::2], {}, "consecutive intervals"),
        ([], {}, "no cases"),
        (history(), {"units": ["COLA"]}, "did you mean 'COAL'"),
        (history(), {"units": [battery(1, id="COAL")]}, r"units\[0\].kind: 'COAL' is a real generator"),
        (history(), {"units": [battery(1, region="SA")]}, "did you mean 'SA1'"),
        (history(), {"reserve": requirement(1, 1).replace(regions={"VIC1": {}})}, "unknown region 'VIC1'"),
    ],
)
def test_a_bad_history_is_refused_at_once(cases, options, message):
    with pytest.raises(InputError, match=message):
        Simulation.from_history(cases, **options)


def test_a_market_on_history_takes_no_states_or_whole_cases():
    market = Simulation.from_history(history())
    with pytest.raises(InputError, match="on history"):
        market.send_states([state(0, 1)])
    with pytest.raises(InputError, match="on history"):
        market.step(Case(interval_end=at(0), regions=[Region(id="SA1", demand_mw=1)]))


@pytest.mark.filterwarnings("error")
def test_the_environment_passes_gymnasiums_checker_and_pays_the_ledgers_dollars():
    from gymnasium.utils.env_checker import check_env

    env = MarketEnv(Simulation.from_history(history(), units=[battery(5)]), "MINE")
    check_env(env, skip_render_check=True)
    env.reset()
    steps = [env.step([share]) for share in (0.5, 1, 1, -0.2)]
    # 2.5 MWh sold, the other 2.5, nothing from an empty battery, and 1 MWh bought, all at $300.
    assert [step[1] for step in steps] == [750, 750, 0, -300]
    assert [step[2] for step in steps] == [False, False, False, True]
    assert [step[0][2] for step in steps] == pytest.approx([0.25, 0, 0, 0.1])
