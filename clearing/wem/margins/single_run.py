"""The 2023 method: one run, with each band of a unit's output charged to the service that it is there for.

From the bottom, the bands are minimum load, load following down, load rejection, any further energy,
and then, unused, load following up and spinning reserve.
"""

from collections.abc import Mapping

import numpy as np

from nemclear.clearing.lp.vectors import Floats
from nemclear.clearing.wem.commitment.calendar import INTERVAL_HOURS
from nemclear.clearing.wem.commitment.schedule import OfferCurve
from nemclear.clearing.wem.commitment.services import WEM_SERVICES

BAND_COSTS = (
    "spinning_reserve_minimum_load_cost",
    "spinning_reserve_forgone_margin",
    "load_rejection_minimum_load_cost",
    "load_rejection_band_cost",
    "load_following_cost",
)
OFFER_FLOOR = -1000
_MIN_RESERVE_MW = 1e-4


def compute_band_costs(curve: OfferCurve, price: Floats, dispatch: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return one unit's BAND_COSTS in $ by interval, from `mw` and each `<service>_mw` in `dispatch`.

    With offer f and price P, a band from a to b loses ½ ∫ max(0, f − P), or forgoes ½ ∫ max(0, P − f).
    The cases are the ERA's (2023, appendix 7), and the integrals are our reading of them.
    """
    above_price = _replace_floor_offers(curve.prices) - price

    def integrate(heights: Floats, start: Floats | float, width: Floats | float) -> Floats:
        edges_mw = curve.edges_mw[:, None]
        overlap_mw = np.minimum(edges_mw[1:], start + width) - np.maximum(edges_mw[:-1], start)
        dollars: Floats = INTERVAL_HOURS * (heights.clip(0) * overlap_mw.clip(0)).sum(axis=0)
        return dollars

    spinning, rejection, up, down = (dispatch[f"{service}_mw"] for service in WEM_SERVICES)
    min_load_loss = integrate(above_price, 0, max(curve.min_mw, 0))
    # Minimum load is charged once: to load following, else to spinning reserve, else to load rejection.
    to_following = up + down > _MIN_RESERVE_MW
    to_spinning = ~to_following & (spinning > _MIN_RESERVE_MW)
    to_rejection = ~to_following & ~to_spinning & (rejection > _MIN_RESERVE_MW)
    costs = (
        min_load_loss * to_spinning,
        integrate(-above_price, dispatch["mw"] + up, spinning),
        min_load_loss * to_rejection,
        integrate(above_price, curve.min_mw + down, rejection),
        min_load_loss * to_following + integrate(above_price, curve.min_mw, down),
    )
    return dict(zip(BAND_COSTS, costs, strict=True))


def _replace_floor_offers(prices: Floats) -> Floats:
    """Return `prices` with each floor offer, which is not a cost, replaced by the next positive one or 0."""
    costs, next_positive = prices.copy(), np.zeros(prices.shape[1])
    for band in reversed(range(len(prices))):
        costs[band] = np.where(prices[band] <= OFFER_FLOOR + 1e-6, next_positive, prices[band])
        next_positive = np.where(prices[band] > 0, prices[band], next_positive)
    return costs
