"""Units' initial outputs estimated from the offers, for history that has no measurement of them."""

from collections.abc import Mapping, Sequence
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from nemclear.clearing.case import ENERGY, Interconnector, Offer
from nemclear.clients.aemo.mms_cases.register import Registration

# The solver's own names for these would load SciPy into every process that only reads.
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_BANDS = 10


class _Stack:
    """Every energy band, cheapest first. A load starts fully on, and its bands supply by switching it off."""

    def __init__(self, prices: Floats, sizes_mw: Floats, limits_mw: Floats, is_load: Mask) -> None:
        """The rows of loads hold their bands in reverse, since availability goes to the dearest first."""
        sizes_mw = np.diff(np.minimum(sizes_mw.cumsum(axis=1), limits_mw[:, None]), prepend=0, axis=1)
        sizes_mw[is_load] = sizes_mw[is_load, ::-1]
        self._load_mw = np.where(is_load, sizes_mw.sum(axis=1), 0)
        filled = np.flatnonzero(sizes_mw)
        order = filled[np.argsort(prices.ravel()[filled], kind="stable")]
        self._owners, self._sizes_mw = order // _BANDS, sizes_mw.ravel()[order]

    def compute_supply_mw(self, is_included: Mask, demand_mw: float) -> Floats:
        """Return each offer's net supply when only the included offers meet `demand_mw`."""
        sizes_mw, load_mw = self._sizes_mw * is_included[self._owners], self._load_mw * is_included
        taken_mw = np.clip(demand_mw + load_mw.sum() - (sizes_mw.cumsum() - sizes_mw), 0, sizes_mw)
        return np.asarray(np.bincount(self._owners, taken_mw, is_included.size) - load_mw)


class MeritOrder:
    """A unit has a row, and a battery a second for its load side. Only a changed offer is copied in."""

    def __init__(self, units: Mapping[str, Registration]) -> None:
        self._names = list(units)
        sides = [
            (n, charges) for n, u in units.items() for charges in (False, True)[: 1 + (u.kind == "battery")]
        ]
        self._rows = {side: row for row, side in enumerate(sides)}
        self._unit_indices = np.cumsum([not charges for _, charges in sides], dtype=np.intp) - 1
        self._regions = np.array([units[name].region for name, _ in sides])
        self._consumes = np.array([unit.kind == "load" for unit in units.values()], bool)
        self._is_load = np.array([charges or units[name].kind == "load" for name, charges in sides], bool)
        self._prices, self._sizes_mw = np.zeros((len(sides), _BANDS)), np.zeros((len(sides), _BANDS))
        self._available_mw = np.zeros(len(sides))
        self._previous_offers: Mapping[str, Sequence[Offer]] = {}

    def estimate_outputs_mw(
        self,
        offers: Mapping[str, Sequence[Offer]],
        forecasts_mw: Mapping[str, float],
        demand_mw: Mapping[str, float],
        links: Sequence[Interconnector],
        metered: bool,
    ) -> dict[str, float]:
        """Each region's stack meets its demand and exports: metered, or else as one market would set them."""
        self._update_offers(offers)
        forecast_mw = np.fromiter(map(forecasts_mw.get, self._names, repeat(np.inf)), float)
        limits_mw = np.minimum(self._available_mw, forecast_mw[self._unit_indices])
        stack = _Stack(self._prices, self._sizes_mw, limits_mw, self._is_load)
        one_market_mw = stack.compute_supply_mw(np.ones(limits_mw.size, bool), sum(demand_mw.values()))
        supply_mw = np.zeros(limits_mw.size)
        for region, local_mw in demand_mw.items():
            is_local = self._regions == region
            requested_mw = None if metered else one_market_mw[is_local].sum() - local_mw
            export_mw = _compute_export_mw(region, links, requested_mw)
            supply_mw += stack.compute_supply_mw(is_local, local_mw + export_mw)
        net_mw = np.bincount(self._unit_indices, supply_mw.round(3), len(self._names))
        return dict(zip(self._names, np.where(self._consumes, 0 - net_mw, net_mw).tolist(), strict=True))

    def _update_offers(self, offers: Mapping[str, Sequence[Offer]]) -> None:
        previous, self._previous_offers = self._previous_offers, offers
        for name in [name for name in self._names if offers.get(name) is not previous.get(name)]:
            energy = {
                offer.side == "load": offer for offer in offers.get(name, ()) if offer.service == ENERGY
            }
            for charges in (False, True):
                if (row := self._rows.get((name, charges))) is None:
                    continue
                if offer := energy.get(charges):
                    self._prices[row] = offer.prices
                    self._sizes_mw[row] = offer.mw[::-1] if self._is_load[row] else offer.mw
                self._available_mw[row] = offer.available_mw if offer else 0


def _compute_export_mw(region: str, links: Sequence[Interconnector], requested_mw: float | None) -> float:
    """The metered export, or else as much of the requested one as the links can carry."""
    ends = [
        (link, 1 if link.from_region == region else -1)
        for link in links
        if region in (link.from_region, link.to_region)
    ]
    if requested_mw is None:
        return sum(sign * link.initial_mw for link, sign in ends)
    limits_mw = [sorted((sign * link.min_mw, sign * link.max_mw)) for link, sign in ends]
    return min(max(requested_mw, sum(low for low, _ in limits_mw)), sum(high for _, high in limits_mw))
