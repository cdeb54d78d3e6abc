import asyncio
from datetime import UTC, datetime, timedelta
from itertools import islice

import pytest

from nemclear.clearing.case import Interconnector, Region
from nemclear.clients.sdk import ServerError
from nemclear.clients.sdk.market import AsyncMarketClient, Exemption, GateSettings
from nemclear.ordc.base.errors import SolveError
from nemclear.ordc.settings import ReserveSettings
from tests.server.market.scenes import OPERATOR_TOKEN, at, generator, offering, settings, state
from tests.server.waiting import until

UNITS = [generator("A", "a", 50, 100), generator("B", "b", 500, 1000)]


def ends(outcomes):
    return [outcome.result.interval_end for outcome in outcomes]


def test_a_ready_gate_waits_for_everyone_with_a_unit_and_for_the_operator(new_market):
    market = new_market(UNITS, [state(0, 500)], gate=GateSettings(mode="ready", timeout_seconds=600))
    market.register_participant("onlooker")
    outcomes = market.subscribe()
    market.seen_by["b"].submit(ready_for=at(5))
    assert (market.status().waiting_for, market.status().cleared_intervals) == (("a",), 0)
    market.seen_by["a"].submit([offering("A", 50, 70)], ready_for=at(1))
    assert next(outcomes).result.target_mw("A") == pytest.approx(70)
    assert (market.status().waiting_for, market.status().cleared_intervals) == (("the operator's state",), 1)
    assert market.seen_by["a"].status().waiting_for == ("the operator's state",)
    market.send_states([state(1, 60)])
    assert next(outcomes).result.target_mw("A") == pytest.approx(60)


@pytest.mark.parametrize(
    "gate",
    [
        GateSettings(mode="ready", timeout_seconds=0.01),
        GateSettings(mode="clock", speed=30_000),
        GateSettings(mode="clock", starts_at=datetime.now(UTC) - timedelta(minutes=11)),
    ],
    ids=["time-out", "sped up", "catching up with real time"],
)
def test_a_gate_closes_without_anyone(new_market, gate):
    market = new_market(UNITS, [state(0, 500)], gate=gate, last_interval_end=at(2))
    assert ends(market.subscribe(at(0))) == [at(0), at(1), at(2)]
    assert list(market.subscribe()) == []


def test_a_gate_does_not_run_through_its_states_before_there_are_units(new_market):
    market = new_market([], [state(0, 50)], gate=GateSettings(mode="ready", timeout_seconds=600))
    market.register_participant("a")
    market.register_units(UNITS[:1])
    assert market.step().result.interval_end == at(0)


@pytest.mark.parametrize("mode", ["ready", "clock", "step"])
def test_automatic_gate_reports_missing_operator_inputs(new_market, mode):
    market = new_market([], gate=GateSettings(mode=mode))
    expected = () if mode == "step" else ("the operator's units", "the operator's state")
    assert market.status().waiting_for == expected
    market.send_states([state(0, 50)])
    assert market.status().waiting_for == expected[:1]


def test_a_clock_waits_for_its_time_but_the_operator_can_step(new_market):
    market = new_market(UNITS, [state(0, 500)], gate=GateSettings(mode="clock"))
    assert market.step().result.interval_end == at(0)
    assert market.status().open_interval_end == at(1)


def test_an_interval_that_cannot_clear_stays_open_until_it_is_mended(new_market):
    """A cap of VCR less the market price cap is impossible here, which only building the curve finds."""
    reserve = ReserveSettings(value_of_customer_reliability=1)
    gate = GateSettings(mode="ready", timeout_seconds=0.01)
    market = new_market(
        UNITS, [state(0, 500, reserve={"SA1": {}})], gate=gate, reserve=reserve, last_interval_end=at(0)
    )
    asyncio.run(asyncio.wait_for(until(lambda: market.status().fault), 120))
    assert "value_of_customer_reliability" in market.status().fault
    assert (market.status().cleared_intervals, market.seen_by["a"].status().fault) == (0, "")
    with pytest.raises(SolveError, match=r"^pre-dispatch did not clear; the operator can see why$"):
        market.seen_by["a"].predispatch()
    market.send_states([state(0, 500)])
    assert ends(market.subscribe(at(0))) == [at(0)]


def test_a_subscriber_that_stops_reading_holds_nobody_up_and_misses_nothing(new_market):
    """Long names make each outcome 30 kB."""
    regions = [Region(id=f"{n}".ljust(200, "x"), demand_mw=0) for n in range(3)] + [
        Region(id="SA1", demand_mw=5)
    ]
    link = {"from_region": regions[0].id, "to_region": "SA1", "min_mw": 0, "max_mw": 0}
    links = [Interconnector(id=f"{n}".ljust(200, "x"), **link) for n in range(150)]
    market = new_market(UNITS, [state(0, 5).replace(regions=regions, interconnectors=links)])
    stalled = market.seen_by["a"].subscribe()
    market.step()
    next(stalled)
    for _ in range(8):
        market.step()
    assert ends(islice(market.seen_by["b"].subscribe(at(6)), 3)) == [at(6), at(7), at(8)]
    assert ends(islice(stalled, 8)) == [at(index) for index in range(1, 9)]


def test_markets_run_side_by_side_and_deleting_one_ends_its_streams(new_market, operator):
    one, two = new_market(UNITS, [state(0, 50)]), new_market(UNITS, [state(0, 500)])
    assert (one.step().result.price("SA1"), two.step().result.price("SA1")) == pytest.approx((50, 500))
    outcomes = one.subscribe(at(0))
    next(outcomes)
    operator.delete_market(one.name)
    with pytest.raises(ServerError, match="deleted"):
        next(outcomes)
    assert two.statement().total("b", "energy") == 16_666.67


def test_the_asyncio_client_makes_every_call(market_server):
    async def run():
        async with AsyncMarketClient(market_server.address, token=OPERATOR_TOKEN) as client:
            market = await client.create_market("asyncio", settings(last_interval_end=at(0)))
            await market.register_participant("a")
            await market.register_units(UNITS[:1])
            await market.send_states([state(0, 60)])
            await market.exempt(Exemption(unit="A", reason="testing", first_interval_end=at(0)))
            assert (await market.submit([offering("A", 40, 70)]))[0].accepted
            assert (await market.position()).units[0].offer().mw == (70,)
            assert (await market.predispatch()).results[0].price("SA1") == pytest.approx(40)
            assert [await market.step()] == [outcome async for outcome in market.subscribe(at(0))]
            assert (await market.statement("a")).total() == 200
            assert (await market.export_case()).interval_end == at(0)
            assert (await market.status()).open_interval_end is None
            await client.delete_market("asyncio")
            assert "asyncio" not in await client.list_markets()
            with pytest.raises(ServerError, match="no market"):
                await market.submit()

    asyncio.run(run())
