"""Regional energy balance and service totals. Their duals are the prices."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, Case, Penalties
from nemclear.clearing.formulation.arrays import SERVICE_INDEX, SERVICE_NAMES, OfferArrays
from nemclear.clearing.formulation.builder import Coefficients, ModelBuilder
from nemclear.clearing.formulation.interconnectors import Network
from nemclear.clearing.formulation.structure import Domain, Slots
from nemclear.clearing.formulation.variables import Variables, scale_elements
from nemclear.clearing.lp.solver import RowBlock
from nemclear.clearing.lp.vectors import Floats, Ints, build_aggregator, build_selector, to_floats


class Regions:
    """`totals` are the columns of each region's enablement of the priced `services`, service by service."""

    def __init__(self, builder: ModelBuilder, case: Case, offers: OfferArrays, slots: Slots) -> None:
        self.ids = [region.id for region in case.regions]
        is_priced = slots.structure.constraints.totals_used[slots.constraints].sum(axis=0) > 0
        is_priced[offers.service] = True
        is_priced[SERVICE_INDEX[OPERATING_RESERVE]] |= case.reserve is not None
        is_priced[SERVICE_INDEX[ENERGY]] = False
        self.services = [SERVICE_NAMES[index] for index in np.flatnonzero(is_priced).tolist()]
        self.total_indices: Ints = np.flatnonzero(is_priced.repeat(len(self.ids)))
        self.totals = builder.add_variable("total", Domain.TOTALS, self.total_indices, -np.inf, np.inf)

    def find_totals(self, service: str) -> Ints:
        """Return the indices into `totals` of each region's total of `service`."""
        indices: Ints = self.services.index(service) * len(self.ids) + np.arange(len(self.ids))
        return indices


def read_demand_mw(case: Case) -> Floats:
    return to_floats(region.demand_mw for region in case.regions)


def define_energy_balance(
    builder: ModelBuilder, regions: Regions, network: Network, penalty: Penalties
) -> RowBlock:
    """Generation − load − exports + shortfall − surplus = demand + idle losses, which each run sets."""
    every_region = np.arange(len(regions.ids))
    surplus = builder.add_variable("surplus", Domain.REGIONS, every_region, 0, np.inf, penalty.surplus)
    shortfall = builder.add_variable("shortfall", Domain.REGIONS, every_region, 0, np.inf, penalty.shortfall)
    balance = builder.add_constraint(
        "balance",
        Domain.REGIONS,
        every_region,
        _state_balance,
        "=",
        0,
        parameters={
            "from_region_mw": Coefficients(Domain.SEGMENTS, network.from_region_mw),
            "to_region_mw": Coefficients(Domain.SEGMENTS, network.to_region_mw),
        },
    )
    builder.blocks[-1] = replace(balance, excess=surplus, deficit=shortfall)
    return builder.blocks[-1]


def _state_balance(v: Variables, from_region_mw: cp.Parameter, to_region_mw: cp.Parameter) -> cp.Expression:
    """The parameters are what a MW on each segment takes from its link's two regions."""
    offers, (source, sink), link = v.offers, v.link_ends, v.structure.segment_link
    supply = build_aggregator(
        offers.region, v.shortfall.size, offers.is_energy * np.where(offers.consumes, -1, 1)
    )
    balance: cp.Expression = supply @ v.target + v.shortfall - v.surplus
    if link.size:
        balance -= v.sum_by_region(source[link]) @ scale_elements(from_region_mw, v.segment)
        balance -= v.sum_by_region(sink[link]) @ scale_elements(to_region_mw, v.segment)
    return balance


def define_service_totals(builder: ModelBuilder, regions: Regions) -> RowBlock:
    """A total's dual is the sum, over the constraints that hold it, of dual times coefficient."""
    return builder.add_constraint(
        "service_total",
        Domain.TOTALS,
        regions.total_indices,
        lambda v: (
            build_aggregator(v.offers.service * v.shortfall.size + v.offers.region, v.total.size) @ v.target
            - v.total
        ),
        "=",
        0,
        defines=regions.totals,
    )


def state_regional_totals(v: Variables, service: str) -> cp.Expression:
    """Return each region's total of `service`."""
    region_count = len(v.structure.topology.regions)
    totals: cp.Expression = (
        build_selector(SERVICE_INDEX[service] * region_count + np.arange(region_count), v.total.size)
        @ v.total
    )
    return totals
