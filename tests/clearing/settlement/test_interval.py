"""Settlement of results that are written out here, so that no solver decides the expected amounts."""

import random
from collections import Counter

import pytest
from pytest import approx

from nemclear.clearing.case import SERVICES, Case
from nemclear.clearing.curves import build_curve
from nemclear.clearing.result import Binding, Price, ReserveOutcome, Result, Target
from nemclear.clearing.settlement.interval import settle_interval
from tests.ordc.builders import EXAMPLE

RESERVE = "operating_reserve"
FLEET = {"small": {"energy": 100}, "medium": {"energy": 200}, "large": {"energy": 400, RESERVE: 520}}


def settled(fleet, prices, bought=None, requirements=(), demand_mw=700, **case_fields):
    """`fleet` holds each unit's targets by service beside its own fields. Units are in A by default."""
    units = [
        {"id": name, "region": "A", "initial_mw": unit.get("energy", 0)}
        | {key: value for key, value in unit.items() if key not in SERVICES}
        for name, unit in fleet.items()
    ]
    case = Case.parse(
        {
            "interval_end": "2023-01-01T12:00+10:00",
            "regions": [{"id": "A", "demand_mw": demand_mw}, {"id": "B", "demand_mw": 300}],
            "units": units,
            "constraints": [
                {"id": name, "sense": ">=", "rhs": 0, "region_factors": terms}
                for name, terms, _ in requirements
            ],
            **case_fields,
        }
    )
    curves = build_curve(case)
    common = {
        "active": True,
        "local_mw": 0,
        "imported_mw": 0,
        "available_mw": 0,
        "lack_of_reserve": 0,
        "alert": "none",
    }
    result = Result(
        interval_end=case.interval_end,
        objective=0,
        prices=[Price(region, service, price, price) for (region, service), price in prices.items()],
        targets=[
            Target(u.id, u.region, s, mw)
            for u in case.units
            for s, mw in fleet[u.id].items()
            if s in SERVICES
        ],
        bindings=[Binding("constraint", name, 0, value, 0) for name, _, value in requirements],
        reserve=[
            ReserveOutcome(region=r, curve=curves[r], price=prices[r, RESERVE], cleared_mw=mw, **common)
            for r, mw in (bought or {}).items()
        ],
    )
    return settle_interval(case, result)


def example(fleet=FLEET, region=None, settings=None, bought_mw=520, **fields):
    reserve = {"regions": {"A": EXAMPLE | (region or {})}, **(settings or {})}
    return settled(fleet, {("A", RESERVE): 100}, {"A": bought_mw}, reserve=reserve, **fields)


def totals(rows, field, **where):
    cents = Counter()
    for row in rows:
        if all(getattr(row, name) == value for name, value in where.items()):
            cents[getattr(row, field)] += round(100 * row.amount)
    return {key: value / 100 for key, value in cents.items()}


def paid(result, component):
    return totals(result.allocations, "payer", component=component)


def test_the_worked_example():
    result = example()
    assert result.payments == (("large", RESERVE, 4333.33),)
    components = {"expected_ramp": 1666.67, "largest_risk": 1833.33, "uncertainty_tail": 833.33}
    assert totals(result.allocations, "component") == components
    assert paid(result, "expected_ramp") == {"A_demand": 1666.67}
    assert paid(result, "largest_risk") == {"small": 261.90, "medium": 523.81, "large": 1047.62}
    assert paid(result, "uncertainty_tail") == {"A_demand": 833.33}


def test_runway():
    result = example(settings={"risk_allocation": "runway"})
    assert paid(result, "largest_risk") == {"small": 152.78, "medium": 381.94, "large": 1298.61}


def test_a_station_of_several_sets_is_on_the_runway_for_one_of_them():
    """Risks of 100, 200 and 200 MW pay a sixth, and five twelfths each."""
    fleet = FLEET | {"large": FLEET["large"] | {"risk_mw": 200}}
    result = example(fleet, settings={"risk_allocation": "runway"})
    assert paid(result, "largest_risk") == {"small": 305.55, "medium": 763.89, "large": 763.89}


def test_a_short_purchase_is_all_ramp():
    result = example({"large": {"energy": 400, RESERVE: 120}}, bought_mw=120)
    assert totals(result.allocations, "component") == {"expected_ramp": 1000}


WEATHER = FLEET | {
    "breeze": {"energy": 30, "forecast_mw": 30, "technology": "Wind"},
    "gale": {"energy": 90, "forecast_mw": 90, "technology": "wind"},
    "sun": {"energy": 120, "forecast_mw": 120, "technology": "solar"},
}


def sigmas(**sources):
    return {"uncertainty": {source: {"sigma_mw": sigma} for source, sigma in sources.items()}}


def test_the_tail_falls_on_causer_groups_then_on_their_members():
    result = example(WEATHER, sigmas(load=12, wind=16))
    assert paid(result, "uncertainty_tail") == {"A_demand": 300.00, "breeze": 133.33, "gale": 400.00}
    together = example(WEATHER, sigmas(semi_scheduled=40))
    assert paid(together, "uncertainty_tail") == {"breeze": 104.17, "gale": 312.50, "sun": 416.66}


def test_a_second_step_set_by_uncertainty_falls_on_causers():
    result = example(WEATHER, sigmas(solar=40) | {"uncertainty_measure_mw": 320})
    assert totals(result.allocations, "component").keys() == {"expected_ramp", "uncertainty_measure"}
    # Solar can cause only 120 MW of the 320 MW, at $100/MWh for five minutes.
    assert paid(result, "uncertainty_measure") == {"sun": 1000, "A_demand": 1666.66}
    region = sigmas(solar=40) | {"uncertainty_measure_mw": 120, "largest_risk_mw": 0}
    result = example(WEATHER | {"large": {"energy": 400, RESERVE: 320}}, region, bought_mw=320)
    assert paid(result, "uncertainty_measure") == {"sun": 1000}


@pytest.mark.parametrize(
    ("east_later_mw", "west_output_mw", "expected"),
    [
        (0, 100, {"west": 833.33}),
        (12, 100, {"east": 100, "west": 733.33}),
        (12, 0, {"east": 100, "west": 733.33}),
        (90, 300, {"east": 208.33, "west": 625}),
    ],
)
def test_farm_pays_for_no_more_reserve_than_its_forecast(east_later_mw, west_output_mw, expected):
    """The tail is 100 MW, and each MW costs $8.33."""
    solar = {"technology": "solar", "forecast_mw": 900}
    fleet = FLEET | {
        "east": solar | {"energy": 100, "later_availability_mw": east_later_mw},
        "west": solar | {"energy": west_output_mw},
    }
    assert paid(example(fleet, sigmas(solar=40)), "uncertainty_tail") == expected


def test_solar_pays_before_sunrise_for_its_forecast():
    farm = {"technology": "solar", "energy": 0, "forecast_mw": 0, "later_availability_mw": 400}
    assert paid(example(FLEET | {"sun": farm}, sigmas(solar=40)), "uncertainty_tail") == {"sun": 833.33}


def test_an_empty_group_passes_its_cost_on():
    assert paid(example(FLEET, sigmas(load=30, wind=40)), "uncertainty_tail") == {"A_demand": 833.33}
    unknown = FLEET | {"farm": {"energy": 10, "forecast_mw": 300}}
    assert paid(example(unknown, sigmas(wind=40)), "uncertainty_tail") == {"farm": 833.33}


def test_one_interval_charges_by_mw_even_where_contribution_factors_will_follow():
    region = sigmas(load=30, wind=40)
    later = example(WEATHER, region, {"causer_allocation": "contribution_factors"})
    assert later.allocations == example(WEATHER, region).allocations


def test_unnamed_demand_includes_what_customers_generate():
    """Demand of 700 MW is net of 300 MW from roofs, so 1,000 MW is consumed: 400 named, and 600 not."""
    customers = [
        {"id": "retailer", "region": "A", "mw": 400},
        {"id": "roofs", "region": "A", "mw": 300, "kind": "generation"},
    ]
    assert paid(example(FLEET, customers=customers), "expected_ramp") == {
        "retailer": 666.67,
        "A_demand": 1000,
    }


def test_consumers_are_customers_loads_charging_batteries_and_the_demand_left_over():
    fleet = FLEET | {"pump": {"energy": 200, "kind": "load"}, "cell": {"energy": -100, "kind": "battery"}}
    result = example(fleet, customers=[{"id": "retailer", "region": "A", "mw": 400}])
    assert paid(result, "expected_ramp") == {
        "retailer": 666.67,
        "A_demand": 500,
        "pump": 333.33,
        "cell": 166.67,
    }


def test_negative_demand_still_has_a_payer():
    assert paid(example(demand_mw=-50), "expected_ramp") == {"A_demand": 1666.67}


def test_regions_share_the_total_by_price_times_mw_bought():
    fleet = {"a": {"energy": 1, RESERVE: 60}, "b": {"energy": 1, RESERVE: 120, "region": "B"}}
    prices = {("A", RESERVE): 200, ("B", RESERVE): 100}
    result = settled(fleet, prices, {"A": 120, "B": 60}, reserve={"regions": {"A": EXAMPLE, "B": EXAMPLE}})
    assert totals(result.allocations, "region") == {"A": 1600, "B": 400}


@pytest.mark.parametrize(
    ("service", "everywhere", "locally"),
    [
        ("raise_6s", {"a": 25, "b": 75}, {"b": 90}),
        ("lower_60s", {"A_demand": 70, "B_demand": 30}, {"B_demand": 90}),
        ("raise_reg", {"a": 40, "A_demand": 42, "B_demand": 18}, {"B_demand": 90}),
    ],
)
def test_fcas_is_recovered_requirement_by_requirement(service, everywhere, locally):
    fleet = {
        "a": {"energy": 100, service: 84, "regulation_factor": 0.4},
        "b": {"energy": 300, service: 36, "region": "B"},
    }
    requirements = [("global", {service: {"A": 1, "B": 1}}, 10), ("local", {service: {"B": -2}}, -15)]
    result = settled(fleet, {("A", service): 10, ("B", service): 40}, requirements=requirements)
    assert totals(result.payments, "unit") == {"a": 70, "b": 120}
    assert (paid(result, "global"), paid(result, "local")) == (everywhere, locally)


@pytest.mark.parametrize("seed", range(10))
def test_every_service_balances_whatever_the_order_of_units(seed):
    rng = random.Random(seed)
    services = [service for service in SERVICES if service != "energy"]
    kinds = [{}, {"kind": "load"}, {"kind": "battery"}, {"kind": "demand_response"}, {"forecast_mw": 9}]
    fleet = {
        f"unit{index}": {"region": rng.choice("AB"), "energy": rng.choice([0, 10, 10, 33.3])}
        | {service: rng.uniform(0, 50) for service in services}
        | rng.choice(kinds)
        for index in range(12)
    }
    prices = {(region, service): rng.uniform(0, 300) for region in "AB" for service in services}
    region = EXAMPLE | sigmas(load=5, wind=4, scheduled_generation=3, scheduled_load=2)
    fields = {
        "bought": {"A": rng.choice([0, 600]), "B": rng.choice([0, 450])},
        "requirements": [(f"need_{s}", {s: {"A": 1, "B": rng.choice([0, 1])}}, 7) for s in services[:8]],
        "reserve": {
            "regions": {"A": region, "B": region},
            "risk_allocation": rng.choice(["output", "runway"]),
        },
    }
    result = settled(fleet, prices, **fields)
    assert totals(result.allocations, "service") == totals(result.payments, "service")
    assert totals(result.payments, "service").keys() == set(services)
    assert all(
        row.amount > 0 and row.amount * 100 == approx(round(row.amount * 100)) for row in result.allocations
    )
    reordered = settled(dict(reversed(fleet.items())), prices, **fields)
    assert (reordered.payments, reordered.allocations) == (result.payments, result.allocations)
