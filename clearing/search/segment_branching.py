"""SOS2 branching: restricts each interconnector's flow to a range of its loss segments.

Where energy has negative value, a linear program wastes it: it fills segments out of order, or runs a
market link both ways. Within a range of one segment it cannot.
"""

import numpy as np

from nemclear.clearing.formulation.model import DispatchModel
from nemclear.clearing.lp.solver import Problem, Solution
from nemclear.clearing.lp.vectors import Floats

TOLERANCE_MW = 1e-6
# In $/MWh: what a wasted MW counts for where it gains nothing.
MIN_GAIN = 1e-3

# For each interconnector, the first and the last segment that its flow may lie in.
SegmentRanges = tuple[tuple[int, int], ...]


class SegmentBranching:
    def __init__(self, model: DispatchModel) -> None:
        self.network, self._balance, link = model.network, model.balance, model.network.segment_link
        self.full_ranges: SegmentRanges = tuple(
            (0, count - 1) for count in model.network.segment_counts.tolist()
        )
        self._segment_number = np.arange(link.size) - np.searchsorted(link, link)
        self._is_market_link = np.array([link.is_market_link for link in model.network.links], dtype=bool)

    def find_adjacent_segments(self, solution: Solution) -> SegmentRanges:
        """Return the segments just below and just above each flow. They differ only at a breakpoint."""
        return tuple(
            (
                self.find_segment(self.full_ranges, link, mw - TOLERANCE_MW),
                self.find_segment(self.full_ranges, link, mw + TOLERANCE_MW),
            )
            for link, mw in enumerate(solution.x[self.network.flow])
        )

    def find_segment(self, ranges: SegmentRanges, link: int, flow_mw: float) -> int:
        """Return the segment in the link's range that is nearest to `flow_mw`."""
        first, last = ranges[link]
        return min(max(int(self.network.edges_mw[link].searchsorted(flow_mw)) - 1, first), last)

    def restrict(self, problem: Problem, ranges: SegmentRanges) -> Problem:
        """Fix the segments before each range at their upper bounds, and those after it at their lower.

        Any tighter bounds of `problem` still hold.
        """
        if ranges == self.full_ranges:
            return problem
        network = self.network
        first, last = np.array(ranges, dtype=int)[network.segment_link].T
        lower_mw = np.where(self._segment_number < first, network.upper_mw, network.lower_mw)
        upper_mw = np.where(self._segment_number > last, network.lower_mw, network.upper_mw)
        lp, columns = problem.program, network.segments
        return problem.with_bounds(
            columns, *np.clip([lower_mw, upper_mw], lp.lower[columns], lp.upper[columns])
        )

    def compute_violations(self, solution: Solution, ranges: SegmentRanges) -> Floats:
        """Return what each link gains, in $/h, by an unphysical flow: above zero exactly where it has one."""
        network, link = self.network, self.network.segment_link
        if not ranges:
            return np.zeros(0)
        misplaced_mw = solution.x[network.segments] - network.fill_in_order(solution.x[network.flow])
        wasted_mw = np.abs(network.sum_by_link(network.slope * misplaced_mw))
        wasted_mw += self._is_market_link * np.abs(network.sum_by_link(network.is_forward * misplaced_mw))
        can_branch, prices = (
            np.array([first < last for first, last in ranges]),
            solution.get_duals(self._balance),
        )
        values = (
            prices[network.from_region][link] * network.from_region_mw
            + prices[network.to_region][link] * network.to_region_mw
        )
        gains = np.abs(network.sum_by_link(values * misplaced_mw))
        return np.where(can_branch & (wasted_mw > TOLERANCE_MW), gains + wasted_mw * MIN_GAIN, 0)

    def branch(self, solution: Solution, ranges: SegmentRanges, link: int) -> list[SegmentRanges]:
        """Return `ranges` split in two at the breakpoint nearest to the link's flow."""
        first, last = ranges[link]
        inner_mw = self.network.edges_mw[link][first + 1 : last + 1]
        split = first + 1 + int(np.argmin(np.abs(inner_mw - solution.x[self.network.flow[link]])))
        return [replace_range(ranges, link, first, split - 1), replace_range(ranges, link, split, last)]


def intersect_ranges(first: SegmentRanges, second: SegmentRanges) -> SegmentRanges:
    return tuple((max(a[0], b[0]), min(a[1], b[1])) for a, b in zip(first, second, strict=True))


def replace_range(ranges: SegmentRanges, link: int, first: int, last: int) -> SegmentRanges:
    return (*ranges[:link], (first, last), *ranges[link + 1 :])
