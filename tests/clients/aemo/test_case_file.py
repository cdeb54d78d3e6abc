"""The mapping from a case file to a case, on synthetic files."""

import pytest

from nemclear.clearing.rhs import compute_right_hand_sides
from nemclear.clients.aemo.case_file import read_case_file
from tests.clients.aemo.synthetic_case import (
    SyntheticCase,
    make_element,
    make_region_factor,
    make_sample_case,
    make_term,
    make_trade,
    make_unit_factor,
)

COAL = make_trade("ENOF", {20: 300})


def read_synthetic_case(synthetic, **options):
    return read_case_file(synthetic.to_xml(), **options).case


def test_fixed_demand_excludes_dispatched_loads_and_initial_losses_but_not_batteries():
    # 40 MW loses 4 MW, three quarters in A. B has 100 + 3 - 1, less its 15 MW pump.
    assert [region.demand_mw for region in read_synthetic_case(make_sample_case()).regions] == pytest.approx(
        [197, 86]
    )


@pytest.mark.parametrize(("published_mw", "note_count"), [(86.004, 0), (81, 1)])
def test_demand_that_differs_from_fixed_demand_is_noted_and_not_replaced(published_mw, note_count):
    interval = read_case_file(
        make_sample_case().add_output("RegionSolution", RegionID="B", FixedDemand=published_mw).to_xml()
    )
    assert interval.case.regions[1].demand_mw == pytest.approx(86)
    assert [note[:10] for note in interval.approximations] == ["B's demand"] * note_count


def test_a_market_link_charges_its_sender_with_the_loss_and_both_ends_with_their_loss_factors():
    factors = {"ToRegionLFExport": 0.98, "ToRegionLFImport": 0.95, "FromRegionLF": 0.99}
    offers = {"A": {7: 60}, "B": {3: 80}}
    case = read_synthetic_case(
        SyntheticCase().add_region("B", 100).add_link("DC", mw=-50, offers=offers, **factors)
    )
    forward, reverse = case.interconnectors[0].forward_offer, case.interconnectors[0].reverse_offer
    assert (forward.prices[0], forward.sending_loss_factor, forward.receiving_loss_factor) == (3, 0.99, 0.95)
    assert (reverse.max_mw, reverse.sending_loss_factor, reverse.receiving_loss_factor) == (60, 0.98, 0.99)
    assert [region.demand_mw for region in case.regions] == pytest.approx([200 - 0.5, 100 - (55 * 0.98 - 50)])


def test_all_ten_bands_are_kept_so_that_their_numbers_are_aemos():
    offer = (
        read_synthetic_case(SyntheticCase().add_trader("U", make_trade("ENOF", {5: 0, 9: 0, 30: 70})))
        .units[0]
        .offer()
    )
    assert offer.mw == (0, 0, 70, 0, 0, 0, 0, 0, 0, 0)


@pytest.mark.parametrize(("time", "max_mw"), [("13:35", None), ("13:40", 10)])
def test_max_avail_caps_semi_scheduled_plant_from_august_2023(time, max_mw):
    synthetic = SyntheticCase(f"2023-08-07T{time}:00+10:00").add_trader(
        "W", make_trade("ENOF", {0: 90}, MaxAvail=10), UIGF=50
    )
    unit = read_synthetic_case(synthetic).units[0]
    assert (unit.offer().max_mw, unit.forecast_mw) == (max_mw, 50)


def test_penalties_become_multiples_of_the_cap():
    rules = read_synthetic_case(
        SyntheticCase("2021-03-01T12:00:00+10:00", VoLL=15000, RampRatePrice=3_000_000)
    ).rules
    assert (rules.penalties.ramp, rules.penalties.offer, rules.administered_price_cap) == (200, 1135, 300)


def test_a_profile_of_zeros_is_slow_start():
    profile = {"FastStart": 1, "MinLoadingMW": 5, "CurrentMode": 3, "CurrentModeTime": 2, "T1": 0, "T2": 0}
    case = read_synthetic_case(
        SyntheticCase().add_trader("SLOW", COAL, **profile, T3="").add_trader("FAST", COAL, **profile, T3=9)
    )
    assert case.units[0].fast_start is None
    assert (case.units[1].fast_start.t3_minutes, case.units[1].fast_start.state.minutes) == (9, 2)


def test_factors_are_summed_and_those_for_absent_plant_or_offers_dropped():
    factors = [
        make_unit_factor("U"),
        make_unit_factor("U", factor=0.5),
        make_unit_factor("GONE"),
        make_unit_factor("U", "LDOF", 9),
    ]
    factors += [make_region_factor("R1SE"), make_region_factor("R1SE"), make_region_factor("L1SE", "SNOWY1")]
    factors.append(make_element("InterconnectorFactor", InterconnectorID="GONE", Factor=1))
    row = read_synthetic_case(
        SyntheticCase().add_trader("U", COAL).add_constraint("C", "LE", 1, *factors)
    ).constraints[0]
    assert (row.unit_factors, row.flow_factors) == ({"energy": {"U": 1.5}}, {})
    assert row.region_factors == {"raise_1s": {"A": 2}}


def test_a_regional_generation_total_excludes_loads():
    synthetic = (
        SyntheticCase()
        .add_trader("U", COAL)
        .add_trader("PUMP", make_trade("LDOF", {5: 9}), TraderType="LOAD")
    )
    row = read_synthetic_case(
        synthetic.add_constraint("C", "LE", 1, make_region_factor("ENOF", factor=2))
    ).constraints[0]
    assert (row.unit_factors, row.region_factors) == ({"energy": {"U": 2}}, {})


def test_constraints_are_matched_on_id_version_and_run():
    synthetic = (
        SyntheticCase(Intervention="True")
        .add_constraint("C", "LE", 0)
        .add_constraint("C", "GE", 0, version="2", intervention=1)
    )
    synthetic.add("GenericConstraint", ConstraintID="NOT_INVOKED", Version="1", Type="LE", RHS=0)
    for version, run, rhs in (("1", 0, 10), ("1", 1, 11), ("2", 1, 22)):
        synthetic.add_output(
            "ConstraintSolution", ConstraintID="C", Version=version, Intervention=run, RHS=rhs
        )
    case = read_synthetic_case(synthetic)
    assert [(row.id, row.rhs, row.intervention) for row in case.constraints] == [
        ("C@1", 11, False),
        ("C@2", 22, True),
    ]
    assert case.what_if.rhs == {"C@1": 10}


def test_what_if_values_also_move_the_pricing_runs_demand():
    profile = {"T1": 5, "CurrentMode": 1, "WhatIfCurrentMode": 0, "WhatIfCurrentModeTime": 0}
    synthetic = (
        SyntheticCase(Intervention="True")
        .add_region("B", 100)
        .add_link("AB", mw=40, conditions={"WhatIfInitialMW": 60})
    )
    synthetic.add_trader(
        "PUMP",
        make_trade("LDOF", {5: 9}),
        mw=9,
        conditions={"WhatIfInitialMW": 2},
        TraderType="LOAD",
        **profile,
    )
    what_if = read_synthetic_case(synthetic).what_if
    assert (what_if.initial_mw, what_if.initial_flow_mw) == ({"PUMP": 2}, {"AB": 60})
    assert what_if.extra_demand_mw == pytest.approx({"A": 7 - 1, "B": -1})
    assert what_if.fast_start["PUMP"].mode == 0


def test_an_interventions_prices_are_the_pricing_runs_and_its_targets_the_physical_runs():
    synthetic = SyntheticCase(Intervention="True").add_trader("U", COAL)
    for run, price, mw in ((1, 10, 150), (0, 99, 200)):
        synthetic.add_output(
            "RegionSolution", RegionID="A", Intervention=run, EnergyPrice=price, L1Price=price / 10
        )
        synthetic.add_output("TraderSolution", TraderID="U", Intervention=run, EnergyTarget=mw)
    interval = read_case_file(synthetic.to_xml())
    assert interval.raw_prices == {("A", "energy"): 99, ("A", "lower_1s"): 9.9}
    assert interval.targets_mw == {("U", "energy"): 150}


def test_an_over_constrained_file_gives_the_original_right_hand_side_and_the_reruns_price():
    synthetic = (
        SyntheticCase()
        .add_constraint("C", "GE", 0)
        .add_output("ConstraintSolution", ConstraintID="C", Version="1", RHS=50)
    )
    synthetic.add_output("ConstraintSolution_FCAS_OCD", ConstraintID="C", Version="1", RHS=29.99)
    synthetic.add_output("RegionSolution", RegionID="A", EnergyPrice=80)
    interval = read_case_file(
        synthetic.add_output("RegionSolution_Original", RegionID="A", EnergyPrice=5e5).to_xml()
    )
    assert (interval.case.constraints[0].rhs, interval.raw_prices["A", "energy"]) == (50, 80)


def test_terms_are_read_only_with_computed_rhs():
    published, computed = (
        read_synthetic_case(make_sample_case()),
        read_synthetic_case(make_sample_case(), computed_rhs=True),
    )
    assert (published.rhs_inputs, published.constraints[0].rhs_terms) == (None, ())
    assert list(compute_right_hand_sides(computed)) == list(compute_right_hand_sides(published)) == [55, 12]


def test_a_constraint_that_the_outputs_lack_is_computed_and_the_rest_stay_published():
    synthetic = make_sample_case().add_constraint("ADDED", "LE", 0, terms=[make_term(1, "T", "COAL", 0.5)])
    interval = read_case_file(synthetic.to_xml())
    assert [row.rhs for row in interval.case.constraints] == [55, 12, 110]
    assert interval.case.rhs_inputs is None
    assert "computed" in interval.approximations[0]


def test_telemetry_points_that_share_a_name_are_summed():
    synthetic = SyntheticCase().add_telemetry("A", {"X": 30}).add_telemetry("A", {"X": 12})
    assert (
        compute_right_hand_sides(
            read_synthetic_case(synthetic.add_constraint("C", "LE", 0, terms=[make_term(1, "A", "X")]))
        )[0]
        == 42
    )


def test_bad_telemetry_takes_the_terms_default():
    synthetic = SyntheticCase().add_telemetry("A", {}, bad_values={"X": 0})
    assert (
        compute_right_hand_sides(
            read_synthetic_case(
                synthetic.add_constraint("C", "LE", 0, terms=[make_term(1, "A", "X", Default=7)])
            )
        )[0]
        == 7
    )


@pytest.mark.parametrize(("energy", "fcas", "trigger"), [(1, 1, "energy"), (0, 1, "fcas"), (0, 0, None)])
def test_administered_pricing(energy, fcas, trigger):
    event = make_element("APEvent_Region_Item", APEventID=4, EnergyAPFlag=energy, Raise6SecAPFlag=fcas)
    assert read_synthetic_case(SyntheticCase().add_region("B", 1, event)).regions[1].administered == trigger


def test_unknown_attributes_and_elements_are_tolerated_and_an_unknown_service_is_noted():
    synthetic = SyntheticCase(UseSOS2LossModel="True").add_region("B", 1, make_element("Novelty", Value="x"))
    synthetic.add_trader("U", COAL, make_trade("R2SE", {1: 5}, trapezium=(0, 0, 0, 0)), ADG_Id="G")
    interval = read_case_file(synthetic.to_xml())
    assert [offer.service for offer in interval.case.units[0].offers] == ["energy"]
    assert "R2SE" in interval.approximations[0]


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("utf-8", "utf-16").encode("utf-16-be"),
        lambda text: text.replace("utf-8", "utf-16").encode(),
        lambda text: ("\r\n" + text.replace("\n", "\r\n")).encode(),
        lambda text: text.replace('"', "'").encode(),
        lambda text: text.replace("<Case ", "<!-- <RHSTermCollection> --><Case ").encode(),
        lambda text: text.replace('MaxAvail="400"', 'MaxAvail=" 4E2 "').replace('="300"', '=" 300"').encode(),
        lambda text: text.replace("12:05:00+10:00", "02:05:00Z").encode(),
        lambda text: text.replace("+10:00", "").encode(),
        lambda text: text.replace('"ENOF"', '"enof"').encode(),
        lambda text: text.replace("<NEMSPDCaseFile>", '<NEMSPDCaseFile xmlns="urn:example">').encode(),
    ],
)
def test_encoding_and_format_variants_give_the_same_case(encode):
    assert read_case_file(encode(make_sample_case().to_xml().decode())).case == read_synthetic_case(
        make_sample_case()
    )


@pytest.mark.parametrize("published_mw", [200, 170])
def test_fixed_demand_shows_whether_a_file_counts_a_batterys_charging(published_mw):
    synthetic = SyntheticCase().add_trader(
        "BAT", make_trade("BDOF", {0: 50}, "LOAD"), mw=-30, TraderType="BIDIRECTIONAL"
    )
    interval = read_case_file(
        synthetic.add_output("RegionSolution", RegionID="A", FixedDemand=published_mw).to_xml()
    )
    assert (interval.case.regions[0].demand_mw, interval.approximations) == (published_mw, ())


def test_a_direct_current_link_is_a_risk_even_if_it_is_regulated(nemde_path):
    risks_mw = {
        link.id: link.risk_mw for link in read_case_file(nemde_path).case.interconnectors if link.risk_mw
    }
    assert risks_mw == {"N-Q-MNSP1": 264, "T-V-MNSP1": 594, "V-S-MNSP1": 270}
