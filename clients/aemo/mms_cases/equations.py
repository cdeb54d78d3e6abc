"""The left-hand side and penalty of each version of a constraint that a window used."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from nemclear.clearing.case import ENERGY, Constraint, Penalties
from nemclear.clients.aemo.mms.bid_types import SERVICE_OF
from nemclear.clients.aemo.mms_cases.register import Registration
from nemclear.clients.aemo.mms_cases.rows import Row, iter_rows
from nemclear.ordc.base.formatting import format_names

VERSION = ["GENCONID", "EFFECTIVEDATE", "VERSIONNO"]
# How AEMO's names begin: for FCAS constraints, and for the fixed loading of the unit whose id follows.
FCAS_PREFIX, FIXED_PREFIX = "F_", "$"

_UNITS, _LINKS, _REGIONS = (
    "SPDCONNECTIONPOINTCONSTRAINT",
    "SPDINTERCONNECTORCONSTRAINT",
    "SPDREGIONCONSTRAINT",
)
# These stop a direct-current link from flowing one way. They are in no monthly file since 2013.
_ZERO_FLOWS = {
    "VSML_ZERO": ("V-S-MNSP1", 1),
    "SVML_ZERO": ("V-S-MNSP1", -1),
    "TV_ZERO": ("T-V-MNSP1", 1),
    "VT_ZERO": ("T-V-MNSP1", -1),
}
_ZERO_FLOW_PENALTY = 1160
# A case needs a positive penalty, and one this small moves no price.
_NO_PENALTY = 1e-6
# Several times the constraints of one interval.
_CACHED_CONSTRAINT_COUNT = 4096

# A service, the id of a unit or region, and its factor.
_Term = tuple[str, str, float]


class Equation(NamedTuple):
    """A constraint without its right-hand side, as a hashable value."""

    id: str
    sense: str
    violation_price: float | None
    unit_terms: tuple[_Term, ...] = ()
    region_terms: tuple[_Term, ...] = ()
    flow_terms: tuple[tuple[str, float], ...] = ()


@dataclass(frozen=True)
class Market:
    """What constraints can refer to, and the cap of which their penalties are multiples."""

    units: Mapping[str, Registration]
    links: Collection[str]
    regions: Collection[str]
    cap: float


def build_constraint(equation: Equation, absent_units: Collection[str]) -> Constraint:
    """Return `equation` with a zero right-hand side, less the terms of `absent_units`.

    Equal equations give the same object, and so share their factor dicts.
    """
    if absent_units:
        terms = tuple(term for term in equation.unit_terms if term[1] not in absent_units)
        equation = equation._replace(unit_terms=terms)
    return _parse_constraint(equation)


@lru_cache(maxsize=_CACHED_CONSTRAINT_COUNT)
def _parse_constraint(equation: Equation) -> Constraint:
    fields: Row = {"id": equation.id, "sense": equation.sense, "violation_price": equation.violation_price}
    for field, terms in (("unit_factors", equation.unit_terms), ("region_factors", equation.region_terms)):
        factors = fields[field] = {}
        for service, name, factor in terms:
            factors.setdefault(service, {})[name] = factor
    fields |= {"rhs": 0, "flow_factors": dict(equation.flow_terms)}
    return Constraint.parse(fields, f"constraint {equation.id}")


def read_equations(
    versions: pd.DataFrame, tables: Mapping[str, pd.DataFrame], market: Market, notes: list[str]
) -> dict[int, Equation]:
    """Return, by the CODE of `versions`, each of those that has a header and some terms."""
    used = {name: table.merge(versions, on=VERSION) for name, table in tables.items()}
    points = {
        "DUID": list(market.units),
        "CONNECTIONPOINTID": [unit.connection_point for unit in market.units.values()],
    }
    unknown: set[str] = set()
    # AEMO keeps factors for plant that makes no offer. They multiply nothing, and this join drops them.
    by_unit = used[_UNITS].merge(pd.DataFrame(points, dtype="str"))
    unit_terms = _group_terms(by_unit, "DUID", market.units, unknown)
    region_terms = _group_terms(used[_REGIONS], "REGIONID", market.regions, unknown)
    link_terms = _group_terms(
        used[_LINKS].assign(BIDTYPE="ENERGY"), "INTERCONNECTORID", market.links, unknown
    )
    if unknown:
        notes.append(
            f"Constraints lose their terms for what the case does not hold: {format_names(sorted(unknown))}."
        )
    codes = _find_codes_with_terms(used, market)
    headers = used["GENCONDATA"][["CODE", "GENCONID", "CONSTRAINTTYPE", "GENERICCONSTRAINTWEIGHT"]]
    return {
        code: Equation(
            row["GENCONID"],
            row["CONSTRAINTTYPE"],
            _get_violation_price(row, market.cap),
            tuple(unit_terms[code]),
            tuple(region_terms[code]),
            tuple(term[1:] for term in link_terms[code]),
        )
        for row in iter_rows(headers.dropna(subset="CONSTRAINTTYPE"))
        if (code := row["CODE"]) in codes
    }


def _find_codes_with_terms(used: Mapping[str, pd.DataFrame], market: Market) -> set[int]:
    terms = pd.concat([used[name][["CODE", "FACTOR"]] for name in (_UNITS, _LINKS, _REGIONS)])
    unusable = set(terms.loc[terms["FACTOR"].isna(), "CODE"].unique())
    if not any(unit.connection_point for unit in market.units.values()):
        unusable.update(used[_UNITS]["CODE"].unique())
    return set(terms["CODE"].unique()) - unusable


def _get_violation_price(header: Row, cap: float) -> float | None:
    weight = header.get("GENERICCONSTRAINTWEIGHT")
    return None if weight is None else weight * cap or _NO_PENALTY


def _group_terms(
    table: pd.DataFrame, key: str, known: Collection[str], unknown: set[str]
) -> defaultdict[int, list[_Term]]:
    """Return the terms by CODE, and add to `unknown` the ids and bid types of those that are dropped."""
    terms = defaultdict(list)
    columns = (table[column].tolist() for column in ("CODE", "BIDTYPE", key, "FACTOR"))
    for code, bid_type, name, factor in zip(*columns, strict=True):
        if name in known and bid_type in SERVICE_OF:
            terms[code].append((SERVICE_OF[bid_type], name, factor))
        else:
            unknown.add(bid_type if name in known else name)
    return terms


def find_suspect_codes(versions: pd.DataFrame, tables: Mapping[str, pd.DataFrame]) -> set[int]:
    """Return the codes of the versions of a month for which one of the tables of terms has no rows."""
    months = versions["EFFECTIVEDATE"].dt.to_period("M")
    lacks = {
        name: ~months.isin(tables[name]["EFFECTIVEDATE"].drop_duplicates().dt.to_period("M"))
        for name in (_UNITS, _LINKS, _REGIONS)
    }
    is_fcas = versions["GENCONID"].str.startswith(FCAS_PREFIX)
    return set(versions.loc[lacks[_UNITS] | lacks[_LINKS] | (lacks[_REGIONS] & is_fcas), "CODE"])


def get_built_in_equation(name: str, market: Market) -> Equation | None:
    """Return the equation of a constraint that is known by its name alone."""
    if name.startswith(FIXED_PREFIX) and name[1:] in market.units:
        return Equation(name, "=", Penalties().fixed_loading * market.cap, ((ENERGY, name[1:], 1),))
    if name in _ZERO_FLOWS and _ZERO_FLOWS[name][0] in market.links:
        return Equation(name, "<=", _ZERO_FLOW_PENALTY * market.cap, flow_terms=(_ZERO_FLOWS[name],))
    return None
