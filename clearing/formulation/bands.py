"""Price bands: the cost of every offer, and the link from its bands to its target."""

import cvxpy as cp
import numpy as np

from nemclear.clearing.case import Penalties
from nemclear.clearing.formulation.arrays import OfferArrays
from nemclear.clearing.formulation.builder import ModelBuilder
from nemclear.clearing.formulation.structure import Domain
from nemclear.clearing.formulation.variables import Variables
from nemclear.clearing.lp.vectors import Floats, Ints, Mask, build_aggregator


class Bands:
    """The bands of the offers that take part, and their `columns`. A buyer's price is negated."""

    def __init__(self, builder: ModelBuilder, offers: OfferArrays, is_eligible: Mask) -> None:
        kept = np.flatnonzero(is_eligible[offers.band_offer])
        self.offer: Ints = offers.band_offer[kept]
        self.number: Ints = offers.band_number[kept]
        self.mw: Floats = offers.band_mw[kept]
        self.price: Floats = np.where(offers.consumes[self.offer], -1, 1) * offers.band_price[kept]
        self.columns = builder.add_variable("band", Domain.BANDS, kept, 0, self.mw, self.price)


def define_band_constraints(
    builder: ModelBuilder, offers: OfferArrays, is_eligible: Mask, target: Ints, penalty: Penalties
) -> None:
    """A target is the sum of its bands. Only energy can be forced past them."""
    energy = np.flatnonzero(offers.is_energy)
    services = np.flatnonzero(is_eligible & offers.is_priced & ~offers.is_energy)
    builder.add_constraint(
        "offer",
        Domain.ENERGY_OFFERS,
        energy,
        lambda v: _subtract_bands(v, Domain.ENERGY_OFFERS),
        "=",
        0,
        penalty.offer,
        defines=target[energy],
    )
    builder.add_constraint(
        "enablement",
        Domain.PRICED_SERVICE_OFFERS,
        services,
        lambda v: _subtract_bands(v, Domain.PRICED_SERVICE_OFFERS),
        "=",
        0,
        defines=target[services],
    )


def _subtract_bands(v: Variables, domain: Domain) -> cp.Expression:
    band_sums = build_aggregator(v.structure.band_offer, v.target.size)[v.get_members(domain)]
    difference: cp.Expression = v.select_targets(domain) - band_sums @ v.band
    return difference
