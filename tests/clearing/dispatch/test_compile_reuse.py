"""One CVXPY compile serves many intervals, and what it has held before changes no result."""

import pytest
from pytest import approx

from nemclear.clearing.dispatch import WarmSolver, clear
from nemclear.clearing.formulation import builder, structure
from nemclear.clearing.lp.compiler import CompiledProblem
from tests.clearing.dispatch.markets import fixed_reserve, market, unit

COAL, GAS = unit("coal", 20, 100), unit("gas", 80, 100)


@pytest.fixture
def compiles(monkeypatch):
    calls = []
    monkeypatch.setattr(structure, "_structures", {})
    monkeypatch.setattr(
        builder, "CompiledProblem", lambda problem: calls.append(1) or CompiledProblem(problem)
    )
    return calls


def build_cap(mw, factor=1):
    return {"id": "cap", "sense": "<=", "rhs": mw, "unit_factors": {"energy": {"coal": factor}}}


def test_rebids_and_units_and_constraints_that_leave_and_return_share_one_compile(compiles):
    rebid = unit("coal", 0, 100, energy={"prices": [10, 30, 90], "mw": [20, 50, 30]})
    steps = [
        (150, [COAL, GAS], [build_cap(60)], 80, 60),
        (150, [rebid, GAS], [], 80, 70),
        (50, [COAL], [], 20, 50),
        (120, [GAS, rebid], [build_cap(40)], 80, 40),
    ]
    solver = WarmSolver()
    for demand_mw, units, constraints, price, coal_mw in steps:
        result = solver.clear(
            market(demand_mw, *units, constraints=constraints, reserve=fixed_reserve(10, price=5))
        )
        assert (result.price("A"), result.target_mw("coal")) == approx((price, coal_mw))
    assert len(compiles) == 1


def test_a_constraint_whose_factors_change_is_never_stale(compiles):
    targets = [clear(market(100, COAL, GAS, constraints=[build_cap(60, each)])) for each in (1, 2, 1)]
    assert [result.target_mw("coal") for result in targets] == approx([60, 30, 60])


def test_a_unit_that_changes_region_takes_its_constraints_with_it(compiles):
    others = [unit(f"gas{region}", 80, 200, region=region) for region in "AB"]
    for region in "ABA":
        coal = unit("coal", 20, 100, region=region)
        result = clear(market({"A": 100, "B": 100}, coal, *others, constraints=[build_cap(60)]))
        assert (result.target_mw("coal"), result.target_mw(f"gas{region}")) == approx((60, 40))
