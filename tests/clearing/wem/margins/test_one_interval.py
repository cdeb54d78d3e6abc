from datetime import datetime

from pytest import approx

from nemclear import Case, Client, Offer, Region, Unit, clear, local_server, with_wem_requirements


def make_unit(name, mw, price, **reserves):
    offers = [Offer(service=service, prices=[cost], mw=[most]) for service, (most, cost) in reserves.items()]
    return Unit(id=name, region="SWIS", offers=[Offer(prices=[price], mw=[mw]), *offers])


def make_case(*units):
    end = datetime.fromisoformat("2024-03-04T19:30+08:00")
    return Case(
        interval_end=end, interval_minutes=30, regions=[Region(id="SWIS", demand_mw=340)], units=units
    )


def test_the_three_services_clear_through_a_server():
    following = {"load_following_up": (99, 1), "load_following_down": (99, 1)}
    market = make_case(
        make_unit("COAL", 300, 30),
        make_unit("GAS", 400, 100, spinning_reserve=(105, 2), load_rejection=(99, 3), **following),
    )
    steps = [{"start": "05:30", "up_mw": 30, "down_mw": 20}, {"start": "19:30", "up_mw": 5, "down_mw": 5}]
    rules = {"load_following": steps, "load_rejection_mw": 50, "contracts": [{"id": "z", "mw": 40}]}
    market = with_wem_requirements(with_wem_requirements(market, {}), rules, rooftop_pv_mw=100)
    with local_server() as server, Client(server.address) as client:
        result = client.clear(market)
    # 105 + 30 + 40 MW covers 70% of 240 MW of coal and 10 MW of solar.
    assert result.target_mw("COAL") == approx(240)
    assert result.target_mw("GAS", "load_rejection") == approx(50 - 20)
    assert result.price("SWIS", "spinning_reserve") == approx((100 - 30) / 0.7)
    assert result.price("SWIS", "load_rejection") == approx(3)


def test_network_contingency_ineligible_following_and_the_share_cap():
    givers = [make_unit(f"G{n}", 200, 100, spinning_reserve=(200, n)) for n in (1, 2, 3)]
    follower = make_unit("B", 400, 20, load_following_up=(20, 0), load_following_down=(20, 0))
    market = make_case(make_unit("A", 200, 10), follower, *givers)
    rules = {"load_following": 20, "load_rejection_mw": 0, "unit_share": 0.4}
    result = clear(
        with_wem_requirements(market, rules, contingencies={"north": ["A", "B"]}, ineligible=["B"])
    )
    held = [result.target_mw(giver.id, "spinning_reserve") for giver in givers]
    assert held == approx([0.7 * 340 * share for share in (0.4, 0.4, 0.2)])
