"""Rounds the regional reserve figures from which a participant could compute a rival's quantities.

A curve's risks are the capabilities of the two largest units, and its ramp includes units' declines, which
are their targets less their later availabilities. Both set the curve's steps, and often the MW cleared.
"""

from math import ceil

from nemclear.clearing.case import Case
from nemclear.clearing.curves import build_reserve_needs
from nemclear.clearing.result import Result
from nemclear.ordc.curve import compute_net_ramp_mw

RESOLUTION_MW = 50
_RISK_FIELDS = ("largest_risk_mw", "second_risk_mw")
_TOTAL_FIELDS = ("cleared_mw", "local_mw", "imported_mw")


def redact_result(case: Case, result: Result) -> Result:
    """Return `result` with the `reserve` and `flows` that are public. Prices and levels stay exact."""
    if case.reserve is None:
        return result
    regions, rounded_fields = dict(case.reserve.regions), tuple[str, ...]()
    for outcome in result.reserve:
        stated = regions[outcome.region]
        risks_mw = {
            field: _round_up_mw(getattr(outcome.curve, field))
            for field in _RISK_FIELDS
            if getattr(stated, field) is None
        }
        regions[outcome.region] = stated.model_copy(update=risks_mw)
        if "largest_risk_mw" in risks_mw and stated.steps is None:
            rounded_fields = _TOTAL_FIELDS
    if result.supply_changes:
        rounded_fields = (*_TOTAL_FIELDS, "available_mw")
    declining_regions = {row.region for row in result.supply_changes if row.decline_mw}
    rounded_case = case.model_copy(update={"reserve": case.reserve.model_copy(update={"regions": regions})})
    needs, added_ramp_mw = build_reserve_needs(rounded_case), {}
    for outcome in result.reserve:
        ramp_mw = compute_net_ramp_mw(outcome.curve)
        if outcome.region in declining_regions:
            ramp_mw = _round_up_mw(ramp_mw)
        added_ramp_mw[outcome.region] = ramp_mw - needs.demand_change_mw[outcome.region]
    curves = needs.finalize_curves(added_ramp_mw)
    reserve = tuple(
        outcome.model_copy(
            update={"curve": curves[outcome.region]}
            | {field: _round_mw(getattr(outcome, field)) for field in rounded_fields}
        )
        for outcome in result.reserve
    )
    flows = tuple(
        row._replace(reserve_transfer_mw=_round_mw(row.reserve_transfer_mw)) if rounded_fields else row
        for row in result.flows
    )
    return result.model_copy(update={"reserve": reserve, "flows": flows})


def _round_up_mw(mw: float) -> float:
    return float(RESOLUTION_MW * ceil(round(mw, 6) / RESOLUTION_MW))


def _round_mw(mw: float) -> float:
    return float(RESOLUTION_MW * round(mw / RESOLUTION_MW))
