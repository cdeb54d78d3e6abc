import pytest

from nemclear.ordc.settings import ReserveSettings
from tests.server.market.scenes import at, generator, offering, reserve_offer, state


@pytest.mark.parametrize("tail_origin", ["ramp_and_risk", "ramp"])
def test_a_participant_cannot_tell_rivals_targets_from_the_curve(new_market, tail_origin):
    """Two markets differ only in how two rivals share 400 MW, and look the same to a third."""
    region = {"uncertainty": {"load": {"sigma_mw": 100}}}
    reserve, seen, known = ReserveSettings(regions={"SA1": region}, tail_origin=tail_origin), [], []
    for mw in (231.7, 233.1):
        rivals = [generator("X", "x", 10, mw), generator("Y", "y", 20, 400 - mw)]
        units = [*rivals, generator("A", "a", 50, 5000)]
        market = new_market(units, [state(0, 420)], reserve=reserve, predispatch_intervals=2)
        market.step()
        ahead = market.seen_by["a"].predispatch().results
        known.append(market.step().result.reserve[0].curve.largest_risk_mw)
        seen.append(
            [result.reserve for result in (*ahead, next(market.seen_by["a"].subscribe(at(1))).result)]
        )
    assert known == pytest.approx([231.7, 233.1])
    assert seen[0] == seen[1]
    assert (seen[0][0][0].curve.largest_risk_mw, seen[0][0][0].curve.second_risk_mw) == (250, 200)


@pytest.mark.parametrize("region", [{"largest_risk_mw": 100}, {"steps": {"mw": [100], "prices": [900]}}])
def test_participant_sees_only_its_own_decline(new_market, region):
    """X's whole target is gone by the horizon. Two markets differ only in that target."""
    views = []
    for decline_mw in (231.7, 233.1):
        units = [generator("X", "x", 10, decline_mw), generator("A", "a", 50, 5000, reserve_offer(5000))]
        reserve = ReserveSettings(regions={"SA1": region})
        market = new_market(units, [state(0, 420)], reserve=reserve, predispatch_intervals=1)
        market.submit([offering("X", 10, 0, first=6)])
        (forecast,) = market.seen_by["a"].predispatch().results
        assert market.step().result.reserve[0].curve.ramp_mw == pytest.approx(decline_mw)
        own, rival = (next(market.seen_by[name].subscribe(at(0))).result for name in ("x", "a"))
        assert [(row.unit, row.decline_mw) for row in own.supply_changes] == [
            ("X", pytest.approx(decline_mw))
        ]
        assert rival.supply_changes == forecast.supply_changes == ()
        views.append([forecast.reserve, rival.reserve])
    assert views[0] == views[1]
    (outcome,) = views[0][1]
    assert (outcome.curve.ramp_mw, outcome.cleared_mw, outcome.available_mw) == (250, 350, 4800)
