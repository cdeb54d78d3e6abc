"""Applies named changes, such as `incentive_price` or `units.GAS_1.size_scale`, to a case."""

from collections.abc import Callable, Collection, Mapping, Sequence
from enum import IntEnum
from functools import cache
from typing import Any, TypeVar

from nemclear.clearing.case import Case, Constraint, Interconnector, Region, Unit
from nemclear.clearing.settlement.obligations import Compliance
from nemclear.clearing.sweep.adjustments import (
    DemandAdjustment,
    ReserveOfferPrice,
    UnitAdjustment,
    price_reserve_offers,
)
from nemclear.clearing.sweep.grid import Changes
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, nearest
from nemclear.ordc.settings import RegionReserve, ReserveSettings

Tree = dict[str, Any]
Value = TypeVar("Value")
Model = TypeVar("Model", bound=Frozen)
Item = TypeVar("Item", Region, Unit, Interconnector, Constraint)

_GROUPS = ("regions", "units", "interconnectors", "constraints")
_DEMAND = (Region.model_fields.keys() - {"id"}) | DemandAdjustment.model_fields.keys()
_REGIONAL = _DEMAND | RegionReserve.model_fields.keys()
_SYSTEM = {*_GROUPS, "rules", "horizon_minutes"}
OFFER_PRICE, COMPLIANCE = "reserve_offer_price", "compliance"
_NAMES = (
    (ReserveSettings.model_fields.keys() - {"format_version"})
    | _REGIONAL
    | _SYSTEM
    | {OFFER_PRICE, COMPLIANCE}
)
# Each says how reserve is valued, paid for or enforced. Any other is taken to alter who may supply it.
_VALUATION = (
    *("incentive_price", "price_cap", "value_of_customer_reliability", "tail_origin", "poll_floor"),
    *("ample_risk_multiple", "step_tolerance", "step_tolerance_price", "uncertainty_scale"),
    *("uncertainty_measure_confidence", "activation", "activation_level", "active_days", COMPLIANCE),
    *("risk_allocation", "causer_allocation", "alert_confidence", "yellow_alert_confidence"),
    *("contribution_window_minutes", "contribution_both_directions", *RegionReserve.model_fields),
)


class Reach(IntEnum):
    """What a change alters. The first two make another physical system, and the others another market."""

    SYSTEM = 0
    DEMAND = 1
    SUPPLY_RULES = 2
    VALUATION = 3


@cache
def get_reach(setting: str) -> Reach:
    first, *rest = _normalize_names(setting.split("."))
    name = next((part for part in rest if part in _REGIONAL), "regions") if first == "regions" else first
    if name in _SYSTEM:
        return Reach.SYSTEM
    if name in _DEMAND or name in ("expected_ramp_mw", "net_ramp"):
        return Reach.DEMAND
    return Reach.VALUATION if name in _VALUATION else Reach.SUPPLY_RULES


def select_changes(changes: Changes, *reaches: Reach) -> Changes:
    return {setting: value for setting, value in changes.items() if get_reach(setting) in reaches}


def select_setting(changes: Mapping[str, Value], name: str) -> dict[str, Value]:
    """Return the changes to setting `name` or its parts, keyed by the path below it."""
    paths = {setting: _normalize_names(setting.split(".")) for setting in changes}
    return {".".join(path[1:]): changes[setting] for setting, path in paths.items() if path[0] == name}


def apply_compliance_changes(compliance: Compliance, changes: Changes) -> Compliance:
    return _edit_model(compliance, select_setting(changes, COMPLIANCE), f"{COMPLIANCE}.")


def get_reserve_offer_price(changes: Changes) -> float:
    return _edit_model(
        ReserveOfferPrice(), {OFFER_PRICE: select_setting(changes, OFFER_PRICE).get("", 0)}, ""
    ).reserve_offer_price


def parse_unit_adjustments(case: Case, changes: Changes) -> dict[str, UnitAdjustment]:
    """Return the adjustment of each changed unit, by id."""
    return {
        name: UnitAdjustment.parse(
            {field: fields[field] for field in fields.keys() & UnitAdjustment.model_fields}
        )
        for name, fields in _build_tree(case, changes).get("units", {}).items()
    }


def apply_changes(case: Case, changes: Changes) -> Case:
    """Return a validated copy of `case`, which shares every unit and constraint that is not changed."""
    tree = _build_tree(case, changes)
    update: Tree = {}
    if reserve := tree.pop("reserve", None):
        update["reserve"] = _edit_model(case.reserve or ReserveSettings(), reserve, "")
    if rules := tree.pop("rules", None):
        update["rules"] = _edit_model(case.rules, rules, "rules.")
    for group, by_id in tree.items():
        update[group] = _edit_items(getattr(case, group), by_id, group)
    # Checking a whole case is slow, and neither demand nor a curve can make one inconsistent.
    case = (
        case.model_copy(update=update) if update.keys() <= {"reserve", "regions"} else case.replace(**update)
    )
    return (
        price_reserve_offers(case, get_reserve_offer_price(changes))
        if select_setting(changes, OFFER_PRICE)
        else case
    )


def _build_tree(case: Case, changes: Changes) -> Tree:
    tree: Tree = {}
    # A setting for one region is applied after, and so overrides, the same for all.
    for setting in sorted(changes, key=lambda name: name.lower().startswith("regions.")):
        for path in _resolve_paths(case, setting):
            _insert_value(tree, path, None if changes[setting] == "none" else changes[setting], setting)
    return tree


def _resolve_paths(case: Case, setting: str) -> list[list[str]]:
    """Return the paths of `setting` in the case. A regional one that names no region applies to all."""
    first, *rest = _normalize_names(setting.split("."))
    _require_known(first, _NAMES, "setting", setting)
    if first == COMPLIANCE or (first == OFFER_PRICE and not rest):
        return []
    if first in _GROUPS:
        name, rest = _split_id(
            setting.split(".")[1:], {item.id for item in getattr(case, first)}, first[:-1], setting
        )
        if first != "regions":
            return [[first, name, *rest]]
        _require_known(rest[0], _REGIONAL, "setting", setting)
        return [["regions", name, *rest] if rest[0] in _DEMAND else ["reserve", "regions", name, *rest]]
    if first in _DEMAND:
        return [["regions", region.id, first, *rest] for region in case.regions]
    if first in _REGIONAL:
        return [
            ["reserve", "regions", name, first, *rest] for name in (case.reserve or ReserveSettings()).regions
        ]
    if first == "rules" and not rest:
        raise InputError("name one of the rules, such as rules.price_cap", setting)
    return [[first, *rest] if first == "rules" else ["reserve", first, *rest]]


def _split_id(parts: list[str], ids: Collection[str], noun: str, setting: str) -> tuple[str, list[str]]:
    """Split `parts` into an item's id, which may contain dots, and the path below it."""
    if len(parts) < 2 or _normalize_names(parts)[-1] == "id":
        raise InputError(f"name a {noun} and then its setting, as in {noun}s.NAME.SETTING", setting)
    length = next((n for n in range(len(parts) - 1, 0, -1) if ".".join(parts[:n]) in ids), 1)
    name = ".".join(parts[:length])
    if name not in ids and len(matches := [known for known in ids if known.lower() == name.lower()]) == 1:
        name = matches[0]
    _require_known(name, ids, noun, setting)
    return name, _normalize_names(parts[length:])


def _normalize_names(parts: list[str]) -> list[str]:
    return ["_".join(part.lower().split()) for part in parts]


def _require_known(name: str, known: Collection[str], noun: str, setting: str) -> None:
    if name not in known:
        hint = nearest(name, known) if known else f"the case has no {noun}s"
        raise InputError(f"unknown {noun} {name!r}; {hint}", setting)


class _Branch(dict[str, Any]):
    """Changes that are merged into the current value. A plain dictionary replaces it."""


def _insert_value(tree: Tree, path: Sequence[str], value: object, setting: str) -> None:
    for step in path[:-1]:
        tree = tree.setdefault(step, _Branch())
        if not isinstance(tree, _Branch):
            raise InputError(f"{step} is also changed as a whole; keep one of the two", setting)
    tree[path[-1]] = value


def _merge_change(current: object, change: object) -> object:
    if not isinstance(change, _Branch):
        return change
    fields = vars(current) if isinstance(current, Frozen) else current if isinstance(current, dict) else {}
    return fields | {name: _merge_change(fields.get(name), inner) for name, inner in change.items()}


def _edit_model(model: Model, changes: Mapping[str, object], prefix: str) -> Model:
    return _prefix_errors(prefix, lambda: model.parse(_merge_change(model, _Branch(changes))))


def _edit_items(items: Sequence[Item], by_id: Mapping[str, Tree], group: str) -> tuple[Item, ...]:
    return tuple(_edit_item(i, by_id[i.id], f"{group}.{i.id}.") if i.id in by_id else i for i in items)


def _edit_item(item: Item, changes: Tree, prefix: str) -> Item:
    fields = {name: value for name, value in changes.items() if name in type(item).model_fields}
    rest = {name: value for name, value in changes.items() if name not in fields}
    if isinstance(item, Region):
        return _edit_model(DemandAdjustment(), rest, prefix).apply_to(_edit_model(item, fields, prefix))
    if isinstance(item, Unit):
        for name in rest:
            _require_known(name, [*Unit.model_fields, *UnitAdjustment.model_fields], "setting", prefix + name)
        adjustment, unit = _edit_model(UnitAdjustment(), rest, prefix), _edit_model(item, fields, prefix)
        return _prefix_errors(prefix, lambda: adjustment.apply_to(unit))
    if isinstance(item, Constraint) and "rhs" in changes:
        changes = {"rhs_terms": ()} | changes  # Terms would override the new right-hand side.
    return _edit_model(item, changes, prefix)


def _prefix_errors(prefix: str, build: Callable[[], Model]) -> Model:
    try:
        return build()
    except InputError as error:
        raise InputError(error.cause, (prefix + error.path).strip(".")) from None
