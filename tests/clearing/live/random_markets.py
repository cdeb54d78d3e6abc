"""Seeded synthetic live markets with no ramp limits or storage, whose forecasts and offers come true."""

import random
from itertools import combinations

from nemclear import Interconnector, Offer, Region, Submission, SystemState, Unit
from tests.clients.simulation.scenes import simulation
from tests.server.market.scenes import at, reserve_offer

INTERVAL_COUNT = 8


def make_market(seed):
    """Return a simulation whose offers and states are all sent before the first interval clears."""
    rng = random.Random(seed)
    regions = ["A", "B", "C"][: rng.randint(1, 3)]
    horizon = rng.randint(1, 3)
    indices = range(INTERVAL_COUNT + horizon)
    reserve_offer_rate = rng.choice([0, 0.3])
    units, submissions, forecasts_mw, demand_mw = [], [], {}, {}
    for region in regions:
        capacity_mw = 0
        for number in range(rng.randint(2, 4)):
            unit_id, max_mw = f"{region}{number}", rng.randint(50, 400)
            unit, rebids = make_unit(rng, unit_id, region, max_mw, reserve_offer_rate)
            if rng.random() < 0.3:
                # A sunset or a sunrise.
                slope = rng.choice([-1, -1, 1]) / rng.randint(2, 8)
                shares = [min(max((slope < 0) + slope * index, 0), 1) for index in indices]
                forecasts_mw[unit_id] = [max_mw * share for share in shares]
            units.append(unit)
            submissions += rebids
            capacity_mw += max_mw
        initial_mw, step_mw = capacity_mw * rng.uniform(0.3, 0.8), rng.uniform(-20, 25)
        demand_mw[region] = [max(initial_mw + step_mw * index + rng.uniform(-20, 20), 1) for index in indices]
    links = [make_link(rng, *pair) for pair in combinations(regions, 2) if rng.random() < 0.8]
    states = [
        SystemState(
            interval_end=at(index),
            regions=[Region(id=region, demand_mw=demand_mw[region][index]) for region in regions],
            interconnectors=links,
            forecast_mw={unit_id: mw[index] for unit_id, mw in forecasts_mw.items()},
        )
        for index in indices
    ]
    reserve = {
        "regions": {region: {"uncertainty": {"load": {"sigma_mw": 30}}} for region in regions},
        "horizon_minutes": 5 * horizon,
        "activation": rng.choice(["always", "always", "never"]),
        "derive_offers": rng.choice(["missing", "missing", "never"]),
        "interconnector_sharing": rng.random() < 0.8,
        "net_ramp": rng.random() < 0.3,
        "step_tolerance": 0.2,
    }
    market = simulation(units, states, reserve=reserve, last_interval_end=at(INTERVAL_COUNT - 1))
    assert all(answer.accepted for answer in market.submit(submissions))
    return market


def make_unit(rng, unit_id, region, max_mw, reserve_offer_rate):
    """Return a generator, and the rebids that change its availability."""
    offer = Offer(prices=sorted(rng.uniform(0, 300) for _ in range(2)), mw=[max_mw / 2] * 2)
    first = rng.randint(1, INTERVAL_COUNT - 1)
    events = {
        "none": ([offer], None),
        "outage": ([offer], offer.replace(max_mw=0)),
        "derating": ([offer], offer.replace(max_mw=max_mw * rng.random())),
        "arrival": ([offer.replace(max_mw=0)], offer),
        "first_offer": ([], offer),
        "offer_expires": ([], offer),
        "fixed_loading": ([offer], offer.replace(fixed_mw=max_mw * 0.1)),
    }
    (event,) = rng.choices(list(events), weights=[3, 2, 1, 1, 1, 1, 1])
    initial_offers, later_offer = events[event]
    if initial_offers and rng.random() < reserve_offer_rate:
        priced = Offer(service="operating_reserve", prices=[rng.uniform(0, 500)], mw=[rng.randint(1, 100)])
        initial_offers.append(rng.choice([priced, reserve_offer(rng.randint(0, 100))]))
    span = {"first_interval_end": at(first)}
    if event == "offer_expires":
        span = {"last_interval_end": at(first)}
    elif rng.random() < 0.3:
        span["last_interval_end"] = at(first + rng.randint(0, 3))
    rebids = [Submission(unit=unit_id, offers=[later_offer], **span)] if later_offer else []
    return Unit(id=unit_id, region=region, participant=unit_id, offers=initial_offers), rebids


def make_link(rng, from_region, to_region):
    max_mw, min_mw = rng.randint(0, 300), -rng.randint(0, 300)
    offers = {}
    if rng.random() < 0.3:
        offers = {
            side: {"prices": [rng.uniform(0, 50)], "mw": [rng.randint(0, 300)]}
            for side in ("forward_offer", "reverse_offer")
        }
    return Interconnector(
        id=from_region + to_region,
        from_region=from_region,
        to_region=to_region,
        min_mw=min_mw,
        max_mw=max_mw,
        **offers,
    )


def list_load_shedding(market):
    """Run `market`. Return (index, region, its level one horizon earlier) wherever load is shed.

    Without `interconnector_sharing`, flows are taken to continue, so the level is that of the worst region.
    """
    results, settings = [outcome.result for outcome in market.subscribe()], market.status().settings
    horizon, rows = settings.horizon_intervals, []
    for index in range(horizon, len(results)):
        levels = {outcome.region: outcome.lack_of_reserve for outcome in results[index - horizon].reserve}
        if not settings.reserve.interconnector_sharing:
            levels = dict.fromkeys(levels, max(levels.values()))
        rows += [
            (index, row.region, levels[row.region])
            for row in results[index].balances
            if row.shortfall_mw > 1e-3
        ]
    return rows
