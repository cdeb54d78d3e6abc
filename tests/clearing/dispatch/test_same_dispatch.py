import pytest
from pytest import approx

from nemclear.clearing.dispatch import WarmSolver, clear
from tests.clearing.differences import find_differences
from tests.clearing.dispatch.markets import market, need, unit

UNITS = unit("G", 10, 100), unit("H", 50, 40)


def make_case(incentive_price, risk_mw, constraints=()):
    """The units have 60 MW of headroom, and the curve ends with its step for `risk_mw`."""
    region = {"expected_ramp_mw": 10, "largest_risk_mw": risk_mw}
    reserve = {"incentive_price": incentive_price, "regions": {"A": region}}
    return market(80, *UNITS, reserve=reserve, constraints=constraints)


def derive_result(recorded, case):
    solver = WarmSolver()
    record = solver.dispatch(recorded, solver.build_active_needs(recorded))
    return record.derive_result(case, solver.build_active_needs(case))


def test_a_higher_price_on_a_last_step_that_is_full_needs_no_solve():
    result = derive_result(make_case(100, 30), make_case(900, 30))
    assert result.objective == approx(80 * 10 - 10 * 15_500 - 30 * 900)
    assert result.prices == clear(make_case(900, 30)).prices


@pytest.mark.parametrize("risk_mw", [50.5, 70])
def test_a_step_that_sets_the_price_is_solved_again(risk_mw):
    assert derive_result(make_case(100, risk_mw), make_case(900, risk_mw)) is None


def test_an_over_constrained_result_is_derived_with_each_run():
    cases = [make_case(price, 30, [need("raise_6s", 5)]) for price in (100, 900)]
    expected = clear(cases[1])
    assert expected.over_constrained
    unsettled = expected.model_copy(update={"payments": (), "allocations": ()})
    assert find_differences(unsettled, derive_result(*cases)) == []
