"""Credible risks: the capability at the reserve horizon that one event can remove from a region."""

from typing import NamedTuple

from nemclear.clearing.case import Case, Interconnector, Region, Unit
from nemclear.clearing.horizon import compute_later_availability_mw, compute_link_limits_mw

AEMO_RISK = "AEMO's LCR"


class Risk(NamedTuple):
    """`source` names the unit or the interconnector, or is `AEMO_RISK`."""

    mw: float
    source: str


def find_largest_risks(case: Case) -> dict[str, tuple[Risk, Risk]]:
    """Return each region's two largest risks. A region's `lcr_mw` and `lcr2_mw` take precedence.

    In a case with no initial outputs, every generator and battery counts as running at its availability.
    """
    risks = {region.id: [Risk(0.0, ""), Risk(0.0, "")] for region in case.regions}
    has_initial_outputs = any(unit.initial_mw for unit in case.units)
    for unit in case.units:
        output_mw = unit.initial_mw if has_initial_outputs else float("inf")
        if unit.kind in ("generator", "battery") and (risk_mw := compute_unit_risk_mw(unit, output_mw)):
            risks[unit.region].append(Risk(risk_mw, unit.id))
    for link in case.interconnectors:
        for importer, limit_mw in zip(
            (link.to_region, link.from_region), compute_link_limits_mw(link), strict=True
        ):
            if (risk_mw := _compute_link_risk_mw(link, limit_mw)) > 0:
                risks[importer].append(Risk(risk_mw, link.id))
    return {region.id: _select_two_largest(region, risks[region.id]) for region in case.regions}


def compute_unit_risk_mw(unit: Unit, output_mw: float) -> float:
    """Return one generating set (`risk_mw`) of a running unit, or else `output_mw`, within its availability.

    Output that is gone by the horizon is in the ramp already, so it is no risk as well.
    """
    if output_mw <= 0:
        return 0.0
    risk_mw = output_mw if unit.risk_mw is None else unit.risk_mw
    return min(risk_mw, compute_later_availability_mw(unit) if unit.offers_energy else unit.initial_mw)


def _compute_link_risk_mw(link: Interconnector, limit_mw: float) -> float:
    """Return the import limit in one direction that one event removes.

    A market link is one direct-current circuit. Losing all circuits of any other link is not credible.
    """
    if link.risk_mw is not None:
        return min(limit_mw, link.risk_mw)
    return limit_mw if link.is_market_link else 0.0


def _select_two_largest(region: Region, risks: list[Risk]) -> tuple[Risk, Risk]:
    first, second, *_ = sorted(risks, key=lambda risk: (-risk.mw, risk.source))
    if region.lcr_mw is not None:
        first = Risk(region.lcr_mw, AEMO_RISK)
    if region.lcr2_mw is not None:
        second = Risk(max(0.0, region.lcr2_mw - first.mw), AEMO_RISK)
    return first, second
