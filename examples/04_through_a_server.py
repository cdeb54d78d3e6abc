"""The two-unit market through gRPC. For a server that is already running, use Client("HOST:PORT")."""

from datetime import datetime

from nemclear import Case, Client, Offer, Region, Unit, local_server

case = Case(
    interval_end=datetime.fromisoformat("2026-01-15T17:05+10:00"),
    regions=[Region(id="SA1", demand_mw=120)],
    units=[
        Unit(id="WIND", region="SA1", offers=[Offer(prices=[10], mw=[100])]),
        Unit(id="GAS", region="SA1", offers=[Offer(prices=[80, 300], mw=[50, 50])]),
    ],
)
with local_server() as server, Client(server.address) as client:
    print(f"${client.clear(case).price('SA1'):.2f}/MWh")

    cases = (case.replace(regions=[Region(id="SA1", demand_mw=mw)]) for mw in (60, 180))
    for result in client.clear_many(cases):
        print(f"${result.price('SA1'):.2f}/MWh at {result.balances[0].demand_mw:.0f} MW")
