from datetime import date

import numpy as np
import pytest

from nemclear.clearing.dispatch import clear
from nemclear.clearing.sweep.changes import apply_changes
from nemclear.clearing.sweep.grid import expand_grid, parse_grid
from nemclear.clients.demo import demo_case
from nemclear.ordc.base.errors import InputError
from tests.clearing.sweep.markets import three_units

CASE = demo_case()


def by_id(items, name):
    return next(item for item in items if item.id == name)


def test_a_grid_takes_nested_tables_arrays_dates_and_lone_values():
    grid = parse_grid(
        {
            "regions": {"R": {"rert_mw": np.array([1, 2])}},
            "a": range(2),
            "days": [[date(2026, 1, 2)]],
            "b": "x",
        }
    )
    assert grid == {"regions.R.rert_mw": (1, 2), "a": (0, 1), "days": (["2026-01-02"],), "b": ("x",)}
    assert [(v["regions.R.rert_mw"], v["a"]) for v in expand_grid(grid)] == [(1, 0), (1, 1), (2, 0), (2, 1)]


@pytest.mark.parametrize(
    "grid", [{"a": []}, {"a": [1, 1.0]}, {"a.b": 1, "a": {"b": 2}}, dict.fromkeys("abc", range(100))]
)
def test_an_empty_repeated_or_huge_grid_is_refused(grid):
    with pytest.raises(InputError, match="grid"):
        parse_grid(grid)


def test_curve_and_demand_changes_share_the_units():
    changes = {"regions.SA1.largest_risk_mw": 50, "largest_risk_mw": 300, "regions.sa1.Demand_Scale": 2}
    case = apply_changes(CASE, changes | {"regions.SA1.uncertainty.load.sigma_mw": 7, "extra_demand_mw": 10})
    assert case.units is CASE.units and case.constraints is CASE.constraints
    south, before = case.reserve.regions["SA1"], by_id(CASE.regions, "SA1")
    assert (south.largest_risk_mw, case.reserve.regions["VIC1"].largest_risk_mw) == (50, 300)
    assert south.uncertainty["load"].sigma_mw == 7
    assert south.uncertainty["wind"] == CASE.reserve.regions["SA1"].uncertainty["wind"]
    after = by_id(case.regions, "SA1")
    assert (after.demand_mw, after.later_demand_mw) == (
        2 * before.demand_mw + 10,
        2 * before.later_demand_mw + 10,
    )


def test_settings_that_need_each_other_change_together_and_none_unsets():
    case = apply_changes(
        three_units(), {"activation": "days", "active_days": ["2026-01-15"], "largest_risk_mw": "none"}
    )
    assert case.reserve.active_days == (date(2026, 1, 15),)
    assert case.reserve.regions["R"].largest_risk_mw is None


def test_resizing_a_unit_scales_its_sizes_alone():
    before = by_id(CASE.units, "SA_BATTERY_1")
    after = by_id(apply_changes(CASE, {"units.SA_BATTERY_1.size_scale": 2}).units, "SA_BATTERY_1")
    assert after.storage.capacity_mwh == 2 * before.storage.capacity_mwh
    assert (after.offers[0].mw[0], after.offers[0].prices) == (
        2 * before.offers[0].mw[0],
        before.offers[0].prices,
    )


@pytest.mark.parametrize(
    ("changes", "price"),
    [
        ({}, 5),
        ({"units.A.size_scale": 0}, 20),
        ({"units.A.max_mw": 10}, 20),
        ({"units.A.price_scale": 3}, 15),
    ],
)
def test_a_change_to_a_unit_moves_the_price(changes, price):
    assert clear(apply_changes(three_units(), changes | {"activation": "never"})).price("R") == pytest.approx(
        price
    )


def test_links_constraints_and_rules_can_change():
    changes = {
        "interconnectors.VIC1-SA1.max_mw": 5,
        "constraints.SA_IMPORT_STABILITY.rhs": 6,
        "rules.price_cap": 7,
    }
    case = apply_changes(CASE, changes)
    link, row = by_id(case.interconnectors, "VIC1-SA1"), by_id(case.constraints, "SA_IMPORT_STABILITY")
    assert (link.max_mw, row.rhs, case.price_cap) == (5, 6, 7)


@pytest.mark.parametrize(
    ("setting", "value", "message"),
    [
        ("incentive_prise", 1, "did you mean 'incentive_price'"),
        ("incentive_price", -1, "^incentive_price: .* not -1"),
        ("regions.SA.rert_mw", 1, "unknown region 'SA'; did you mean 'SA1'"),
        ("regions.SA1.rert", 1, "did you mean 'rert_mw'"),
        ("regions.SA1", 1, "name a region and then its setting"),
        ("units.SA_GAS_1.size_scal", 1, "did you mean 'size_scale'"),
        ("units.SA_GAS_1.size_scale", -1, "^units.SA_GAS_1.size_scale: "),
        ("units.SA_GAS_1.region", "WA", "unknown region 'WA'"),
        ("rules", 1, "name one of the rules"),
    ],
)
def test_a_bad_change_is_named(setting, value, message):
    with pytest.raises(InputError, match=message):
        apply_changes(CASE, {setting: value})
