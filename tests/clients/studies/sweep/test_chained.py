import pandas as pd
import pytest
from pytest import approx

from nemclear import InputError, SweepStudy, sweep
from nemclear.clients.studies.sweep.work import ChainedTask
from tests.clearing.response.builders import make_case, make_generator, make_turbine
from tests.paths import ROOT

HOUR = [make_case(place) for place in range(12)]


def table(*candidates):
    return pd.DataFrame([each.model_dump(exclude_defaults=True) for each in candidates])


def run(cases=HOUR, **fields):
    return sweep(SweepStudy(cases=cases, **fields), workers=1, progress=False)


def test_the_entry_example_from_a_table_to_the_answer():
    result = run(HOUR[::-1], response=table(make_turbine()))
    (entry,), (summary,) = result.entries.to_dict("records"), result.summary.to_dict("records")
    assert entry == {
        "variant": 0,
        "unit": "GT",
        "plan": "run",
        "first_interval_end": HOUR[0].interval_end,
        "last_interval_end": HOUR[-1].interval_end,
        "profit": 400,
    }
    # The turbine lifts reserve from 10 MW to 70, past the largest risk of 50.
    expected = {
        "reserve_cost": 70 * 100,
        "fixed_offers_reserve_cost": 10 * 1000,
        "lor2_intervals": 0,
        "fixed_offers_lor2_intervals": 12,
        "net_benefit": 40 * 13_100 - 5000 - 10 * 60,
        "fixed_offers_net_benefit": 0,
    }
    assert {name: summary[name] for name in expected} == approx(expected, abs=0.2)
    assert result.transfers["amount"].sum() == approx(0, abs=1e-6)
    assert "The net benefit is $518,400." in " ".join(result.conclusion)


@pytest.mark.parametrize("steps", [{"mw": [5], "prices": [1000]}, {"mw": [500], "prices": [0]}])
def test_a_free_curve_changes_nothing_to_the_cent(steps):
    cases = [make_case(place, 60 + 4 * place, steps=steps) for place in range(12)]
    result = run(cases, response=table(make_turbine(start_cost=0), make_turbine(unit="DR", notice_minutes=5)))
    assert result.entries.empty and result.transfers.empty
    assert not result.summary[["reserve_cost", "consumer_cost_change", "net_benefit"]].round(2).any(axis=None)
    assert "would have changed nothing" in result.conclusion[0]


def test_a_search_that_is_cut_short_says_so():
    result = run(HOUR[:2], response=table(make_turbine(start_cost=0)), response_limit=0)
    assert any("stopped at its limit of 0 clears in 1 variant" in each for each in result.warnings)


def test_a_chained_variant_gives_what_it_gives_alone():
    """Coal has 10 MW to spare. Gas, which sells no reserve, frees 5 MW more each interval at $30."""
    gas = make_generator("GAS", 50, 15)
    gas["offers"][0]["ramp_up_mw_per_hour"] = 60
    gas["offers"].append({"service": "operating_reserve", "max_mw": 0})
    reserve = {"regions": {"R": {"largest_risk_mw": 22}}}
    cases = [make_case(place, 100, [make_generator("COAL", 20, 110), gas], **reserve) for place in range(4)]
    prices = [10, 1000, 2000]
    together = run(cases, chained=True, grid={"incentive_price": prices}).intervals
    by_variant = together.sort_values(["variant", "interval_end"])["cleared_mw"].tolist()
    assert by_variant == approx([10] * 4 + [15, 20, 22, 22] * 2)
    for number, price in enumerate(prices):
        alone = run(cases, chained=True, grid={"incentive_price": [price]}).intervals.assign(variant=number)
        pd.testing.assert_frame_equal(together.query("variant == @number").reset_index(drop=True), alone)


def test_the_obligation_and_its_settlement_can_be_swept():
    """Coal sells 10 MW for $833.33 an interval. It can offer that when due, but reach only half in time."""
    coal = make_generator("COAL", 20, 110) | {"initial_mw": 100}
    coal["offers"][0]["ramp_up_mw_per_hour"] = 60
    grid = {
        "compliance": {"obligation": ["ramp", "offer"], "settlement": ["penalties", "pay_for_performance"]}
    }
    result = run([make_case(place, units=[coal]) for place in range(12)], chained=True, grid=grid)
    refunds = result.transfers.groupby("variant")["refunds"].sum()
    assert refunds.tolist() == approx([-6 * 833.33, -3 * 833.33, 0, 0], abs=0.05)
    assert result.transfers.groupby("variant")["amount"].sum().abs().max() < 1e-6
    assert result.summary["name"][1] == "Ramp obligation, pay for performance"


def test_contribution_factors_charge_the_farm_whose_forecast_was_wrong():
    def farm(name, later_mw):
        return make_generator(name, 0, 50) | {
            "technology": "wind",
            "forecast_mw": 10,
            "later_availability_mw": later_mw,
        }

    units = [make_generator("COAL", 20, 90), farm("RIGHT", 10), farm("WRONG", 30)]
    region = {"largest_risk_mw": 0, "uncertainty": {"wind": {"sigma_mw": 50}}}
    cases = [make_case(place, units=units, regions={"R": region}, net_ramp=True) for place in range(7)]
    result = run(cases, chained=True, grid={"causer_allocation": ["simple", "contribution_factors"]})
    simple, by_factor = (
        -result.transfers.set_index("participant").query("variant == @n")["charges"] for n in (0, 1)
    )
    # Only the first of the seven intervals falls due.
    assert simple["RIGHT"] == approx(simple["WRONG"], abs=0.1)
    assert (by_factor["RIGHT"], by_factor["WRONG"]) == approx(
        (simple["RIGHT"] * 6 / 7, simple["WRONG"] * 8 / 7), abs=0.1
    )


def test_an_interval_that_sheds_load_is_not_called_free():
    first, safety = run([make_case(0, 120)]).conclusion
    assert "priced at up to $1,000/MWh, but there was next to none" in first and "number 1 without" in safety


def test_aemos_cost_is_spread_over_the_intervals_studied_and_not_the_gaps():
    """$19.2m over ten years is $36.50 for ten minutes."""
    assert "$36.50 for this span" in run([make_case(0), make_case(288)]).conclusion[-1]


def test_a_unit_that_a_variant_takes_out_does_not_come_online():
    off = {"id": "GT", "region": "R", "offers": [{"prices": [90], "mw": [60], "max_mw": 0}]}
    cases = [make_case(place, units=[make_generator("COAL", 20, 110), off]) for place in range(2)]
    result = run(cases, response=table(make_turbine(start_cost=0)), grid={"units.GT.size_scale": [0, 1]})
    assert result.entries["variant"].tolist() == [1]


def test_a_series_keeps_the_reserve_settings_vcr_and_warnings():
    region = {"largest_risk_mw": 0, "uncertainty": {"load": {"sigma_mw": 20}}}
    reserve = {
        "value_of_customer_reliability": 1e5,
        "regions": {"R": region},
        "fit_warnings": ["It is thin."],
    }
    series = pd.DataFrame({"interval_end": ["2026-01-15 17:05"], "regions.R.demand_mw": [100]})
    result = run(HOUR[:1], series=series, reserve=reserve, response=table(make_turbine(notice_minutes=5)))
    (row,) = result.summary.to_dict("records")
    assert row["unserved_avoided_value"] == approx(1e5 * row["expected_unserved_avoided_mwh"]) != 0
    assert result.warnings[-1] == "Fitted uncertainty: It is thin."


def test_resumed_study_equals_uninterrupted_study(tmp_path, monkeypatch):
    monkeypatch.setattr("nemclear.clients.studies.sweep.run.is_extra_installed", lambda extra: False)
    cases = [make_case(index) for index in (0, 1, 288, 289)]
    study = SweepStudy(cases=cases, response=table(make_turbine(start_cost=0)))
    sweep(study, tmp_path / "whole", workers=1, progress=False)
    run_task, started = ChainedTask.__call__, []

    def run_or_interrupt(task):
        started.append(task.name)
        if len(started) == 2:
            raise KeyboardInterrupt
        return run_task(task)

    monkeypatch.setattr(ChainedTask, "__call__", run_or_interrupt)
    with pytest.raises(KeyboardInterrupt):
        sweep(study, tmp_path / "resumed", workers=1, progress=False)
    sweep(study, tmp_path / "resumed", workers=1, progress=False)
    assert len(started) == 3 and started[0] != started[1] == started[2]
    resumed, whole = (
        {path.name: path.read_text() for path in (tmp_path / name).glob("*.csv")}
        for name in ("resumed", "whole")
    )
    assert resumed == whole and "summary.csv" in whole


def test_a_gap_starts_a_new_chain_and_says_so():
    result = run([*HOUR[:2], *HOUR[5:7]], chained=True)
    assert result.summary["intervals"].item() == 4 and "not all consecutive" in result.approximations[0]


def test_what_then_happened_is_counted_where_the_horizon_lies_in_the_study():
    """Demand is forecast to stay put, and rises by 25 MW after half an hour. Only 20 are spare, or 80."""
    cases = [
        make_case(place, 90 if place < 9 else 115, [make_generator("COAL", 20, 110)]) for place in range(12)
    ]
    summary = run(
        cases, response=table(make_turbine(start_cost=0, running_cost=20_000, notice_minutes=0))
    ).summary
    counts = summary[
        ["outturn_intervals", "baseline_reserve_exceeded_intervals", "reserve_exceeded_intervals"]
    ]
    assert counts.iloc[0].tolist() == [6, 3, 0]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"region": "Q"}, "column region: unknown region 'Q'"),
        ({"unit": "COLA", "region": ""}, "needs a region. .* did you mean 'COAL'"),
        ({"min_mw": 70}, "column min_mw: 70 is above max_mw"),
    ],
)
def test_a_bad_row_of_the_response_table_is_named(row, message):
    with pytest.raises(InputError, match=message):
        run(response=table(make_turbine()).assign(**row))


def test_the_cloud_front_brings_plant_online_and_ends_lor2():
    result = sweep(ROOT / "examples" / "cloud-front" / "study.toml", workers=1, progress=False)
    dear = result.summary.iloc[1]
    assert "run" in set(result.entries.query("variant == 1")["plan"])
    assert dear["lor2_intervals"] < dear["baseline_lor2_intervals"] == dear["fixed_offers_lor2_intervals"]
    assert dear["net_benefit"] > 0 == round(dear["fixed_offers_net_benefit"])
