"""Reads the fleet table and the optional table of heat curves."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from nemclear.clearing.wem.commitment.system import require_known
from nemclear.clearing.wem.commitment.unit import FleetUnit
from nemclear.clients.io.tables.reader import Column, Table
from nemclear.clients.io.tables.rows import iter_records, list_scalar_fields, nest_cells, parse_row
from nemclear.clients.wem.margins.settings import MarginSettings
from nemclear.clients.wem.sources import (
    UNIT,
    TableResolver,
    normalize_spelling,
    reject_negatives,
    reject_rows,
)
from nemclear.ordc.base.errors import locate_errors
from nemclear.ordc.base.frozen import nearest

_ALIASES = {"id": ("unit", "facility", "name")}
_CURVE_COLUMNS = (UNIT, Column("mw"), Column("gj_per_hour"))


def read_fleet(settings: MarginSettings, sources: TableResolver) -> list[FleetUnit]:
    """Return the fleet, with the overrides of `settings.units` applied."""
    fields = list_scalar_fields(FleetUnit)
    columns = [replace(field.column, aliases=_ALIASES.get(field.column.name, ())) for field in fields]
    table = sources.read(settings.fleet, "fleet", columns)
    sources.note_ignored_columns(table)
    reject_rows(table, table.frame["id"].duplicated(), "appears twice; each unit needs its own id", "id")
    defined = {"fuel": list(settings.fuels), "pipeline": list(settings.pipelines)}
    for column in ("owner", "contingency", *defined):
        table = normalize_spelling(table, column, defined.get(column, ()))
    curves = {} if settings.heat_curves is None else _read_heat_curves(settings.heat_curves, table, sources)
    fleet = []
    for line, cells in iter_records(table):
        unit = parse_row(
            FleetUnit, nest_cells(cells, fields) | {"heat_curve": curves.get(cells["id"], ())}, table, line
        )
        for noun, defined_names in defined.items():
            if (name := getattr(unit, noun)) and name not in defined_names:
                hint = f"; {nearest(name, defined_names)}" if defined_names else ""
                raise table.make_error(
                    f"unknown {noun} {name!r}; add it to the study's [{noun}s]{hint}", line, noun
                )
        fleet.append(unit)
    return _apply_unit_overrides(fleet, settings.units, sources)


def _read_heat_curves(
    source: object, fleet: Table, sources: TableResolver
) -> dict[str, list[tuple[float, float]]]:
    table = normalize_spelling(
        sources.read(source, "heat_curves", _CURVE_COLUMNS), "unit", [*fleet.frame["id"]]
    )
    reject_rows(table, ~table.frame["unit"].isin(fleet.frame["id"]), "is not in the fleet", "unit")
    reject_negatives(table, ["mw", "gj_per_hour"])
    reject_rows(
        table, table.frame.duplicated(["unit", "mw"]), "appears twice for this unit; keep one row", "mw"
    )
    curves = defaultdict(list)
    for unit, mw, heat in table.frame.sort_values("mw")[["unit", "mw", "gj_per_hour"]].to_numpy():
        curves[unit].append((mw, heat))
    return curves


def _apply_unit_overrides(
    fleet: list[FleetUnit], overrides: dict[str, dict[str, Any]], sources: TableResolver
) -> list[FleetUnit]:
    by_id = {unit.id: unit for unit in fleet}
    for name, values in overrides.items():
        with locate_errors(f"units.{name}", sources.study):
            require_known("unit", name, by_id, "")
            by_id[name] = by_id[name].replace(**values)
    return list(by_id.values())
