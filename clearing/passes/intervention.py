"""The case that sets prices while AEMO intervenes."""

from typing import Any

from nemclear.clearing.case import Case, Unit, WhatIf


def is_intervention(case: Case) -> bool:
    return case.what_if is not None or any(row.intervention for row in case.constraints)


def build_pricing_case(case: Case) -> Case:
    """Return the case without its intervention constraints, starting from where plant would have been."""
    what_if = case.what_if or WhatIf()
    regions = tuple(
        region.model_copy(update={"demand_mw": region.demand_mw + what_if.extra_demand_mw.get(region.id, 0)})
        for region in case.regions
    )
    links = tuple(
        link.model_copy(update={"initial_mw": what_if.initial_flow_mw.get(link.id, link.initial_mw)})
        for link in case.interconnectors
    )
    constraints = tuple(
        row.model_copy(update={"rhs": what_if.rhs[row.id]}) if row.id in what_if.rhs else row
        for row in case.constraints
        if not row.intervention
    )
    units = tuple(_apply_what_if(unit, what_if) for unit in case.units)
    changes = {"regions": regions, "units": units, "interconnectors": links, "constraints": constraints}
    return case.model_copy(update=changes | {"what_if": None})


def _apply_what_if(unit: Unit, what_if: WhatIf) -> Unit:
    changes: dict[str, Any] = {"initial_mw": what_if.initial_mw.get(unit.id, unit.initial_mw)}
    if unit.fast_start and unit.id in what_if.fast_start:
        changes["fast_start"] = unit.fast_start.model_copy(update={"state": what_if.fast_start[unit.id]})
    return unit.model_copy(update=changes)
