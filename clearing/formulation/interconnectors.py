"""Flows, their limits, and losses as segments that fill outward from zero flow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nemclear.clearing.case import Interconnector, LinkOffer, Penalties
from nemclear.clearing.formulation.builder import ModelBuilder
from nemclear.clearing.formulation.deliverability import FlowLimit
from nemclear.clearing.formulation.structure import Domain
from nemclear.clearing.lp.solver import Sense
from nemclear.clearing.lp.vectors import (
    Floats,
    Ints,
    build_aggregator,
    look_up_indices,
    pack_floats,
    to_floats,
)

NO_OFFER = LinkOffer()


class _Segments(NamedTuple):
    """One interconnector's segments, and what a MW on each takes from its two regions."""

    edges_mw: Floats
    slope: Floats
    from_region_mw: Floats
    to_region_mw: Floats
    idle_loss_mw: float


class Network:
    """A segment below zero flow runs from minus its width to zero, so flow is the sum of segments.

    `flow` and `segments` are columns, once `define_flows` has added them.
    """

    flow: Ints
    segments: Ints

    def __init__(self, links: Sequence[Interconnector], region_index: dict[str, int]) -> None:
        self.links, self._region_count = links, len(region_index)
        self.ids = [link.id for link in links]
        self.min_mw, self.max_mw = (
            to_floats(link.min_mw for link in links),
            to_floats(link.max_mw for link in links),
        )
        self.from_region = look_up_indices((link.from_region for link in links), region_index)
        self.to_region = look_up_indices((link.to_region for link in links), region_index)
        parts = [_build_segments(link) for link in links]
        self.edges_mw = [part.edges_mw for part in parts]
        self.segment_counts: Ints = np.array([part.slope.size for part in parts], dtype=np.int64)
        self.segment_link: Ints = np.arange(len(links)).repeat(self.segment_counts)
        self.segment_start_mw = _concatenate([part.edges_mw[:-1] for part in parts])
        self.segment_end_mw = _concatenate([part.edges_mw[1:] for part in parts])
        width_mw, self.is_forward = self.segment_end_mw - self.segment_start_mw, self.segment_end_mw > 0
        self.lower_mw = np.where(self.segment_start_mw < 0, -width_mw, 0)
        self.upper_mw = np.where(self.is_forward, width_mw, 0)
        self.slope = _concatenate([part.slope for part in parts])
        self.from_region_mw = _concatenate([part.from_region_mw for part in parts])
        self.to_region_mw = _concatenate([part.to_region_mw for part in parts])
        self.idle_loss_mw = to_floats(part.idle_loss_mw for part in parts)
        share = to_floats(link.losses.from_share if link.losses else 0 for link in links)
        self.idle_exports_mw = self._sum_at_ends(share * self.idle_loss_mw, (1 - share) * self.idle_loss_mw)

    def sum_by_link(self, segment_values: Floats) -> Floats:
        return np.bincount(self.segment_link, segment_values, len(self.ids)).astype(float)

    def compute_loss_mw(self, segments_mw: Floats) -> Floats:
        return self.sum_by_link(self.slope * segments_mw) + self.idle_loss_mw

    def compute_exports_mw(self, segments_mw: Floats) -> Floats:
        """Return each region's net export, with its share of the losses."""
        ends_mw = (
            self.sum_by_link(per_mw * segments_mw) for per_mw in (self.from_region_mw, self.to_region_mw)
        )
        return self._sum_at_ends(*ends_mw) + self.idle_exports_mw

    def compute_imports_mw(self, transfer_mw: Floats) -> Floats:
        """Return each region's net import under these lossless transfers."""
        return self._sum_at_ends(-transfer_mw, transfer_mw)

    def fill_in_order(self, flow_mw: Floats) -> Floats:
        """Return the segments that these flows would physically fill."""
        reached_mw = np.clip(flow_mw[self.segment_link], self.segment_start_mw, self.segment_end_mw)
        filled_mw: Floats = reached_mw - np.clip(0, self.segment_start_mw, self.segment_end_mw)
        return filled_mw

    def _sum_at_ends(self, from_mw: Floats, to_mw: Floats) -> Floats:
        regions = np.append(self.from_region, self.to_region)
        return np.bincount(regions, np.append(from_mw, to_mw), self._region_count).astype(float)


def define_flows(builder: ModelBuilder, network: Network) -> None:
    """Flow = the sum of its segments."""
    links, segments = np.arange(len(network.ids)), np.arange(network.slope.size)
    network.flow = builder.add_variable("flow", Domain.LINKS, links, -np.inf, np.inf)
    network.segments = builder.add_variable(
        "segment", Domain.SEGMENTS, segments, network.lower_mw, network.upper_mw
    )
    builder.add_constraint(
        "segments",
        Domain.LINKS,
        links,
        lambda v: v.flow - build_aggregator(v.structure.segment_link, v.flow.size) @ v.segment,
        "=",
        0,
        defines=network.flow,
    )


def define_ratings(builder: ModelBuilder, network: Network, penalty: Penalties) -> list[FlowLimit]:
    """Flow lies within the interconnector's rating."""
    ratings: tuple[tuple[str, Sense, Floats], ...] = (
        ("flow_max", "<=", network.max_mw),
        ("flow_min", ">=", network.min_mw),
    )
    return [
        FlowLimit(
            builder.add_constraint(
                name, Domain.LINKS, np.arange(mw.size), lambda v: v.flow, sense, mw, penalty.interconnector
            ),
            Domain.LINKS,
            lambda v, flow: flow,
            mw,
        )
        for name, sense, mw in ratings
    ]


def _build_segments(link: Interconnector) -> _Segments:
    if link.losses is None:
        edges_mw = np.array([-np.inf, 0, np.inf] if link.is_market_link else [-np.inf, np.inf])
        slope, idle_loss_mw, share = np.zeros(edges_mw.size - 1), 0.0, 0.0
    else:
        curve, share = link.losses, link.losses.from_share
        flow_mw, loss_mw = pack_floats(curve.flow_mw), pack_floats(curve.loss_mw)
        given_slope, inner_mw = (loss_mw[1:] - loss_mw[:-1]) / (flow_mw[1:] - flow_mw[:-1]), flow_mw[1:-1]
        # The end segments reach past the rating, so that the rating is what binds.
        ends_mw = [min(flow_mw[0], link.min_mw - 1, 0), max(flow_mw[-1], link.max_mw + 1, 0)]
        edges_mw = pack_floats(sorted({*curve.flow_mw[1:-1], *ends_mw, 0}))
        slope = given_slope[inner_mw.searchsorted(edges_mw[:-1], side="right")]
        at_zero = inner_mw.searchsorted(0, side="right")
        idle_loss_mw = loss_mw[at_zero] - given_slope[at_zero] * flow_mw[at_zero]
    # A MW more on a segment takes 1 + share·slope from one region, and −1 + (1 − share)·slope from the other.
    if not link.is_market_link:
        return _Segments(edges_mw, slope, 1 + share * slope, -1 + (1 - share) * slope, idle_loss_mw)
    # A market link's sender supplies (flow + loss) × its loss factor, and the receiver gets flow × its own.
    forward, reverse = link.forward_offer or NO_OFFER, link.reverse_offer or NO_OFFER
    sends = edges_mw[1:] > 0
    from_mw = np.where(sends, (1 + slope) * forward.sending_loss_factor, reverse.receiving_loss_factor)
    to_mw = np.where(sends, -forward.receiving_loss_factor, (slope - 1) * reverse.sending_loss_factor)
    return _Segments(edges_mw, slope, from_mw, to_mw, idle_loss_mw)


def _concatenate(arrays: list[Floats]) -> Floats:
    return np.concatenate([np.zeros(0), *arrays])
