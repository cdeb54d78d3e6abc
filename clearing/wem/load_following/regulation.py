"""Putting a load-following requirement into a case."""

from collections.abc import Sequence
from datetime import timedelta

from nemclear.clearing.case import Case, Constraint, Region
from nemclear.clearing.wem.sizing.periods import RequirementPeriod, get_period_at
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import nearest

_WEM_SERVICES = ("load_following_up", "load_following_down")
_NEM_SERVICES = ("raise_reg", "lower_reg")


def with_regulation(case: Case, periods: Sequence[RequirementPeriod], regions: Sequence[str] = ()) -> Case:
    """Return `case` with the requirement in force at its start, met jointly by `regions` (or all).

    It is bought as load following if any unit offers that, and otherwise as regulation FCAS. A requirement
    set this way before, for the same regions, is replaced.
    """
    period = get_period_at(periods, case.interval_end - timedelta(minutes=case.interval_minutes))
    factors = {region.id: 1.0 for region in select_regions(case, regions)}
    offered = {offer.service for unit in case.units if unit.region in factors for offer in unit.offers}
    services = _WEM_SERVICES if offered.intersection(_WEM_SERVICES) else _NEM_SERVICES
    scope = "" if len(factors) == len(case.regions) else "_" + "_".join(factors)
    rows = {
        name: Constraint(id=name, sense=">=", rhs=mw, region_factors={service: factors})
        for service, mw in zip(services, (period.up_mw, period.down_mw), strict=True)
        for name in [f"{service}_requirement{scope}"[:200]]
    }
    return case.replace(
        constraints=(*(row for row in case.constraints if row.id not in rows), *rows.values())
    )


def select_regions(case: Case, names: Sequence[str]) -> list[Region]:
    """Return the regions of `case` that are in `names`, or all of them if `names` is empty."""
    if isinstance(names, str):
        raise InputError(f"expected a list of regions, such as [{names!r}]", "regions")
    known = [region.id for region in case.regions]
    for name in names:
        if name not in known:
            raise InputError(f"unknown region {name!r}; {nearest(name, known)}", "regions")
    return [region for region in case.regions if not names or region.id in names]
