"""The public wrappers of the clearing layer, which accept paths and check their arguments."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from nemclear.clearing import curves, rhs
from nemclear.clearing import verify as checks
from nemclear.clearing.case import Case
from nemclear.clearing.result import Result
from nemclear.clearing.sweep import offer_stack as stacks
from nemclear.clients.io.case_io import as_case, locate_case_errors
from nemclear.clients.io.files import PathLike
from nemclear.clients.io.output import as_result
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import nearest
from nemclear.ordc.curve import DemandCurve
from nemclear.ordc.settings import ReserveSettings


@checked
def clear(
    case: Case | PathLike, explain: bool = False, *, reserve: ReserveSettings | PathLike | None = None
) -> Result:
    """Clear one interval in this process, and return its result.

    Args:
        case: A case, or the path of anything that `read_case` reads.
        explain: Also find what sets each price and each interconnector's limits.
        reserve: A reserve market's settings, or the path of their TOML file, in place of the case's own.
    """
    from nemclear.clearing import dispatch  # Loads the solver, which is slow.

    with locate_case_errors(case, reserve):
        return dispatch.clear(as_case(case, reserve), explain)


@checked
def clear_many(cases: Iterable[Case | PathLike], explain: bool = False) -> Iterator[Result]:
    """Yield each case's result in order. Those that differ only in demand or curves reuse one model.

    Args:
        cases: Cases, or their paths. Each is read just before it is cleared.
        explain: Also find what sets each price and each interconnector's limits.
    """
    from nemclear.clearing import dispatch  # Loads the solver, which is slow.

    return dispatch.clear_many(map(as_case, cases), explain)


@checked
def build_curve(
    case: Case | PathLike, *, reserve: ReserveSettings | PathLike | None = None
) -> dict[str, DemandCurve]:
    """Return the demand curve of each region in the reserve settings, even if the market is inactive.

    The curves assume that all demand is met. A result's curves also count any that was not.

    Args:
        case: A case, or the path of anything that `read_case` reads.
        reserve: A reserve market's settings, or the path of their TOML file, in place of the case's own.
    """
    with locate_case_errors(case, reserve):
        return curves.build_curve(as_case(case, reserve))


@checked
def right_hand_sides(case: Case | PathLike, switched_off: bool = False) -> NDArray[np.float64]:
    """Return one value for each constraint: its `rhs`, or the result of its terms if it has any.

    Args:
        case: A case, or the path of anything that `read_case` reads.
        switched_off: Return those of the switch run, which treats Basslink's frequency controller as off.
    """
    with locate_case_errors(case):
        return rhs.compute_right_hand_sides(as_case(case), switched_off)


@checked
def offer_stack(case: Case | PathLike, region: str, up_to_mw: float) -> stacks.OfferStack:
    """Return a region's supply curve for reserve, by clearing against a sequence of fixed requirements.

    Reserve's cost is mostly the energy margin given up to hold it, which no offer states. Where no more
    can be had below the price cap, the stack ends in a step of no width at the cap.

    Args:
        case: A case, or the path of anything that `read_case` reads.
        region: The region's id.
        up_to_mw: The largest quantity on the curve, in MW.
    """
    case = as_case(case)
    if region not in (ids := [item.id for item in case.regions]):
        raise InputError(f"unknown region {region!r}; {nearest(region, ids)}", "region")
    return stacks.offer_stack(case, region, up_to_mw)


@checked
def verify(
    case: Case | PathLike, result: Result | PathLike, *, reserve: ReserveSettings | PathLike | None = None
) -> list[checks.FailedCheck]:
    """Return the checks that a result fails against its case. An empty list is a pass.

    Args:
        case: The interval that was cleared, or the path of anything that `read_case` reads.
        result: The result, local or from a server, or the path of its result.json or its directory.
        reserve: The reserve market's settings or their TOML file, if they replaced the case's own.
    """
    with locate_case_errors(case, reserve):
        return checks.verify(as_case(case, reserve), as_result(result))
