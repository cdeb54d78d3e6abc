"""Bids as offers, with energy prices referred to the regional node. Equal offers are one object."""

from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from functools import lru_cache
from itertools import pairwise
from math import isnan
from typing import NamedTuple

import numpy as np
import pandas as pd

from nemclear.clearing.case import ENERGY, NEM_TIME, SERVICES, Offer, Trapezium
from nemclear.clients.aemo.mms.bid_types import BAND_PRICES, BAND_SIZES, SERVICE_OF
from nemclear.clients.aemo.mms.columns import DEMAND_RESPONSE_BEGAN, FAST_START, TRAPEZIUM
from nemclear.clients.aemo.mms_cases.bids import create_no_offers_error, read_bids
from nemclear.clients.aemo.mms_cases.fast_start import Profile
from nemclear.clients.aemo.mms_cases.price_limits import PriceLimits
from nemclear.clients.aemo.mms_cases.register import Registration
from nemclear.clients.aemo.mms_cases.rows import group_indices_by_time, index_rows
from nemclear.clients.aemo.mms_cases.window import Window
from nemclear.clients.aemo.rule_changes import max_avail_caps_semi_scheduled
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.formatting import format_names

# Several times the offers of one interval, so that one which stands is not evicted between two days.
_CACHED_OFFER_COUNT = 8192
_DEMAND_RESPONSE_PREFIX = "DR"
_TRAPEZIUM_FIELDS = tuple(Trapezium.model_fields)
_Floats = tuple[float, ...]


class IntervalOffers(NamedTuple):
    """By unit. `supply_mw` is the most energy that a unit other than a load offers to supply.

    `physical_mw` is PASA availability, and `fixed_units` have a fixed loading.
    """

    offers: dict[str, tuple[Offer, ...]]
    profiles: dict[str, Profile]
    supply_mw: dict[str, float]
    fixed_units: list[str]
    later_availability_mw: dict[str, float]
    physical_mw: dict[str, float]


class _UnitOffers(NamedTuple):
    unit_id: str
    offers: tuple[Offer, ...]
    profile: Profile | None
    supply_mw: float | None
    is_fixed: bool


class OfferBook:
    """The offers of a window. `units` holds every unit that makes one, in order of id."""

    def __init__(
        self,
        window: Window,
        register: Mapping[str, Registration],
        regions: Collection[str],
        limits: PriceLimits,
    ) -> None:
        self._window, self._limits = window, limits
        terms, intervals = read_bids(window, {name for name, u in register.items() if u.kind == "battery"})
        is_usable = _find_usable_bids(terms, register, regions, window)
        self.units = _get_offering_units(register, terms[is_usable], window)
        self._keys = list(
            zip(*(terms[key].tolist() for key in ("DUID", "BIDTYPE", "DIRECTION")), strict=True)
        )
        self._prices = terms[list(BAND_PRICES)].to_numpy()
        self._sizes_mw = terms[list(BAND_SIZES)].fillna(0).to_numpy()
        self._trapeziums = terms[list(TRAPEZIUM)].to_numpy()
        self._profiles = terms[list(FAST_START)].fillna(0).to_numpy()
        self._limits_mw = terms[["MAXAVAIL", "FIXEDLOAD", "ROCUP", "ROCDOWN"]].to_numpy()
        self._unit_ids = terms["DUID"].to_numpy()
        self._unit_codes = pd.factorize(terms["DUID"])[0]
        self._is_supply = ((terms["BIDTYPE"] == "ENERGY") & (terms["DIRECTION"] != "LOAD")).to_numpy()
        intervals = intervals[is_usable[intervals["BID"].to_numpy()]]
        self._bids = intervals["BID"].to_numpy()
        self._later_mw = intervals["LATERAVAIL"].to_numpy()
        self._physical_mw = intervals["PASAAVAILABILITY"].to_numpy()
        self._indices = group_indices_by_time(intervals["INTERVAL_DATETIME"])
        # By whether MAXAVAIL caps semi-scheduled units, and then by bid number or a unit's bid numbers.
        # Only the previous interval's units are kept, since few of their combinations recur.
        self._offers: dict[bool, dict[int, Offer]] = {False: {}, True: {}}
        self._unit_offers: dict[bool, dict[tuple[int, ...], _UnitOffers]] = {False: {}, True: {}}

    def select_units(self, times: Iterable[datetime]) -> dict[str, Registration]:
        """Return the units that make an offer in any of the intervals that end at `times`."""
        is_offered = np.zeros(len(self._keys), bool)
        for time in filter(self._indices.__contains__, times):
            is_offered[self._bids[self._indices[time]]] = True
        unit_ids = set(self._unit_ids[is_offered].tolist())
        return {name: unit for name, unit in self.units.items() if name in unit_ids}

    def get_offers(self, time: datetime) -> IntervalOffers:
        """An invalid bid fails the intervals for which it stood, and no others."""
        if (indices := self._indices.get(time)) is None:
            raise create_no_offers_error(self._window)
        is_capped = max_avail_caps_semi_scheduled(time.replace(tzinfo=NEM_TIME))
        previous = self._unit_offers[is_capped]
        self._unit_offers[is_capped] = current = {
            bids: previous.get(bids) or self._build_unit_offers(bids, is_capped)
            for bids in self._group_by_unit(self._bids[indices])
        }
        units = current.values()
        return IntervalOffers(
            {unit.unit_id: unit.offers for unit in units},
            {unit.unit_id: unit.profile for unit in units if unit.profile},
            {unit.unit_id: unit.supply_mw for unit in units if unit.supply_mw is not None},
            [unit.unit_id for unit in units if unit.is_fixed],
            self._index_by_unit(self._later_mw, indices),
            self._index_by_unit(self._physical_mw, indices),
        )

    def _group_by_unit(self, bids: np.ndarray) -> list[tuple[int, ...]]:
        bids = bids[np.argsort(self._unit_codes[bids], kind="stable")]
        starts = np.flatnonzero(np.diff(self._unit_codes[bids], prepend=-1, append=-1)).tolist()
        numbers = tuple(bids.tolist())
        return [numbers[start:stop] for start, stop in pairwise(starts)]

    def _index_by_unit(self, mw: np.ndarray, indices: np.ndarray) -> dict[str, float]:
        indices = indices[(mw[indices] >= 0) & self._is_supply[self._bids[indices]]]
        return dict(zip(self._unit_ids[self._bids[indices]].tolist(), mw[indices].tolist(), strict=True))

    def _build_unit_offers(self, bids: tuple[int, ...], is_capped: bool) -> _UnitOffers:
        unit_id, cache = self._keys[bids[0]][0], self._offers[is_capped]
        offers = tuple(
            cache.get(bid) or cache.setdefault(bid, self._build_offer(bid, is_capped)) for bid in bids
        )
        if len({(offer.service, offer.side) for offer in offers}) < len(offers):
            raise InputError("two bids for one service, which only a BIDIRECTIONAL unit may make", unit_id)
        kind, profile, supply_mw, is_fixed = self.units[unit_id].kind, None, None, False
        for bid, offer in zip(bids, offers, strict=True):
            if offer.service != ENERGY:
                continue
            is_fixed = is_fixed or bool(offer.fixed_mw)
            if "load" not in (kind, offer.side):
                supply_mw = min(offer.available_mw, sum(offer.mw))
            if kind != "battery" and any((terms := self._profiles[bid].tolist())[1:]):
                profile = Profile(*terms)
        return _UnitOffers(unit_id, offers, profile, supply_mw, is_fixed)

    def _build_offer(self, bid: int, is_capped: bool) -> Offer:
        unit_id, bid_type, direction = self._keys[bid]
        unit, service = self.units[unit_id], SERVICE_OF[bid_type]
        prices, sizes_mw = tuple(self._prices[bid].tolist()), tuple(self._sizes_mw[bid].tolist())
        max_mw, fixed_mw, up, down = [None if isnan(mw) else mw for mw in self._limits_mw[bid].tolist()]
        side = None
        if unit.kind == "battery" and SERVICES[service].kind != "contingency":
            side = "load" if direction == "LOAD" else "generation"
        try:
            if service != ENERGY:
                corners = tuple(self._trapeziums[bid].tolist())
                trapezium = None if isnan(sum(corners)) else corners
                return _parse_offer(service, side, prices, sizes_mw, max_mw, trapezium=trapezium)
            factor = unit.load_loss_factor if direction == "LOAD" else unit.loss_factor
            return _parse_offer(
                service,
                side,
                _refer_prices(prices, factor, self._limits),
                sizes_mw,
                max_mw if is_capped or not unit.semi_scheduled else None,
                ramp_up_mw_per_hour=up and 60 * up,
                ramp_down_mw_per_hour=down and 60 * down,
                fixed_mw=fixed_mw or None,
            )
        except InputError as error:
            raise InputError(error.cause, f"{unit_id}'s {bid_type} bid, {error.path}") from None


@lru_cache(maxsize=_CACHED_OFFER_COUNT)
def _parse_offer(
    service: str,
    side: str | None,
    prices: _Floats,
    mw: _Floats,
    max_mw: float | None,
    trapezium: _Floats | None = None,
    **energy_terms: float | None,
) -> Offer:
    fields = {"service": service, "side": side, "prices": prices, "mw": mw, "max_mw": max_mw, **energy_terms}
    return Offer.parse(fields | {"trapezium": trapezium and _parse_trapezium(trapezium)})


@lru_cache(maxsize=2048)
def _parse_trapezium(corners_mw: _Floats) -> Trapezium:
    return Trapezium.parse(dict(zip(_TRAPEZIUM_FIELDS, corners_mw, strict=True)))


@lru_cache(maxsize=1024)
def _refer_prices(prices: _Floats, loss_factor: float, limits: PriceLimits) -> _Floats:
    """NEMDE works in whole cents within the floor and cap, which makes floor-priced bands tie."""
    return tuple(min(max(round(price / loss_factor, 2), limits.floor), limits.cap) for price in prices)


def _get_offering_units(
    register: Mapping[str, Registration], bids: pd.DataFrame, window: Window
) -> dict[str, Registration]:
    first_bids = index_rows(bids[["DUID", "PARTICIPANTID"]].drop_duplicates("DUID"), "DUID")
    demand_response = _find_demand_response(register, bids, window)
    units = {}
    for name in sorted(first_bids):
        unit = register[name]
        unit = unit._replace(participant=first_bids[name].get("PARTICIPANTID", unit.participant))
        if name in demand_response:
            unit = unit._replace(kind="demand_response", technology="demand_response")
        units[name] = unit
    return units


def _find_demand_response(
    register: Mapping[str, Registration], bids: pd.DataFrame, window: Window
) -> set[str]:
    """Return the units that are registered as loads, but offer a reduction as supply.

    DIRECTION shows them. Where neither it nor DISPATCHSUBTYPE does, AEMO's naming of them is relied on.
    """
    loads = [name for name, unit in register.items() if unit.kind == "load"]
    bids = bids[(bids["BIDTYPE"] == "ENERGY") & bids["DUID"].isin(loads)]
    suppliers = set(bids.loc[bids["DIRECTION"] == "GEN", "DUID"])
    has_subtypes = any(unit.kind == "demand_response" for unit in register.values())
    if has_subtypes or window.times[0].date() < DEMAND_RESPONSE_BEGAN:
        return suppliers
    undirected = set(bids.loc[~bids["DIRECTION"].isin(["GEN", "LOAD"]), "DUID"])
    by_name = {name for name in undirected if name.startswith(_DEMAND_RESPONSE_PREFIX)}
    if by_name or (undirected and not window.has_rows("DUDETAILSUMMARY", "DISPATCHSUBTYPE")):
        kinds = {"as demand response": by_name, "as loads": undirected - by_name}
        lists = "; ".join(f"{format_names(sorted(names))} {kind}" for kind, names in kinds.items() if names)
        consequence = f"loads that bid for energy are classified by their DUIDs: {lists}"
        window.notes.append(window.describe_missing("DUDETAILSUMMARY", "DISPATCHSUBTYPE", consequence))
    return suppliers | by_name


def _find_usable_bids(
    bids: pd.DataFrame, register: Mapping[str, Registration], regions: Collection[str], window: Window
) -> np.ndarray:
    """Return a mask of `bids`, and add a note that names the units of the other rows."""
    is_registered = bids["DUID"].isin(list(register))
    faults = {
        "have no region and type in DUDETAILSUMMARY for the day": ~is_registered,
        "are in a region that DISPATCHREGIONSUM lacks": is_registered
        & ~bids["DUID"].isin([name for name, unit in register.items() if unit.region in regions]),
        "have band sizes but no band prices": bids[list(BAND_PRICES)].isna().any(axis="columns"),
    }
    for fault, mask in faults.items():
        if names := sorted(bids.loc[mask, "DUID"].unique()):
            window.notes.append(f"Offers are left out where units {fault}: {format_names(names)}.")
    return ~pd.DataFrame(faults).any(axis="columns").to_numpy()
