import pandas as pd
import pytest

from nemclear.clearing.wem.commitment.unit import FleetUnit
from nemclear.clearing.wem.margins.costing import Costing
from nemclear.clearing.wem.margins.diagnostics import list_margin_warnings
from nemclear.clearing.wem.margins.summary import (
    add_repeat_ranges,
    select_median_repeat,
    summarize_unit_hours,
)

FLEET = [FleetUnit(id=name, max_mw=mw) for name, mw in (("base", 300), ("large", 250), ("turbine", 100))]


def make_hours(**by_unit):
    rows = [
        (scenario, 1, unit, value)
        for unit, values in by_unit.items()
        for scenario, value in zip(("neither", "both"), values, strict=True)
    ]
    return pd.DataFrame(rows, columns=["scenario", "sample", "unit", "hours"])


REPEATS = {
    1: make_hours(base=(168, 168), large=(168, 168), turbine=(10, 160)),
    2: make_hours(base=(168, 168), large=(120, 168), turbine=(12, 160)),
}


def test_the_central_repeat_is_published_with_the_range_of_all():
    tables = {n: pd.DataFrame({"cost": costs}) for n, costs in enumerate([(10, 5), (30, 1), (21, 4)], 1)}
    assert select_median_repeat(tables, ["cost"]) == 3
    shown = add_repeat_ranges(tables, 3, ["cost"]).to_dict("list")
    assert shown == {"cost": [21, 4], "cost_low": [10, 1], "cost_high": [30, 5]}
    assert add_repeat_ranges({1: tables[1]}, 1, ["cost"]).cost_low.isna().all()


def test_the_unit_that_repeats_disagree_about_comes_first():
    table = summarize_unit_hours(REPEATS, 1, FLEET)[
        ["unit", "neither_hours", "both_hours", "repeat_range_hours"]
    ]
    assert table.to_numpy().tolist() == [["large", 168, 168, 48], ["turbine", 10, 160, 2]]


@pytest.mark.parametrize(
    ("low", "high", "rejection_high", "expected"),
    [
        (0.29, 0.31, 1.1e6, None),
        (0.21, 0.298, 1.1e6, "the peak margin is from 21.0% to 29.8%"),
        (0.02, 0.04, 1.1e6, "the peak margin is from 2.0% to 4.0%"),
        (0.0, 0.0005, 1.1e6, None),
        (0.29, 0.31, 1.3e6, "Cost_LR is from $1,000,000 to $1,300,000 a year"),
    ],
)
def test_only_a_wide_range_brings_a_warning(low, high, rejection_high, expected):
    row = {"method": "four_scenario", "period": "peak", "availability_cost": 1, "solver_noise": 1e9}
    margins = pd.DataFrame([row | {"margin": high, "margin_low": low, "margin_high": high}])
    year = {"load_rejection": 1e6, "load_rejection_low": 1e6, "load_rejection_high": rejection_high}
    cost_lr = pd.DataFrame([year | {"multiplied_by": 1}])
    warnings = list_margin_warnings(margins, cost_lr, summarize_unit_hours(REPEATS, 2, FLEET), Costing())
    assert len(warnings) == bool(expected)
    for warning in warnings:
        assert expected in warning and "gap" not in warning
        assert (
            "large (by up to 48, and by 48 between repeats), turbine (by up to 150," in warning
            and "base" not in warning
        )


def test_load_rejection_that_is_nearly_free_brings_no_warning():
    row = {"method": "four_scenario", "period": "peak", "availability_cost": 1e7}
    margins = pd.DataFrame([row | dict.fromkeys(("margin", "margin_low", "margin_high"), 0.2)])
    year = {"load_rejection": 1e4, "load_rejection_low": 0, "load_rejection_high": 5e4, "multiplied_by": 1}
    assert list_margin_warnings(margins, pd.DataFrame([year]), None, Costing()) == []
