"""What the result reports of each region's reserve: its curve, its totals, and its lack-of-reserve level."""

from collections.abc import Iterator

from nemclear.clearing.case import OPERATING_RESERVE, Case
from nemclear.clearing.result import ReserveOutcome, Result
from nemclear.clearing.verify.available_reserve import compute_available_ranges_mw
from nemclear.clearing.verify.demands import HorizonBalance, compute_area
from nemclear.clearing.verify.dispatch import Dispatch
from nemclear.clearing.verify.findings import MW_TOLERANCE, FailedCheck
from nemclear.ordc.curve import DemandCurve
from nemclear.ordc.settings import is_active


def check_outcomes(dispatch: Dispatch, result: Result) -> Iterator[FailedCheck]:
    if not result.reserve:
        return
    prices = {row.region: row.price for row in result.prices if row.service == OPERATING_RESERVE}
    available_ranges_mw = compute_available_ranges_mw(dispatch)
    for outcome in result.reserve:
        region, reported = outcome.region, outcome.curve
        balance = dispatch.horizon_balances[region]
        base_curve, steps = balance.demand.base_curve, balance.build_result_steps()
        for field, actual, expected in (
            ("local_mw", outcome.local_mw, balance.paid_mw),
            ("imported_mw", outcome.imported_mw, balance.imported_mw),
            ("price", outcome.price, prices.get(region, 0)),
            ("curve.ramp_mw", reported.ramp_mw, max(balance.net_ramp_mw, 0)),
            ("curve.negative_ramp_mw", reported.negative_ramp_mw, max(-balance.net_ramp_mw, 0)),
            ("curve.risk_mw", reported.risk_mw, base_curve.risk_mw),
            ("curve.shift_mw", reported.shift_mw, base_curve.shift_mw),
            ("curve.total_mw", reported.total_mw, steps.total_mw),
        ):
            if abs(actual - expected) > MW_TOLERANCE:
                yield FailedCheck("reserve", region, f"{field} is {actual:.4f}, not {expected:.4f}")
        areas = [compute_area(curve.prices, curve.mw, curve.total_mw) for curve in (reported, steps)]
        if abs(areas[0] - areas[1]) > MW_TOLERANCE * (1 + sum(steps.prices[:1])):
            yield FailedCheck("reserve", region, "its curve's steps are not those that the case gives")
        yield from _check_activation(dispatch.case, outcome)
        yield from _check_levels(outcome, balance, *available_ranges_mw[region])


def _check_activation(case: Case, outcome: ReserveOutcome) -> Iterator[FailedCheck]:
    level = next(region.forecast_lack_of_reserve for region in case.regions if region.id == outcome.region)
    if case.reserve is None or (case.reserve.activation == "lack_of_reserve" and level is None):
        return  # The level then comes from a dispatch that the result does not show.
    if outcome.active != is_active(case.reserve, case.interval_end, level or 0):
        state = "active" if outcome.active else "inactive"
        yield FailedCheck("reserve", outcome.region, f"its market is {state}, against the settings")


def _check_levels(
    outcome: ReserveOutcome, balance: HorizonBalance, min_available_mw: float, max_available_mw: float
) -> Iterator[FailedCheck]:
    """On a threshold, the level on either side of it passes."""
    curve = balance.demand.base_curve
    available_mw = min(max(outcome.available_mw, min_available_mw), max_available_mw)
    if not abs(outcome.available_mw - available_mw) <= MW_TOLERANCE + 1e-12 * abs(available_mw):
        message = f"available_mw is {outcome.available_mw:.4f}, but the dispatch leaves {available_mw:.4f} MW"
        yield FailedCheck("lack_of_reserve", outcome.region, message)
    spare_mw = available_mw + curve.shift_mw - balance.net_ramp_mw
    for field, classify in (("lack_of_reserve", _compute_level), ("alert", _compute_alert)):
        expected = [classify(curve, spare_mw + step_mw) for step_mw in (0, -MW_TOLERANCE, MW_TOLERANCE)]
        if (actual := getattr(outcome, field)) not in expected:
            message = f"{field} is {actual}, but {spare_mw:.4f} MW after the net ramp gives {expected[0]}"
            yield FailedCheck("lack_of_reserve", outcome.region, message)


def _compute_level(curve: DemandCurve, spare_mw: float) -> int:
    if spare_mw <= 0:
        return 3
    if spare_mw < max(curve.largest_risk_mw, curve.uncertainty_measure_mw):
        return 2
    return int(spare_mw < curve.largest_risk_mw + curve.second_risk_mw)


def _compute_alert(curve: DemandCurve, spare_mw: float) -> str:
    thresholds_mw = {
        "red": curve.alert_margin_mw,
        "orange": curve.largest_risk_mw + curve.alert_margin_mw,
        "yellow": curve.largest_risk_mw + curve.yellow_alert_margin_mw,
    }
    return next((alert for alert, mw in thresholds_mw.items() if spare_mw < mw), "none")
