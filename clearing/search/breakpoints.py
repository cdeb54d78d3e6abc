"""Every curved link's breakpoints, end to end, and what a flow at each adds to the program."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nemclear.clearing.formulation.interconnectors import Network
from nemclear.clearing.formulation.model import DispatchModel
from nemclear.clearing.lp.linear_program import LinearProgram
from nemclear.clearing.lp.vectors import Floats, Ints, build_inverse_index, get_entry_rows

# Breakpoints become coefficients, so a link that reaches further keeps its segments.
_MAX_FLOW_MW = 1e5


def find_curved_links(network: Network) -> Ints:
    return np.flatnonzero([mw.size > 2 and max(-mw[0], mw[-1]) <= _MAX_FLOW_MW for mw in network.edges_mw])


class Rating(NamedTuple):
    """A soft row on one flow alone: its slack ≥ `per_mw` × (flow − `mw`). A floor's `per_mw` is negative."""

    link: int
    mw: float
    per_mw: float
    slack: int
    row: int
    is_row_upper: bool


def find_ratings(model: DispatchModel, links: Ints, lp: LinearProgram) -> tuple[Rating, ...]:
    """Return the tightest soft ceiling and floor on the flow of each of `links`."""
    by_row, flows = model.linear.matrix_by_row, model.network.flow[links]
    link_of_column = build_inverse_index(flows, lp.cost.size)
    is_slack = build_inverse_index(model.linear.slack_columns, lp.cost.size) >= 0
    # An inequality has one slack, and an equality two.
    candidates = np.unique(lp.matrix[:, flows].indices)
    candidates = candidates[np.diff(by_row.indptr)[candidates] <= 3]
    entries = by_row[candidates]
    owners, is_slack_entry = get_entry_rows(entries), is_slack[entries.indices]
    is_singleton = (np.bincount(owners, ~is_slack_entry, candidates.size) == 1)[owners]
    row_links, factors = np.zeros(candidates.size, dtype=np.int64), np.ones(candidates.size)
    terms, slack_entries = is_singleton & ~is_slack_entry, is_singleton & is_slack_entry
    row_links[owners[terms]], factors[owners[terms]] = (
        link_of_column[entries.indices[terms]],
        entries.data[terms],
    )

    owners, slacks, signs = owners[slack_entries], entries.indices[slack_entries], entries.data[slack_entries]
    rows, per_mw = candidates[owners], -factors[owners] / signs
    mw = np.where(signs < 0, lp.row_upper[rows], lp.row_lower[rows]) / factors[owners]
    # A breakpoint would get round a bound on the slack.
    mw = np.where(np.isinf(lp.upper[slacks]), mw, np.inf * np.sign(per_mw))
    loosest_first = np.argsort(-mw * np.sign(per_mw), kind="stable")
    fields = (
        field[loosest_first].tolist() for field in (row_links[owners], mw, per_mw, slacks, rows, signs < 0)
    )
    tightest = {(rating.link, rating.per_mw > 0): rating for rating in map(Rating, *fields)}
    return tuple(rating for rating in tightest.values() if np.isfinite(rating.mw))


class Breakpoints:
    """A rating is a breakpoint too, and those beyond it bear its slack. So no mean of them gets round it.

    `link` counts the curved `links` alone. A segment runs from a breakpoint in `starts` to the next, and
    `segment_number` is its number on its link's loss curve.
    """

    def __init__(self, model: DispatchModel, links: Ints, ratings: tuple[Rating, ...]) -> None:
        self._network, self._ratings, network = model.network, ratings, model.network
        self.links = links
        by_link = [network.edges_mw[link] for link in self.links]
        for link, mw, *_ in ratings:
            if by_link[link][0] < mw < by_link[link][-1] and mw not in by_link[link]:
                by_link[link] = np.insert(by_link[link], by_link[link].searchsorted(mw), mw)
        self.mw: Floats = np.concatenate(by_link)
        self.link: Ints = np.repeat(np.arange(len(by_link)), [mw.size for mw in by_link])
        self.first: Ints = self.link.searchsorted(np.arange(len(by_link)))
        self.starts: Ints = (self.link[1:] == self.link[:-1]).nonzero()[0]
        self.segment_number: Ints = np.concatenate(
            [
                network.edges_mw[link].searchsorted(mw[:-1], "right") - 1
                for link, mw in zip(self.links, by_link, strict=True)
            ]
        )
        self._segments = (
            network.segment_link.searchsorted(self.links)[self.link[self.starts]] + self.segment_number
        )
        self.segment_columns: Ints = network.segments[self._segments]
        # One increasing axis for all links lets `interpolate` make a single call.
        self._axis_shift = 4 * _MAX_FLOW_MW * np.arange(len(by_link))
        self._axis = self.mw + self._axis_shift[self.link]

    def compute_means(self, weights: Floats, values: Floats) -> Floats:
        """Return each link's weighted sum of `values`."""
        return np.add.reduceat(weights * values, self.first)

    def interpolate(self, flow_mw: Floats, values: Floats) -> Floats:
        """Return, for each link, the value between the two breakpoints beside its flow."""
        inside_mw = np.maximum(flow_mw, self.mw[self.first])
        return np.asarray(np.interp(inside_mw + self._axis_shift, self._axis, values))

    def compute_usage_mw(self) -> Floats:
        """Return the loss, plus all of a market link's flow. Only a physical mean has its own flow's."""
        is_market_link = np.array([self._network.links[link].is_market_link for link in self.links])
        loss_mw = self._integrate(self._network.slope[None, self._segments])[0]
        usage_mw: Floats = loss_mw + is_market_link[self.link] * np.abs(self.mw)
        return usage_mw

    def build_columns(self, lp: LinearProgram) -> tuple[Ints, Floats, Floats]:
        """Return the rows that breakpoints are in, each breakpoint's factors in them, and its cost."""
        slacks = np.array([rating.slack for rating in self._ratings], dtype=np.int64)
        violations = np.zeros((slacks.size, self.mw.size))
        for index, (link, mw, per_mw, *_) in enumerate(self._ratings):
            violations[index] = (self.link == link) * np.maximum(per_mw * (self.mw - mw), 0)
        entries = lp.matrix[:, np.append(self.segment_columns, slacks)].tocoo()
        rows, positions = np.unique(entries.coords[0], return_inverse=True)
        factors = np.zeros((rows.size, entries.shape[1]))
        factors[positions, entries.coords[1]] = entries.data
        on_segments, on_slacks = np.hsplit(factors, [self.starts.size])
        return (
            rows.astype(np.int64),
            self._integrate(on_segments) + on_slacks @ violations,
            lp.cost[slacks] @ violations,
        )

    def remove_replaced(self, lp: LinearProgram) -> LinearProgram:
        """Return `lp` without the segments and the ratings, which the breakpoints replace.

        A rating's row would take up the price across a full link, and leave the breakpoints to bound nothing.
        """
        row_lower, row_upper = lp.row_lower.copy(), lp.row_upper.copy()
        row_upper[[rating.row for rating in self._ratings if rating.is_row_upper]] = np.inf
        row_lower[[rating.row for rating in self._ratings if not rating.is_row_upper]] = -np.inf
        return replace(lp, row_lower=row_lower, row_upper=row_upper).with_bounds(self.segment_columns, 0, 0)

    def _integrate(self, per_mw: Floats) -> Floats:
        """Return rates along each segment, summed from zero flow to each breakpoint."""
        steps = np.zeros((len(per_mw), self.mw.size))
        steps[:, self.starts + 1] = per_mw * np.diff(self.mw)[self.starts]
        totals = steps.cumsum(axis=1)
        return np.asarray(totals - totals[:, (self.mw == 0).nonzero()[0][self.link]])
