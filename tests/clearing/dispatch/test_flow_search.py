import numpy as np
import pytest
from pytest import approx

from nemclear.clearing.dispatch import WarmSolver, clear
from nemclear.clearing.search import branch_and_bound
from nemclear.clearing.search.loss_hull import LossHull
from tests.clearing.dispatch.markets import battery, fixed_reserve, link, market, unit


def oversupplied(seed, less_mw=0, reserve_mw=0):
    """Three regions in a loop, with a parallel link, curved losses, negative offers and a setting sun.

    The curves reach past the ratings. One flow also has a limit that is cheap enough to break.
    """
    random, flows = np.random.default_rng(seed), np.linspace(-200, 200, 11)
    links = [
        link(
            f"L{n}",
            *ends,
            float(random.uniform(60, 200)),
            losses={"flow_mw": list(flows), "loss_mw": list(flows**2 * random.uniform(1e-4, 6e-4))},
        )
        for n, ends in enumerate(["AB", "AB", "BC", "CA"])
    ]
    units = [
        unit(f"{region}{n}", float(random.choice([-60, -45, -40, -35, 20])), 150, region=region)
        for region in "ABC"
        for n in range(3)
    ]
    for region in "AABC":
        bands = {"prices": [-1000, float(random.uniform(-70, -30))], "mw": [float(random.uniform(5, 30)), 60]}
        fading = {"forecast_mw": 60, "later_availability_mw": float(random.uniform(20, 55))}
        units.append(unit(f"sun{len(units)}", 0, 0, region=region, energy=bands, **fading))
    demand_mw = {region: random.uniform(150, 300) - less_mw for region in "ABC"}
    reserve = fixed_reserve(reserve_mw, price=30, interconnector_sharing=False)
    limit = {"id": "C", "sense": "<=", "rhs": 30, "flow_factors": {"L0": -2}, "violation_price": 1 + seed}
    store = battery("S", 40, sell=-50, buy=-55)
    return market(demand_mw, *units, store, interconnectors=links, constraints=[limit], reserve=reserve)


@pytest.mark.parametrize("seed", [0, 3, 4, 5])
def test_the_loss_hull_and_its_cached_bounds_change_no_result(monkeypatch, seed):
    cases = [oversupplied(seed, *change) for change in [(0, 0), (0, 420), (60, 420), (-40, 100)]]
    monkeypatch.setattr(branch_and_bound, "_MIN_SEGMENTS_FOR_HULL", np.inf)
    plain = [clear(case) for case in cases]
    monkeypatch.setattr(branch_and_bound, "_MIN_SEGMENTS_FOR_HULL", 1)
    solver = WarmSolver()
    for case, expected in zip(cases, plain, strict=True):
        result = solver.clear(case)
        assert result.objective == approx(expected.objective, abs=1e-4)
        assert [row.mw for row in result.targets] == approx([row.mw for row in expected.targets], abs=1e-5)
        assert [row.price for row in result.prices] == approx(
            [row.price for row in expected.prices], abs=1e-5
        )


def test_at_a_price_of_zero_the_search_stops_at_the_first_physical_flows(monkeypatch):
    """Losses cost nothing, so every flow ties, and the rule for ties wants none."""
    links = oversupplied(0).interconnectors
    units = [unit(f"{r}{n}", price, 150, region=r) for r in "ABC" for n, price in enumerate([-40, 0, 0])]
    solves, solve = [], LossHull.solve
    monkeypatch.setattr(LossHull, "solve", lambda *arguments: solves.append(1) or solve(*arguments))
    monkeypatch.setattr(branch_and_bound, "_MIN_SEGMENTS_FOR_HULL", 1)
    result = clear(market(dict.fromkeys("ABC", 200), *units, interconnectors=links))
    assert [row.mw for row in result.flows] == approx([0] * 4, abs=1e-6)
    assert [row.mw for row in result.targets] == approx([150, 25, 25] * 3)
    assert len(solves) < 15


def test_unconnected_markets_clear_as_they_do_alone_and_add_their_solves(monkeypatch):
    solves, solve = [], LossHull.solve
    monkeypatch.setattr(LossHull, "solve", lambda *arguments: solves.append(1) or solve(*arguments))
    monkeypatch.setattr(branch_and_bound, "_MIN_SEGMENTS_FOR_HULL", 1)
    parts = [add_suffix(oversupplied(seed), str(seed)) for seed in (0, 3, 4)]
    separate, separate_count = [clear(part) for part in parts], len(solves)
    fields = ("regions", "units", "interconnectors")
    result = clear(
        parts[0].replace(**{name: [x for p in parts for x in getattr(p, name)] for name in fields})
    )
    assert result.objective == approx(sum(each.objective for each in separate), abs=1e-4)
    for row in (row for each in separate for row in each.prices):
        assert result.price(row.region) == approx(row.price, abs=1e-5)
    for row in (row for each in separate for row in each.targets):
        assert result.target_mw(row.unit) == approx(row.mw, abs=1e-5)
    assert 0 < len(solves) - separate_count <= 1.5 * separate_count


def add_suffix(case, suffix):
    def rename(model, *fields):
        return model.replace(**{field: getattr(model, field) + suffix for field in ("id", *fields)})

    return case.replace(
        constraints=[],
        reserve=None,
        regions=[rename(region) for region in case.regions],
        units=[rename(each, "region") for each in case.units],
        interconnectors=[rename(link, "from_region", "to_region") for link in case.interconnectors],
    )
