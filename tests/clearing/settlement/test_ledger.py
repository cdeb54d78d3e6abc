import pytest

from nemclear.clearing.case import Case
from nemclear.clearing.dispatch import clear
from nemclear.clearing.settlement.ledger import cents, interval_entries
from nemclear.clients.aemo.case_file import read_case_file


def test_energy_and_residues_worked_by_hand():
    """For an hour, the link carries 100 MW from $20 to $50 and loses 10 MW, half on each side."""
    offers = {price: [{"prices": [price], "mw": [mw]}] for price, mw in ((20, 500), (50, 500), (900, 15))}
    losses = {"flow_mw": [0, 100], "loss_mw": [0, 10]}
    case = Case.parse(
        {
            "interval_end": "2025-01-01T01:00+10:00",
            "interval_minutes": 60,
            "regions": [{"id": "A", "demand_mw": 95}, {"id": "B", "demand_mw": 180}],
            "interconnectors": [
                {
                    "id": "AB",
                    "from_region": "A",
                    "to_region": "B",
                    "min_mw": 0,
                    "max_mw": 100,
                    "losses": losses,
                }
            ],
            "units": [
                {"id": "COAL", "region": "A", "offers": offers[20], "loss_factor": 0.9, "participant": "p"},
                {"id": "GAS", "region": "B", "offers": offers[50], "participant": "p"},
                {"id": "PUMP", "region": "B", "offers": offers[900], "kind": "load"},
            ],
            "customers": [
                {"id": "SHOP", "region": "B", "mw": 150},
                {"id": "ROOFS", "region": "B", "mw": 20, "kind": "generation"},
            ],
        }
    )
    assert {(row.account, row.service): row.amount for row in interval_entries(case, clear(case))} == {
        ("COAL", "energy"): 200 * 0.9 * 20,
        ("GAS", "energy"): 100 * 50,
        ("PUMP", "energy"): -15 * 50,
        ("SHOP", "energy"): -150 * 50,
        ("ROOFS", "energy"): 20 * 50,
        ("A_demand", "energy"): -95 * 20,
        ("B_demand", "energy"): -50 * 50,
        ("AB", "price_difference"): 100 * 30,
        ("A", "interconnector_losses"): -5 * 20,
        ("B", "interconnector_losses"): -5 * 50,
        ("A", "loss_factors"): 200 * 0.1 * 20,
    }


def test_load_that_is_shed_is_not_charged_for():
    units = [{"id": "G", "region": "A", "offers": [{"prices": [1], "mw": [60]}]}]
    regions = [{"id": "A", "demand_mw": 100}]
    case = Case(
        interval_end="2025-01-01T01:00+10:00", regions=regions, units=units, rules={"price_cap": 1200}
    )
    assert {row.account: row.amount for row in interval_entries(case, clear(case))} == {
        "G": 6000,
        "A_demand": -6000,
    }


def test_the_real_case_balances_with_only_cents_unexplained(nemde_path):
    case = read_case_file(nemde_path).case
    entries = interval_entries(case, clear(case))
    assert sum(cents(row.amount) for row in entries) == 0
    assert sum(row.amount for row in entries if row.service == "rounding") == pytest.approx(0, abs=0.25)
