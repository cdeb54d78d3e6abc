from pytest import approx

from nemclear.clearing.dispatch import clear
from tests.clearing.dispatch.markets import fixed_reserve, link, market, unit


def setters(result, service):
    return {
        (row.kind, row.id, row.moved_service): row.cost
        for row in result.price_setters
        if row.service == service
    }


def test_the_reserve_price_is_explained_by_the_energy_that_it_displaces():
    rigid = unit("gas", 50, 100, {"service": "operating_reserve", "max_mw": 0})
    coal = unit("coal", 20, 100, {"service": "operating_reserve", "max_mw": 100})
    result = clear(market(120, coal, rigid, reserve=fixed_reserve(30)), explain=True)
    assert setters(result, "operating_reserve") == approx(
        {
            ("unit", "coal", "energy"): -20,
            ("unit", "gas", "energy"): 50,
            ("unit", "coal", "operating_reserve"): 0,
        }
    )


def test_a_curve_step_or_a_violation_can_set_a_price():
    scarce = clear(market(90, unit("coal", 20, 100), reserve=fixed_reserve(30, price=700)), explain=True)
    assert setters(scarce, "energy")["curve", "A", "operating_reserve"] == approx(700)
    short = clear(market(190, unit("coal", 20, 100)), explain=True)
    assert setters(short, "energy") == approx({("balance", "A", ""): short.prices[0].raw_price})


def test_flow_limits_name_the_tightest_constraint_and_the_first_of_a_tie():
    rows = [
        {"id": "z", "sense": "<=", "rhs": 60, "flow_factors": {"AB": 1}},
        {"id": "m", "sense": ">=", "rhs": -120, "flow_factors": {"AB": -2}},
        {
            "id": "loose",
            "sense": "<=",
            "rhs": 110,
            "flow_factors": {"AB": 1},
            "unit_factors": {"energy": {"coal": 1}},
        },
    ]
    case = market({"A": 0, "B": 40}, unit("coal", 20, 100), interconnectors=[link()], constraints=rows)
    assert clear(case, explain=True).flow_limits == (("AB", -100, "", 60, "m"),)
    assert clear(case).flow_limits == ()
