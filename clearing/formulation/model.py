"""One interval's whole linear program, assembled from its constraint families."""

import weakref
from collections.abc import Mapping

import numpy as np

from nemclear.clearing.case import Case, Penalties
from nemclear.clearing.formulation import deliverability, energy, fcas, market_links
from nemclear.clearing.formulation.arrays import SERVICE_NAMES, OfferArrays, UnitArrays
from nemclear.clearing.formulation.bands import Bands, define_band_constraints
from nemclear.clearing.formulation.builder import ModelBuilder
from nemclear.clearing.formulation.disjunctions import Disjunctions, define_battery_direction
from nemclear.clearing.formulation.fast_start import define_profile_constraints
from nemclear.clearing.formulation.generic import define_generic_constraints
from nemclear.clearing.formulation.interconnectors import Network, define_flows, define_ratings
from nemclear.clearing.formulation.regions import Regions, define_energy_balance, define_service_totals
from nemclear.clearing.formulation.reserve_demand import ReserveDemand
from nemclear.clearing.formulation.reserve_reach import ReserveReach
from nemclear.clearing.formulation.reserve_supply import ReserveSupply
from nemclear.clearing.formulation.structure import Domain, Slots, assign_slots
from nemclear.clearing.formulation.trapeziums import Trapeziums
from nemclear.clearing.lp.solver import Labels, RowBlock
from nemclear.clearing.lp.vectors import Floats, Ints, Mask, build_inverse_index, join_indices
from nemclear.ordc.settings import ReserveSettings

# The families that a unit's `TargetRange` rests on, and those that bound its raise FCAS.
_OFFER_RANGE_FAMILIES = ("offer", "availability", "forecast")
_UNIT_RANGE_FAMILIES = ("ramp_up", "ramp_down")
_RAISE_FAMILIES = ("fcas_availability", "enablement_max")
_KEPT_SHARE_BETWEEN_INTERVALS = 0.6


class DispatchModel:
    """`case` holds only a model's inputs, and `step_counts` the most curve steps that each region may have.

    Attributes such as `target` are columns of `linear`. `unit_blocks` are the families on single units.
    """

    def __init__(self, case: Case, step_counts: Mapping[str, int]) -> None:
        self.case, self.units = case, UnitArrays(case)
        self.offers = offers = OfferArrays(case, self.units)
        self.trapeziums = Trapeziums(offers, case.hours)
        self.ramps = energy.Ramps(offers, case.hours, case.rules.ramp_limits)
        self.network = Network(case.interconnectors, self.units.region_index)
        self.links = market_links.MarketLinks(self.network)
        reach = case.reserve and ReserveReach(
            offers, self.trapeziums, self.ramps, case.reserve, case.interval_minutes
        )
        counts = np.array([step_counts[region.id] for region in case.regions])
        slots = assign_slots(case, offers, self.network.segment_counts, counts)
        builder = ModelBuilder(slots, self._build_labels())

        upper_mw = np.where(offers.is_energy | self.trapeziums.is_eligible, np.inf, 0)
        if reach:
            upper_mw[offers.is_reserve] = reach.max_paid_mw[offers.unit[offers.is_reserve]]
        self.is_eligible: Mask = upper_mw > 0
        self.bands = Bands(builder, offers, self.is_eligible)
        self.target = builder.add_variable("target", Domain.OFFERS, np.arange(len(offers)), 0, upper_mw)
        self.regions = Regions(builder, case, offers, slots)
        multiples = case.rules.penalties
        penalty = multiples.model_copy(update={name: value * case.price_cap for name, value in multiples})
        self._define_unit_constraints(builder, penalty)
        self.unit_blocks = list(builder.blocks)
        flow_limits = self._define_system_constraints(builder, slots, penalty)

        span = energy.TargetRange(offers, self.ramps)
        families, self.reserve = [define_battery_direction(builder, offers, span)], None
        if reach and case.reserve:
            self.reserve = ReserveModel(self, builder, slots, reach, span, case.reserve, counts, flow_limits)
            families += self.reserve.disjunctions
        unbounded_columns = self.reserve.supply.undeployed_decline if self.reserve else np.arange(0)
        self.disjunctions = Disjunctions(builder, families, self._list_range_violations(), unbounded_columns)
        self.linear, self.keys = builder.build()
        self.disjunctions.model = self.linear

    def start_from(self, other: "DispatchModel") -> None:
        """Start the first solve from the last basis of `other`, if both come from one compiled structure."""
        if self.keys.compiled is other.keys.compiled and (basis := other.linear.get_basis()):
            rows, columns = (
                build_inverse_index(old, max(old.max(), new.max()) + 2)[new]
                for old, new in ((other.keys.rows, self.keys.rows), (other.keys.columns, self.keys.columns))
            )
            basis = basis.take(rows, np.where(self.keys.columns < 0, -1, columns))
            self.linear.restart_from(basis._replace(kept_share=_KEPT_SHARE_BETWEEN_INTERVALS))

    def _build_labels(self) -> dict[Domain, tuple[Labels, Labels | None]]:
        regions, links, constraints, directions, sides, services = (
            np.array(names, dtype=object)
            for names in (
                list(self.units.region_index),
                self.network.ids,
                [constraint.id for constraint in self.case.constraints],
                self.links.ids,
                self.links.directions,
                SERVICE_NAMES,
            )
        )
        offers = self.units.ids[self.offers.unit], self.offers.labels
        return (
            {domain: (constraints, None) for domain in Domain if "CONSTRAINTS" in domain.name}
            | {domain: offers for domain in Domain if "OFFERS" in domain.name}
            | dict.fromkeys((Domain.UNITS, Domain.BATTERIES), (self.units.ids, None))
            | {
                Domain.REGIONS: (regions, None),
                Domain.TOTALS: (np.tile(regions, services.size), services.repeat(regions.size)),
                Domain.LINKS: (links, None),
                Domain.LINK_DIRECTIONS: (directions, sides),
            }
        )

    def _define_unit_constraints(self, builder: ModelBuilder, penalty: Penalties) -> None:
        offers, trapeziums, hours = self.offers, self.trapeziums, self.case.hours
        define_band_constraints(builder, offers, self.is_eligible, self.target, penalty)
        energy.define_availability_constraints(builder, offers, penalty)
        energy.define_fixed_loading(builder, offers, penalty)
        self.ramp = energy.define_ramp_constraints(builder, offers, self.ramps, penalty)
        self.joint_ramp = fcas.define_joint_ramp_constraints(
            builder, offers, trapeziums, hours, penalty, self.case.rules.ramp_limits
        )
        self.profile = define_profile_constraints(builder, offers, penalty)
        if trapeziums.is_eligible.any():
            fcas.define_fcas_availability(builder, offers, trapeziums, penalty)
            fcas.define_trapezium_constraints(builder, offers, trapeziums, penalty)
            fcas.define_battery_regulation_constraints(builder, offers, trapeziums, hours, penalty)

    def _define_system_constraints(
        self, builder: ModelBuilder, slots: Slots, penalty: Penalties
    ) -> list[deliverability.FlowLimit]:
        """Return the limits on flows alone."""
        case, network, links = self.case, self.network, self.links
        define_flows(builder, network)
        self.balance = define_energy_balance(builder, self.regions, network, penalty)
        assert self.balance.deficit is not None and self.balance.excess is not None
        self.shortfall, self.surplus = self.balance.deficit, self.balance.excess
        self.totals = define_service_totals(builder, self.regions)
        self.constraints = define_generic_constraints(builder, case, slots, penalty)
        flow_limits = [
            *define_ratings(builder, network, penalty),
            market_links.define_link_availability(builder, links, penalty),
        ]
        market_links.define_link_bands(builder, links, penalty)
        if case.rules.ramp_limits and links.links:
            market_links.define_link_ramp_constraints(builder, links, case.hours, penalty)
        return flow_limits

    def _list_range_violations(self) -> tuple[Ints, Ints]:
        """Return the slack columns that can take a unit outside its hulls, and each one's unit."""
        is_exclusive = self.case.reserve and self.case.reserve.exclusive_of_fcas
        offer_families = _OFFER_RANGE_FAMILIES + (_RAISE_FAMILIES if is_exclusive else ())
        blocks = [block for block in self.unit_blocks if block.name in offer_families + _UNIT_RANGE_FAMILIES]
        units = (
            self.offers.unit[block.indices] if block.name in offer_families else block.indices
            for block in blocks
        )
        return join_indices(block.slacks[0] for block in blocks), join_indices(units)


class ReserveModel:
    """The operating reserve market's part of the program: its `rows`, and the indices of its `offers`."""

    def __init__(
        self,
        model: DispatchModel,
        builder: ModelBuilder,
        slots: Slots,
        reach: ReserveReach,
        span: energy.TargetRange,
        settings: ReserveSettings,
        step_counts: Ints,
        flow_limits: list[deliverability.FlowLimit],
    ) -> None:
        # A reference cycle would keep each interval's matrices until a full garbage collection.
        self._model: DispatchModel = weakref.proxy(model)
        self.reach = reach
        self.is_shared = is_shared = settings.interconnector_sharing
        first_block = len(builder.blocks)
        self.offers: Ints = np.flatnonzero(model.offers.is_reserve)
        self.supply = supply = ReserveSupply(builder, model.offers, reach, span)
        self.demand = ReserveDemand(builder, step_counts, model.case, is_shared)
        self.capability = supply.define_capability_constraints()
        self.reach_limit = supply.define_reach_constraints()
        supply.define_decline_constraints()
        self.deployed_constraints = deliverability.define_deployed_constraints(
            builder, model.constraints, slots, is_shared
        )
        self.deployed: list[RowBlock] = [
            *deliverability.define_deployed_flow_limits(builder, flow_limits if is_shared else []),
            *self.deployed_constraints,
        ]
        self.disjunctions = [
            *supply.define_disjunctions(model.trapeziums, model.ramps, settings.exclusive_of_fcas),
            self.demand.export_disjunction,
        ]
        self.rows = join_indices(block.rows for block in builder.blocks[first_block:])

    def is_free(self, row_duals: Floats) -> bool:
        """Return whether these duals put no price on any region's reserve."""
        blocks = self.demand.balance, self.demand.floor, self.demand.export, self.demand.own_ramp
        return np.allclose(row_duals[join_indices(block.rows for block in blocks)], 0)

    def compute_decline_mw(self, target_mw: Floats) -> Floats:
        """Return each unit's forced decline, max(0, E − K), at these offer targets."""
        return self.reach.compute_decline_mw(self._model.offers.compute_position_mw(target_mw))

    def compute_payable_mw(self, target_mw: Floats, cap_mw: Floats) -> Floats:
        """Return the paid reserve that each unit could give at these targets, up to `cap_mw`."""
        disjunctions = self._model.disjunctions
        max_mw = np.minimum(
            self.reach.compute_headroom_mw(self._model.offers.compute_position_mw(target_mw)), cap_mw
        )
        return disjunctions.limit_reserve_mw(
            self._expand_targets(target_mw), max_mw, disjunctions.bounds_reserve
        )

    def compute_physical_rise_mw(self, target_mw: Floats, reach_mw: Floats) -> Floats:
        """Return the supply that each unit could add after its forced decline, whatever reserve it offers."""
        disjunctions, position_mw = (
            self._model.disjunctions,
            self._model.offers.compute_position_mw(target_mw),
        )
        rise_mw, is_physical = self.reach.rise_mw, disjunctions.bounds_reserve & disjunctions.includes_unpaid
        max_mw = np.minimum(self.reach.compute_headroom_mw(position_mw, rise_mw), reach_mw)
        # A decline that the netted forecast rise reverses needs no ramping.
        reversed_mw = np.minimum(self.reach.compute_decline_mw(position_mw), rise_mw)
        return (
            disjunctions.limit_reserve_mw(self._expand_targets(target_mw), max_mw, is_physical, rise_mw)
            + reversed_mw
        )

    def _expand_targets(self, target_mw: Floats) -> Floats:
        """Return a value for every column: the energy and FCAS targets, and otherwise zero."""
        x = np.zeros(self._model.linear.program.cost.size)
        x[self._model.target] = np.where(self._model.offers.is_reserve, 0, target_mw)
        return x
