"""A market's structure: a slot for every unit, offer, band and constraint that its recent cases have had.

CVXPY compiles the model over these slots. Everything else is a parameter, so a rebid needs no new compile,
and nor does a unit or a constraint that leaves and returns. A case uses only the slots that it fills.
"""

from collections.abc import Sequence
from enum import Enum, auto
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, SERVICES, Case
from nemclear.clearing.case.offers import MAX_BANDS
from nemclear.clearing.formulation.arrays import SERVICE_INDEX, OfferArrays, OfferLayout
from nemclear.clearing.lp.vectors import (
    Floats,
    Ints,
    Mask,
    Matrix,
    build_aggregator,
    build_inverse_index,
    build_matrix,
    build_owner_index,
    build_selector,
    concatenate_lists,
    look_up_indices,
    pack_floats,
)

# HiGHS takes a factor this small for zero, so everything else must too.
_MIN_FACTOR = 1e-9
# Slots for curve steps come in multiples of this, so that a longer curve seldom needs a new compile.
_STEP_MULTIPLE = 256
_MAX_CACHED_STRUCTURES = 8
# A structure starts afresh once it has this many times a case's units or constraints, and a hundred more.
_MAX_GROWTH = 1.5
_NO_OFFER, _UNPRICED, _PRICED = 0, 1, 2
_FCAS_SERVICES = [SERVICE_INDEX[name] for name in SERVICES if name not in (ENERGY, OPERATING_RESERVE)]
_get_definition = itemgetter("sense", "unit_factors", "region_factors", "flow_factors")


class Domain(Enum):
    """What a variable has an element for, or a constraint family a row for."""

    REGIONS = auto()
    TOTALS = auto()
    STEPS = auto()
    UNITS = auto()
    BATTERIES = auto()
    OFFERS = auto()
    ENERGY_OFFERS = auto()
    PRICED_SERVICE_OFFERS = auto()
    FCAS_OFFERS = auto()
    BANDS = auto()
    LINKS = auto()
    SEGMENTS = auto()
    LINK_DIRECTIONS = auto()
    LINK_BANDS = auto()
    UPPER_CONSTRAINTS = auto()
    LOWER_CONSTRAINTS = auto()
    EQUALITY_CONSTRAINTS = auto()
    DEPLOYED_UPPER_CONSTRAINTS = auto()
    DEPLOYED_LOWER_CONSTRAINTS = auto()


class Topology(NamedTuple):
    """The regions' ids, and each link's id, from region, to region and whether it is a market link."""

    regions: tuple[str, ...]
    links: tuple[tuple[str, str, str, bool], ...]


class Contents(NamedTuple):
    """What needs slots. `offers` is indexed by unit, service and side, and `constraints` by id."""

    units: list[tuple[str, str, str]]
    offers: Ints
    constraints: dict[str, Any]
    segment_counts: Ints
    step_counts: Ints


class Slots(NamedTuple):
    """For each domain, the slot of each of a case's elements. A subset's are indexed like its parent's."""

    structure: "Structure"
    by_domain: dict[Domain, Ints]
    constraints: Ints


_structures: dict[Topology, "Structure"] = {}


def assign_slots(case: Case, offers: OfferArrays, segment_counts: Ints, step_counts: Ints) -> Slots:
    """Return the case's slots in the cached structure of its topology, after extending that if it must be."""
    links = tuple(
        (link.id, link.from_region, link.to_region, link.is_market_link) for link in case.interconnectors
    )
    topology = Topology(tuple(region.id for region in case.regions), links)
    table = np.full((len(offers.units), len(SERVICES), 2), _NO_OFFER)
    table[offers.unit, offers.service, offers.load_side * 1] = np.where(offers.is_priced, _PRICED, _UNPRICED)
    definitions = {row.id: _get_definition(row.__dict__) for row in case.constraints}
    contents = Contents(offers.units.keys, table, definitions, segment_counts, step_counts)
    structure = _structures.pop(topology, None)
    if structure is None or (slots := structure.find_slots(contents, offers)) is None:
        is_scheduled = np.isinf(offers.units.forecast_mw)
        merged = _merge_contents(contents, structure.contents if structure else None, is_scheduled)
        structure = Structure(topology, merged)
        slots = structure.find_slots(contents, offers)
    _structures[topology] = structure
    for oldest in list(_structures)[:-_MAX_CACHED_STRUCTURES]:
        _structures.pop(oldest, None)
    assert slots
    return slots


def _merge_contents(new: Contents, old: Contents | None, is_scheduled: Mask) -> Contents:
    # A caller could still change a factor in place, so the structure keeps copies.
    constraints = {
        name: (sense, _copy_factors(by_unit), _copy_factors(by_region), dict(by_link))
        for name, (sense, by_unit, by_region, by_link) in new.constraints.items()
    }
    step_counts = (new.step_counts + _STEP_MULTIPLE - 1) // _STEP_MULTIPLE * _STEP_MULTIPLE
    if (
        old is None
        or len(old.units) > _MAX_GROWTH * len(new.units) + 100
        or len(old.constraints) > _MAX_GROWTH * len(new.constraints) + 100
    ):
        return new._replace(constraints=constraints, step_counts=step_counts)
    units = {key: index for index, key in enumerate(dict.fromkeys([*old.units, *new.units]))}
    table = np.full((len(units), len(SERVICES), 2), _NO_OFFER)
    for contents in (old, new):
        indices = look_up_indices(contents.units, units)
        table[indices] = np.maximum(table[indices], contents.offers)
    if (table[: len(old.units), _FCAS_SERVICES] > old.offers[:, _FCAS_SERVICES]).any():
        _add_fcas_slots(table, indices[is_scheduled], np.array([key[2] for key in new.units])[is_scheduled])
    counts = np.maximum(old.segment_counts, new.segment_counts), np.maximum(old.step_counts, step_counts)
    return Contents(list(units), table, old.constraints | constraints, *counts)


def _add_fcas_slots(table: Ints, units: Ints, kinds: NDArray[np.str_]) -> None:
    """FCAS offers come and go through a day, so give each of `units` all that those of its kind have had."""
    for kind in np.unique(kinds):
        offers = np.ix_(units[kinds == kind], _FCAS_SERVICES)
        table[offers] = table[offers].max(axis=0)


def _copy_factors(by_service: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
    return {service: dict(factors) for service, factors in by_service.items()}


class Structure:
    """Slots for `contents`. `members` lists, for each subset domain, its slots in the parent domain.

    `compiled` belongs to `ModelBuilder`, which keeps here the problem that it last compiled.
    """

    def __init__(self, topology: Topology, contents: Contents) -> None:
        self.topology, self.contents = topology, contents
        self.compiled: Any = None
        self.region_index = {name: index for index, name in enumerate(topology.regions)}
        self._unit_slots = {key: slot for slot, key in enumerate(contents.units)}
        self.unit_region = look_up_indices(map(itemgetter(1), contents.units), self.region_index)
        kinds = np.array([kind for _, _, kind in contents.units], dtype=object)
        self.is_load: Mask = kinds == "load"
        unit, service, side = np.nonzero(contents.offers)
        self.offers = offers = OfferLayout(self.unit_region, self.is_load, unit, service, side > 0)
        self._offer_slots = np.full(contents.offers.shape, -1)
        self._offer_slots[unit, service, side] = np.arange(unit.size)
        is_priced = contents.offers[unit, service, side] == _PRICED
        self.band_offer: Ints = np.flatnonzero(is_priced).repeat(MAX_BANDS)
        self.segment_link: Ints = np.arange(len(topology.links)).repeat(contents.segment_counts)
        self.step_region: Ints = np.arange(len(topology.regions)).repeat(contents.step_counts)
        self.market_links: Ints = np.flatnonzero([is_market_link for *_, is_market_link in topology.links])
        self._constraint_slots = {name: slot for slot, name in enumerate(contents.constraints)}
        self._definitions = list(contents.constraints.values())
        self.constraints = constraints = ConstraintFactors(self, self._definitions)
        is_upper, is_lower = constraints.sense == "<=", constraints.sense == ">="
        subsets = {
            Domain.BATTERIES: kinds == "battery",
            Domain.ENERGY_OFFERS: offers.is_energy,
            Domain.PRICED_SERVICE_OFFERS: is_priced & ~offers.is_energy,
            Domain.FCAS_OFFERS: offers.is_regulation | offers.is_contingency,
            Domain.UPPER_CONSTRAINTS: is_upper,
            Domain.LOWER_CONSTRAINTS: is_lower,
            Domain.EQUALITY_CONSTRAINTS: ~is_upper & ~is_lower,
            Domain.DEPLOYED_UPPER_CONSTRAINTS: constraints.is_deployable & ~is_lower,
            Domain.DEPLOYED_LOWER_CONSTRAINTS: constraints.is_deployable & ~is_upper,
        }
        self.members = {domain: np.flatnonzero(is_member) for domain, is_member in subsets.items()}
        self._ranks = {
            domain: build_inverse_index(self.members[domain], subsets[domain].size) for domain in subsets
        }
        self.sizes = {domain: members.size for domain, members in self.members.items()} | {
            Domain.REGIONS: len(topology.regions),
            Domain.TOTALS: len(SERVICES) * len(topology.regions),
            Domain.STEPS: self.step_region.size,
            Domain.UNITS: kinds.size,
            Domain.OFFERS: unit.size,
            Domain.BANDS: self.band_offer.size,
            Domain.LINKS: len(topology.links),
            Domain.SEGMENTS: self.segment_link.size,
            Domain.LINK_DIRECTIONS: 2 * self.market_links.size,
            Domain.LINK_BANDS: 2 * self.market_links.size * MAX_BANDS,
        }

    def find_slots(self, contents: Contents, offers: OfferArrays) -> Slots | None:
        """Return the slots of `contents`, or None if any is lacking."""
        try:
            units = look_up_indices(contents.units, self._unit_slots)
            constraints = look_up_indices(contents.constraints, self._constraint_slots)
        except KeyError:
            return None
        if (
            (contents.offers > self.contents.offers[units]).any()
            or (contents.segment_counts > self.contents.segment_counts).any()
            or (contents.step_counts > self.contents.step_counts).any()
            or list(contents.constraints.values())
            != [self._definitions[slot] for slot in constraints.tolist()]
        ):
            return None
        offer_slots = self._offer_slots[units[offers.unit], offers.service, offers.load_side * 1]
        slots = {
            Domain.UNITS: units,
            Domain.OFFERS: offer_slots,
            Domain.BANDS: self.band_offer.searchsorted(offer_slots)[offers.band_offer]
            + offers.band_number
            - 1,
            Domain.SEGMENTS: _find_leading_slots(self.segment_link, contents.segment_counts),
            Domain.STEPS: _find_leading_slots(self.step_region, contents.step_counts),
        }
        for domain, ranks in self._ranks.items():
            parent = (
                units
                if domain is Domain.BATTERIES
                else offer_slots
                if "OFFERS" in domain.name
                else constraints
            )
            slots[domain] = ranks[parent]
        return Slots(
            self,
            {domain: np.arange(self.sizes[domain]) for domain in Domain if domain not in slots} | slots,
            constraints,
        )


def _find_leading_slots(owners: Ints, counts: Ints) -> Ints:
    """Return the first `counts[i]` slots of each owner i, where `owners` is each slot's owner, in order."""
    return np.flatnonzero(np.arange(owners.size) - owners.searchsorted(owners) < counts[owners])


class ConstraintFactors:
    """The factors of generic constraints, with a row for each of `definitions`.

    `totals_used` says which services' regional totals each names. A constraint `is_deployable` if it must
    hold with reserve deployed under some settings: it is an equality, or it is over energy and flows alone.
    """

    def __init__(self, structure: Structure, definitions: Sequence[Any]) -> None:
        self._structure, region_count = structure, len(structure.topology.regions)
        senses, by_unit, by_region, by_link = zip(*definitions, strict=True) if definitions else [()] * 4
        self.sense = np.array(senses, dtype=object)
        # A unit's id has a slot for each region and kind that it has had.
        names = {
            name: index
            for index, name in enumerate(dict.fromkeys(key[0] for key in structure.contents.units))
        }
        self._unit_name = look_up_indices((key[0] for key in structure.contents.units), names)
        self._on_names, units_used = _read_service_factors(by_unit, names)
        self._name_count = len(names)
        self._on_regions, self.totals_used = _read_service_factors(by_region, structure.region_index)
        link_index = {link[0]: index for index, link in enumerate(structure.topology.links)}
        rows, columns, values = _read_factors(by_link, link_index)
        self.on_flows = build_matrix(rows, columns, values, (len(senses), len(link_index)))
        self.has_flow: Mask = np.diff(self.on_flows.indptr) > 0
        services_used, energy = units_used | self.totals_used, SERVICE_INDEX[ENERGY]
        self.is_energy_only: Mask = services_used.sum(axis=1) == services_used[:, energy]
        self.is_deployable: Mask = (self.has_flow | services_used[:, energy]) & (
            self.is_energy_only | (self.sense == "=")
        )
        is_service_total = np.arange(len(SERVICES) * region_count) // region_count != energy
        self.on_totals: Matrix = self._on_regions @ build_selector(
            np.arange(is_service_total.size), is_service_total.size, is_service_total
        )

    @cached_property
    def on_targets(self) -> Matrix:
        """A region's energy total is its generation less its dispatched load."""
        offers, region_count = self._structure.offers, len(self._structure.topology.regions)
        by_name = offers.service * self._name_count + self._unit_name[offers.unit]
        supply = offers.is_energy * np.where(offers.consumes, -1.0, 1.0)
        factors: Matrix = self._on_names @ build_aggregator(by_name, self._on_names.shape[1], offers.sign) + (
            self._on_regions
            @ build_aggregator(
                offers.service * region_count + offers.region, self._on_regions.shape[1], supply
            )
        )
        return factors

    @cached_property
    def on_supply(self) -> Matrix:
        """How each row moves for a MW more supply from each unit. A load supplies by consuming less."""
        structure, energy = self._structure, SERVICE_INDEX[ENERGY]
        by_name, signs = energy * self._name_count + self._unit_name, np.where(structure.is_load, -1.0, 1.0)
        by_region = energy * len(structure.topology.regions) + structure.unit_region
        factors: Matrix = self._on_names @ build_aggregator(by_name, self._on_names.shape[1], signs) + (
            self._on_regions @ build_aggregator(by_region, self._on_regions.shape[1])
        )
        return factors


def _read_service_factors(
    rows: Sequence[dict[str, dict[str, float]]], index: dict[str, int]
) -> tuple[Matrix, Mask]:
    """Return a matrix with a column for each service and name, and which services each row names."""
    # A block is one row's factors for one service.
    block_row, block_service = (
        build_owner_index(rows),
        look_up_indices(concatenate_lists(rows), SERVICE_INDEX),
    )
    is_named = np.zeros((len(rows), len(SERVICES)), dtype=bool)
    is_named[block_row, block_service] = True
    blocks, names, values = _read_factors(concatenate_lists(map(dict.values, rows)), index)
    columns, shape = block_service[blocks] * len(index) + names, (len(rows), len(SERVICES) * len(index))
    return build_matrix(block_row[blocks], columns, values, shape), is_named


def _read_factors(rows: Sequence[dict[str, float]], index: dict[str, int]) -> tuple[Ints, Ints, Floats]:
    """Return the row, the index of the name, and the value of each factor that is not negligible."""
    names, values = (
        look_up_indices(concatenate_lists(rows), index),
        pack_floats(concatenate_lists(map(dict.values, rows))),
    )
    kept = np.flatnonzero(np.abs(values) > _MIN_FACTOR)
    return build_owner_index(rows)[kept], names[kept], values[kept]
