"""An interconnector's limits: its rating where constraints do the rest, and else what stands in for them."""

from math import inf
from typing import NamedTuple

from nemclear.clearing.case import Constraint
from nemclear.clients.aemo.interconnectors import TYPICAL
from nemclear.clients.aemo.mms_cases.constraints import IntervalConstraints
from nemclear.clients.aemo.mms_cases.equations import FCAS_PREFIX
from nemclear.clients.aemo.mms_cases.rows import Row
from nemclear.clients.aemo.mms_cases.window import Window

# A limit that doubles one of AEMO's own constraints lies just beyond it, so that the constraint sets prices.
_MARGIN_MW = 0.01
_PUBLISHED = "Interconnectors keep to their published limits, which cannot respond to a changed dispatch."


class _Side(NamedTuple):
    """One direction of one link, with every figure measured in that direction."""

    name: str
    sign: int
    rated_mw: float
    typical_mw: float
    published_mw: float | None
    setter: str
    flow_mw: float


def link_limits(
    name: str, rating: Row, solved: Row, constraints: IntervalConstraints, window: Window, notes: list[str]
) -> tuple[tuple[float, float], list[Constraint]]:
    """The least and greatest flow, and any limit that has to be a constraint of its own."""
    limits_mw, apart = [], []
    for side in _sides(name, rating, solved):
        limit_mw = _limit_mw(name, side, constraints, window, notes)
        if side.setter.startswith(FCAS_PREFIX) and limit_mw < side.rated_mw and name in TYPICAL:
            apart.append(_fcas_limit(name, side, limit_mw))
            limit_mw = max(limit_mw, side.typical_mw)
        limits_mw.append(side.sign * limit_mw + 0.0)
    return (limits_mw[0], limits_mw[1]), apart


def _sides(name: str, rating: Row, solved: Row) -> list[_Side]:
    typical = (TYPICAL[name].min_mw, TYPICAL[name].max_mw) if name in TYPICAL else (-inf, inf)
    published: list[float | None] = [None, None]
    if "IMPORTLIMIT" in solved and "EXPORTLIMIT" in solved:
        # The two cross when AEMO's own solution violated a constraint.
        low_mw, high_mw = sorted((solved["IMPORTLIMIT"], solved["EXPORTLIMIT"]))
        published = [-low_mw, high_mw]
    return [
        _Side(
            way.lower(),
            sign,
            rating.get(f"{way}LIMIT", inf),
            sign * typical[index],
            published[index],
            solved.get(f"{way}GENCONID", ""),
            sign * solved.get("MWFLOW", 0),
        )
        for index, (way, sign) in enumerate((("IMPORT", -1), ("EXPORT", 1)))
    ]


def _limit_mw(
    name: str, side: _Side, constraints: IntervalConstraints, window: Window, notes: list[str]
) -> float:
    setter_missing = constraints.missing is None or side.setter in constraints.missing
    covered = constraints.are_complete or (
        side.setter and not setter_missing and not constraints.missing_bound
    )
    if covered and side.rated_mw < inf:
        return side.rated_mw
    if covered:
        missing = f"{side.name.upper()}LIMIT for {name}"
        notes.append(window.describe_missing("INTERCONNECTORCONSTRAINT", missing, "ratings are unknown"))
    if side.published_mw is not None:
        notes.append(_PUBLISHED)
        return side.published_mw + _MARGIN_MW * (bool(constraints.defined) and not setter_missing)
    missing = "IMPORTLIMIT or EXPORTLIMIT for a link"
    notes.append(
        window.describe_missing(
            "DISPATCHINTERCONNECTORRES", missing, "typical limits apply, as in an intact network"
        )
    )
    limit_mw = min(side.rated_mw, max(side.typical_mw, side.flow_mw + _MARGIN_MW))
    # Of a link that no table describes, all that is known is that it carried AEMO's flow.
    return limit_mw if limit_mw < inf else max(side.flow_mw, 0)


def _fcas_limit(name: str, side: _Side, limit_mw: float) -> Constraint:
    """A limit that an FCAS constraint set holds for the flow, but not for reserve sent on top of it."""
    fields = {
        "id": f"{name} {side.name} limit",
        "sense": "<=" if side.sign > 0 else ">=",
        "rhs": side.sign * limit_mw,
        "flow_factors": {name: 1},
        # The FCAS terms are frozen into the limit. Naming a service keeps the row from binding on reserve.
        "region_factors": {"raise_reg": {TYPICAL[name].from_region: 0}},
    }
    return Constraint.parse(fields)
