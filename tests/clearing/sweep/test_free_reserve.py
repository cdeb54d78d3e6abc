import pytest
from pytest import approx

from nemclear.clearing.dispatch import WarmSolver, clear
from nemclear.clearing.sweep.baseline import remove_market
from nemclear.clearing.sweep.free_reserve import FreeReserve
from tests.clearing.dispatch.markets import fixed_reserve, link, market, need, unit


def derive_free_result(required_mw, constraints=(), **settings):
    """A has 20 MW to spare, and can import 30 MW more of B's 100."""
    case = market(
        {"A": 80, "B": 0},
        unit("GA", 10, 100),
        unit("GB", 50, 100, region="B"),
        interconnectors=[link(mw=30)],
        constraints=constraints,
        reserve=fixed_reserve(required_mw, price=100, **settings),
    )
    solver, baseline = WarmSolver(), remove_market(case, {})
    record = solver.dispatch(baseline, solver.build_active_needs(baseline))
    free_reserve = FreeReserve(solver, baseline, record.result, record.passes)
    return case, free_reserve.derive_result(case, solver.build_active_needs(case))


@pytest.mark.parametrize(("sharing", "spare_mw"), [(True, 50), (False, 20)])
def test_reserve_is_free_only_short_of_what_the_baseline_leaves(sharing, spare_mw):
    case, result = derive_free_result(spare_mw - 1, interconnector_sharing=sharing)
    assert result.objective == approx(80 * 10 - (spare_mw - 1) * 100)
    (outcome,) = result.reserve
    assert (outcome.price, outcome.cleared_mw, outcome.available_mw) == approx((0, spare_mw - 1, spare_mw))
    assert result.prices == clear(case).prices
    assert derive_free_result(spare_mw, interconnector_sharing=sharing)[1] is None


def test_reserve_that_stands_in_a_constraint_is_always_solved():
    assert derive_free_result(10, [need("operating_reserve", 5, sense="<=")])[1] is None
