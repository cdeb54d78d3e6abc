"""A market link whose ramp rate holds its flow above its limit. The markets are synthetic."""

import pytest

from nemclear import clear
from nemclear.ordc.curve import compute_net_ramp_mw
from tests.clearing.oracle.checks import find_faults
from tests.clearing.verify.worked import market, offer, unit


def build_case(max_mw=0, bands_mw=500, rating_mw=500, sign=1, is_shared=True, curve=None, **fields):
    """The link's ramp floor is 400 − 1200 / 12 = 300 MW into R, which then has 50 MW of headroom."""
    importing = offer(100, bands_mw, max_mw=max_mw, ramp_down_mw_per_hour=1200)
    link = {"id": "LINK", "min_mw": -rating_mw, "max_mw": rating_mw, "initial_mw": sign * 400}
    link |= dict(zip(("from_region", "to_region"), "SR"[::sign], strict=True))
    link |= dict(zip(("forward_offer", "reverse_offer"), (importing, offer(100, 20))[::sign], strict=True))
    curve = curve or {"largest_risk_mw": 10}
    return market(
        0,
        unit("GAS", offer(50, 750), initial_mw=700, risk_mw=10),
        unit("HYDRO", offer(5, 600), region="S", initial_mw=400, risk_mw=10),
        regions=[{"id": "R", "demand_mw": 1000}, {"id": "S", "demand_mw": 100}],
        interconnectors=[link],
        reserve={"interconnector_sharing": is_shared, "regions": {"R": curve, "S": {}}},
        **fields,
    )


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("is_shared", [True, False])
@pytest.mark.parametrize("max_mw", [0, 100])
def test_flow_above_availability_is_in_both_ramps(sign, is_shared, max_mw):
    case = build_case(max_mw, sign=sign, is_shared=is_shared)
    result = clear(case)
    importer, exporter = result.reserve
    assert result.flows[0].mw == pytest.approx(sign * 300)
    assert [compute_net_ramp_mw(row.curve) for row in result.reserve] == [300 - max_mw, max_mw - 300]
    assert importer.curve.spare_mw(importer.available_mw) == pytest.approx(max_mw - 250)
    assert (importer.lack_of_reserve, importer.price) == (3, pytest.approx(case.price_cap))
    assert exporter.curve.spare_mw(exporter.available_mw) == pytest.approx(500 - max_mw)
    assert find_faults(case, None) == []


def test_link_risk_excludes_the_decline():
    importer = clear(build_case(100, curve={"rert_mw": 0})).reserve[0]
    assert (importer.curve.ramp_mw, importer.curve.largest_risk_mw) == (200, 100)


def test_decline_widens_a_stated_first_step():
    importer = clear(build_case(curve={"steps": {"mw": [10], "prices": [8000]}})).reserve[0]
    assert (importer.curve.mw, importer.price) == ((310,), pytest.approx(8000))


def test_exporter_cannot_count_the_decline_twice():
    """R needs nothing. S has its 200 MW of headroom, the 300 MW decline and the reverse offer's 20 MW."""
    importer = {"id": "R", "demand_mw": 1000, "later_demand_mw": 100}
    case = build_case().replace(regions=[importer, {"id": "S", "demand_mw": 100, "later_demand_mw": 700}])
    result = clear(case)
    exporter = result.reserve[1]
    assert exporter.curve.spare_mw(exporter.available_mw) == pytest.approx(520 - 600)
    assert result.flows[0].reserve_transfer_mw == pytest.approx(-20)
    assert find_faults(case, None) == []


@pytest.mark.parametrize(
    ("fields", "flow_mw", "ramp_mw"),
    [
        ({"max_mw": 500, "rating_mw": 280}, 300, 20),
        ({"bands_mw": 270}, 270, 270),
        ({"max_mw": 260, "rules": {"ramp_limits": False}}, 250, 0),
        ({"max_mw": 260, "rules": {"penalties": {"link_ramp": 200}}}, 260, 0),
    ],
    ids=["above the rating", "above the bands", "no ramp limits", "low ramp penalty"],
)
def test_decline_follows_the_penalties(fields, flow_mw, ramp_mw):
    result = clear(build_case(**fields))
    assert (result.flows[0].mw, result.reserve[0].curve.ramp_mw) == pytest.approx((flow_mw, ramp_mw))


def test_flow_above_the_bands_violates_availability_too():
    case = build_case(None, bands_mw=270, rules={"penalties": {"link_ramp": 2000}})
    violations_mw = {row.family: row.violation_mw for row in clear(case).bindings if row.violation_mw}
    assert violations_mw == pytest.approx({"link_offer": 30, "link_availability": 30})
    assert find_faults(case, None) == []


def test_decline_relieves_a_constraint_even_where_the_link_can_carry_no_reserve():
    """GAS + flow ≤ 1000 binds at 700 + 300. Once the flow has gone, GAS can give its last 50 MW."""
    row = {"id": "N", "sense": "<=", "rhs": 1000, "unit_factors": {"energy": {"GAS": 1}}}
    case = build_case(constraints=[row | {"flow_factors": {"LINK": 1}}])
    case = case.replace(interconnectors=[case.interconnectors[0].replace(min_mw=0)])
    importer = clear(case).reserve[0]
    assert importer.curve.spare_mw(importer.available_mw) == pytest.approx(50 - 300)
