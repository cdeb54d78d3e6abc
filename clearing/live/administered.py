"""The cumulative price, and the administered pricing that it triggers."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Literal

from nemclear.clearing.case import ENERGY, SERVICES, Case
from nemclear.clearing.case.rules import get_market_price_cap
from nemclear.clearing.live.messages import CumulativePrice
from nemclear.clearing.result import Result
from nemclear.ordc.base.market_time import financial_year, trading_day

WINDOW = timedelta(days=7)
Trigger = Literal["energy", "fcas"]

_THRESHOLD_FROM_JULY = {
    2021: 1_359_100,
    2022: 1_398_100,
    2023: 1_490_200,
    2024: 1_573_700,
    2025: 1_823_600,
    2026: 2_225_900,
}
# Before five-minute settlement the threshold was close to seven and a half hours at the price cap.
_EARLIER_INTERVALS_AT_CAP = 90


def cumulative_price_threshold(interval_end: datetime) -> float:
    """Return the NEM's threshold for a sum of five-minute prices, or the latest known one."""
    year = min(financial_year(interval_end), max(_THRESHOLD_FROM_JULY))
    return float(
        _THRESHOLD_FROM_JULY.get(year) or _EARLIER_INTERVALS_AT_CAP * get_market_price_cap(interval_end)
    )


def compute_uncapped_cents(case: Case, result: Result) -> dict[str, int]:
    """Return the energy and FCAS prices without any administered cap, weighted to five minutes."""
    weight, cap = 100 * case.interval_minutes / 5, case.price_cap
    return {
        _format_key(row.region, row.service): round(
            weight * min(max(row.raw_price, case.rules.price_floor if row.service == ENERGY else 0), cap)
        )
        for row in result.prices
        if row.service == ENERGY or SERVICES[row.service].is_fcas
    }


def cumulative_prices(
    case: Case, cents: Mapping[str, int], in_force: Mapping[str, Trigger], threshold: float | None
) -> tuple[CumulativePrice, ...]:
    """Return each region's sums after `case`. A trigger lasts at least to the trading day's end."""
    next_end = case.interval_end + timedelta(minutes=case.interval_minutes)
    threshold = threshold or cumulative_price_threshold(next_end)
    same_day = trading_day(next_end) == trading_day(case.interval_end)
    rows = []
    for region in case.regions:
        sums = {service: cents.get(_format_key(region.id, service), 0) / 100 for service in SERVICES}
        energy = sums.pop(ENERGY)
        fcas, continuing = max(sums.values()), in_force.get(region.id) if same_day else None
        trigger = _select_trigger(energy > threshold, fcas > threshold, continuing)
        rows.append(CumulativePrice(region.id, energy, fcas, threshold, trigger))
    return tuple(rows)


def apply_triggers(in_force: Mapping[str, Trigger], case: Case) -> Case:
    """Return `case` with the triggers `in_force`, beside any that the operator declared."""
    if not in_force:
        return case
    regions = tuple(
        region.model_copy(update={"administered": in_force[region.id]})
        if region.id in in_force and region.administered != "energy"
        else region
        for region in case.regions
    )
    return case.model_copy(update={"regions": regions})


def _select_trigger(
    energy_over: bool, fcas_over: bool, continuing: Trigger | None
) -> Literal["", "energy", "fcas"]:
    if energy_over or continuing == "energy":
        return "energy"
    return "fcas" if fcas_over or continuing else ""


def _format_key(region: str, service: str) -> str:
    return f"{service} {region}"
