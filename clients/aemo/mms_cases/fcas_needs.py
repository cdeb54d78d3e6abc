"""FCAS requirements for history that lacks their constraints: what the regions were in fact enabled for."""

from collections.abc import Collection, Mapping

from nemclear.clearing.case import Constraint
from nemclear.clients.aemo.interconnectors import is_direct_current
from nemclear.clients.aemo.mms.columns import ONE_SECOND_FCAS_BEGAN
from nemclear.clients.aemo.mms_cases.published import ENABLEMENTS
from nemclear.clients.aemo.mms_cases.window import Window
from nemclear.clients.aemo.notes import FCAS_MISSING
from nemclear.ordc.base.formatting import format_names

# More than the rounding of five regions' figures.
_MARGIN_MW = 0.05


def fcas_needs(
    enablements_mw: Mapping[tuple[str, str], float],
    regions: Collection[str],
    link_ends: Mapping[str, tuple[str, str]],
    beside_constraints: bool,
) -> list[Constraint]:
    """Regions that share a frequency share a need, since any of them could have met it.

    Beside AEMO's own constraints a need is a little less, so that those which are there still set prices.
    """
    needs = []
    for area in _synchronous_areas(regions, link_ends):
        for service in ENABLEMENTS.values():
            enabled_mw = sum(enablements_mw.get((region, service), 0) for region in area)
            if (need_mw := enabled_mw - _MARGIN_MW * beside_constraints) > 0:
                name, factors = f"{service} in {'+'.join(area)}", {service: dict.fromkeys(area, 1.0)}
                needs.append(
                    Constraint.parse({"id": name, "sense": ">=", "rhs": need_mw, "region_factors": factors})
                )
    return needs


def fcas_notes(enablements_mw: Mapping[tuple[str, str], float], window: Window) -> list[str]:
    """What stands in for the FCAS constraints, and the services for which nothing does."""
    known = {service for _, service in enablements_mw}
    begun = window.times[0].date() >= ONE_SECOND_FCAS_BEGAN
    unknown = [c for c, service in ENABLEMENTS.items() if service not in known and (begun or "1SEC" not in c)]
    notes = ["Each synchronous area needs as much of each FCAS as its regions were enabled for."] * bool(
        known
    )
    if unknown:
        missing = format_names(unknown) if known else "enablements"
        consequence = "FCAS that no constraint asks for is not bought, and its prices and revenue are zero"
        notes.append(FCAS_MISSING + window.describe_missing("DISPATCHREGIONSUM", missing, consequence))
    return notes


def _synchronous_areas(
    regions: Collection[str], link_ends: Mapping[str, tuple[str, str]]
) -> list[tuple[str, ...]]:
    areas: dict[str, tuple[str, ...]] = {region: (region,) for region in regions}
    for name, (one, other) in link_ends.items():
        if not is_direct_current(name):
            joined = tuple(sorted({*areas[one], *areas[other]}))
            areas |= dict.fromkeys(joined, joined)
    return sorted(set(areas.values()))
