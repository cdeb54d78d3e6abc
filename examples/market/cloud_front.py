"""A cloud front reaches Adelaide twenty minutes early, with and without a reserve market.

The story and the 45 MW fast-start units are from appendix A3 of AEMO's 2022 advice on operating reserve.
Every other figure is synthetic. Run: python examples/market/cloud_front.py
"""

from datetime import datetime, timedelta

from nemclear import (
    NEM_TIME,
    FastStart,
    Market,
    MarketClient,
    MarketOutcome,
    MarketSettings,
    Offer,
    Region,
    RegionReserve,
    ReserveSettings,
    Submission,
    SystemState,
    Unit,
    local_server,
)

INTERVAL = timedelta(minutes=5)
ENDS = [datetime(2022, 11, 1, 16, 30, tzinfo=NEM_TIME) + step * INTERVAL for step in range(13)]
FRONT_EXPECTED = ENDS[0].replace(hour=17, minute=0)
FRONT_ARRIVES = FRONT_EXPECTED - timedelta(minutes=20)
PEAKERS = ("PEAKER_1", "PEAKER_2", "PEAKER_3")


def solar_mw(interval_end: datetime, front: datetime) -> float:
    """Output falls from 600 MW to 200 MW in the half hour after the front arrives."""
    return 600 - 400 * min(max((interval_end - front) / timedelta(minutes=30), 0), 1)


def peaker_offer(must_run_mw: float) -> Offer:
    return Offer(prices=(-1000, 1000), mw=(must_run_mw, 45 - must_run_mw), ramp_up_mw_per_hour=480)


def units() -> list[Unit]:
    def unit(name: str, offers: list[Offer], **details: object) -> Unit:
        return Unit(id=name, region="SA1", participant="generators", offers=offers, **details)

    profile = FastStart(min_load_mw=5, t1_minutes=5, t2_minutes=5, t3_minutes=0, t4_minutes=0)
    reserve = Offer(service="operating_reserve", prices=(500,), mw=(45,))
    return [
        unit("IMPORTS_AND_GAS", [Offer(prices=(90,), mw=(1400,))]),
        unit("SOLAR", [Offer(prices=(0,), mw=(600,))], technology="solar", forecast_mw=600),
        *(unit(name, [peaker_offer(0), reserve], fast_start=profile) for name in PEAKERS),
    ]


def state(interval_end: datetime, buys_reserve: bool) -> SystemState:
    """What happens now, with a forecast that still expects the front on time but grows unsure of it."""
    sigma_mw = 150 if interval_end >= FRONT_ARRIVES else 15
    curve = RegionReserve.parse({"largest_risk_mw": 150, "uncertainty": {"solar": {"sigma_mw": sigma_mw}}})
    return SystemState(
        interval_end=interval_end,
        regions=[Region(id="SA1", demand_mw=1700)],
        forecast_mw={"SOLAR": solar_mw(interval_end, FRONT_ARRIVES)},
        later_forecast_mw={"SOLAR": solar_mw(interval_end + 6 * INTERVAL, FRONT_EXPECTED)},
        reserve={"SA1": curve} if buys_reserve else {},
    )


def start_in_time(market: Market, outcome: MarketOutcome) -> None:
    """Ten minutes to minimum load and five to full: a peaker must run in the last three intervals."""
    market.submit(
        Submission(
            unit=row.unit,
            offers=[peaker_offer(5)],
            first_interval_end=row.due - 2 * INTERVAL,
            last_interval_end=row.due,
        )
        for row in outcome.obligations
        if row.unit in PEAKERS
    )


def run(client: MarketClient, name: str, reserve: ReserveSettings | None) -> float:
    """Run the hour, and give the MWh of load shed."""
    market = client.create_market(name, MarketSettings(first_interval_end=ENDS[0], reserve=reserve))
    market.register_participant("generators")
    market.register_units(units())
    print(f"\n{name}\nends   solar MW  peakers MW  load shed MW   energy $  reserve $")
    shed_mwh = 0.0
    for interval_end in ENDS:
        market.send_states([state(interval_end, reserve is not None)])
        outcome = market.step()
        start_in_time(market, outcome)
        result, shed_mw = outcome.result, outcome.result.balances[0].shortfall_mw
        shed_mwh += shed_mw / 12
        print(
            f"{interval_end:%H:%M}{result.target_mw('SOLAR'):10.0f}"
            f"{sum(map(result.target_mw, PEAKERS)):12.0f}"
            f"{shed_mw:14.0f}{result.price('SA1'):11,.0f}{result.reserve[0].price if reserve else 0:11,.0f}"
        )
    print(f"Load shed: {shed_mwh:.1f} MWh. Consumers paid ${-market.statement().total('SA1_demand'):,.0f}.")
    return shed_mwh


if __name__ == "__main__":
    with local_server() as server, MarketClient(server.address) as client:
        run(client, "Without a reserve market", None)
        run(client, "With a reserve market", ReserveSettings(net_ramp=True))
