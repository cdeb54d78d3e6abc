"""Tiny and huge numbers that a case accepts."""

import logging

import pytest
from pytest import approx

from nemclear.clearing.dispatch import clear
from nemclear.clearing.lp import working_set
from nemclear.ordc.base.errors import SolveError
from tests.clearing.dispatch.markets import battery, fixed_reserve, market, offer, unit

GAS = unit("gas", 60, 800)


@pytest.mark.parametrize("size", [1e-300, 0.1 + 0.2 - 0.3, 1e-9, 1e-6, 1e12])
def test_no_size_fails_a_solve(size):
    other = unit("other", 60, size, offer("raise_6s", 1, 10, (0, 5, 5, 10), max_mw=size))
    row = {"id": "line", "sense": "<=", "rhs": 1e12, "unit_factors": {"energy": {"other": size}}}
    case = market(500, GAS, other, constraints=[row], reserve=fixed_reserve(50))
    assert clear(case).price("A") == approx(60)


def test_a_failed_solve_names_the_likeliest_cause(monkeypatch):
    def fail(*arguments):
        raise SolveError("the solve did not finish: unknown")

    monkeypatch.setattr(working_set, "run_highs", fail)
    row = {"id": "line", "sense": "<=", "rhs": 5, "unit_factors": {"energy": {"gas": 3e11}}}
    with pytest.raises(SolveError, match=r"factor of target\(gas,energy\) in constraint\(line\), 3e\+11"):
        clear(market(500, GAS, constraints=[row]))


@pytest.mark.parametrize(("stored_mwh", "warnings"), [(205, 0), (2000, 1)])
def test_a_charge_far_past_capacity_is_warned_of(caplog, stored_mwh, warnings):
    with caplog.at_level(logging.WARNING):
        market(0, battery("bat", 100, storage={"capacity_mwh": 200, "stored_mwh": stored_mwh}))
    assert (
        caplog.text.count("'bat' stores 2000 MWh, far more than its capacity of 200")
        == len(caplog.records)
        == warnings
    )


def test_a_residue_on_one_side_does_not_free_a_batterys_stranded_side():
    stranded = offer("lower_reg", 1, 15, (10, 10, 180, 200), side="generation")
    residue = offer("lower_reg", 25, 15, side="load", max_mw=0.1 + 0.2 - 0.3)
    assert clear(market(100, GAS, battery("bat", 100, stranded, residue))).target_mw("bat") == 0
