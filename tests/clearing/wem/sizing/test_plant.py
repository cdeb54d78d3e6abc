"""Units and expected values are from ROAM Consulting's 2010 report on frequency control in the SWIS."""

import pytest

from nemclear import InputError
from nemclear.clearing.wem.sizing.plant import (
    Plant,
    check_minimum_load,
    commit_load_following,
    select_online_units,
)

LMS100 = [(27, 100)] * 2
FRAMES = [
    (35, 123),
    (35, 116),
    (35, 116),
    *[(10, 38.2)] * 4,
    *[(10, 37.2)] * 2,
    (10, 38.2),
    *[(10, 37.2)] * 2,
]
COGENERATION = [(20, 25), (90, 145), (90, 145), (53.2, 79.2), (95, 119), (14, 37.7)]
BASELOAD = [(100, 208), (100, 208), (160, 315), (70, 211), (70, 211), (65, 185), (65, 185), (165, 236.6)]
BASELOAD += [(50, 177), (50, 177), (45, 111.5), (45, 111.5), (160, 324)]


def make_plants(role, ranges):
    return [
        Plant(unit=f"{role} {index}", role=role, min_mw=low, max_mw=high, inertia_mws=3 * high)
        for index, (low, high) in enumerate(ranges)
    ]


def make_following_plants(ranges):
    units = enumerate(make_plants("peaking", ranges))
    return [plant.replace(unit=f"follower {order}", load_following_order=order) for order, plant in units]


def fleet_2009():
    peaking = make_plants("peaking", [(0, mw) for mw in (190, 190, 68, 23, 20.8, 116, 154, 154)])
    wind = make_plants("intermittent", [(0, 89.1), (0, 80), (0, 21.6)])
    return [
        *make_plants("baseload", BASELOAD),
        *peaking,
        *wind,
        *make_plants("cogeneration", COGENERATION),
        *make_following_plants(FRAMES[:2]),
    ]


@pytest.mark.parametrize(
    ("requirements", "dispatch"),
    [
        ((66, 68), 155),
        ((72,), 127),
        ((141,), 282),
        ((249, 254), 453),
        ((255,), 477),
        ((276, 278), 501),
        ((288, 289), 525),
        ((299, 300), 548),
    ],
)
def test_commitment_table(requirements, dispatch):
    fleet = make_following_plants(FRAMES if dispatch == 155 else LMS100 + FRAMES)[::-1]
    for mw in requirements:
        assert sum(p.midpoint_mw for p in commit_load_following(fleet, mw)) == pytest.approx(
            dispatch, abs=0.5
        )


@pytest.mark.parametrize(
    ("mw", "count"), [(0, 0), (99, 3), (134, 4), (156, 4), (165, 5), (173, 5), (216, 7), (217, 7)]
)
def test_units_committed(mw, count):
    assert len(commit_load_following(make_following_plants(LMS100 + FRAMES), mw)) == count


def test_a_requirement_beyond_the_fleet_is_refused():
    with pytest.raises(InputError, match=r"can follow 322\.9 MW"):
        commit_load_following(make_following_plants(LMS100 + FRAMES), 323)


@pytest.mark.parametrize(("load", "online"), [(1306, 2504), (2727, 3641), (4148, 4249), (4200, 4403)])
def test_merit_order_of_2009_10(load, online):
    units = select_online_units(fleet_2009(), load, 66)
    assert sum(unit.capacity_mw for unit in units) == pytest.approx(online, abs=1)
    assert sum(unit.inertia_mws for unit in units) == pytest.approx(3 * online, abs=3)
    assert sum(unit.output_mw for unit in units) == pytest.approx(load)
    assert [unit.output_mw for unit in units[:2]] == [79, 75.5]


def test_bad_fleets_are_refused():
    with pytest.raises(InputError, match="short of 9000"):
        select_online_units(fleet_2009(), 9000, 66)
    with pytest.raises(InputError, match="'baseload 0' is listed twice"):
        select_online_units(fleet_2009() * 2, 2000, 66)


def test_extra_spinning_reserve_covers_the_largest_unit():
    assert check_minimum_load(fleet_2009(), 1306, 66).extra_spinning_reserve_mw == pytest.approx(112 - 66)


@pytest.mark.parametrize(
    ("load", "requirement", "wind", "excess"),
    [(1974, 255, 1045.7, 362.2 + 477 + 1045.7 - 1974), (2008, 276, 1260.7, 362.2 + 501 + 1260.7 - 2008)],
)
def test_minimum_load_conflict_begins_in_2020_21(load, requirement, wind, excess):
    fleet = [
        *make_following_plants(LMS100 + FRAMES),
        *make_plants("cogeneration", COGENERATION),
        *make_plants("baseload", BASELOAD),
    ]
    check = check_minimum_load([*fleet, *make_plants("intermittent", [(0, wind)])], load, requirement)
    assert check.excess_mw == pytest.approx(excess, abs=0.5)
