"""Market links such as Basslink: each direction offers priced bands."""

import cvxpy as cp
import numpy as np

from nemclear.clearing.case import Penalties
from nemclear.clearing.case.offers import MAX_BANDS
from nemclear.clearing.formulation.builder import Coefficients, ModelBuilder
from nemclear.clearing.formulation.deliverability import FlowLimit
from nemclear.clearing.formulation.energy import compute_ramp_reach_mw
from nemclear.clearing.formulation.interconnectors import NO_OFFER, Network
from nemclear.clearing.formulation.structure import Domain
from nemclear.clearing.formulation.variables import Variables, scale_elements
from nemclear.clearing.lp.vectors import Floats, Ints, build_aggregator, build_selector, to_floats

_DIRECTIONS = Domain.LINK_DIRECTIONS


class MarketLinks:
    """One element for each direction: every market link's forward offer, then every one's reverse offer.

    `indices` are the links' in the network. `band_columns` is set by `define_link_bands`.
    """

    band_columns: Ints

    def __init__(self, network: Network) -> None:
        self.network = network
        self.indices: Ints = np.flatnonzero([link.is_market_link for link in network.links])
        self.links = [network.links[index] for index in self.indices.tolist()]
        self.offers = [link.forward_offer or NO_OFFER for link in self.links]
        self.offers += [link.reverse_offer or NO_OFFER for link in self.links]
        self.ids = [link.id for link in self.links] * 2
        self.directions = ["forward"] * len(self.links) + ["reverse"] * len(self.links)
        self.available_mw = to_floats(min(offer.available_mw, sum(offer.mw)) for offer in self.offers)
        self.bands = [
            (direction, number, price, mw)
            for direction, offer in enumerate(self.offers)
            for number, (price, mw) in enumerate(zip(offer.prices, offer.mw, strict=True), start=1)
            if mw > 0
        ]

    def read_rates(self, field: str) -> list[Floats]:
        """Return a ramp rate of the forward offers, and of the reverse offers."""
        return list(to_floats((getattr(offer, field) for offer in self.offers), np.inf).reshape(2, -1))


def define_link_availability(builder: ModelBuilder, links: MarketLinks, penalty: Penalties) -> FlowLimit:
    """Each direction's flow is at most its availability."""
    block = builder.add_constraint(
        "link_availability",
        _DIRECTIONS,
        np.arange(len(links.offers)),
        lambda v: v.directed @ v.flow,
        "<=",
        links.available_mw,
        penalty.link_availability,
    )
    return FlowLimit(block, _DIRECTIONS, lambda v, flow: v.directed @ flow, links.available_mw)


def define_link_bands(builder: ModelBuilder, links: MarketLinks, penalty: Penalties) -> None:
    """Each direction's flow is the sum of its bands."""
    direction, number, price, mw = np.array(links.bands, dtype=float).reshape(-1, 4).T
    slots = (direction * MAX_BANDS + number - 1).astype(np.int64)
    links.band_columns = builder.add_variable("link_band", Domain.LINK_BANDS, slots, 0, mw, price)
    builder.add_constraint(
        "link_offer",
        _DIRECTIONS,
        np.arange(len(links.offers)),
        _subtract_bands,
        "=",
        0,
        penalty.link_offer,
        parameters={"is_forward": Coefficients(Domain.SEGMENTS, links.network.is_forward.astype(float))},
    )


def _subtract_bands(v: Variables, is_forward: cp.Parameter) -> cp.Expression:
    """Forward flow is the forward segments, and reverse flow is those less the signed flow."""
    links, count = v.structure.market_links, v.structure.market_links.size
    segment_sums = build_aggregator(v.structure.segment_link, v.flow.size)[np.tile(links, 2)]
    is_reverse = build_selector(np.arange(2 * count), 2 * count, np.repeat([0, 1], count))
    band_sums = build_aggregator(np.arange(2 * count).repeat(MAX_BANDS), 2 * count)
    difference: cp.Expression = (
        segment_sums @ scale_elements(is_forward, v.segment)
        - (is_reverse @ segment_sums) @ v.segment
        - band_sums @ v.link_band
    )
    return difference


def define_link_ramp_constraints(
    builder: ModelBuilder, links: MarketLinks, hours: float, penalty: Penalties
) -> None:
    """Signed flow stays within one interval's ramp."""
    initial_mw = to_floats(link.initial_mw for link in links.links)
    forward_up, reverse_up = links.read_rates("ramp_up_mw_per_hour")
    forward_down, reverse_down = links.read_rates("ramp_down_mw_per_hour")
    ceiling_mw = initial_mw + compute_ramp_reach_mw(initial_mw, reverse_down, forward_up, hours)
    floor_mw = initial_mw - compute_ramp_reach_mw(-initial_mw, forward_down, reverse_up, hours)
    builder.add_constraint(
        "link_ramp_up", Domain.LINKS, links.indices, lambda v: v.flow, "<=", ceiling_mw, penalty.link_ramp
    )
    builder.add_constraint(
        "link_ramp_down", Domain.LINKS, links.indices, lambda v: v.flow, ">=", floor_mw, penalty.link_ramp
    )
