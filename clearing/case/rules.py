"""Price limits and violation penalties."""

from datetime import datetime

from nemclear.ordc.base.frozen import Frozen, NonNegative, Number, Positive
from nemclear.ordc.base.market_time import financial_year

_PRICE_CAP_FROM_JULY = {
    2009: 10_000,
    2010: 12_500,
    2011: 12_500,
    2012: 12_900,
    2013: 13_100,
    2014: 13_500,
    2015: 13_800,
    2016: 14_000,
    2017: 14_200,
    2018: 14_500,
    2019: 14_700,
    2020: 15_000,
    2021: 15_100,
    2022: 15_500,
    2023: 16_600,
    2024: 17_500,
    2025: 20_300,
    2026: 23_200,
}


def get_market_price_cap(interval_end: datetime) -> float:
    """Return the NEM's market price cap in $/MWh. Outside the table, the nearest year's applies."""
    year = min(max(financial_year(interval_end), min(_PRICE_CAP_FROM_JULY)), max(_PRICE_CAP_FROM_JULY))
    return float(_PRICE_CAP_FROM_JULY[year])


class Penalties(Frozen):
    """AEMO's constraint violation penalty (CVP) factors.

    Each is the cost of breaking a limit by a MW, as a multiple of the market price cap.
    """

    ramp: Positive = 1155
    """The factor for a unit's ramp rate."""
    link_ramp: Positive = 1155
    """The factor for a market link's ramp rate."""
    interconnector: Positive = 1150
    """The factor for an interconnector's own limits."""
    offer: Positive = 1135
    """The factor for dispatch beyond a unit's bands."""
    link_offer: Positive = 1135
    """The factor for flow beyond a market link's bands."""
    fast_start: Positive = 1130
    """The factor for a fast-start inflexibility profile."""
    forecast: Positive = 385
    """The factor for a semi-scheduled unit's forecast (UIGF)."""
    fixed_loading: Positive = 380
    """The factor for a unit's fixed loading."""
    availability: Positive = 370
    """The factor for a unit's energy availability (MAXAVAIL)."""
    link_availability: Positive = 365
    """The factor for a market link's availability."""
    fcas_availability: Positive = 155
    """The factor for a unit's FCAS availability and its joint ramping limits."""
    shortfall: Positive = 150
    """The factor for demand that is not met."""
    surplus: Positive = 150
    """The factor for generation beyond demand."""
    enablement_min: Positive = 70
    """The factor for the lower side of an FCAS trapezium."""
    enablement_max: Positive = 70
    """The factor for the upper side of an FCAS trapezium."""
    constraint: Positive = 30
    """The factor for a generic constraint that has no `violation_price`."""


class Rules(Frozen):
    """Price limits, penalties, and the passes that run."""

    price_cap: Positive | None = None
    """The market price cap (MPC), in $/MWh. Default: the NEM's on the case's date."""
    price_floor: Number = -1000
    """The market floor price, in $/MWh."""
    administered_price_cap: Positive = 600
    """The administered price cap (APC), in $/MWh."""
    fast_start_threshold_mw: NonNegative = 0.005
    """A first-pass target above this commits a fast-start unit."""
    ramp_limits: bool = True
    """Whether ramp rates limit targets. Turn it off where initial outputs are only estimates; ramp rates then
    size reserve alone.
    """
    cheapest_losses: bool = True
    """Whether to search for the cheapest physical flows at negative prices. Without the search, which is
    quicker, flows are physical and only locally cheapest.
    """
    over_constrained_rerun: bool = True
    """Whether over-constrained dispatch (OCD) is priced by a rerun with violations relaxed."""
    price_scaling: bool = True
    """Whether a price limit in one region scales the prices of its neighbours."""
    penalties: Penalties = Penalties()
    """The constraint violation penalty (CVP) factors."""
    administered_reserve_cap: bool = True
    """Whether `administered_price_cap` also caps the reserve price of an administered region."""
