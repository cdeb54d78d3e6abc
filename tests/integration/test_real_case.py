"""The dispatch case of 10 January 2019 through a real server, against AEMO's published solution."""

from collections import defaultdict

import pytest
from lxml import etree
from pytest import approx

from nemclear.clients.aemo.case_file import read_case_file
from nemclear.clients.sdk import Client, local_server
from tests.clearing.differences import find_differences

RESERVE = "operating_reserve"


@pytest.fixture(scope="module")
def client():
    with local_server(workers=1) as server, Client(server.address) as client:
        yield client


@pytest.fixture(scope="module")
def aemo(nemde_path):
    return read_case_file(nemde_path)


@pytest.fixture(scope="module")
def result(client, aemo):
    return client.clear(aemo.case, explain=True)


def raw_prices(result):
    return {row[:2]: row.raw_price for row in result.prices if row.service != RESERVE}


def with_curve(case, ramp_mw, sigma_mw, sharing):
    curve = {
        "expected_ramp_mw": ramp_mw,
        "largest_risk_mw": 220,
        "uncertainty": {"load": {"sigma_mw": sigma_mw}},
    }
    return case.replace(reserve={"interconnector_sharing": sharing, "regions": {"SA1": curve}})


def test_all_45_prices(result, aemo):
    assert len(aemo.raw_prices) == 45
    assert raw_prices(result) == approx(aemo.raw_prices, abs=0.001)


def test_every_energy_target_flow_and_loss(result, aemo):
    published = {unit: mw for (unit, service), mw in aemo.targets_mw.items() if service == "energy"}
    ours = {row.unit: row.mw for row in result.targets if row.service == "energy"}
    assert dict.fromkeys(published, 0) | ours == approx(published, abs=0.01)
    assert {row.interconnector: row.mw for row in result.flows} == approx(aemo.flows_mw, abs=0.01)
    assert {row.interconnector: row.loss_mw for row in result.flows} == approx(aemo.losses_mw, abs=0.01)


def test_fast_start_modes_and_the_one_violation(result, nemde_path):
    solution = etree.parse(nemde_path)
    modes = {row.get("TraderID"): row.get("FSTargetMode") for row in solution.iter("TraderSolution")}
    assert all(str(state.mode) == modes[unit] for unit, state in result.fast_start.items())
    published_mw = float(next(solution.iter("PeriodSolution")).get("TotalUnitMWCapacityViolation"))
    assert sum(row.violation_mw for row in result.bindings) == approx(published_mw, abs=0.001)


def test_marginal_values_match_aemos_including_identical_constraints(result, nemde_path):
    rows = etree.parse(nemde_path).iter("ConstraintSolution")
    published = {row.get("ConstraintID"): value for row in rows if (value := float(row.get("MarginalValue")))}
    computed = {row.id: row.marginal_value for row in result.bindings if row.family == "constraint"}
    assert computed == approx(published, abs=0.002)


def test_price_setters_sum_to_each_price(result, aemo):
    costs = defaultdict(float)
    for row in result.price_setters:
        costs[row.region, row.service] += row.cost
    assert {market: costs[market] for market in aemo.raw_prices} == approx(aemo.raw_prices, abs=0.001)


def test_price_setters_name_aemos_units_unless_another_band_has_the_same_price(result, aemo):
    offered = defaultdict(set)
    for unit in aemo.case.units:
        for offer in unit.offers:
            for price, mw in zip(offer.prices, offer.mw, strict=True):
                offered[offer.service, price] |= {unit.id} if mw else set()

    def movements(setters, market):
        """The MW moved by each set of units that are interchangeable at a band's price."""
        moved = defaultdict(float)
        for row in setters:
            if row[:2] == market and row.kind == "unit":
                alike = offered[row.moved_service, row.band_price]
                assert row.id in alike
                moved[row.moved_service, frozenset(alike)] += row.increase_mw
        return {key: mw for key, mw in moved.items() if abs(mw) > 1e-4}

    for market in aemo.raw_prices:
        assert movements(result.price_setters, market) == approx(
            movements(aemo.price_setters, market), abs=1e-4
        )


@pytest.mark.parametrize("settings", [(200, 80, False), (600, 240, True)])
def test_an_ample_curve_changes_no_price_and_is_free(client, aemo, settings):
    ample = client.clear(with_curve(aemo.case, *settings))
    outcome = ample.reserve[0]
    assert raw_prices(ample) == approx(aemo.raw_prices, abs=0.001)
    assert (outcome.price, outcome.cleared_mw) == (0, approx(sum(outcome.curve.mw)))


@pytest.mark.parametrize(
    ("ramp_mw", "sigma_mw", "energy_price", "reserve_price", "bought_mw"),
    [(600, 240, 112.47, 747, 1211), (1600, 80, 291.56, 14_500, 1475)],
)
def test_scarce_curves_agree_with_an_independent_model(
    client, aemo, ramp_mw, sigma_mw, energy_price, reserve_price, bought_mw
):
    """The expected figures come from a separate trial model with very fine steps; ours are within 2%."""
    scarce = client.clear(with_curve(aemo.case, ramp_mw, sigma_mw, sharing=False))
    outcome = scarce.reserve[0]
    assert scarce.price("SA1") == approx(energy_price, abs=0.005)
    assert (outcome.price, outcome.cleared_mw) == (
        approx(reserve_price, rel=0.02),
        approx(bought_mw, abs=0.5),
    )
    assert outcome.price == approx(outcome.curve.price_at(outcome.cleared_mw))
    paid, charged = (
        sum(round(100 * r.amount) for r in rows) for rows in (scarce.payments, scarce.allocations)
    )
    assert paid == charged > 0


def test_result_does_not_depend_on_previous_case_or_input_order(client, aemo):
    case = with_curve(aemo.case, 600, 240, sharing=True)
    busier = case.replace(regions=[each.replace(demand_mw=1.05 * each.demand_mw) for each in case.regions])
    _, warm = client.clear_many([busier, case], batch_size=2, explain=True)
    cold = client.clear(
        case.replace(units=case.units[::-1], constraints=case.constraints[::-1]), explain=True
    )
    assert find_differences(cold, warm) == []
    for rows, tolerance in (("targets", 1e-5), ("payments", 0.011)):
        one, other = ({row[:-1]: row[-1] for row in getattr(each, rows)} for each in (warm, cold))
        assert one == approx(other, abs=tolerance)
