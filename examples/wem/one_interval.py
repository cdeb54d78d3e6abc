"""One half-hour of spinning reserve, load rejection and load following, from synthetic offers."""

from datetime import datetime

from nemclear import Case, Client, Offer, Region, Unit, local_server, with_wem_requirements

RESERVES = ("spinning_reserve", "load_rejection", "load_following_up", "load_following_down")


def unit(name: str, mw: float, price: float, reserve_mw: float = 0) -> Unit:
    reserves = [Offer(service=service, prices=[2], mw=[reserve_mw]) for service in RESERVES if reserve_mw]
    return Unit(id=name, region="SWIS", offers=[Offer(prices=[price], mw=[mw]), *reserves])


case = Case(
    interval_end=datetime.fromisoformat("2024-03-04T18:30+08:00"),
    interval_minutes=30,
    regions=[Region(id="SWIS", demand_mw=760)],
    units=[
        unit("COAL", 320, 30),
        unit("STEAM", 250, 40, 60),
        unit("GAS_1", 200, 70, 80),
        unit("GAS_2", 200, 90, 40),
    ],
)
requirements = {"load_following": 65, "load_rejection_mw": 97, "contracts": [{"id": "smelter", "mw": 42}]}
case = with_wem_requirements(case, requirements, rooftop_pv_mw=100)

with local_server() as server, Client(server.address) as client:
    result = client.clear(case)

for service in ("energy", *RESERVES):
    total_mw = sum(target.mw for target in result.targets if target.service == service)
    print(f"{service:20} {total_mw:6.1f} MW at ${result.price('SWIS', service):.2f}/MWh")
