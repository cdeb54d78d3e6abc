import pytest
from pydantic import create_model
from pytest import approx

from nemclear.clearing import dispatch
from nemclear.clearing.formulation.model import DispatchModel
from nemclear.clearing.lp.linear_program import SolverTimeoutError
from nemclear.clearing.passes.run import run_interval
from nemclear.clients.demo import demo_case
from tests.clearing.lp.programs import compute_dual_cost, solve_plainly


def test_the_warm_passes_end_where_a_plain_cvxpy_solve_does():
    solution = dispatch.WarmSolver().run_physical(demo_case()).run.solution
    assert solution.objective == approx(solve_plainly(solution.problem.program), abs=1e-4)
    assert solution.objective == approx(compute_dual_cost(solution), abs=1e-4)


def test_variants_share_a_model_and_equal_separate_clears(monkeypatch):
    case = demo_case()
    settings = [{"uncertainty_scale": 1.5}, {"activation": "never"}, {"incentive_price": 3000}, {}]
    cases = [case.replace(reserve=case.reserve.replace(**change)) for change in settings]
    cases.append(
        case.replace(regions=[each.replace(demand_mw=each.demand_mw * 0.9) for each in case.regions])
    )
    cases += [case.replace(reserve=case.reserve.replace(horizon_minutes=10)), case.replace(reserve=None)]
    separate = [dispatch.clear(each) for each in cases]

    compiled = []
    monkeypatch.setattr(
        dispatch, "DispatchModel", lambda *arguments: compiled.append(1) or DispatchModel(*arguments)
    )
    for warm, cold in zip(dispatch.clear_many(cases), separate, strict=True):
        assert warm.objective == approx(cold.objective, abs=1e-4)
        assert [row.price for row in warm.prices] == approx([row.price for row in cold.prices], abs=1e-6)
    assert len(compiled) == 3


def test_a_curve_that_changes_only_before_the_cleared_point_needs_no_solve(monkeypatch):
    case = demo_case()
    # South Australia clears near $3,200, so only the last incentive price reaches the cleared point.
    cases = [case.replace(reserve=case.reserve.replace(incentive_price=p)) for p in (8000, 5000, 9000, 2000)]
    separate = [dispatch.clear(each) for each in cases]

    runs = []
    monkeypatch.setattr(dispatch, "run_interval", lambda *args: runs.append(1) or run_interval(*args))
    for warm, cold in zip(dispatch.clear_many(cases), separate, strict=True):
        assert warm.objective == approx(cold.objective, abs=1e-4)
        assert [row.price for row in warm.prices] == approx([row.price for row in cold.prices], abs=1e-6)
        assert [each.curve for each in warm.reserve] == [each.curve for each in cold.reserve]
    assert len(runs) == 2


@pytest.mark.parametrize("part", ["case", "rules", "reserve"])
def test_a_field_that_is_added_later_stops_reuse(monkeypatch, part):
    """Neither the model nor the last result may serve a case that differs in a field unknown today."""
    case, solver, compiled = demo_case(), dispatch.WarmSolver(), []
    old = case if part == "case" else getattr(case, part)
    extended = create_model("Extended", __base__=type(old), new_field=(int, 0))
    monkeypatch.setattr(
        dispatch, "DispatchModel", lambda *arguments: compiled.append(1) or DispatchModel(*arguments)
    )
    for value, compiles in [(0, 1), (0, 1), (1, 2)]:
        new = extended.model_construct(**vars(old), new_field=value)
        solver.clear(new if part == "case" else case.model_copy(update={part: new}))
        assert len(compiled) == compiles


def test_a_solver_that_ran_out_of_time_goes_on_working():
    solver = dispatch.WarmSolver()
    with pytest.raises(SolverTimeoutError):
        solver.clear(demo_case(), timeout_seconds=0)
    assert solver.clear(demo_case(), timeout_seconds=60).objective == approx(
        dispatch.clear(demo_case()).objective
    )
