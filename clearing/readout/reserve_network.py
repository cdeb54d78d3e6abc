"""The reserve that can reach each region at one dispatch: by linear program, or else by minimum cuts."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from nemclear.clearing.lp.highs import load_program, run_highs
from nemclear.clearing.lp.linear_program import InfeasibleError, LinearProgram
from nemclear.clearing.lp.vectors import Floats

# A MW of another region's own need outweighs any MW that its shift could free for this one.
_OTHER_REGION_WEIGHT = 1000.0
# A MW of violation outweighs both.
_VIOLATION_WEIGHT = 1e6
_MAX_MULTIPLE = 1e6
# Each region doubles the number of cuts.
_MAX_REGIONS_FOR_CUTS = 8


class ReserveNetwork(NamedTuple):
    """Each region keeps at most local_mw + supplied @ x, where limits @ x ≤ slack_mw and x is within bounds.

    x holds the transfers, and the reserve of each unit that is in a limit. A row's `slack_mw` is negative
    where declines have tightened it. Transfers then make as much room in it as they can.
    """

    local_mw: Floats
    supplied: Floats
    limits: sparse.coo_array
    slack_mw: Floats
    lower_mw: Floats
    upper_mw: Floats
    deadline: float

    def compute_available_mw(self, regions: Sequence[int], need_mw: Floats) -> list[float]:
        """Return, for each of `regions` in turn, the most that it can keep once the others meet `need_mw`."""
        if self._is_plain_flow:
            available_mw: list[float] = self._compute_available_by_cuts(need_mw)[list(regions)].tolist()
            return available_mw
        count, available_mw = need_mw.size, []
        highs = load_program(self._build_program(np.eye(count), np.zeros(count), is_elastic=True))
        kept = np.arange(self.lower_mw.size, self.lower_mw.size + count, dtype=np.int32)
        for region in regions:
            is_measured = np.arange(count) == region
            highs.changeColsCost(count, kept, np.where(is_measured, -1.0, -_OTHER_REGION_WEIGHT))
            highs.changeColsBounds(count, kept, np.zeros(count), np.where(is_measured, np.inf, need_mw))
            run_highs(highs, self.deadline)
            available_mw.append(highs.getSolution().col_value[kept[region]])
        return available_mw

    def compute_multiple(self, requested_mw: Floats) -> float:
        """Return how many times over every region can keep `requested_mw`, all at once."""
        if self._is_plain_flow:
            group_mw, capacity_mw = (
                _list_groups(requested_mw.size) @ requested_mw,
                self._compute_group_capacity_mw(),
            )
            multiples = capacity_mw[group_mw > 0] / group_mw[group_mw > 0]
            return float(multiples.min(initial=_MAX_MULTIPLE)) if capacity_mw.min() >= 0 else 0
        highs = load_program(self._build_program(requested_mw[:, None], np.array([-1.0]), is_elastic=False))
        highs.changeColBounds(self.lower_mw.size, 0, _MAX_MULTIPLE)
        try:
            run_highs(highs, self.deadline)
        except InfeasibleError:
            return 0
        return -highs.getObjectiveValue()

    @property
    def _is_plain_flow(self) -> bool:
        """With no limits, this is a flow from the regions' own reserve through links of known capacity."""
        return not self.slack_mw.size and self.local_mw.size <= _MAX_REGIONS_FOR_CUTS

    def _compute_group_capacity_mw(self) -> Floats:
        """Return the most that each group of regions can keep: its own reserve, and what links bring."""
        groups = _list_groups(self.local_mw.size)
        inward = groups @ self.supplied
        capacity_mw: Floats = groups @ self.local_mw + np.maximum(
            inward * self.lower_mw, inward * self.upper_mw
        ).sum(axis=1)
        return capacity_mw

    def _compute_available_by_cuts(self, need_mw: Floats) -> Floats:
        """The maximum flow is the minimum cut: what a group can keep, and the other regions' needs.

        A region gains what the flow gains when its own need goes from nothing to no limit. With no limit,
        every cut has it inside. With nothing, a cut may also have it outside, and not count its need.
        """
        groups = _list_groups(need_mw.size)
        cut_mw = (self._compute_group_capacity_mw() + (1 - groups) @ need_mw)[:, None]
        inside_mw = np.where(groups, cut_mw, np.inf).min(axis=0)
        outside_mw = np.where(groups, np.inf, cut_mw).min(axis=0) - need_mw
        available_mw: Floats = np.maximum(inside_mw - outside_mw, 0)
        return available_mw

    def _build_program(self, kept: Floats, cost: Floats, is_elastic: bool) -> LinearProgram:
        """After x come more columns, with this `cost`, and `kept` gives what each region keeps from those.

        With `is_elastic`, each row with negative slack then has a violation column.
        """
        limits, (height, width) = self.limits, self.limits.shape
        elastic, balances = (
            np.flatnonzero((self.slack_mw < 0) & is_elastic),
            np.hstack([-self.supplied, kept]),
        )
        regions, columns = balances.nonzero()
        entries: Any = (
            np.concatenate([limits.data, balances[regions, columns], np.full(elastic.size, -1.0)]),
            (
                np.concatenate([limits.coords[0], height + regions, elastic]),
                np.concatenate([limits.coords[1], columns, width + cost.size + np.arange(elastic.size)]),
            ),
        )
        shape = height + len(kept), width + cost.size + elastic.size
        return LinearProgram(
            cost=np.concatenate([np.zeros(width), cost, np.full(elastic.size, _VIOLATION_WEIGHT)]),
            matrix=sparse.csc_array(entries, shape=shape),
            row_lower=np.full(shape[0], -np.inf),
            row_upper=np.append(self.slack_mw, self.local_mw),
            lower=np.append(self.lower_mw, np.zeros(cost.size + elastic.size)),
            upper=np.concatenate([self.upper_mw, np.full(cost.size, np.inf), -self.slack_mw[elastic]]),
        )


@cache
def _list_groups(count: int) -> Floats:
    """Return a row for every group of `count` regions, with a one for each member."""
    members: Floats = np.indices((2,) * count, dtype=float).reshape(count, -1).T
    return members
