"""`verify` passes a true balance at the horizon, and reports each edit to it."""

import pytest

from nemclear.clearing.dispatch import clear
from nemclear.clearing.result import Binding, SupplyChange
from nemclear.clearing.verify import verify
from tests.clearing.verify.test_verify import edit, with_outcome, with_rows
from tests.clearing.verify.worked import RESERVE, market, offer, unit

# R loses 100 MW of solar and gains 30 MW from PEAK. S buys nothing, and its own demand rises by 40 MW.
CASE = market(
    0,
    unit("COAL", offer(20, 280), initial_mw=200, risk_mw=50),
    unit("SOLAR", offer(-900, 100), initial_mw=100, forecast_mw=100, later_availability_mw=0),
    unit("PEAK", offer(300, 30, max_mw=0), later_availability_mw=30),
    unit("HYDRO", offer(900, 100), region="S"),
    regions=[{"id": "R", "demand_mw": 300}, {"id": "S", "demand_mw": 0, "later_demand_mw": 40}],
    interconnectors=[{"id": "SR", "from_region": "S", "to_region": "R", "min_mw": 0, "max_mw": 200}],
    reserve={"regions": {"R": {"steps": {"mw": [20, 400], "prices": [5000, 120]}}}},
)


@pytest.fixture(scope="module")
def result():
    return clear(CASE)


def test_cleared_result_passes(result):
    """R holds 80 + 30 + 60 MW, and pays for 140 MW at $120. SOLAR's 100 MW cost $1,000 in five minutes."""
    charges = {row.payer: row.amount for row in result.allocations if row.component == "supply_decline"}
    assert (result.reserve[0].cleared_mw, result.price("R", RESERVE)) == pytest.approx((170, 120))
    assert (charges, verify(CASE, result)) == ({"SOLAR": pytest.approx(1000, abs=0.011)}, [])


def move_decline_charge(result):
    return edit(result, "allocations", ("R", RESERVE, "supply_decline"), component="expected_ramp")


def remove_decline_from_ramp(result):
    return with_outcome(result, curve=result.reserve[0].curve.replace(ramp_mw=0))


EDITS = {
    "decline understated": (
        lambda r: edit(r, "supply_changes", ("SOLAR",), decline_mw=99),
        "decline",
        "SOLAR",
    ),
    "decline above the output": (
        lambda r: edit(r, "supply_changes", ("SOLAR",), deployed_decline_mw=101),
        "limit",
        "SOLAR",
    ),
    "decline left out of the network for free": (
        lambda r: edit(r, "supply_changes", ("SOLAR",), deployed_decline_mw=0),
        "objective",
        "objective",
    ),
    "unpaid above the arrival": (
        lambda r: edit(r, "supply_changes", ("PEAK",), unpaid_mw=31),
        "limit",
        "PEAK",
    ),
    "arrival not counted": (
        lambda r: edit(r, "supply_changes", ("PEAK",), unpaid_mw=0),
        "preference",
        "PEAK",
    ),
    "export before the own ramp": (
        lambda r: edit(r, "supply_changes", ("HYDRO",), unpaid_mw=0),
        "reserve",
        "S",
    ),
    "export above the paid reserve": (
        lambda r: edit(r, "flows", ("SR",), reserve_transfer_mw=61),
        "reserve",
        "S",
    ),
    "ramp without the decline": (remove_decline_from_ramp, "reserve", "R"),
    "available overstated": (lambda r: with_outcome(r, available_mw=171), "lack_of_reserve", "R"),
    "available understated": (lambda r: with_outcome(r, available_mw=169), "lack_of_reserve", "R"),
    "level": (lambda r: with_outcome(r, lack_of_reserve=2), "lack_of_reserve", "R"),
    "value on a slack floor": (
        lambda r: with_rows(r, "bindings", Binding("reserve_floor", "R", 0, 120, 0)),
        "marginal_value",
        "R",
    ),
    "decline charged to consumers": (move_decline_charge, "allocation", "SOLAR"),
    "unknown unit": (
        lambda r: with_rows(r, "supply_changes", SupplyChange("NEW", "R", 1, 0, 1)),
        "shape",
        "NEW",
    ),
    "no supply changes, as in an older result": (lambda r: r.replace(supply_changes=()), "decline", "SOLAR"),
}


@pytest.mark.parametrize("name", EDITS)
def test_edited_result_fails(result, name):
    apply_edit, check, subject = EDITS[name]
    assert (check, subject) in [finding[:2] for finding in verify(CASE, apply_edit(result))]
