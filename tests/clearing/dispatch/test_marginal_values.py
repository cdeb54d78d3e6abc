"""Marginal values and price setters where several are optimal. Every case is synthetic."""

import pytest
from pytest import approx

from nemclear.clearing.dispatch import clear, clear_many
from nemclear.clients.sdk import Client, local_server
from tests.clearing.differences import find_differences
from tests.clearing.dispatch.markets import fixed_reserve, link, market, need, offer, unit


def get_marginal_values(result):
    return {(row.family, row.id): row.marginal_value for row in result.bindings}


def clear_in_both_orders(case):
    result = clear(case, explain=True)
    reversed_case = case.replace(units=case.units[::-1], constraints=case.constraints[::-1])
    assert find_differences(result, clear(reversed_case, explain=True)) == []
    return result


def make_flow_limit(name, mw):
    return {"id": name, "sense": "<=", "rhs": mw, "flow_factors": {"AB": 1}}


def make_payers_case(sa_demand_mw):
    """A global requirement that is the sum of two local ones, so all three bind."""
    return market(
        {"SA1": sa_demand_mw, "VIC1": 900},
        unit("SA_GEN", 50, 400, region="SA1"),
        unit("VIC_GEN", 60, 2000, region="VIC1"),
        {"id": "SA_FCAS", "region": "SA1", "offers": [offer("raise_6s", 500, 60)]},
        {"id": "VIC_FCAS", "region": "VIC1", "offers": [offer("raise_6s", 100, 50)]},
        interconnectors=[link("V-SA", "VIC1", "SA1", 300)],
        constraints=[
            need("raise_6s", 100, ["SA1", "VIC1"], id="GLOBAL"),
            need("raise_6s", 50, ["SA1"], id="SA"),
            need("raise_6s", 50, ["VIC1"], id="VIC"),
        ],
    )


def clear_last_on_server(cases):
    with local_server(workers=1) as server, Client(server.address) as client:
        return [client.clear(case) for case in cases][-1]


@pytest.mark.parametrize(
    "clear_last",
    [lambda cases: clear(cases[-1]), lambda cases: list(clear_many(cases))[-1], clear_last_on_server],
    ids=["clear", "clear_many", "server"],
)
def test_fcas_allocations_do_not_depend_on_previous_case(clear_last):
    """SA is 4/5 of SA1's $2,083.33. GLOBAL is the rest and VIC1's $416.67, shared 400:650 by output."""
    result = clear_last([make_payers_case(600), make_payers_case(150)])
    assert get_marginal_values(result) == approx({("constraint", "GLOBAL"): 100, ("constraint", "SA"): 400})
    assert {(row.component, row.payer): row.amount for row in result.allocations} == {
        ("GLOBAL", "SA_GEN"): 317.46,
        ("GLOBAL", "VIC_GEN"): 515.88,
        ("SA", "SA_GEN"): 1666.66,
    }


def test_global_requirement_takes_value_before_local_ones_with_earlier_ids():
    units = [unit(name, 20, 100, offer("raise_6s", 7, 60), region=name) for name in "AB"]
    constraints = [need("raise_6s", 50, name, id=name) for name in "AB"] + [
        need("raise_6s", 100, "AB", id="Z")
    ]
    result = clear_in_both_orders(market({"A": 10, "B": 10}, *units, constraints=constraints))
    assert get_marginal_values(result) == approx({("constraint", "Z"): 7})


def test_first_id_takes_whole_value_in_each_group_of_identical_constraints():
    generator = unit("coal", 20, 100, offer("raise_6s", 7, 60), offer("lower_6s", 3, 60))
    constraints = [need("raise_6s", 10, id=name) for name in ("e", "a", "c")]
    constraints += [need("lower_6s", 10, id=name) for name in ("b", "d")]
    result = clear_in_both_orders(market(50, generator, constraints=constraints))
    assert get_marginal_values(result) == approx({("constraint", "a"): 7, ("constraint", "b"): 3})


@pytest.mark.parametrize("reserve", [None, fixed_reserve(5, "B")], ids=["energy", "reserve"])
def test_constraint_takes_value_before_equal_rating_and_deployed_copies(reserve):
    case = market(
        {"A": 0, "B": 150},
        unit("coal", 20, 200),
        unit("gas", 50, 200, region="B"),
        interconnectors=[link(mw=100)],
        constraints=[make_flow_limit("z", 100), make_flow_limit("line", 100)],
        reserve=reserve,
    )
    assert get_marginal_values(clear_in_both_orders(case)) == approx({("constraint", "line"): -30})


@pytest.mark.parametrize(("sense", "rhs", "factor"), [("<=", 60, 1), (">=", -60, -1), ("=", 60, 1)])
def test_constraint_has_no_value_at_units_own_limit(sense, rhs, factor):
    constraint = {"id": "line", "sense": sense, "rhs": rhs, "unit_factors": {"energy": {"coal": factor}}}
    case = market(100, unit("coal", 20, 60), unit("gas", 50, 100), constraints=[constraint])
    assert clear_in_both_orders(case).bindings == ()


def test_first_tied_band_that_can_increase_sets_price():
    """The three tied units are dispatched, but `a` is at its availability."""
    units = unit("c", 20, 100), unit("b", 20, 100), unit("a", 20, 100, energy={"max_mw": 10})
    setters = clear_in_both_orders(market(110, *units)).price_setters
    assert [(row.id, row.increase_mw, row.cost) for row in setters] == [("b", approx(1), approx(20))]


@pytest.mark.parametrize("demand_mw", [100, 200, 100 - 3e-6])
def test_price_setter_at_band_edge_has_published_price(demand_mw):
    result = clear_in_both_orders(market(demand_mw, unit("coal", 20, 100), unit("gas", 50, 100)))
    assert [(row.id, row.cost) for row in result.price_setters] == [("gas", approx(50))]
