"""Reserve clears on the balance at the horizon. The markets are synthetic; values are from paper."""

import pytest
from pytest import approx

import nemclear
from nemclear import Case

RESERVE, CAP, INCENTIVE = "operating_reserve", 17_500, 8000


@pytest.fixture(scope="module", params=["in process", "through gRPC"])
def clear(request):
    """Return a function that clears a case, and checks the result with `verify`."""

    def clear_and_verify(case):
        result = clearer.clear(case)
        assert nemclear.verify(case, result) == []
        return result

    if request.param == "in process":
        clearer = nemclear
        yield clear_and_verify
    else:
        with nemclear.local_server() as server, nemclear.Client(server.address) as clearer:
            yield clear_and_verify


def make_unit(name, price, mw, *reserve_offers, region="SA1", max_mw=None, **fields):
    offers = [{"prices": [price], "mw": [mw], "max_mw": max_mw}, *reserve_offers]
    return {"id": name, "region": region, "offers": offers} | fields


def make_solar(mw, later_mw, **fields):
    forecasts = {"initial_mw": mw, "forecast_mw": mw, "later_availability_mw": later_mw}
    return make_unit("SOLAR", 0, 900, technology="solar", **forecasts, **fields)


def make_case(demand_mw, *units, curve=None, later_demand_mw=None, neighbour=None, **fields):
    regions = [{"id": "SA1", "demand_mw": demand_mw, "later_demand_mw": later_demand_mw}]
    regions += [{"id": "VIC1"} | neighbour] if neighbour else []
    reserve = {"regions": {"SA1": {"largest_risk_mw": 200} if curve is None else curve}}
    case = {"interval_end": "2025-01-15T18:05+10:00", "regions": regions, "units": units, "reserve": reserve}
    return Case.parse(case | fields)


def make_link(mw, **fields):
    return {"id": "LINK", "from_region": "VIC1", "to_region": "SA1", "min_mw": -mw, "max_mw": mw} | fields


def get_level_and_price(result):
    return result.reserve[0].lack_of_reserve, result.reserve[0].price


def sum_charges(result, payer, component=None):
    return sum(
        row.amount for row in result.allocations if row.payer == payer and component in (None, row.component)
    )


def test_sunset_is_in_the_ramp(clear):
    result = clear(make_case(1400, make_unit("GAS", 80, 1000, initial_mw=500), make_solar(900, 0)))
    assert (*get_level_and_price(result), result.reserve[0].curve.ramp_mw) == (3, CAP, 900)
    assert result.reserve[0].curve.expected_unserved_mw(result.reserve[0].available_mw) == approx(400)


def test_a_planned_outage_pays_for_its_replacement(clear):
    coal = make_unit("COAL", 10, 900, initial_mw=900, later_availability_mw=0)
    result = clear(make_case(1400, make_unit("GAS", 80, 1500, initial_mw=500), coal))
    assert (*get_level_and_price(result), result.price("SA1")) == (2, INCENTIVE, 8080)
    assert sum_charges(result, "COAL", "supply_decline") == 900 * INCENTIVE / 12


def test_a_battery_that_runs_empty_declines(clear):
    sides = [
        {"side": "generation", "prices": [10], "mw": [900]},
        {"side": "load", "prices": [-100], "mw": [900]},
    ]
    storage = {"capacity_mwh": 1800, "stored_mwh": 100}
    battery = {"id": "BAT", "region": "SA1", "kind": "battery", "offers": sides, "storage": storage}
    result = clear(make_case(1400, make_unit("GAS", 80, 1000, initial_mw=500), battery | {"initial_mw": 900}))
    assert get_level_and_price(result) == (3, CAP)


def test_running_plant_that_is_leaving_frees_no_reserve(clear):
    leaving = make_unit("LEAVING", 120, 300, later_availability_mw=0)
    result = clear(make_case(1000, make_unit("GAS", 80, 1100, initial_mw=1000), leaving))
    assert (*get_level_and_price(result), result.target_mw("LEAVING")) == (2, INCENTIVE, 0)


@pytest.mark.parametrize("available_mw", [1450, 2000])
def test_falling_demand_lifts_the_level_but_buys_no_less(clear, available_mw):
    """With 2,000 MW now, the unit could be forced to decline. The fall in demand must not pay it for that."""
    gas = make_unit("GAS", 80, available_mw, initial_mw=1400, later_availability_mw=1450)
    result = clear(make_case(1400, gas, later_demand_mw=1000))
    assert (*get_level_and_price(result), result.target_mw("GAS", RESERVE)) == (0, INCENTIVE, 50)
    assert result.reserve[0].curve.spare_mw(result.reserve[0].available_mw) == 450


@pytest.mark.parametrize(("derive_offers", "price"), [({}, 0), ({"derive_offers": "if_none"}, CAP)])
def test_one_offer_removes_no_other_and_never_moves_the_level(clear, derive_offers, price):
    small = make_unit("SMALL", 300, 10, {"service": RESERVE, "prices": [0], "mw": [1]})
    coal = make_unit("COAL", 40, 3000, initial_mw=1000)
    case = make_case(1000, coal, small, curve={"expected_ramp_mw": 200, "largest_risk_mw": 220})
    assert get_level_and_price(clear(case.replace(reserve=case.reserve.replace(**derive_offers)))) == (
        0,
        price,
    )


@pytest.mark.parametrize(
    ("withholding", "paid_mw"),
    [({"max_mw": 100}, 100), ({"max_mw": 0, "notice_minutes": 0, "initial_mw": 400}, 0)],
)
def test_withheld_energy_counts_but_is_not_paid(clear, withholding, paid_mw):
    offer = {"service": RESERVE, "prices": [1], "mw": [500]}
    withholder = make_unit("B", 90, 500, offer, later_availability_mw=500, **withholding)
    case = make_case(
        1000, make_unit("A", 40, 1000), withholder, curve={"steps": {"mw": [600], "prices": [100]}}
    )
    result = clear(case)
    assert (result.target_mw("B", RESERVE), result.reserve[0].cleared_mw) == (paid_mw, 500)


def test_a_link_cannot_cover_its_own_loss(clear):
    hydro = [make_unit(f"HYDRO{number}", 100, 100, initial_mw=100) for number in range(7)]
    offers = {
        "forward_offer": {"prices": [0, 80], "mw": [200, 400]},
        "reverse_offer": {"prices": [0], "mw": [600]},
    }
    remote = make_unit("VIC", 30, 3000, region="VIC1", initial_mw=1200)
    links = [make_link(600, initial_mw=200, **offers)]
    result = clear(
        make_case(900, remote, *hydro, curve={}, neighbour={"demand_mw": 1000}, interconnectors=links)
    )
    assert (*get_level_and_price(result), result.reserve[0].curve.risk_mw) == (2, INCENTIVE, 600)


def test_a_case_without_initial_outputs_has_a_risk_step(clear):
    curve = {"uncertainty": {"load": {"confidences": [0.95], "margins_mw": [100]}}}
    result = clear(make_case(1000, make_unit("A", 40, 700), make_unit("B", 90, 500), curve=curve))
    assert (*get_level_and_price(result), result.reserve[0].curve.risk_mw) == (2, INCENTIVE, 700)


def test_solar_after_dark_adds_no_uncertainty(clear):
    curve = {"largest_risk_mw": 200, "uncertainty": {"load": {"sigma_mw": 50}, "solar": {"sigma_mw": 160}}}
    result = clear(
        make_case(1000, make_unit("GAS", 80, 1450, initial_mw=1000), make_solar(0.1, 0), curve=curve)
    )
    assert result.reserve[0].price < 1 and sum_charges(result, "SOLAR") < 0.1


@pytest.mark.parametrize(("later_solar_mw", "exported_mw"), [(300, 200), (0, 100)])
def test_a_region_without_a_curve_exports_what_its_own_ramp_leaves(clear, later_solar_mw, exported_mw):
    """VIC1 has 400 MW of headroom. It is paid for what it exports, and not for what replaces its solar."""
    remote = make_unit("VIC", 30, 1100, region="VIC1"), make_solar(300, later_solar_mw, region="VIC1")
    fixed = {"id": "GAS", "region": "SA1", "offers": [{"prices": [20], "mw": [500], "fixed_mw": 500}]}
    case = make_case(
        500,
        fixed,
        *remote,
        neighbour={"demand_mw": 1000},
        interconnectors=[make_link(600)],
    )
    result = clear(case)
    assert (result.reserve[0].cleared_mw, result.target_mw("VIC", RESERVE)) == (exported_mw, exported_mw)


@pytest.mark.parametrize("sense", [">=", "="])
def test_a_constraint_that_holds_a_leaving_unit_on_changes_no_price(clear, sense):
    coal = make_unit("COAL", 100, 900, initial_mw=300, later_availability_mw=0)
    must_run = {"id": "must_run", "sense": sense, "rhs": 300, "unit_factors": {"energy": {"COAL": 1}}}
    result = clear(make_case(1000, make_unit("GAS", 80, 3000), coal, constraints=[must_run]))
    assert (*get_level_and_price(result), result.price("SA1"), result.reserve[0].curve.ramp_mw) == (
        0,
        0,
        80,
        300,
    )


def test_a_decline_that_tightens_an_import_limit_counts_twice(clear):
    """SA1 loses 200 MW of solar and 200 MW of import, against 450 MW of headroom."""
    limit = {"id": "limit", "sense": "<=", "rhs": 100, "flow_factors": {"LINK": 1}}
    limit["unit_factors"] = {"energy": {"SOLAR": -1}}
    units = make_unit("VIC", 30, 3000, region="VIC1"), make_unit("GAS", 80, 950), make_solar(200, 0)
    case = make_case(
        1000, *units, neighbour={"demand_mw": 0}, interconnectors=[make_link(600)], constraints=[limit]
    )
    result = clear(case)
    assert get_level_and_price(result) == (2, INCENTIVE)
    assert result.reserve[0].curve.spare_mw(result.reserve[0].available_mw) == 50
