"""Which runs a case calls for, and the case that each of them clears. The result's flags are not trusted."""

from collections.abc import Iterator

import numpy as np

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, Case, Unit, WhatIf
from nemclear.clearing.result import Result, RunOutcome
from nemclear.clearing.rhs import has_switch_run
from nemclear.clearing.verify.dispatch import CONSTRAINT, Dispatch
from nemclear.clearing.verify.findings import MW_TOLERANCE, FailedCheck, price_tolerance

_RERUN_MARGIN_MW = 0.01
_SMALLEST_VIOLATION_MW = 1e-6


def build_published_run(result: Result) -> RunOutcome:
    """The result's own rows, as if one run had set them all."""
    shared = {name: getattr(result, name) for name in RunOutcome.model_fields if name != "cleared_mw"}
    cleared_mw = {outcome.region: outcome.cleared_mw for outcome in result.reserve}
    return RunOutcome.model_construct(cleared_mw=cleared_mw, **shared)


def has_intervention(case: Case) -> bool:
    return case.what_if is not None or any(row.intervention for row in case.constraints)


def remove_intervention(case: Case) -> Case:
    """The pricing run's case: no intervention constraints, and plant where it would have been."""
    what_if = case.what_if or WhatIf()
    regions = [
        region.model_copy(update={"demand_mw": region.demand_mw + what_if.extra_demand_mw.get(region.id, 0)})
        for region in case.regions
    ]
    links = [
        link.model_copy(update={"initial_mw": what_if.initial_flow_mw.get(link.id, link.initial_mw)})
        for link in case.interconnectors
    ]
    rows = [
        row.model_copy(update={"rhs": what_if.rhs.get(row.id, row.rhs)})
        for row in case.constraints
        if not row.intervention
    ]
    units = [_as_if(unit, what_if) for unit in case.units]
    return case.replace(regions=regions, interconnectors=links, constraints=rows, units=units, what_if=None)


def _as_if(unit: Unit, what_if: WhatIf) -> Unit:
    profile = unit.fast_start
    if profile and unit.id in what_if.fast_start:
        profile = profile.model_copy(update={"state": what_if.fast_start[unit.id]})
    initial_mw = what_if.initial_mw.get(unit.id, unit.initial_mw)
    return unit.model_copy(update={"initial_mw": initial_mw, "fast_start": profile})


def can_rerun(dispatch: Dispatch) -> bool:
    return dispatch.case.rules.over_constrained_rerun and any(
        dispatch.violations[CONSTRAINT, row.id] > _SMALLEST_VIOLATION_MW for row in dispatch.case.constraints
    )


def needs_rerun(dispatch: Dispatch) -> bool:
    """A generic constraint is violated, and an energy or FCAS price is at or past its limit."""
    case = dispatch.case
    return can_rerun(dispatch) and any(
        row.raw_price >= case.price_cap or (row.service == ENERGY and row.raw_price <= case.rules.price_floor)
        for row in dispatch.run.prices
        if row.service != OPERATING_RESERVE
    )


def relaxed(dispatch: Dispatch) -> Case:
    """The rerun's case: each violated constraint is eased by its violation and a margin."""
    rows = []
    for row in dispatch.case.constraints:
        rhs, above_mw = dispatch.rhs[row.id], dispatch.above_rhs_mw[row.id]
        if dispatch.violations[CONSTRAINT, row.id] > _SMALLEST_VIOLATION_MW:
            rhs += above_mw + (_RERUN_MARGIN_MW if above_mw > 0 else -_RERUN_MARGIN_MW)
        rows.append(row.model_copy(update={"rhs": rhs, "rhs_terms": ()}))
    return dispatch.case.model_copy(update={"constraints": tuple(rows)})


def check_flags(case: Case, result: Result, rerun: bool) -> Iterator[FailedCheck]:
    """`rerun` is whether the run before it called for an over-constrained rerun."""
    for flag, expected in (
        ("intervention", has_intervention(case)),
        ("over_constrained", rerun),
        ("switched_off", result.switched_off and has_switch_run(case)),
    ):
        if getattr(result, flag) != expected:
            yield FailedCheck(
                "runs",
                flag,
                f"is {not expected}, but the case calls for {'such a' if expected else 'no such'} run",
            )


def check_published(result: Result, first: Dispatch, last: Dispatch, expected: int) -> Iterator[FailedCheck]:
    """There are `due` runs. Violations are the first's, and prices and marginal values are the last's."""
    if len(result.runs) != expected:
        yield FailedCheck(
            "runs", "runs", f"the result lists {len(result.runs)}, but the case calls for {expected}"
        )
    actual, set_by_run = ({row[:2]: row[2:] for row in rows} for rows in (result.prices, last.run.prices))
    for key in actual | set_by_run:
        if not np.allclose(actual.get(key, 0), set_by_run.get(key, 0), rtol=0, atol=price_tolerance()):
            yield FailedCheck("price", key[0], f"its {key[1]} price is not that of the run that sets prices")
    published = Dispatch(first.case, build_published_run(result), first.demands)
    for what, listed, by_run in (
        ("violation", published.violations, first.violations),
        ("marginal value", published.marginal_values, last.marginal_values),
    ):
        for family, name in listed | by_run:
            if abs(listed.get((family, name), 0) - by_run.get((family, name), 0)) > MW_TOLERANCE:
                yield FailedCheck("runs", name, f"the {what} of {family} is not that of the run that sets it")
