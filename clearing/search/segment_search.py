"""Branch-and-bound on the loss hull, which narrows each flow to the segments that can hold an optimum.

It only gives bounds. The ranges that it leaves are then solved and branched on in the model itself.
"""

from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import count

import numpy as np

from nemclear.clearing.formulation.model import DispatchModel
from nemclear.clearing.lp.linear_program import LinearProgram
from nemclear.clearing.lp.vectors import Floats, Ints
from nemclear.clearing.search.breakpoints import Breakpoints, Rating
from nemclear.clearing.search.components import Component
from nemclear.clearing.search.loss_hull import HullOptimum, LossHull
from nemclear.clearing.search.segment_branching import SegmentRanges, replace_range
from nemclear.clearing.search.tolerances import (
    MAX_NODES,
    NodeLimitError,
    compute_cost_tolerance,
    compute_pruning_tolerance,
)

_MAX_DUAL_SOLUTIONS = 256
# For a dual solution that bounds nothing. It is finite, so that it can be subtracted.
_NO_BOUND = -1e100


class DualBoundPool:
    """An LRU cache of earlier solves' duals, each of which bounds the cost of every segment."""

    def __init__(self, segment_link: Ints, lp: LinearProgram) -> None:
        self._segment_link, self._links = segment_link, np.arange(segment_link[-1] + 1)
        self._lp, self._count, self._clock = lp, 0, 0
        self._bounds = np.empty((segment_link.size, _MAX_DUAL_SOLUTIONS))
        self._row_duals = np.empty((_MAX_DUAL_SOLUTIONS, lp.row_lower.size))
        self._disjunction_costs = np.zeros(_MAX_DUAL_SOLUTIONS)
        self._last_used = np.zeros(_MAX_DUAL_SOLUTIONS, dtype=np.int64)

    def add(self, optimum: HullOptimum) -> None:
        index, self._clock = int(np.argmin(self._last_used)), self._clock + 1
        self._bounds[:, index], self._row_duals[index] = optimum.segment_bounds, optimum.row_duals
        self._disjunction_costs[index] = optimum.disjunction_cost
        self._last_used[index], self._count = self._clock, max(self._count, index + 1)

    def update_program(self, lp: LinearProgram) -> None:
        """Make the bounds hold for `lp`. Any duals bound any program with the same matrix, less a constant.

        The disjunctions' cost is valid only for the program that it came from, so it is removed.
        """
        if lp is not self._lp and self._count:
            shift = (
                lp.compute_dual_bound_change(self._lp, self._row_duals[: self._count])
                - self._disjunction_costs[: self._count]
            )
            self._disjunction_costs[:] = 0
            self._bounds[:, : self._count] += np.maximum(shift, _NO_BOUND) / self._links.size
        self._lp = lp

    def prune(self, segments: Ints, cutoff: float) -> Ints | None:
        """Return the `segments` that might hold a flow at `cutoff` or less, or None if a link has none."""
        if not self._count or cutoff == np.inf:
            return segments
        bounds, link = self._bounds[segments, : self._count], self._segment_link[segments]
        while np.bincount(link, minlength=self._links.size).all():
            minima: Floats = np.minimum.reduceat(bounds, link.searchsorted(self._links))
            # A segment's own bound, with every other link at its cheapest.
            costs = bounds + (minima.sum(axis=0) - minima)[link]
            is_kept = costs.max(axis=1) <= cutoff
            if is_kept.all():
                return segments
            self._last_used[costs[~is_kept].argmax(axis=1)] = self._clock
            segments, bounds, link = segments[is_kept], bounds[is_kept], link[is_kept]
        return None


class SegmentSearch:
    """It keeps its dual bounds and its incumbent's segments between programs, for speed alone."""

    def __init__(
        self,
        model: DispatchModel,
        full_ranges: SegmentRanges,
        component: Component,
        ratings: tuple[Rating, ...],
        includes_reserve: bool,
    ) -> None:
        self._points, self._full_ranges = Breakpoints(model, component.links, ratings), full_ranges
        self._component = component
        points, self._hull = self._points, LossHull(model, component, self._points, includes_reserve)
        self._link = points.link[points.starts]
        self._start_mw, self._end_mw = points.mw[points.starts], points.mw[points.starts + 1]
        self._pool = DualBoundPool(self._link, component.restrict(model.linear.last_program))
        self._incumbent: Ints | None = None

    def find_candidates(
        self, lp: LinearProgram, cutoff: float, lower_bound: float | None
    ) -> tuple[list[SegmentRanges], float]:
        """Return ranges, and a cost such that every feasible dispatch that costs no more lies in one of them.

        That cost is `cutoff`. Given a `lower_bound` on the optimum, it falls to the least bound that is found
        for any physical flows. Flows that reach `lower_bound` are returned alone, with a cost of −∞: at a
        price of zero, all others tie.
        """
        self._pool.update_program(self._component.restrict(lp))
        # The last incumbent's segments give a low cutoff at once. The whole search covers them again.
        if lower_bound is not None and self._incumbent is not None:
            for _, optimum, sibling in self._dive(lp, self._incumbent, cutoff):
                cutoff = min(cutoff, optimum.cost) if sibling is None else cutoff
        newest_first = count(0, -1)
        queue, leaves = [(-np.inf, next(newest_first), np.arange(self._link.size))], []
        for _ in range(MAX_NODES):
            if (
                lower_bound is not None
                and self._incumbent is not None
                and cutoff <= lower_bound + compute_cost_tolerance(lower_bound)
            ):
                return [self._build_ranges(self._incumbent)], -np.inf
            if not queue or queue[0][0] > _relax(cutoff):
                break
            for segments, optimum, sibling in self._dive(lp, heappop(queue)[2], cutoff):
                if sibling is not None:
                    heappush(queue, (optimum.cost, next(newest_first), sibling))
                    continue
                leaves.append(segments)
                if lower_bound is not None and optimum.cost <= cutoff:
                    cutoff, self._incumbent = optimum.cost, self._find_nearby_segments(optimum)
        else:
            raise NodeLimitError
        kept = [pruned for leaf in leaves if (pruned := self._pool.prune(leaf, _relax(cutoff))) is not None]
        # Disjunctions can rule out even the flows that set the cutoff. They still give the search a start.
        if not kept and self._incumbent is not None:
            kept = [self._incumbent]
        return list(map(self._build_ranges, kept)), cutoff

    def _dive(
        self, lp: LinearProgram, segments: Ints, cutoff: float
    ) -> Iterator[tuple[Ints, HullOptimum, Ints | None]]:
        """Yield each node of a dive, its optimum, and the sibling node: None once flows are physical.

        Depth-first descent finds low cutoffs early, and keeps the basis close.
        """
        while (kept := self._pool.prune(segments, _relax(cutoff))) is not None:
            if (optimum := self._hull.solve(lp, kept, _relax(cutoff))) is None:
                return
            self._pool.add(optimum)
            if optimum.cost > _relax(cutoff):
                return
            if not optimum.violations.any():
                yield kept, optimum, None
                return
            segments, sibling = self._branch(kept, optimum)
            yield kept, optimum, sibling

    def _branch(self, segments: Ints, optimum: HullOptimum) -> tuple[Ints, Ints]:
        """Split the most violated link at the breakpoint nearest its flow, whose side comes first."""
        link, worst = self._link[segments], int(np.argmax(optimum.violations))
        candidates, flow_mw = segments[link == worst], optimum.flow_mw[worst]
        gaps_mw = (self._end_mw[candidates[:-1]], self._start_mw[candidates[1:]])
        split = candidates[1 + np.argmin(np.abs(np.clip(flow_mw, *gaps_mw) - flow_mw))]
        below, above = (segments[(link != worst) | side] for side in (segments < split, segments >= split))
        return (above, below) if flow_mw > self._start_mw[split] else (below, above)

    def _find_nearby_segments(self, optimum: HullOptimum) -> Ints:
        """Return the segments within a MW of each flow."""
        flow_mw = optimum.flow_mw[self._link]
        return np.flatnonzero((self._start_mw - 1 <= flow_mw) & (flow_mw <= self._end_mw + 1))

    def _build_ranges(self, segments: Ints) -> SegmentRanges:
        ranges, owners = self._full_ranges, self._link[segments]
        for index, link in enumerate(self._points.links.tolist()):
            numbers = self._points.segment_number[segments[owners == index]].tolist()
            ranges = replace_range(ranges, link, numbers[0], numbers[-1])
        return ranges


def _relax(cutoff: float) -> float:
    return cutoff + compute_pruning_tolerance(cutoff)
