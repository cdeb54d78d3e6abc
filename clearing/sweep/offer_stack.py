"""A region's supply curve for reserve."""

from itertools import groupby, pairwise
from math import asinh
from typing import NamedTuple

from nemclear.clearing.case import Case
from nemclear.clearing.result import ReserveOutcome
from nemclear.clearing.sweep.changes import apply_changes
from nemclear.ordc.base.described import described

_MAX_SOLVES = 60
# As a share of the whole stack: finer than a chart can show.
_RESOLUTION = 0.001


@described
class OfferStack(NamedTuple):
    """Steps of reserve, from the cheapest up."""

    mw: list[float]
    """The size of each step."""
    prices: list[float]
    """What each MW of the step costs, in $/MWh."""


def offer_stack(case: Case, region: str, up_to_mw: float) -> OfferStack:
    """Return the region's reserve supply curve, sampled by clearing the case against fixed requirements.

    Reserve's cost is mostly the energy margin given up to hold it, which no offer states. Where no more
    can be had below the price cap, the stack ends in a step of no width at the cap.
    """
    from nemclear.clearing.dispatch import WarmSolver  # A client of a remote server loads no solver.

    solver, prefix = WarmSolver(), f"regions.{region}."
    base = apply_changes(case, {"activation": "always", f"{prefix}rert_mw": 0, f"{prefix}contracted_mw": 0})

    def clear_requirement(mw: float) -> ReserveOutcome:
        result = solver.clear(
            apply_changes(base, {f"{prefix}steps": {"mw": [mw], "prices": [case.price_cap]}})
        )
        return next(outcome for outcome in result.reserve if outcome.region == region)

    max_mw = clear_requirement(up_to_mw).cleared_mw
    margin_mw = _RESOLUTION * max_mw / 2
    price_at = {mw: round(clear_requirement(mw).price, 4) for mw in (margin_mw, max_mw - margin_mw)}
    while len(price_at) < _MAX_SOLVES and (mw := _select_next_sample(price_at, 2 * margin_mw)):
        price_at[mw] = round(clear_requirement(mw).price, 4)
    stack = _build_steps(price_at, max_mw)
    is_exhausted = max_mw < up_to_mw - 1e-6
    return OfferStack([*stack.mw, 0], [*stack.prices, case.price_cap]) if is_exhausted else stack


def _select_next_sample(price_at: dict[float, float], min_gap_mw: float) -> float | None:
    """Return the midpoint of the gap with the most uncertain area. Prices are monotonic in MW."""
    gaps = [
        ((high - low) * abs(asinh(price_at[high]) - asinh(price_at[low])), (low + high) / 2)
        for low, high in pairwise(sorted(price_at))
        if high - low > min_gap_mw and price_at[high] != price_at[low]
    ]
    return max(gaps)[1] if gaps else None


def _build_steps(price_at: dict[float, float], total_mw: float) -> OfferStack:
    runs = [list(run) for _, run in groupby(sorted(price_at), price_at.get)]
    edges_mw = [0, *((run[-1] + following[0]) / 2 for run, following in pairwise(runs)), total_mw]
    return OfferStack([high - low for low, high in pairwise(edges_mw)], [price_at[run[0]] for run in runs])
