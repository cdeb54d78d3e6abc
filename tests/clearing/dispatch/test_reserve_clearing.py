import pytest
from pytest import approx

from nemclear.clearing.dispatch import clear
from tests.clearing.dispatch.markets import CAP, fixed_reserve, link, market, need, offer, unit, violations

RESERVE = "operating_reserve"


@pytest.mark.parametrize(
    ("required_mw", "prices"),
    [(1, (5, 0)), (19, (5, 0)), (20, (5, 0)), (21, (20, 15)), (30, (20, 15)), (31, (40, 35)), (34, (40, 35))],
)
def test_aemos_tables_3_and_4(required_mw, prices):
    plant = [
        unit(f"G{price}", price, 20, {"service": RESERVE, "max_mw": reserve_mw})
        for price, reserve_mw in ((5, 20), (20, 10), (40, 5))
    ]
    result = clear(market(15, *plant, reserve=fixed_reserve(required_mw)))
    assert (result.price("A"), result.price("A", RESERVE)) == approx(prices)
    assert result.reserve[0].cleared_mw == approx(required_mw)


def test_a_priced_offer_clears_where_it_meets_the_curve():
    bands = {"service": RESERVE, "prices": [10, 400], "mw": [30, 50]}
    curve = {"regions": {"A": {"steps": {"mw": [20, 40], "prices": [1000, 250]}}}}
    outcome = clear(market(10, unit("gas", 50, 200, bands), reserve=curve)).reserve[0]
    assert (outcome.cleared_mw, outcome.price, outcome.available_mw) == approx((30, 250, 190))


def test_load_is_never_shed_to_hold_reserve():
    result = clear(market(100, unit("gas", 50, 100), reserve=fixed_reserve(40)))
    assert (result.target_mw("gas"), result.reserve[0].cleared_mw, result.reserve[0].price) == (100, 0, CAP)
    assert not violations(result)


def test_reserve_does_not_pay_for_a_cheap_violation():
    gas = unit("gas", 50, 100, offer("raise_6s", 0, 50))
    reserve = fixed_reserve(100, exclusive_of_fcas=True)
    result = clear(market(40, gas, reserve=reserve, constraints=[need("raise_6s", 25, violation_price=500)]))
    assert (result.reserve[0].cleared_mw, violations(result)) == (approx(35), {})


def two_regions(required_mw, **fields):
    local = unit("local", 90, 100, region="B", energy={"ramp_up_mw_per_hour": 20}, initial_mw=100)
    settings = fixed_reserve(required_mw, "B", interconnector_sharing=fields.pop("sharing", True))
    fields = {"interconnectors": [link()], "reserve": settings} | fields
    return clear(market({"A": 0, "B": 120}, unit("remote", 20, 500), local, **fields))


def test_a_region_buys_headroom_by_importing_less_energy():
    result = two_regions(40)
    assert result.flows[0][1:] == approx((70, 0, 30))
    assert (result.price("B", RESERVE), result.price("A", RESERVE)) == approx((70, 0))
    assert (result.reserve[0].local_mw, result.reserve[0].imported_mw) == approx((10, 30))


def test_without_sharing_only_local_reserve_counts():
    result = two_regions(40, sharing=False)
    assert (result.flows[0].mw, result.reserve[0].cleared_mw, result.reserve[0].price) == approx(
        (100, 10, CAP)
    )


def test_a_network_constraint_holds_with_reserve_deployed():
    line = {"id": "line", "sense": "<=", "rhs": 40, "unit_factors": {"energy": {"remote": 0.5}}}
    result = two_regions(40, constraints=[line])
    assert (result.target_mw("remote"), result.target_mw("remote", RESERVE)) == approx((50, 30))
    assert {row[:4] for row in result.bindings} == {
        ("deployed_constraint", "line", 40, -140),
        ("reserve_export", "A", 0, 70),
    }


def test_a_market_links_availability_bounds_its_deployed_flow():
    result = two_regions(40, interconnectors=[link(forward_offer={"prices": [0], "mw": [100], "max_mw": 60})])
    assert result.flows[0][1:] == approx((30, 0, 30))


def test_a_violated_constraint_is_not_violated_further_by_deployment():
    line = {"id": "line", "sense": "<=", "rhs": 5, "flow_factors": {"AB": 1}, "violation_price": 100}
    result = two_regions(40, constraints=[line])
    assert (violations(result), result.reserve[0].imported_mw) == ({("constraint", "line"): 15}, approx(0))


@pytest.mark.parametrize(("demand_mw", "active", "level"), [(20, False, 0), (75, True, 2), (95, True, 3)])
def test_the_market_can_wait_for_a_lack_of_reserve(demand_mw, active, level):
    settings = {
        "activation": "lack_of_reserve",
        "regions": {"A": {"expected_ramp_mw": 10, "largest_risk_mw": 20}},
    }
    outcome = clear(market(demand_mw, unit("gas", 50, 100), reserve=settings)).reserve[0]
    assert (outcome.active, outcome.lack_of_reserve) == (active, level)
    assert (outcome.available_mw, outcome.cleared_mw) == approx((100 - demand_mw, active * (100 - demand_mw)))
