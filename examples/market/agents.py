"""A battery and a peaker bid through a synthetic evening, each over its own connection.

Run: python examples/market/agents.py [DATABASE]
"""

import asyncio
import math
import sys
from datetime import datetime, timedelta

from nemclear import (
    NEM_TIME,
    AsyncMarket,
    AsyncMarketClient,
    Endpoint,
    FastStart,
    GateSettings,
    MarketSettings,
    Offer,
    Region,
    ReserveSettings,
    Storage,
    Submission,
    SystemState,
    Unit,
    local_server,
)

INTERVAL = timedelta(minutes=5)
ENDS = [datetime(2026, 1, 15, 16, 35, tzinfo=NEM_TIME) + step * INTERVAL for step in range(18)]
# Band prices are fixed for the day, so an agent rebids by moving MW between its bands.
PEAKER_PRICES = (-1000, 280)
DISCHARGE_PRICES, CHARGE_PRICES = (100, 5000), (-1000, 70)


def peaker_offer(must_run_mw: float) -> Offer:
    return Offer(prices=PEAKER_PRICES, mw=(must_run_mw, 45 - must_run_mw), ramp_up_mw_per_hour=480)


def battery_offers(cheap_mw: float, charge_mw: float) -> tuple[Offer, Offer]:
    return (
        Offer(side="generation", prices=DISCHARGE_PRICES, mw=(cheap_mw, 50 - cheap_mw)),
        Offer(side="load", prices=CHARGE_PRICES, mw=(50 - charge_mw, charge_mw)),
    )


UNITS = [
    Unit(id="GAS", region="SA1", participant="utility", offers=[Offer(prices=(60, 140), mw=(800, 200))]),
    Unit(
        id="PEAKER",
        region="SA1",
        participant="peaker",
        offers=[peaker_offer(0), Offer(service="operating_reserve", prices=(40,), mw=(45,))],
        fast_start=FastStart(min_load_mw=5, t1_minutes=5, t2_minutes=5, t3_minutes=10, t4_minutes=0),
    ),
    Unit(
        id="BATTERY",
        region="SA1",
        participant="battery",
        kind="battery",
        offers=battery_offers(0, 50),
        storage=Storage(capacity_mwh=100, stored_mwh=60, charge_efficiency=0.92, discharge_efficiency=0.92),
    ),
]


async def peaker(market: AsyncMarket, interval_end: datetime) -> list[Submission]:
    """Start 15 minutes before any reserve obligation falls due, by offering minimum load cheaply."""
    obligations = (await market.position()).obligations
    needed = any(row.due - interval_end <= 2 * INTERVAL for row in obligations)
    return [Submission(unit="PEAKER", offers=[peaker_offer(5 if needed else 0)])]


async def battery(market: AsyncMarket, interval_end: datetime) -> list[Submission]:
    """Sell when pre-dispatch shows no better price ahead, but keep the charge that obligations need."""
    position, ahead = await market.position(), await market.predispatch()
    prices = [result.price("SA1") for result in ahead.results]
    owed_mwh = sum(max(row.obligation_mw, 0) for row in position.obligations) / 12
    selling = prices[0] >= 0.9 * max(prices) and position.units[0].storage.stored_mwh > owed_mwh + 10
    return [Submission(unit="BATTERY", offers=battery_offers(50 * selling, 50))]


async def utility(market: AsyncMarket, interval_end: datetime) -> list[Submission]:
    """Let the first offer stand."""
    return []


async def run_agent(server: Endpoint, token: str, decide) -> None:
    async with AsyncMarketClient(server, token=token) as client:
        market, interval_end = client.market("evening"), ENDS[0]
        outcomes = market.subscribe(interval_end)
        while interval_end:
            for answer in await market.submit(await decide(market, interval_end), ready_for=interval_end):
                if not answer.accepted:
                    print(f"{answer.unit} was refused: {answer.cause}")
            interval_end = (await anext(outcomes)).next_interval_end


async def operate(server: Endpoint) -> None:
    curve = {"largest_risk_mw": 60, "uncertainty": {"load": {"sigma_mw": 15}}}
    settings = MarketSettings(
        first_interval_end=ENDS[0],
        last_interval_end=ENDS[-1],
        gate=GateSettings(mode="ready"),
        reserve=ReserveSettings.parse({"regions": {"SA1": curve}}),
        predispatch_intervals=3,
    )
    demand_mw = [700 + 290 * math.sin(math.pi * (step + 6) / 44) ** 2 for step in range(len(ENDS))]
    agents = {"utility": utility, "peaker": peaker, "battery": battery}
    async with AsyncMarketClient(server) as client, asyncio.TaskGroup() as tasks:
        await client.delete_market("evening")  # An earlier run's.
        market = await client.create_market("evening", settings)
        tokens = {name: await market.register_participant(name) for name in agents}
        await market.register_units(UNITS)
        await market.send_states(
            SystemState(interval_end=end, regions=[Region(id="SA1", demand_mw=mw)])
            for end, mw in zip(ENDS, demand_mw, strict=True)
        )
        for name, decide in agents.items():
            tasks.create_task(run_agent(server, tokens[name], decide))
        print("ends   energy $  reserve $  peaker MW  battery MW  stored MWh")
        async for outcome in market.subscribe(ENDS[0]):
            result = outcome.result
            print(
                f"{result.interval_end:%H:%M}{result.price('SA1'):10.2f}"
                f"{result.price('SA1', 'operating_reserve'):11.2f}{result.target_mw('PEAKER'):11.1f}"
                f"{result.target_mw('BATTERY'):12.1f}{outcome.stored_mwh['BATTERY']:12.1f}"
            )
        statement = await market.statement()
    for name in agents:
        print(f"{name} received ${statement.total(name):,.2f}")


if __name__ == "__main__":
    with local_server(database=sys.argv[1] if sys.argv[1:] else None) as server:
        asyncio.run(operate(server.endpoint))
