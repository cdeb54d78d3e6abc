"""FCAS shares a unit's capacity with energy, so its price includes the energy profit given up."""

from datetime import datetime

from nemclear import Case, Constraint, Offer, Region, Unit, clear

coal_offers = [Offer(prices=[30], mw=[100]), Offer(service="raise_6s", prices=[2], mw=[40])]
case = Case(
    interval_end=datetime.fromisoformat("2026-01-15T17:05+10:00"),
    regions=[Region(id="NSW1", demand_mw=120)],
    units=[
        Unit(id="COAL", region="NSW1", offers=coal_offers),
        Unit(id="GAS", region="NSW1", offers=[Offer(prices=[80], mw=[100])]),
    ],
    constraints=[Constraint(id="RAISE", sense=">=", rhs=25, region_factors={"raise_6s": {"NSW1": 1}})],
)
result = clear(case)

# Each MW that COAL holds back costs its $2 offer, and $80 − $30 to replace with GAS.
print(
    f"raise_6s: ${result.price('NSW1', 'raise_6s'):.2f}/MWh, with COAL at {result.target_mw('COAL'):.0f} MW"
)
for payment in result.payments:
    print(f"{payment.unit} earns ${payment.amount:.2f} for {payment.service}")
