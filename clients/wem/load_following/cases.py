"""Load following and frequency in one case, from values or from the files that hold them."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypeVar, cast

from nemclear.clearing.case import Case
from nemclear.clearing.result import Result
from nemclear.clearing.wem.load_following import frequency_check, regulation
from nemclear.clearing.wem.load_following.frequency_check import TripCheck, UnitDynamics
from nemclear.clearing.wem.sizing.periods import RequirementPeriod
from nemclear.clients.io.case_io import as_case
from nemclear.clients.io.files import PathLike
from nemclear.clients.io.output import as_result
from nemclear.clients.io.tables.reader import TableSource
from nemclear.clients.io.tables.rows import read_rows
from nemclear.clients.wem.load_following.result import name_source_in_errors
from nemclear.clients.wem.load_following.sizing import read_requirement_periods
from nemclear.ordc.base.arguments import checked

_Value = TypeVar("_Value")


@checked
def with_regulation(
    case: Case | PathLike, periods: Sequence[RequirementPeriod] | TableSource, regions: Sequence[str] = ()
) -> Case:
    """Return `case` with the load-following requirement that is in force at its interval's start.

    It is bought as load following if any unit offers that, and otherwise as regulation FCAS. A requirement
    set this way before, for the same regions, is replaced.

    Args:
        case: A case, or its path.
        periods: The requirement by time of day, or a table of `start, up_mw, down_mw`.
        regions: The regions that meet it jointly. By default, all.
    """
    periods = _read_if_table(periods, read_requirement_periods)
    return regulation.with_regulation(as_case(case), periods, regions)


@checked
def check_interval_frequency(
    case: Case | PathLike,
    result: Result | PathLike,
    dynamics: Sequence[UnitDynamics] | Mapping[str, float] | TableSource,
    *,
    regions: Sequence[str] = (),
    trip: str | None = None,
    band_hz: tuple[float, float] | None = None,
    load_relief: float = 1.5,
) -> TripCheck:
    """Check whether the reserve enabled in a cleared interval holds frequency after a unit trips.

    Every unit responds up to its enablement, and no more.

    Args:
        case: A case, or its path.
        result: The case's result, or its path.
        dynamics: Each unit's inertia and governor, or a table of them, or just inertia in MW·s by unit.
        regions: The regions that are synchronous with each other. By default, all.
        trip: The unit to trip. By default, the one with the largest target.
        band_hz: The lowest and highest frequency allowed. By default, 48.75 and 51.
        load_relief: The percentage change in load for a 1% change in frequency.
    """
    table = dynamics if isinstance(dynamics, str | os.PathLike) else None
    if not isinstance(dynamics, Mapping):
        dynamics = _read_if_table(dynamics, partial(read_rows, model=UnitDynamics))
    case, result = as_case(case), as_result(result)
    with name_source_in_errors(table, only=("unit", "inertia_mws")):
        return frequency_check.check_interval_frequency(
            case, result, dynamics, regions=regions, trip=trip, band_hz=band_hz, load_relief=load_relief
        )


def _read_if_table(
    argument: Sequence[_Value] | TableSource, read: Callable[[TableSource], list[_Value]]
) -> list[_Value]:
    if isinstance(argument, str) or not isinstance(argument, Sequence):
        return read(argument)
    return list(cast("Sequence[_Value]", argument))
