import numpy as np
import pandas as pd
import pytest
from pytest import approx

from nemclear import InputError
from nemclear.clearing.wem.commitment.requirements import Contract
from nemclear.clearing.wem.commitment.schedule import OfferCurve
from nemclear.clearing.wem.margins.comparisons import compute_backcast_errors
from nemclear.clearing.wem.margins.costing import Costing
from nemclear.clearing.wem.margins.demand import DemandScaling
from nemclear.clearing.wem.margins.four_scenario import compute_four_scenario_costs
from nemclear.clearing.wem.margins.recovery import CostLR, recover_by_runway
from nemclear.clearing.wem.margins.settlement import compute_contract_payment, compute_margin
from nemclear.clearing.wem.margins.single_run import compute_band_costs


def compute_unit_band_costs(price, mw, spinning=0, rejection=0, up=0, down=0, offers=(40, 50, 60)):
    curve = OfferCurve(np.array([0, 20, 60, 100.0]), np.array(offers, dtype=float)[:, None], 20)
    names = (
        "mw",
        "spinning_reserve_mw",
        "load_rejection_mw",
        "load_following_up_mw",
        "load_following_down_mw",
    )
    held = dict(zip(names, np.array([[mw, spinning, rejection, up, down]], dtype=float).T, strict=True))
    return [dollars[0] for dollars in compute_band_costs(curve, np.array([price]), held).values()]


@pytest.mark.parametrize(
    ("dispatch", "expected"),
    [
        ({"price": 70, "mw": 100, "rejection": 10}, [0, 0, 0, 0, 0]),
        ({"price": 30, "mw": 30, "rejection": 10}, [0, 0, 100, 100, 0]),
        ({"price": -10, "mw": 30, "rejection": 10}, [0, 0, 500, 300, 0]),
        ({"price": 70, "mw": 50, "spinning": 50}, [0, 100 + 200, 0, 0, 0]),
        ({"price": 30, "mw": 20, "spinning": 50}, [100, 0, 0, 0, 0]),
        ({"price": 30, "mw": 30, "spinning": 50, "rejection": 10}, [100, 0, 0, 100, 0]),
        ({"price": 70, "mw": 50, "spinning": 30, "up": 20, "down": 5, "rejection": 10}, [0, 150, 0, 0, 0]),
        (
            {"price": 30, "mw": 70, "spinning": 10, "down": 35, "rejection": 15},
            [0, 0, 0, 50 + 150, 100 + 350],
        ),
        ({"price": 30, "mw": 20, "spinning": 5, "offers": (-1000, -5, 60)}, [300, 87.5, 0, 0, 0]),
    ],
)
def test_each_band_goes_to_one_service(dispatch, expected):
    assert compute_unit_band_costs(**dispatch) == approx(expected)


def test_the_two_definitions_of_interaction_differ_by_the_repriced_energy():
    values = {
        "neither": (0, 50, 30),
        "spinning_reserve": (9, 48, 35),
        "load_rejection": (4, 53, -8),
        "both": (20, 47, 40),
    }
    runs = {
        name: pd.DataFrame([row], columns=["running_cost", "energy_mwh", "price"]).assign(start_cost=0)
        for name, row in values.items()
    }
    given, joint = (
        compute_four_scenario_costs(runs, 0.6, Costing(interaction=each))
        for each in ("given_rejection", "joint")
    )
    assert given.interaction.sum() == (16 + 6 * 40) - (9 + 2 * 35)
    assert joint.interaction.sum() - given.interaction.sum() == (50 - 53) * (40 + 8)
    assert compute_four_scenario_costs(runs, 0.6, Costing(floor_prices=True)).rejection_only.sum() == 4


def test_negative_prices_pay_nothing_and_no_paying_interval_is_an_error():
    assert compute_margin(500, [100, -100], 30, 5, 5) == 0.5
    with pytest.raises(InputError, match="no margin can pay"):
        compute_margin(500, [100], 30, 20, 10)


def test_a_monthly_contract_is_paid_in_full_over_its_trading_month():
    starts = pd.date_range("2024-02-01 08:00+08:00", "2024-03-01 07:30+08:00", freq="30min")
    assert compute_contract_payment(
        Contract(id="a", mw=9, monthly_payment=1e5), 0.2, 0, starts
    ).sum() == approx(1e5)


def test_runway():
    time = pd.Timestamp("2024-02-01 07:30+08:00")
    dispatch = pd.DataFrame({"time": time, "unit": list("abcd"), "mw": [300, 200, 100, -20]})
    bills = recover_by_runway(pd.Series([1800.0], [time]), dispatch)
    assert bills.to_numpy().tolist() == [["2024-01", "a", 1100], ["2024-01", "b", 500], ["2024-01", "c", 200]]


def test_cost_lr_is_recovered_to_the_cent():
    months = pd.period_range("2023-07", periods=12, freq="M").astype(str)
    consumption = pd.DataFrame(
        [(m, c, mwh) for m in months for c, mwh in (("a", 1), ("b", 2))],
        columns=["month", "customer", "energy_mwh"],
    )
    bills = CostLR(load_rejection=4_910_000.01, restart=3_420_859, restart_payments=3_500_000).recover(
        consumption
    )
    cents = (100 * bills.amount).round().groupby(bills.component).sum()
    assert cents.to_dict() == {"load_rejection": 491_000_001, "restart": 342_085_900, "shortfall": 7_914_100}
    assert bills[bills.customer == "a"].amount.sum() == approx(8_410_000 / 3, abs=0.5)


@pytest.mark.parametrize("minimum", [None, 900])
def test_demand_meets_its_targets_before_rooftop_solar_is_taken_off(minimum):
    angle = np.linspace(0, 20, 480)
    pv = 300 * np.sin(angle).clip(0)
    scaling = DemandScaling(energy_gwh=480, peak_mw=2900, minimum_mw=minimum, rooftop_pv_factor=2)
    demand, new_pv = scaling.apply(1800 + 500 * np.cos(angle) - pv, pv)
    underlying = demand + new_pv
    assert (underlying.sum() / 2000, underlying.max()) == approx((480, 2900))
    assert new_pv == approx(2 * pv)
    assert minimum is None or underlying.min() == approx(minimum)


def test_backcast_errors():
    pairs = pd.DataFrame({"quantity": "a", "actual": [10, 20, 30], "simulated": [30, 20, 10]})
    (row,) = compute_backcast_errors(pairs, {"a": 40}).itertuples()
    assert (row.error_share_of_capacity, row.duration_curve_error, row.correlation) == approx((1 / 3, 0, -1))
