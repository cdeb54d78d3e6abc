from pytest import approx

from tests.clearing.response.builders import list_plans, make_case, make_generator, run_search


def make_cases(early_price=50, late_price=50, needed_mw=30):
    """In history the battery sells its 5 MWh in the first half hour. Reserve is scarce in the second."""
    cases = []
    for index in range(24):
        offers = [
            {"side": "generation", "prices": [30 if index < 6 else 5000], "mw": [10]},
        ]
        storage = {"capacity_mwh": 10, "stored_mwh": max(5 - index * 10 / 12, 0)}
        battery = {"id": "BAT", "region": "R", "kind": "battery", "offers": offers, "storage": storage}
        units = [make_generator("COAL", early_price if index < 6 else late_price, 110), battery]
        cases.append(
            make_case(index, 100, units, {"mw": [needed_mw if 6 <= index < 12 else 1], "prices": [1000]})
        )
    return cases


def test_battery_withholds_energy_for_scarce_intervals():
    """Its 5 MWh sustain 10 MW of reserve at $1,000. Sold at $1,050, they would pay $1,000 to decline."""
    outcome = run_search(make_cases())
    ((unit, kind, first, _, profit),) = list_plans(outcome)
    assert (unit, kind, first, profit) == ("BAT", "hold", 0, approx(10 * 1000 / 2))
    available = [
        comparison.regions[0].available_mw for comparison in (outcome.fixed_offers[8], outcome.comparisons[8])
    ]
    assert available == approx([10, 20])


def test_battery_does_not_withhold_if_reserve_price_falls_to_zero():
    outcome = run_search(make_cases(needed_mw=11))
    assert all(profit > 0 for *_, profit in list_plans(outcome))
    assert max(comparison.regions[0].reserve_price for comparison in outcome.comparisons) == approx(1000)


def test_hold_profitable_without_market_is_excluded():
    outcome = run_search(make_cases(late_price=90))
    assert list_plans(outcome) == [] and [plan.kind for plan in outcome.left_out] == ["hold"]
