"""Build one region's demand curve for one interval."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import nearest
from nemclear.ordc.bins import select_uncertainty_pool
from nemclear.ordc.curve import DemandCurve, compute_net_ramp_mw, replace_net_ramp
from nemclear.ordc.distribution import get_quantile_mw
from nemclear.ordc.net_error import SourceForecasts, compute_net_error
from nemclear.ordc.settings import ReserveSettings
from nemclear.ordc.tail import Steps, TailCurve, discretize_tail, drop_empty_steps


class RegionConditions(NamedTuple):
    """A region's values from the case. `ramp_mw` is the signed change in demand by the horizon."""

    ramp_mw: float = 0
    largest_risk_mw: float = 0
    second_risk_mw: float = 0
    uncertainty_measure_mw: float | None = None
    forecasts_mw: SourceForecasts = ()


def build_region_curve(
    settings: ReserveSettings,
    region: str,
    market_price_cap: float,
    interval_end: datetime | None = None,
    conditions: RegionConditions | None = None,
) -> DemandCurve:
    """Return `region`'s demand curve. `settings` override `conditions`; `interval_end` selects the bin."""
    if region not in settings.regions:
        hint = nearest(region, settings.regions) if settings.regions else "add a [regions.NAME] table"
        raise InputError(f"region {region!r} is not listed; {hint}", "regions")
    conditions = conditions or RegionConditions()
    ramp_mw = _get_or_default(settings.regions[region].expected_ramp_mw, conditions.ramp_mw)
    conditions = conditions._replace(ramp_mw=ramp_mw)
    return finalize_curve(build_base_curve(settings, region, market_price_cap, interval_end, conditions), 0)


def build_base_curve(
    settings: ReserveSettings,
    region: str,
    market_price_cap: float,
    interval_end: datetime | None,
    conditions: RegionConditions,
) -> DemandCurve:
    """Return a listed region's curve before `finalize_curve`, with `conditions.ramp_mw` as its ramp.

    Its steps are not yet moved left by `shift_mw`. The first is the one that declines and load shed widen,
    so it is kept even where its width is zero.
    """
    curve = _build_stepless_curve(settings, region, market_price_cap, interval_end, conditions)
    table = settings.regions[region].steps
    mw, prices = (table.mw, table.prices) if table else _build_steps(settings, curve)
    later_mw, later_prices = drop_empty_steps(mw[1:], prices[1:])
    return curve.model_copy(update={"mw": mw[:1] + later_mw, "prices": prices[:1] + later_prices})


def finalize_curve(base_curve: DemandCurve, added_ramp_mw: float) -> DemandCurve:
    """Return `base_curve` with `added_ramp_mw` of declines and load shed in its ramp, and moved left."""
    curve = replace_net_ramp(base_curve, compute_net_ramp_mw(base_curve) + added_ramp_mw)
    mw = tuple(first_mw + (curve.ramp_mw - base_curve.ramp_mw) for first_mw in curve.mw[:1]) + curve.mw[1:]
    if curve.shift_mw:
        mw = tuple(np.clip(np.cumsum(mw) - curve.shift_mw, 0, mw).tolist())
    mw, prices = drop_empty_steps(mw, curve.prices)
    return curve.model_copy(update={"mw": mw, "prices": prices})


def compute_shift_value(base_curve: DemandCurve) -> float:
    """Return the area in $/h under the first `shift_mw` of a base curve."""
    if not base_curve.shift_mw:
        return 0.0
    widths_mw = np.array(base_curve.mw)
    return float(
        np.clip(base_curve.shift_mw - (widths_mw.cumsum() - widths_mw), 0, widths_mw) @ base_curve.prices
    )


def compute_market_value(base_curve: DemandCurve) -> float:
    """Return the area in $/h under a base curve, beyond its `shift_mw`."""
    return float(np.dot(base_curve.mw, base_curve.prices)) - compute_shift_value(base_curve)


def _build_stepless_curve(
    settings: ReserveSettings,
    region: str,
    market_price_cap: float,
    interval_end: datetime | None,
    conditions: RegionConditions,
) -> DemandCurve:
    """Return the curve with every field set except `mw` and `prices`."""
    reserve = settings.regions[region]
    pool = select_uncertainty_pool(settings, region, interval_end)
    net_error = compute_net_error(pool, settings.uncertainty_scale, conditions.forecasts_mw)
    measure_confidence = settings.uncertainty_measure_confidence
    alert_mw, yellow_mw, quantile_mw = (
        max(0.0, get_quantile_mw(net_error.distribution, confidence)) if confidence else 0.0
        for confidence in (settings.alert_confidence, settings.yellow_alert_confidence, measure_confidence)
    )
    ramp_mw = max(0.0, conditions.ramp_mw)
    largest_mw = _get_or_default(reserve.largest_risk_mw, conditions.largest_risk_mw)
    measure_mw = _get_or_default(
        reserve.uncertainty_measure_mw,
        quantile_mw if measure_confidence else conditions.uncertainty_measure_mw or 0,
    )
    return DemandCurve(
        price_cap=_compute_price_cap(settings, market_price_cap),
        ramp_mw=ramp_mw,
        negative_ramp_mw=ramp_mw - conditions.ramp_mw,
        largest_risk_mw=largest_mw,
        second_risk_mw=min(largest_mw, _get_or_default(reserve.second_risk_mw, conditions.second_risk_mw)),
        uncertainty_measure_mw=measure_mw,
        shift_mw=reserve.rert_mw + reserve.contracted_mw,
        tail_origin_mw=ramp_mw + (0 if settings.tail_origin == "ramp" else max(largest_mw, measure_mw)),
        alert_margin_mw=alert_mw,
        yellow_alert_margin_mw=yellow_mw,
        error=net_error.distribution,
        causer_shares=net_error.shares,
    )


def _build_steps(settings: ReserveSettings, curve: DemandCurve) -> Steps:
    """Return the LOR3 step, the LOR2 step and the tail's steps."""
    # Prices must not increase, so the cap also limits the incentive price.
    incentive_price = float(min(settings.incentive_price, curve.price_cap))
    start_mw = curve.risk_mw if settings.tail_origin == "ramp" else 0.0
    end_mw = get_quantile_mw(curve.error, 1 - settings.poll_floor)
    if settings.ample_risk_multiple is not None:
        end_mw = min(end_mw, settings.ample_risk_multiple * curve.largest_risk_mw - curve.tail_origin_mw)
    tail = TailCurve(curve.error, curve.price_cap, incentive_price, start_mw, end_mw)
    mw, prices = discretize_tail(tail, settings.step_tolerance, settings.step_tolerance_price)
    return (curve.ramp_mw, curve.risk_mw, *mw), (curve.price_cap, incentive_price, *prices)


def _compute_price_cap(settings: ReserveSettings, market_price_cap: float) -> float:
    """Return the price of the LOR3 step, in $/MWh."""
    reliability_value = settings.value_of_customer_reliability
    if reliability_value is None:
        return settings.price_cap or market_price_cap
    if reliability_value <= market_price_cap:
        cause = f"{reliability_value:g} must be above the market price cap, {market_price_cap:g}"
        raise InputError(cause, "value_of_customer_reliability")
    return reliability_value - market_price_cap


def _get_or_default(value: float | None, default: float) -> float:
    return default if value is None else value
