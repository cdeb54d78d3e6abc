import highspy
import pytest
from pytest import approx

from nemclear import InputError, clear, demo_case, write_programme
from tests.clearing.dispatch.markets import market, unit


def solve_file(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    return highs


@pytest.mark.parametrize("name", ["case.lp", "case.MPS"])
def test_written_programme_reproduces_objective_and_price(tmp_path, name):
    write_programme(demo_case(), tmp_path / name)
    highs, result = solve_file((tmp_path / name).rename(tmp_path / name.lower())), clear(demo_case())
    duals = dict(zip(highs.getLp().row_names_, highs.getSolution().row_dual, strict=True))
    assert (highs.getObjectiveValue(), duals["balance(SA1)"]) == approx(
        (result.objective, result.price("SA1"))
    )


def test_ids_become_distinct_legal_names(tmp_path):
    write_programme(
        market(15, unit("a b", 20, 10), unit("a-b", 50, 10), unit("é:<=", 90, 10)), tmp_path / "x.lp"
    )
    highs = solve_file(tmp_path / "x.lp")
    assert highs.getObjectiveValue() == approx(450)
    assert {"target(a_b,energy)", "target(a_b,energy)#2"} <= set(highs.getLp().col_names_)


def test_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"must end in \.lp or \.mps"):
        write_programme(demo_case(), tmp_path / "case.txt")
