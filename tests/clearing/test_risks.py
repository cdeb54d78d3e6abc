from nemclear.clearing.risks import AEMO_RISK, find_largest_risks
from tests.clearing.dispatch.markets import link, market, unit

PLANT = [unit("hydro", 5, 1500, initial_mw=1200, risk_mw=250), unit("coal", 20, 700, initial_mw=400)]


def test_a_station_loses_one_set_and_a_market_link_its_import_limit():
    links = [
        link("ac", "B", "A", 900, initial_mw=800),
        link("dc", mw=500, initial_mw=-300, reverse_offer={"prices": [0], "mw": [500]}),
    ]
    risks = find_largest_risks(market({"A": 0, "B": 0}, *PLANT, interconnectors=links))
    assert risks == {"A": ((500, "dc"), (400, "coal")), "B": ((0, ""), (0, ""))}


def test_a_running_set_risks_its_size_and_no_more_than_it_will_have():
    plant = [
        unit("part_loaded", 5, 1500, initial_mw=100, risk_mw=250),
        unit("leaving", 20, 700, initial_mw=700, later_availability_mw=200),
        unit("offline", 90, 900, risk_mw=300),
    ]
    assert find_largest_risks(market(0, *plant))["A"] == ((250, "part_loaded"), (200, "leaving"))


def test_aemos_figures_come_first():
    case = market(0, *PLANT).replace(regions=[{"id": "A", "demand_mw": 0, "lcr_mw": 600, "lcr2_mw": 1100}])
    assert find_largest_risks(case)["A"] == ((600, AEMO_RISK), (500, AEMO_RISK))
