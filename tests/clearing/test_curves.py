import pytest

from nemclear.clearing.case import Case
from nemclear.clearing.curves import build_curve
from nemclear.ordc.base.errors import InputError


def curves(later_demand_mw=1150, region=None, later_wind_mw=120, **settings):
    units = [
        {"id": "coal", "region": "A", "initial_mw": 300},
        {
            "id": "wind",
            "region": "A",
            "initial_mw": 120,
            "forecast_mw": 120,
            "later_availability_mw": later_wind_mw,
            "offers": [{"prices": [0], "mw": [200]}],
        },
        {"id": "pump", "region": "A", "initial_mw": 500, "kind": "load"},
        {"id": "other", "region": "B", "initial_mw": 700},
    ]
    regions = [
        {"id": "A", "demand_mw": 1000, "later_demand_mw": later_demand_mw},
        {"id": "B", "demand_mw": 1},
    ]
    reserve = {"regions": {"A": region or {}}, **settings}
    time = "2023-01-01T12:00+10:00"
    return build_curve(
        Case.parse({"interval_end": time, "regions": regions, "units": units, "reserve": reserve})
    )


def test_the_ramp_risks_and_cap_come_from_the_case():
    (curve,) = curves().values()
    assert (curve.mw, curve.prices, curve.second_risk_mw) == ((150, 300), (15_500, 8000), 120)


def test_falling_or_unknown_demand_needs_no_ramp():
    assert curves(900)["A"].ramp_mw == curves(None)["A"].ramp_mw == 0


@pytest.mark.parametrize(
    ("later_wind_mw", "region", "net_ramp", "ramp_mw"),
    [
        (70, {}, False, 150 + 50),
        (70, {}, True, 150 + 50),
        (160, {}, False, 150),
        (160, {}, True, 150 - 40),
        (70, {"expected_ramp_mw": 100}, False, 100 + 50),
        (70, {"expected_ramp_mw": 100}, True, 100),
    ],
)
def test_the_ramp_counts_a_fall_in_wind_once_and_a_rise_only_if_net(later_wind_mw, region, net_ramp, ramp_mw):
    assert curves(region=region, later_wind_mw=later_wind_mw, net_ramp=net_ramp)["A"].ramp_mw == ramp_mw


def test_settings_override_the_case():
    curve = curves(region={"expected_ramp_mw": 0, "largest_risk_mw": 100})["A"]
    assert (curve.mw, curve.second_risk_mw) == ((100,), 100)


def test_an_error_has_its_path_in_the_case():
    with pytest.raises(InputError, match=r"^reserve\.value_of_customer_reliability"):
        curves(value_of_customer_reliability=100)
