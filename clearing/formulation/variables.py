"""A structure's CVXPY variables, and the SciPy matrices that several constraint families apply to them."""

from functools import cached_property

import cvxpy as cp
import numpy as np

from nemclear.clearing.formulation.structure import Domain, Structure
from nemclear.clearing.lp.vectors import Ints, Matrix, build_aggregator, build_selector, look_up_indices


class Variables:
    """Every variable is in MW, and has an element for each slot of its domain."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.offers, sizes = structure, structure.offers, structure.sizes
        self.target = cp.Variable(sizes[Domain.OFFERS], name="target")
        self.band = cp.Variable(sizes[Domain.BANDS], name="band")
        self.total = cp.Variable(sizes[Domain.TOTALS], name="total")
        self.shortfall = cp.Variable(sizes[Domain.REGIONS], name="shortfall")
        self.surplus = cp.Variable(sizes[Domain.REGIONS], name="surplus")
        self.flow = cp.Variable(sizes[Domain.LINKS], name="flow")
        self.segment = cp.Variable(sizes[Domain.SEGMENTS], name="segment")
        self.link_band = cp.Variable(sizes[Domain.LINK_BANDS], name="link_band")
        self.curve_step = cp.Variable(sizes[Domain.STEPS], name="curve_step")
        self.uncovered_ramp = cp.Variable(sizes[Domain.REGIONS], name="uncovered_ramp")
        self.waived_ramp = cp.Variable(sizes[Domain.REGIONS], name="waived_ramp")
        self.reserve_transfer = cp.Variable(sizes[Domain.LINKS], name="reserve_transfer")
        self.unpaid = cp.Variable(sizes[Domain.UNITS], name="unpaid")
        self.decline = cp.Variable(sizes[Domain.UNITS], name="decline")
        self.undeployed_decline = cp.Variable(sizes[Domain.UNITS], name="undeployed_decline")

    def get_members(self, domain: Domain) -> Ints:
        """Return the slots of `domain` in its parent domain, or all of them if it has no parent."""
        return self.structure.members.get(domain, np.arange(self.structure.sizes[domain]))

    def select_targets(self, domain: Domain) -> cp.Expression:
        targets: cp.Expression = build_selector(self.get_members(domain), self.target.size) @ self.target
        return targets

    def sum_by_region(self, regions: Ints) -> Matrix:
        """Return the matrix that adds element i of a vector to region `regions[i]`."""
        return build_aggregator(regions, len(self.structure.topology.regions))

    @cached_property
    def position(self) -> Matrix:
        """From targets to each unit's position E."""
        return self.offers.build_unit_totals(self.offers.is_energy)

    @cached_property
    def generation(self) -> Matrix:
        """From targets to each unit's main energy target G, which is a load's consumption."""
        return self.offers.build_unit_totals(self.offers.is_main)

    @cached_property
    def charging(self) -> Matrix:
        """From targets to each battery's charging L, which is positive."""
        return -self.offers.build_unit_totals(self.offers.is_charging)

    @cached_property
    def reserve(self) -> Matrix:
        """From targets to each unit's paid reserve R."""
        return self.offers.build_unit_totals(self.offers.is_reserve)

    @cached_property
    def link_ends(self) -> tuple[Ints, Ints]:
        """Each link's from region, and its to region."""
        links, index = self.structure.topology.links, self.structure.region_index
        return look_up_indices((link[1] for link in links), index), look_up_indices(
            (link[2] for link in links), index
        )

    @cached_property
    def imports(self) -> Matrix:
        """From flows to each region's net import, without losses."""
        imports: Matrix = self.sum_by_region(self.link_ends[1]) - self.sum_by_region(self.link_ends[0])
        return imports

    @cached_property
    def directed(self) -> Matrix:
        """From flows to each market link's forward flow, and then each one's reverse flow."""
        links = self.structure.market_links
        return build_selector(np.tile(links, 2), self.flow.size, np.repeat([1, -1], links.size))


def scale_elements(factors: cp.Parameter, vector: cp.Expression) -> cp.Expression:
    """Return the elementwise product. `cp.multiply` compiles in time and memory quadratic in the length."""
    product: cp.Expression = cp.diag(factors) @ vector
    return product
