"""Where a fast-start unit can be in its profile at the interval's end."""

from collections.abc import Mapping
from typing import NamedTuple

from nemclear.clearing.case import Case, FastStart, FastStartState, Unit


class Stage(NamedTuple):
    """`since_min_load_minutes` is set only if the unit reached minimum load during this interval."""

    mode: int
    minutes: float
    since_min_load_minutes: float | None = None


def get_profile(unit: Unit) -> FastStart | None:
    """A unit whose four times are all zero is slow-start."""
    profile = unit.fast_start
    if profile is None or not unit.offers_energy:
        return None
    return (
        profile
        if any((profile.t1_minutes, profile.t2_minutes, profile.t3_minutes, profile.t4_minutes))
        else None
    )


def find_reported_stage(case: Case, unit: Unit, states: Mapping[str, FastStartState]) -> Stage | None:
    """The possible stage that the unit is said to end in, if there is one."""
    profile, reported = get_profile(unit), states.get(unit.id)
    if profile is None or reported is None:
        return None
    # Past the end of mode 4 the clock means nothing.
    last = profile.t4_minutes if reported.mode == 4 else float("inf")
    for stage in list_possible_stages(profile, case.interval_minutes):
        if stage.mode == reported.mode and abs(min(stage.minutes, last) - min(reported.minutes, last)) < 1e-6:
            return stage
    return None


def list_possible_stages(profile: FastStart, interval_minutes: float) -> list[Stage]:
    """An offline unit stays off or starts; one past its profile may stop; any other follows the clock."""
    if profile.state.mode == 0:
        return [Stage(0, 0), advance_stage(profile, Stage(1, 0), interval_minutes)]
    stage = advance_stage(profile, Stage(profile.state.mode, profile.state.minutes), interval_minutes)
    return [stage, Stage(0, 0)] if stage.mode == 4 and stage.minutes >= profile.t4_minutes else [stage]


def advance_stage(profile: FastStart, start: Stage, elapsed_minutes: float) -> Stage:
    """Where a unit that has been started stands so many minutes later."""
    mode, minutes = start.mode, start.minutes + elapsed_minutes
    lengths = {1: profile.t1_minutes, 2: profile.t2_minutes, 3: profile.t3_minutes}
    since_min_load_minutes = None
    while mode < 4 and minutes > lengths[mode]:
        minutes -= lengths[mode]
        mode += 1
        if mode == 3:
            since_min_load_minutes = minutes
    return Stage(mode, minutes, since_min_load_minutes)


def compute_loading_mw(profile: FastStart, stage: Stage) -> float:
    """The target that the profile fixes in modes 0 to 2, and its floor after that."""
    if stage.mode < 2:
        return 0
    if stage.mode == 2:
        return profile.min_load_mw * (stage.minutes / profile.t2_minutes if profile.t2_minutes else 1)
    if stage.mode == 3:
        return profile.min_load_mw
    return profile.min_load_mw * max(0, 1 - stage.minutes / profile.t4_minutes) if profile.t4_minutes else 0
