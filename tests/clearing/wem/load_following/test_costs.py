"""Published dollars are from ROAM Consulting's 2010 report on frequency control in the SWIS."""

import numpy as np
import pytest

from nemclear import InputError
from nemclear.clearing.wem.load_following.allocation import (
    Burden,
    Participant,
    allocate_load_following,
)
from nemclear.clearing.wem.load_following.availability import (
    DispatchRun,
    ProposedMargins,
    RequirementSizes,
    calibrate_margins,
    compute_dispatch_availability,
    compute_existing_availability,
    compute_proposed_availability,
    sum_price_hours,
)
from nemclear.clearing.wem.load_following.costs import (
    CostTerms,
    TradingIntervals,
    compute_load_following_costs,
)
from nemclear.clearing.wem.sizing.wind_impact import compute_wind_provider_cost


def make_sizes(following_mw, **contracts):
    return RequirementSizes(load_following_mw=following_mw, spinning_reserve_mw=220, **contracts)


def make_terms(mw, **more):
    burden = {"combined_mw": mw, "load_mw": 0, "wind_mw": 0}
    return CostTerms.parse({"requirement": burden, "capacity_price": 138_020, **more})


@pytest.mark.parametrize("multiple", [1, 2])
@pytest.mark.parametrize(
    ("mw", "capacity", "following", "reserve", "total"),
    [
        (231.96, 32_015_115, 17_220_276, 12_399_643, 49_235_391),
        (255.88, 35_316_552, 20_274_719, 12_399_643, 55_591_271),
        (296.81, 40_965_710, 25_501_238, 12_399_643, 66_466_948),
        (133.97, 18_490_537, 7_550_819, 20_541_879, 26_041_356),
        (155.01, 21_394_477, 8_736_676, 19_356_022, 30_131_153),
        (218.27, 30_125_621, 12_302_137, 15_790_561, 42_427_758),
        (138.24, 19_079_882, 7_791_485, 20_301_213, 26_871_367),
        (185.17, 25_557_160, 10_436_554, 17_656_144, 35_993_714),
        (243.18, 33_563_699, 18_653_004, 12_399_643, 52_216_703),
        (134.58, 18_574_729, 7_585_200, 20_507_498, 26_159_929),
        (162.09, 22_371_659, 9_135_719, 18_956_979, 31_507_378),
        (202.50, 27_949_046, 11_413_308, 16_679_390, 39_362_354),
    ],
)
def test_published_costs(mw, capacity, following, reserve, total, multiple):
    (cost,) = compute_load_following_costs(make_terms(mw, peak={"margin": 0.15 * multiple}))
    expected = (capacity, multiple * following, total + (multiple - 1) * following, multiple * reserve)
    assert cost[1:] == pytest.approx(expected, abs=10)


@pytest.mark.parametrize(
    ("mw", "margins", "expected"),
    [
        (60, (0.3, 0.1, 0.45), (15_300, 18_700)),
        (300, (0.3, 0.1, 90 / 112), (72_321.43, 17_678.57)),
        (60, (0.15, 0.15, 0.5), (4_500, 28_500)),
    ],
)
def test_proposed_equations(mw, margins, expected):
    margins = ProposedMargins(**dict(zip(ProposedMargins.model_fields, margins, strict=False)))
    paid = compute_proposed_availability(make_sizes(mw), margins, sum_price_hours([400, 600, -50], 1))
    assert paid == pytest.approx(expected, abs=0.01)


def test_existing_rule_pays_contracted_following_twice_and_may_go_negative():
    hours = sum_price_hours([400, 600, -50])
    assert compute_existing_availability(make_sizes(60), 0.15, hours) == pytest.approx((2_250, 14_250))
    contracted = make_sizes(60, contracted_load_following_mw=60, contracted_spinning_reserve_mw=200)
    assert compute_existing_availability(contracted, 0.15, hours) == pytest.approx((2_250, -750))


def make_runs(**extra_cost):
    extra_cost["neither"] = 0
    return {name: DispatchRun([5e4 + cost, 7e4], [900, 800], [400, 600]) for name, cost in extra_cost.items()}


def test_calibration_recovers_the_margins():
    margins = calibrate_margins(
        make_runs(load_following=18e3, spinning_reserve=22e3, both=37e3), make_sizes(60), 1
    )
    assert tuple(margins.model_dump().values()) == pytest.approx((0.3, 0.1, 0.45, 0.5))


@pytest.mark.parametrize("hours", [0.5, 1])
@pytest.mark.parametrize(("mw", "total"), [(60, 95_000), (220, 95_000), (300, 90_000)])
def test_calibrated_payments_add_up_to_the_cost_of_both(mw, total, hours):
    held = make_sizes(mw, contracted_load_following_mw=10, contracted_spinning_reserve_mw=40)
    margins = calibrate_margins(make_runs(load_following=90e3, spinning_reserve=22e3, both=95e3), held, hours)
    assert sum(compute_proposed_availability(held, margins, 1000 * hours)) == pytest.approx(total)


def test_calibration_values_each_run_at_its_own_price_and_dispatch_costing_at_one():
    neither, following = DispatchRun([1000], [100], [50]), DispatchRun([1500], [80], [55])
    assert compute_dispatch_availability(neither, following) == 500 + 20 * 55
    three = {"neither": neither, "load_following": following, "spinning_reserve": following}
    margin = calibrate_margins(three, make_sizes(300)).load_following_margin
    assert margin == pytest.approx((500 + 100 * 50 - 80 * 55) / (0.5 * 55 * 300))
    with pytest.raises(InputError, match="needs the scenario 'both'"):
        calibrate_margins(three, make_sizes(60))


def test_a_day_splits_at_eight_and_twenty_two_and_adds_contracts():
    day = TradingIntervals(np.arange(48) / 2, np.full(48, 100.0))
    existing, proposed = compute_load_following_costs(make_terms(60, load_following_contract_payments=7), day)
    assert existing.capacity == pytest.approx(60 * 138_020 / 365)
    assert existing.availability == pytest.approx((14 * 0.15 + 10 * 0.12) * 100 * 30 + 7)
    assert proposed[1:] == pytest.approx(existing[1:])
    as_printed = compute_load_following_costs(make_terms(60, proposed_interval_hours=1), day)[1]
    assert as_printed.availability == pytest.approx(2 * (existing.availability - 7))


def wind_share(cost, load_mw, combined_mw, installed_mw, capacity_factor):
    wind_mwh = 8760 * capacity_factor * installed_mw
    payers = [
        Participant(participant="loads", kind="load", energy_mwh=2e7),
        Participant(participant="wind", kind="intermittent", energy_mwh=wind_mwh, capacity_mw=installed_mw),
    ]
    rows = allocate_load_following(cost, payers, Burden(combined_mw=combined_mw, load_mw=load_mw, wind_mw=1))
    return next(row for row in rows if (row.scheme, row.participant) == ("marginal", "wind"))


@pytest.mark.parametrize(
    ("total", "load_mw", "combined_mw", "amount", "installed_mw", "per_mw", "per_mwh"),
    [
        (49_235_391, 71, 232, 34_115_609, 825.7, 41_317, 12),
        (55_591_271, 97, 256, 34_423_441, 1045.7, 32_919, 9),
        (66_466_948, 137, 297, 35_809_877, 1775.7, 20_167, 6),
        (26_041_356, 70, 134, 12_382_716, 575.7, 21_509, 6),
        (30_131_153, 93, 155, 11_975_875, 703.7, 17_018, 5),
        (42_427_758, 126, 217, 17_724_896, 1085.7, 16_326, 5),  # the report used the year before's MW
    ],
)
def test_published_allocations(total, load_mw, combined_mw, amount, installed_mw, per_mw, per_mwh):
    row = wind_share(total, load_mw, combined_mw, installed_mw, 0.4)
    assert row.share == pytest.approx(amount / total, abs=0.003)  # the MW are published whole
    assert (row.amount, row.per_mw) == pytest.approx((amount, per_mw), rel=0.007)
    assert round(row.per_mwh) == per_mwh


@pytest.mark.parametrize(
    ("total", "load_mw", "combined_mw", "percent", "installed_mw", "per_mw", "per_mwh"),
    [
        (37_662_319, 50, 65, 23, 191, 46_086, 18),
        (17_376_911, 62, 72, 13, 191, 12_049, 5),
        (49_847_652, 68, 134, 49, 576, 42_486, 17),
        (190_179_370, 75, 135, 44, 576, 146_508, 58),
        (238_483_615, 101, 165, 39, 836, 110_849, 44),
        (258_370_184, 126, 217, 42, 1086, 99_418, 39),
    ],
)
def test_published_allocations_of_dispatch_costs(
    total, load_mw, combined_mw, percent, installed_mw, per_mw, per_mwh
):
    row = wind_share(total, load_mw, combined_mw, installed_mw, 0.2905)
    assert 100 * row.share == pytest.approx(percent, abs=1)
    assert row.per_mw == pytest.approx(per_mw, rel=0.05)
    # Whole MW blur the last dollar, so $/MWh is checked from the published cost to wind.
    assert round(wind_share(per_mw * installed_mw, 0, 1, installed_mw, 0.2905).per_mwh) == per_mwh


PAYERS = [
    Participant(participant="a", kind="load", energy_mwh=-600),
    Participant(participant="b", kind="load", energy_mwh=300),
    Participant(participant="b", kind="intermittent", energy_mwh=100),
]


def test_the_three_schemes_add_up_to_the_cent():
    rows = allocate_load_following(100.01, PAYERS, Burden(combined_mw=100, load_mw=60, wind_mw=90))
    shares = [0.6, 0.3, 0.1, 0.4, 0.2, 0.4, 0.8 / 3, 0.4 / 3, 0.6]
    assert [row.share for row in rows] == pytest.approx(shares)
    assert [round(100 * sum(row.amount for row in rows[i : i + 3])) for i in (0, 3, 6)] == [10_001] * 3


def test_shares_are_nonnegative_and_sum_to_cost():
    calming = allocate_load_following(90, PAYERS, Burden(combined_mw=50, load_mw=60, wind_mw=0))
    assert [row.amount for row in calming if row.scheme == "marginal"] == [60, 30, 0]
    loads_only = allocate_load_following(90, PAYERS[:2], Burden(combined_mw=90, load_mw=60, wind_mw=50))
    assert [row.amount for row in loads_only] == [60, 30] * 3
    with pytest.raises(InputError, match="no participant has any energy"):
        allocate_load_following(90, [], Burden(combined_mw=1, load_mw=1, wind_mw=1))


def test_wind_as_a_provider():
    wind_mw = np.repeat([100.0, 20, np.nan], 60)
    provision = compute_wind_provider_cost(wind_mw, 190.7, 65)
    assert provision.curtailed_share == pytest.approx(0.34, abs=0.005)
    assert provision[2:] == pytest.approx((0.5, 85, 10_200, 120, 85))
    assert compute_wind_provider_cost(wind_mw, 190.7, 65, already_curtailed_mw=30).cost == pytest.approx(
        35 * 120
    )
