"""The part of a case that a `DispatchModel` is built from."""

from datetime import datetime

from nemclear.clearing.case import Case, Region
from nemclear.ordc.base.market_time import NEM_TIME
from nemclear.ordc.settings import ReserveSettings

# These act on a dispatch only through its demand curves, or act after it.
_CURVE_SETTINGS = (
    *("regions", "incentive_price", "price_cap", "value_of_customer_reliability", "tail_origin"),
    *("poll_floor", "ample_risk_multiple", "step_tolerance", "step_tolerance_price", "uncertainty_scale"),
    *("uncertainty_measure_confidence", "min_samples", "activation", "activation_level", "active_days"),
    *("alert_confidence", "yellow_alert_confidence", "risk_allocation", "causer_allocation"),
    *("contribution_window_minutes", "contribution_both_directions"),
)
_BLANK_CURVES = {name: getattr(ReserveSettings(), name) for name in _CURVE_SETTINGS}
_BLANK_TIME = datetime(2000, 1, 1, tzinfo=NEM_TIME)


def remove_curve_settings(case: Case) -> Case:
    """Return the case with the settings of its demand curves blanked. The passes see no more than this."""
    reserve = case.reserve and case.reserve.model_copy(update=_BLANK_CURVES)
    return case.model_copy(update={"reserve": reserve})


def remove_run_inputs(case: Case) -> Case:
    """Return the case without what a run supplies: its time, demand, curves and live values.

    A model sees no more than this, so two cases that differ only in those can share one. A new field is a
    model's input until it is blanked here, and then no model can read it.
    """
    blanks = {
        "interval_end": _BLANK_TIME,
        "rules": case.rules.model_copy(update={"price_cap": case.price_cap}),
        "regions": tuple(Region(id=region.id, demand_mw=0) for region in case.regions),
        "customers": (),
        "rhs_inputs": None,
        "what_if": None,
    }
    return remove_curve_settings(case).model_copy(update=blanks)
