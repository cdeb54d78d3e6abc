"""The reader and right-hand sides against what AEMO published for a real interval."""

import re
from collections import defaultdict

import numpy as np
import pytest
from lxml import etree

from nemclear.clearing.dispatch import clear
from nemclear.clearing.rhs import compute_right_hand_sides, has_switch_run
from nemclear.clearing.verify import verify
from nemclear.clients.aemo.case_file import read_case_file


@pytest.fixture(scope="module")
def published(nemde_path):
    return read_case_file(nemde_path)


@pytest.fixture(scope="module")
def outputs(nemde_path):
    return etree.parse(nemde_path).find("NemSpdOutputs")


@pytest.fixture(scope="module")
def without_outputs(nemde_path):
    inputs = nemde_path.read_bytes().partition(b"<NemSpdOutputs>")[0]
    return read_case_file(inputs + b"</NEMSPDCaseFile>").case


def test_fixed_demand_matches_aemo_to_two_decimals(published, outputs):
    expected = {row.get("RegionID"): float(row.get("FixedDemand")) for row in outputs.iter("RegionSolution")}
    assert {row.id: row.demand_mw for row in published.case.regions} == pytest.approx(expected, abs=0.005)


def test_loss_curves_give_aemos_losses_at_aemos_flows(published):
    for link in published.case.interconnectors:
        loss_mw = np.interp(published.flows_mw[link.id], link.losses.flow_mw, link.losses.loss_mw)
        assert loss_mw == pytest.approx(published.losses_mw[link.id], abs=1e-4)


def test_aemos_price_setters_sum_to_its_prices(published):
    costs = defaultdict(float)
    for row in published.price_setters:
        costs[row.region, row.service] += row.cost
    assert len(published.raw_prices) == 45
    assert costs == pytest.approx(published.raw_prices, abs=1e-3)


def test_non_scheduled_generators_get_their_regions_from_telemetry(published):
    regions = {row.id: row.region for row in published.case.customers}
    assert (regions["CAPTL_WF"], regions["WOOLNTH1"], regions["WAUBRAWF"]) == ("NSW1", "TAS1", "VIC1")


def test_only_right_hand_sides_are_taken_from_the_outputs(published, nemde_path):
    inputs, marker, solution = nemde_path.read_bytes().partition(b"<NemSpdOutputs>")
    rows = re.findall(
        rb'<ConstraintSolution ConstraintID="[^"]*" Version="[^"]*"|(?<= )RHS="[^"]*"', solution
    )
    rhs_rows = b"".join(b"%b %b/>" % pair for pair in zip(rows[::2], rows[1::2], strict=True))
    stripped = read_case_file(inputs + marker + rhs_rows + b"</NemSpdOutputs></NEMSPDCaseFile>")
    assert (stripped.case, stripped.raw_prices) == (published.case, {})


def test_all_713_right_hand_sides_are_computed(without_outputs, outputs):
    expected = {row.get("ConstraintID"): float(row.get("RHS")) for row in outputs.iter("ConstraintSolution")}
    names = [row.id for row in without_outputs.constraints]
    assert len(expected) == 713
    assert dict(zip(names, compute_right_hand_sides(without_outputs), strict=True)) == pytest.approx(
        expected, abs=1e-3
    )


def test_only_computed_right_hand_sides_have_a_switch_run(published, without_outputs):
    assert has_switch_run(without_outputs)
    assert not has_switch_run(published.case)
    assert (
        compute_right_hand_sides(without_outputs)
        != compute_right_hand_sides(without_outputs, switched_off=True)
    ).any()


def test_the_file_without_its_outputs_clears_to_aemos_prices_and_verifies(published, without_outputs):
    result = clear(without_outputs)
    prices = {(row.region, row.service): row.raw_price for row in result.prices}
    assert prices == pytest.approx(published.raw_prices, abs=1e-3)
    assert verify(without_outputs, result) == []


@pytest.mark.parametrize("sharing", [True, False])
def test_scarce_reserve_on_the_real_case_verifies(published, sharing):
    curve = {"expected_ramp_mw": 1600, "largest_risk_mw": 220, "uncertainty": {"load": {"sigma_mw": 80}}}
    case = published.case.replace(reserve={"regions": {"SA1": curve}, "interconnector_sharing": sharing})
    result = clear(case)
    assert result.price("SA1", "operating_reserve") > 0
    assert verify(case, result) == []
