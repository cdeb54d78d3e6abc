"""Figures printed by the ERA (2018 and 2023), Jacobs (2017) and the IMO (2015), recomputed."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from nemclear.clearing.wem.commitment.calendar import classify_periods
from nemclear.clearing.wem.commitment.fuels import Pipeline
from nemclear.clearing.wem.commitment.requirements import Contract, Requirements, build_contingencies
from nemclear.clearing.wem.commitment.unit import FleetUnit
from nemclear.clearing.wem.margins.comparisons import COST_COLUMNS, compare_sensitivities
from nemclear.clearing.wem.margins.costing import Costing
from nemclear.clearing.wem.margins.four_scenario import (
    FourScenarioCosts,
    compute_four_scenario_costs,
    compute_spinning_weight,
)
from nemclear.clearing.wem.margins.recovery import CostLR
from nemclear.clearing.wem.margins.settlement import (
    compute_contract_payment,
    compute_margin,
    compute_published_quantity_mw,
    compute_standard_error,
    spinning_payment,
)

INTERVALS = {"peak": 10_220, "offpeak": 7_300}
# One contract's size is confidential. This total is fitted to the 2018-19 margins.
FITTED_CONTRACT_MW = 67
SLACK = 1e-9
HALF_CENT = 0.005


@pytest.fixture(scope="module")
def table(data_dir):
    return pd.read_csv(data_dir / "wem/samples_2018_19.csv")


@pytest.fixture(scope="module")
def samples(table):
    rows = table[table["sample"] != "mean"]
    assert len(rows) == 20
    return rows


def from_components(row):
    """Four runs of one interval at $1/MWh whose differences are a sample's printed components."""

    def run(running=0, start=0, forgone=0):
        return pd.DataFrame(
            {"running_cost": [running], "start_cost": start, "energy_mwh": -forgone, "price": 1}
        )

    runs = {
        "neither": run(),
        "load_rejection": run(),
        "spinning_reserve": run(row.sr_only_gen_maud, row.sr_only_start_maud, row.sr_only_forgone_maud),
        "both": run(row.sr_given_lrr_gen_maud, row.sr_given_lrr_start_maud, row.sr_given_lrr_forgone_maud),
    }
    return compute_four_scenario_costs(runs, row.sr_weight_frac, Costing())


def from_totals(alone, given, weight):
    runs = {
        name: pd.DataFrame({"running_cost": [cost], "start_cost": 0, "energy_mwh": 0, "price": 1})
        for name, cost in {
            "neither": 0,
            "load_rejection": 0,
            "spinning_reserve": alone,
            "both": given,
        }.items()
    }
    return compute_four_scenario_costs(runs, weight, Costing())


def margin(row, contract_mw):
    prices = np.full(INTERVALS[row.period], row.price_aud_per_mwh)
    return 100 * compute_margin(
        1e6 * row.availability_table8_maud, prices, row.sr_capacity_mw, 72, contract_mw
    )


def test_three_components_sum_to_each_scenario_cost(samples):
    for row in samples.itertuples():
        costs = from_components(row)
        assert costs.spinning_only.sum() == approx(row.sr_only_maud, abs=0.09 + SLACK)
        assert costs.spinning_given_rejection.sum() == approx(row.sr_given_lrr_maud, abs=0.09 + SLACK)


def test_interaction(table):
    for row in table.itertuples():
        costs = from_totals(row.sr_only_maud, row.sr_given_lrr_maud, row.sr_weight_frac)
        assert costs.interaction.sum() == approx(row.interaction_maud, abs=0.08 + SLACK)


def test_weight_is_the_published_quantitys_share(table):
    """K is printed to 0.1 MW, and the weight to two decimals, or three for the peak mean."""
    for row in table.itertuples():
        low, high = (compute_spinning_weight(row.sr_capacity_mw + error, 120) for error in (-0.05, 0.05))
        rounding = 0.0005 if (row.period, row.sample) == ("peak", "mean") else 0.005
        assert low - rounding <= row.sr_weight_frac <= high + rounding


def test_availability_cost_and_its_total(table):
    for row in table.itertuples():
        costs = from_totals(
            row.sr_only_maud, row.sr_given_lrr_maud, compute_spinning_weight(row.sr_capacity_mw, 120)
        )
        assert costs.spinning.sum() == approx(row.availability_table8_maud, abs=0.04)
    total = from_totals(12.84, 11.19, 0.652).spinning.sum() + from_totals(5.50, 5.02, 0.62).spinning.sum()
    assert total == approx(16.97, abs=0.01)
    both = table.groupby("sample")["availability_table8_maud"].transform("sum")
    assert list(both) == approx(list(table.both_periods_availability_maud), abs=0.01 + SLACK)


@pytest.mark.parametrize(
    ("period", "column", "printed", "last_digit", "samples_last_digit"),
    [
        ("offpeak", "margin_pct", 5.3, 0.1, 1),
        ("peak", "margin_pct", 2.0, 0.1, 1),
        ("offpeak", "sr_capacity_mw", 1.76, 0.01, 0.1),
        ("peak", "sr_capacity_mw", 0.64, 0.01, 0.1),
        ("peak", "both_periods_availability_maud", 0.83, 0.01, 0.01),
        ("offpeak", "price_aud_per_mwh", 0.10, 0.01, 0.01),
        ("peak", "price_aud_per_mwh", 0.14, 0.01, 0.01),
    ],
)
def test_standard_errors(samples, period, column, printed, last_digit, samples_last_digit):
    """To first order, an error e in one sample moves the standard error s by e (x − mean) / (n (n − 1) s)."""
    values = samples[samples.period == period][column]
    from_samples = samples_last_digit / 2 * (values - values.mean()).abs().sum() / (10 * 9 * printed)
    assert compute_standard_error(values) == approx(printed, abs=last_digit / 2 + from_samples)


def test_ineligible_load_following_is_added_back(table):
    for row in table.itertuples():
        added = compute_published_quantity_mw([200], [row.cockburn_lfas_up_mw + row.newgen_lfas_up_mw]) - 200
        assert added == approx(row.ineligible_lfas_up_mw, abs=0.1 + SLACK)


def test_sample_margins_need_the_fitted_contract_total(table, samples):
    def misses(contract_mw):
        return [abs(margin(row, contract_mw) - row.margin_pct) for row in samples.itertuples()]

    assert max(misses(FITTED_CONTRACT_MW)) <= 0.6
    assert max(misses(66)) > 1 and max(misses(68)) > 1
    for period, printed, disclosed_alone in (("peak", 48, 42.5), ("offpeak", 64, 51.7)):
        rows = list(samples[samples.period == period].itertuples())
        assert np.mean([margin(row, FITTED_CONTRACT_MW) for row in rows]) == approx(printed, abs=0.6)
        mean = table[table.period == period].iloc[-1]
        assert margin(mean, 55) == approx(disclosed_alone, abs=0.1)


def test_2017_18_margins_with_the_same_contracts():
    assert compute_margin(8.57e6, np.full(10_220, 56.27), 221.8, 72, FITTED_CONTRACT_MW) == approx(
        0.36, abs=5e-5
    )
    assert compute_margin(4.72e6, np.full(7_300, 39.56), 190.2, 72, FITTED_CONTRACT_MW) == approx(
        0.6384, abs=5e-5
    )


@pytest.mark.parametrize(
    ("year", "peak", "off_peak", "contract_mw", "printed"),
    [
        (2015, (0.36, 47.23, 208.84), (0.51, 32.98, 178.44), 68, 8.32e6),
        (2014, (0.15, 45.83, 220.48), (0.14, 31.10, 201.29), 42, 5.11e6),  # Its 42 MW is assumed.
    ],
)
def test_a_years_payment_from_its_margins(year, peak, off_peak, contract_mw, printed):
    starts = pd.date_range(f"{year}-07-01 08:00+08:00", f"{year + 1}-07-01 07:30+08:00", freq="30min")
    terms = np.where((classify_periods(starts) == "peak")[:, None], peak, off_peak).T
    assert spinning_payment(*terms, 72, contract_mw).sum() == approx(printed, rel=0.006)


def test_one_intervals_share_of_the_interaction():
    alone, interaction = pd.Series([5070.0]), pd.Series([183.73])
    costs = FourScenarioCosts(alone, 0 * alone, alone + interaction, interaction, 0.64)
    assert round(costs.spinning.sum(), 2) == 5187.59


def test_load_following_is_netted_off_spinning_reserve():
    risks = build_contingencies([FleetUnit(id="a", max_mw=300)], Requirements())
    (requirement,) = risks.compute_requirement_mw(np.array([[300.0]]), np.zeros(1), np.zeros(1))
    assert requirement == approx(210)
    assert spinning_payment(1, 2, requirement, 100) == approx(110)


def test_contract_discount():
    starts = pd.DatetimeIndex(["2023-07-01 08:00+08:00"])
    assert compute_contract_payment(Contract(id="a", mw=2, discount=0.01), 0.20, [100], starts) == approx(
        [19]
    )


@pytest.mark.parametrize(
    ("peak", "off_peak", "restart", "total"),
    [(2.73, 2.08, 3_418_696, 8_228_696), (2.11, 2.80, 3_420_859, 8_330_859), (0.69, 0.55, 0, 1_240_000)],
)
def test_cost_lr_sums(peak, off_peak, restart, total):
    assert CostLR(load_rejection=1e6 * (peak + off_peak), restart=restart).total == approx(total, abs=0.005)


def test_sensitivities(data_dir):
    printed = pd.read_csv(data_dir / "wem/sensitivities_2023_24.csv", index_col="case")
    names = ["sr_peak_maud", "sr_offpeak_maud", "lrr_peak_maud", "lrr_offpeak_maud"]
    cases = printed[names].set_axis(COST_COLUMNS, axis=1)
    cases = cases.assign(
        peak_price=printed.peak_price_aud_per_mwh, off_peak_price=printed.offpeak_price_aud_per_mwh
    )
    base, solar, unmodified, flat, rising = printed.index
    comparators = {solar: base, flat: unmodified, rising: unmodified}

    table = compare_sensitivities(cases, comparators)
    assert list(table.total_cost) == approx([16.9, 17.0, 23.5, 27.4, 29.2], abs=0.05 + SLACK)
    assert list(100 * table.total_cost_change.dropna()) == approx([0.89, 16.48, 24.15], abs=0.005)
    for period, percentages in (("peak", [11.4, 19.3]), ("off_peak", [11.3, 18.1])):
        before = cases.loc[unmodified, f"{period}_price"]
        for case, percentage in zip((flat, rising), percentages, strict=True):
            # Both prices are printed to the cent, and the change to a tenth of a point.
            after = cases.loc[case, f"{period}_price"]
            from_prices = 100 * ((after + HALF_CENT) / (before - HALF_CENT) - after / before)
            change = 100 * table.loc[case, f"{period}_price_change"]
            assert change == approx(percentage, abs=0.05 + from_prices)

    # The printed changes come from totals that were rounded first.
    rounded = cases.assign(**dict.fromkeys(COST_COLUMNS, printed.total_maud / 4))
    changes = 100 * compare_sensitivities(rounded, comparators).total_cost_change.dropna()
    assert list(changes) == approx([0.6, 16.6, 24.3], abs=0.05)


def test_gas_transport():
    goldfields = Pipeline(
        variable_per_km=0.000228, fixed=0.116369, fixed_per_km=0.000620, escalation=110.7 / 108.6
    )
    part_haul = Pipeline(variable_per_km=0.000109, fixed_per_km=0.000987)
    totals = [
        Pipeline(variable=0.152, fixed=1.381).compute_cost_per_gj(),
        part_haul.compute_cost_per_gj(1020),
        goldfields.compute_cost_per_gj(1380),
        goldfields.compute_cost_per_gj(1388),
        goldfields.replace(fixed_share=1, load_factor=1).compute_cost_per_gj(1380),
        goldfields.replace(fixed_share=1).compute_cost_per_gj(1380),
    ]
    assert totals == approx([1.05, 0.76, 0.96, 0.97, 1.31, 1.61], abs=0.005)
