"""A case's units and offers as arrays. An absent limit is infinite."""

from functools import cached_property
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, SERVICES, Case, Offer
from nemclear.clearing.lp.vectors import (
    Floats,
    Ints,
    Mask,
    Matrix,
    build_matrix,
    build_owner_index,
    concatenate_lists,
    look_up_indices,
    pack_floats,
    pack_mask,
)
from nemclear.clearing.settlement.capability import is_fast_start

# A model's dictionary is read several times faster than its attributes.
Fields = dict[str, Any]

SERVICE_NAMES = list(SERVICES)
SERVICE_INDEX = {name: index for index, name in enumerate(SERVICE_NAMES)}
_SERVICE_KINDS = np.array([rule.kind for rule in SERVICES.values()])
_RAISES = np.array([rule.raises for rule in SERVICES.values()])
_OFFER_LABELS = np.array([SERVICE_NAMES, [f"{name}_load" for name in SERVICE_NAMES]], dtype=object)
_DERIVED_OFFER = vars(Offer(service=OPERATING_RESERVE, max_mw=1e12))
_get_corners = itemgetter("enablement_min_mw", "low_breakpoint_mw", "high_breakpoint_mw", "enablement_max_mw")


class UnitArrays:
    """Units in order of id, so that their order in the case cannot pick between equal optima."""

    def __init__(self, case: Case) -> None:
        self.units = sorted(case.units, key=attrgetter("id"))
        self._fields = fields = [unit.__dict__ for unit in self.units]
        self.keys: list[tuple[str, str, str]] = list(map(itemgetter("id", "region", "kind"), fields))
        labels = np.array(self.keys, dtype=object).reshape(-1, 3)
        self.ids, self.kind = labels[:, 0], labels[:, 2]
        self.index = {name: index for index, name in enumerate(self.ids.tolist())}
        self.region_index = {region.id: index for index, region in enumerate(case.regions)}
        self.region: Ints = look_up_indices(labels[:, 1].tolist(), self.region_index)
        self.is_load: Mask = self.kind == "load"
        self.is_battery: Mask = self.kind == "battery"
        self.profiles = {
            index: profile
            for index, unit in enumerate(fields)
            if (profile := unit["fast_start"]) and is_fast_start(profile)
        }
        self.has_profile: Mask = np.zeros(len(fields), dtype=bool)
        self.has_profile[list(self.profiles)] = True
        self.agc_on: Mask = self.read_column("agc_on") > 0
        self.initial_mw = self.read_column("initial_mw")
        self.forecast_mw = self.read_column("forecast_mw", np.inf)
        self.notice_minutes = self.read_column("notice_minutes")
        self.later_availability_mw = self.read_column("later_availability_mw")
        self.agc_min_mw = self._read_telemetry("agc_min_mw", -np.inf)
        self.agc_max_mw = self._read_telemetry("agc_max_mw", np.inf)
        self.scada_up_mw_per_hour = self._read_telemetry("scada_ramp_up_mw_per_hour", np.inf)
        self.scada_down_mw_per_hour = self._read_telemetry("scada_ramp_down_mw_per_hour", np.inf)

    def __len__(self) -> int:
        return len(self.keys)

    def read_column(self, field: str, missing: float = np.nan) -> Floats:
        return _read_column(self._fields, field, missing)

    def _read_telemetry(self, field: str, missing: float) -> Floats:
        """A reading of zero is no reading."""
        return pack_floats([unit[field] or missing for unit in self._fields])


class OfferLayout:
    """Which unit, service and side each offer is for. Its matrices apply to the vector of offer targets.

    A unit's *position* is its energy target as trapeziums see it: a generator's output, a load's consumption,
    or a battery's signed output.
    """

    def __init__(self, unit_region: Ints, is_load: Mask, unit: Ints, service: Ints, load_side: Mask) -> None:
        self.unit_count, self.unit, self.service, self.load_side = is_load.size, unit, service, load_side
        self.region: Ints = unit_region[unit]
        self.is_energy: Mask = (_SERVICE_KINDS == "energy")[service]
        self.is_regulation: Mask = (_SERVICE_KINDS == "regulation")[service]
        self.is_contingency: Mask = (_SERVICE_KINDS == "contingency")[service]
        self.is_reserve: Mask = (_SERVICE_KINDS == "reserve")[service]
        self.raises: Mask = _RAISES[service]
        # A load raises frequency by lowering its position.
        self.moves_up: Mask = self.raises != is_load[unit]
        self.is_charging: Mask = self.is_energy & load_side
        self.is_main: Mask = self.is_energy & ~load_side
        self.sign: Floats = np.where(self.is_charging, -1.0, 1.0)
        self.consumes: Mask = self.is_energy & (load_side | is_load[unit])

    def __len__(self) -> int:
        return self.unit.size

    def build_unit_totals(self, is_counted: Mask) -> Matrix:
        """Return the matrix that sums each unit's counted targets, with charging negative."""
        offers = np.flatnonzero(is_counted)
        return build_matrix(self.unit[offers], offers, self.sign[offers], (self.unit_count, len(self)))

    def spread_by_unit(self, is_chosen: Mask, values: NDArray[Any], missing: float) -> Floats:
        """Return each unit's value, where it has at most one chosen offer."""
        by_unit = np.full(self.unit_count, missing, dtype=float)
        by_unit[self.unit[is_chosen]] = values[is_chosen]
        return by_unit

    def has_offer(self, is_chosen: Mask) -> Mask:
        """Return whether each unit has a chosen offer."""
        return np.bincount(self.unit[is_chosen], minlength=self.unit_count) > 0

    def compute_position_mw(self, target_mw: Floats) -> Floats:
        return np.bincount(self.unit, self.is_energy * self.sign * target_mw, self.unit_count).astype(float)

    @cached_property
    def offers_energy(self) -> Mask:
        return self.has_offer(self.is_energy)


class OfferArrays(OfferLayout):
    """One element for each offer, in order of unit, service and side, and one for each non-empty band."""

    def __init__(self, case: Case, units: UnitArrays) -> None:
        self.units = units
        offers, unit, service, load_side = _list_offers(case, units)
        super().__init__(units.region, units.is_load, unit, service, load_side)
        # What tells a unit's offers apart, such as `energy_load`.
        self.labels = _OFFER_LABELS[load_side.astype(int), service]
        self.max_mw = _read_column(offers, "max_mw", np.inf)
        energy_offers = [offers[index] for index in self.is_energy.nonzero()[0].tolist()]
        self.ramp_up_mw_per_hour = self._read_energy_column(energy_offers, "ramp_up_mw_per_hour", np.inf)
        self.ramp_down_mw_per_hour = self._read_energy_column(energy_offers, "ramp_down_mw_per_hour", np.inf)
        self.fixed_mw = self._read_energy_column(energy_offers, "fixed_mw", np.nan)
        self.trapezium = _read_trapeziums(offers)
        self._read_bands(offers)

    @cached_property
    def energy_available_mw(self) -> Floats:
        """For each energy offer, the lesser of its availability and its unit's forecast."""
        forecast_mw = np.where(self.load_side, np.inf, self.units.forecast_mw[self.unit])
        stated_mw = np.minimum(self.max_mw, forecast_mw)
        return np.where(np.isfinite(stated_mw), stated_mw, self.offered_mw)

    def _read_energy_column(self, energy_offers: list[Fields], field: str, missing: float) -> Floats:
        values = np.full(len(self), missing)
        values[self.is_energy] = _read_column(energy_offers, field, missing)
        return values

    def _read_bands(self, offers: list[Fields]) -> None:
        band_mw = [offer["mw"] for offer in offers]
        counts = np.fromiter(map(len, band_mw), np.int64, len(offers))
        sizes, prices = (
            pack_floats(concatenate_lists(band_mw)),
            pack_floats(concatenate_lists([offer["prices"] for offer in offers])),
        )
        filled = np.flatnonzero(sizes > 0)
        self.is_priced: Mask = (counts > 0) | ~self.is_reserve
        self.band_offer: Ints = np.repeat(np.arange(len(offers)), counts)[filled]
        self.band_number: Ints = filled - (np.cumsum(counts) - counts)[self.band_offer] + 1
        self.band_mw: Floats = sizes[filled]
        self.band_price: Floats = prices[filled]
        self.offered_mw: Floats = np.bincount(self.band_offer, self.band_mw, len(offers)).astype(float)


def _read_column(models: list[Fields], field: str, missing: float) -> Floats:
    return pack_floats([missing if (value := fields[field]) is None else value for fields in models])


def _read_trapeziums(offers: list[Fields]) -> Floats:
    """Return each offer's four corners, which are NaN if it has no trapezium."""
    trapeziums = [offer["trapezium"] for offer in offers]
    stated = [_get_corners(trapezium.__dict__) for trapezium in trapeziums if trapezium is not None]
    corners = np.full((len(offers), 4), np.nan)
    corners[pack_mask([trapezium is not None for trapezium in trapeziums])] = pack_floats(
        concatenate_lists(stated)
    ).reshape(-1, 4)
    return corners


class _OfferList(NamedTuple):
    offers: list[Fields]
    unit: Ints
    service: Ints
    load_side: Mask


def _list_offers(case: Case, units: UnitArrays) -> _OfferList:
    """Return offers by unit, service and side, with reserve dropped or derived as the settings say."""
    by_unit = [unit.offers for unit in units.units]
    offers = [offer.__dict__ for offer in concatenate_lists(by_unit)]
    unit = build_owner_index(by_unit)
    service = look_up_indices(map(itemgetter("service"), offers), SERVICE_INDEX)
    load_side = pack_mask([offer["side"] == "load" for offer in offers])

    deriving = _find_units_deriving_reserve(case, units, unit, service)
    offers += [_DERIVED_OFFER] * deriving.size
    unit, load_side = np.append(unit, deriving), np.append(load_side, np.zeros(deriving.size, dtype=bool))
    service = np.append(service, np.full(deriving.size, SERVICE_INDEX[OPERATING_RESERVE]))

    order = ((unit * len(SERVICES) + service) * 2 + load_side).argsort()
    if case.reserve is None:
        order = order[service[order] != SERVICE_INDEX[OPERATING_RESERVE]]
    return _OfferList(
        [offers[index] for index in order.tolist()], unit[order], service[order], load_side[order]
    )


def _find_units_deriving_reserve(case: Case, units: UnitArrays, unit: Ints, service: Ints) -> Ints:
    """Return those with no reserve offer that offer energy, or are on notice with an availability."""
    offers_reserve, offers_energy = (
        np.bincount(unit[service == SERVICE_INDEX[name]], minlength=len(units)) > 0
        for name in (OPERATING_RESERVE, ENERGY)
    )
    rule = case.reserve and case.reserve.derive_offers
    applies = rule == "missing" or (rule == "if_none" and not offers_reserve.any())
    on_notice = np.isfinite(units.notice_minutes) & np.isfinite(units.later_availability_mw)
    return np.flatnonzero(applies & ~offers_reserve & (offers_energy | on_notice))
