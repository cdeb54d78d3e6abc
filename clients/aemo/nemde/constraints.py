"""Generic constraints: the versions that a period invokes, and their left-hand sides."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from nemclear.clearing.case import ENERGY, Constraint, Unit
from nemclear.clients.aemo.nemde.elements import Element, compute_cached
from nemclear.clients.aemo.nemde.terms import read_terms
from nemclear.clients.aemo.nemde.trade_types import (
    ENERGY_TRADE_TYPE_BY_KIND,
    FCAS_TRADE_TYPES,
    SERVICE_BY_TRADE_TYPE,
    get_trade_type,
)

_SENSES = {"LE": "<=", "GE": ">=", "EQ": "="}
# Replaces a violation price of zero, since a case needs a positive one. It is too small to move a price.
_MIN_VIOLATION_PRICE = 1e-6

# A constraint's id and version.
VersionKey = tuple[str, str]


class Invocation(NamedTuple):
    """One version of a constraint that is in force. `id` is unique within the case."""

    id: str
    key: VersionKey
    definition: Element
    is_physical_run_only: bool


def get_version_key(element: Element) -> VersionKey:
    return element.get_text("ConstraintID"), element.get_optional_text("Version")


def read_invocations(inputs: Element, period: Element) -> list[Invocation]:
    """Return the invoked constraints. One that is invoked in several versions has the ids `ID@Version`."""
    definitions = {
        get_version_key(definition): definition
        for definition in inputs.find_all("GenericConstraintCollection/GenericConstraint")
    }
    is_physical_run_only: dict[VersionKey, bool] = {}
    for constraint_period in period.find_all("GenericConstraintPeriodCollection/GenericConstraintPeriod"):
        key = get_version_key(constraint_period)
        if key not in definitions:
            cause = f"no GenericConstraint has this id and the version {key[1]!r:.80}"
            raise constraint_period.create_error(cause)
        is_intervention = constraint_period.get_boolean("Intervention")
        is_physical_run_only[key] = is_intervention and is_physical_run_only.get(key, True)
    version_counts = Counter(constraint_id for constraint_id, _ in is_physical_run_only)
    return [
        Invocation(key[0] if version_counts[key[0]] == 1 else "@".join(key), key, definitions[key], flag)
        for key, flag in is_physical_run_only.items()
    ]


class ConstraintReader:
    """Reads constraints against one case's units, regions and interconnectors.

    AEMO keeps factors for plant that is not in the case. They multiply nothing, and are dropped.
    """

    def __init__(self, units: Sequence[Unit], region_ids: Collection[str], link_ids: Collection[str]) -> None:
        self._units = {unit.id: unit for unit in units}
        self._region_ids, self._link_ids = region_ids, link_ids
        # A string, since it caches its hash and a tuple does not.
        self._cache_key = repr(
            ([(unit.id, unit.kind, unit.region) for unit in units], list(region_ids), list(link_ids))
        )

    def read_constraint(
        self, invocation: Invocation, published_rhs: float | None, is_intervention: bool
    ) -> Constraint:
        """Return the constraint. If `published_rhs` is None, it has the terms of its right-hand side."""
        definition = invocation.definition
        violation_price = definition.get_optional_number("ViolationPrice")
        cache_key = self._cache_key, definition.serialize("LHSFactorCollection")
        fields = {
            "id": invocation.id,
            "sense": definition.get_choice("Type", _SENSES),
            "rhs": definition.get_number("RHS") if published_rhs is None else published_rhs,
            "rhs_terms": read_terms(definition) if published_rhs is None else (),
            "violation_price": _MIN_VIOLATION_PRICE if violation_price == 0 else violation_price,
            "intervention": is_intervention and invocation.is_physical_run_only,
            # Validation copies these dictionaries, so that editing a case cannot alter the cache.
            **compute_cached(cache_key, lambda: self._read_factors(definition)),
        }
        return definition.build_model(Constraint, fields)

    def _read_factors(self, definition: Element) -> dict[str, object]:
        """Return the three factor fields of a `Constraint`. Repeated factors are summed."""
        unit_factors: dict[str, dict[str, float]] = {}
        region_factors: dict[str, dict[str, float]] = {}
        flow_factors: dict[str, float] = {}
        for factor in definition.find_all("LHSFactorCollection/TraderFactor"):
            unit, trade_type = self._units.get(factor.get_text("TraderID")), get_trade_type(factor)
            if unit and (
                trade_type in FCAS_TRADE_TYPES or trade_type == ENERGY_TRADE_TYPE_BY_KIND[unit.kind]
            ):
                _add_factor(unit_factors.setdefault(SERVICE_BY_TRADE_TYPE[trade_type], {}), unit.id, factor)
        for factor in definition.find_all("LHSFactorCollection/RegionFactor"):
            region_id, trade_type = factor.get_text("RegionID"), get_trade_type(factor)
            if trade_type not in FCAS_TRADE_TYPES:
                for unit_id in self._list_units_in_energy_total(region_id, trade_type):
                    _add_factor(unit_factors.setdefault(ENERGY, {}), unit_id, factor)
            elif region_id in self._region_ids:
                service = SERVICE_BY_TRADE_TYPE[trade_type]
                _add_factor(region_factors.setdefault(service, {}), region_id, factor)
        for factor in definition.find_all("LHSFactorCollection/InterconnectorFactor"):
            if (link_id := factor.get_text("InterconnectorID")) in self._link_ids:
                _add_factor(flow_factors, link_id, factor)
        return {"unit_factors": unit_factors, "region_factors": region_factors, "flow_factors": flow_factors}

    def _list_units_in_energy_total(self, region_id: str, trade_type: str) -> list[str]:
        """Return the ids of the region's units of the one kind that offers `trade_type`."""
        return [
            unit.id
            for unit in self._units.values()
            if unit.region == region_id and ENERGY_TRADE_TYPE_BY_KIND[unit.kind] == trade_type
        ]


def _add_factor(factors: dict[str, float], key: str, element: Element) -> None:
    factors[key] = factors.get(key, 0) + element.get_number("Factor")
