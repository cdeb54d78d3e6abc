"""The smallest market: the dearer of two units sets the price."""

from datetime import datetime

from nemclear import Case, Offer, Region, Unit, clear

case = Case(
    interval_end=datetime.fromisoformat("2026-01-15T17:05+10:00"),
    regions=[Region(id="SA1", demand_mw=120)],
    units=[
        Unit(id="WIND", region="SA1", offers=[Offer(prices=[10], mw=[100])]),
        Unit(id="GAS", region="SA1", offers=[Offer(prices=[80, 300], mw=[50, 50])]),
    ],
)
result = clear(case)
print(f"${result.price('SA1'):.2f}/MWh, with GAS at {result.target_mw('GAS'):.0f} MW")
