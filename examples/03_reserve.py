"""Scarce 30-minute reserve is priced from its demand curve, and the energy price rises with it."""

from datetime import datetime

from nemclear import Case, ForecastError, Offer, Region, RegionReserve, ReserveSettings, Unit, clear

outlook = RegionReserve(
    expected_ramp_mw=200, largest_risk_mw=220, uncertainty={"load": ForecastError(sigma_mw=80)}
)
case = Case(
    interval_end=datetime.fromisoformat("2023-01-15T17:05+10:00"),
    regions=[Region(id="SA1", demand_mw=1000)],
    # Units that make no reserve offer are given one for all their spare capacity.
    units=[
        Unit(id="GAS", region="SA1", offers=[Offer(prices=[80], mw=[900])]),
        Unit(id="DIESEL", region="SA1", offers=[Offer(prices=[300], mw=[680])]),
    ],
    reserve=ReserveSettings(regions={"SA1": outlook}),
)
result = clear(case)

(reserve,) = result.reserve
print(f"{reserve.cleared_mw:.0f} MW of reserve at ${reserve.price:.2f}/MWh")
print(f"energy at ${result.price('SA1'):.2f}/MWh")
for share in result.allocations:
    print(f"{share.payer} pays ${share.amount:,.2f} for the {share.component}")
