import json
from itertools import product

import pytest

from nemclear import Case, FastStart, demo_case
from nemclear.server.market.unit_records import dump_case, dump_unit, load_unit
from tests.server.market.scenes import generator, reserve_offer

PROFILE = FastStart(min_load_mw=5, t1_minutes=1, t2_minutes=2, t3_minutes=3, t4_minutes=4)


@pytest.mark.parametrize("units", [None, [], [generator('"offers":[]', "a\n", 1, 2, offers=[])]])
def test_a_stored_case_is_the_cases_own_json(units):
    case = demo_case()
    if units is not None:
        case = Case(interval_end=case.interval_end, regions=case.regions, units=units)
    assert json.loads(dump_case(case)) == json.loads(case.model_dump_json(exclude_none=True))


@pytest.mark.parametrize("profile", [None, PROFILE])
def test_a_stored_rebid_has_its_own_offers_and_profile(profile):
    rebid = generator("A", "a", 50, 70, fast_start=profile)
    dump_unit(generator("A", "a", 50, 100))
    fields, *offers = map(json.loads, dump_unit(rebid).split(b"\n"))
    assert fields | {"offers": offers} == json.loads(rebid.model_dump_json(exclude_none=True))


def test_a_unit_is_never_taken_for_the_last_of_its_name():
    first = generator("A", "a", 50, 100, reserve_offer(5))
    units = [
        first,
        first.replace(participant="b"),
        first.replace(offers=first.offers[::-1]),
        first.replace(offers=[first.offers[0], reserve_offer(6)]),
        first.replace(offers=[]),
    ]
    stored = list(map(dump_unit, units))
    for earlier, (unit, data) in product(stored, zip(units, stored, strict=True)):
        load_unit("A", earlier)
        assert load_unit("A", data) == unit
        load_unit("A", earlier)
        assert dump_unit(unit) == data
