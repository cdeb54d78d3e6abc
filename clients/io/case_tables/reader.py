"""Assembles a case from its tables, and locates each error at its table, line and column."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from nemclear.clearing import case as models
from nemclear.clearing.case import ENERGY, SERVICES, Case, LinkOffer, Offer, RhsTerm
from nemclear.clients.io.case_tables.conventions import is_side_implied, refer_prices_to_node
from nemclear.clients.io.case_tables.loader import load_case_tables, normalize_setting_ids
from nemclear.clients.io.case_tables.schema import BANDS, DIRECTIONS, OFFER_PRICES, OFFER_VOLUMES, SETTINGS
from nemclear.clients.io.case_tables.settings import parse_settings
from nemclear.clients.io.tables.columns import normalize_name
from nemclear.clients.io.tables.reader import Table, TablesSource
from nemclear.clients.io.tables.rows import (
    iter_records,
    list_scalar_fields,
    match_choice,
    nest_cells,
    parse_row,
)
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, nearest

# The unvalidated fields of one model.
_Fields = dict[str, Any]
_AnyOffer = TypeVar("_AnyOffer", Offer, LinkOffer)

_ENTITY_MODELS: dict[str, type[Frozen]] = {
    "regions": models.Region,
    "units": models.Unit,
    "customers": models.Customer,
    "interconnectors": models.Interconnector,
    "constraints": models.Constraint,
}
_FACTOR_FIELDS = {"unit": "unit_factors", "region": "region_factors", "interconnector": "flow_factors"}
_OFFER_TABLES = ("offers", OFFER_PRICES, OFFER_VOLUMES)


class _Row(NamedTuple):
    table: Table
    line: Hashable
    cells: dict[str, Any]

    @property
    def offer_key(self) -> tuple[str, ...]:
        return (
            self.cells["unit"],
            self.cells.get("service", ENERGY),
            normalize_name(self.cells.get("side", "")),
        )

    def make_error(self, cause: str, column: str = "") -> InputError:
        return self.table.make_error(cause, self.line, column)

    def get_referenced(self, column: str, entities: Mapping[str, _Fields]) -> _Fields:
        """Return the one of `entities` whose id is in this row's `column`."""
        if (entity_id := self.cells[column]) not in entities:
            hint = nearest(entity_id, entities) if entities else f"list it in the table {column}s"
            raise self.make_error(f"unknown {column} {entity_id!r}; {hint}", column)
        return entities[entity_id]

    def get_filled_column(self, columns: Sequence[str]) -> str:
        """Return the only one of `columns` that has a value in this row."""
        filled = [column for column in columns if column in self.cells]
        if len(filled) != 1:
            raise self.make_error(f"fill exactly one of the columns {', '.join(columns)}")
        return filled[0]


def read_case_tables(source: TablesSource) -> Case:
    """Return the case in a directory of tables, an xlsx workbook, or dataframes by name."""
    tables = load_case_tables(source)
    data = parse_settings(tables[SETTINGS])
    if misplaced := _ENTITY_MODELS.keys() & data.keys():
        raise tables[SETTINGS].make_error(f"{min(misplaced)} belong in a table of their own")
    normalize_setting_ids(data, tables)
    entities = {name: _index_by_id(tables[name], model) for name, model in _ENTITY_MODELS.items()}
    offer_rows = _join_offer_rows(tables, entities["units"])
    for row in offer_rows:
        row.get_referenced("unit", entities["units"]).setdefault("offers", []).append(
            _parse_offer(row, Offer)
        )
    _add_link_details(tables, entities["interconnectors"])
    for row in _iter_rows(tables["constraint_factors"]):
        _add_factor(row, entities)
    _add_rhs_inputs(tables, entities["constraints"], data)
    try:
        case = Case.parse(data | {name: list(by_id.values()) for name, by_id in entities.items()})
    except InputError as error:
        raise _locate_error(error, tables, offer_rows) from None
    return refer_prices_to_node(case, (tables[name] for name in _OFFER_TABLES))


def _iter_rows(table: Table) -> Iterator[_Row]:
    return (_Row(table, line, cells) for line, cells in iter_records(table))


def _index_by_id(table: Table, model: type[Frozen]) -> dict[str, _Fields]:
    entities = {}
    for row in _iter_rows(table):
        if row.cells["id"] in entities:
            raise row.make_error(f"duplicate id {row.cells['id']!r}; each must be unique", "id")
        entities[row.cells["id"]] = nest_cells(row.cells, list_scalar_fields(model))
    return entities


def _join_offer_rows(tables: Mapping[str, Table], units: Mapping[str, _Fields]) -> list[_Row]:
    """Return a row for each offer: the table offers, then the outer join of the volume and price tables."""
    rows, price_rows, volume_rows = (list(_iter_rows(tables[name])) for name in _OFFER_TABLES)
    for row in (*rows, *price_rows, *volume_rows):
        kind, cells = row.get_referenced("unit", units).get("kind", "generator"), row.cells
        if "side" in cells and is_side_implied(row.table, kind, cells.get("service", ENERGY), cells["side"]):
            del cells["side"]
    prices: dict[tuple[str, ...], _Row] = {}
    for row in price_rows:
        if prices.setdefault(row.offer_key, row) is not row:
            raise row.make_error("a second row of prices for this offer; keep the one that applies", "unit")
    volumes: dict[tuple[str, ...], _Row] = {}
    for row in volume_rows:
        if volumes.setdefault(row.offer_key, row) is not row:
            raise row.make_error("a second row of MW for this offer; keep one interval's", "unit")
        price_cells = prices.pop(row.offer_key, row).cells
        for column, value in price_cells.items():
            if column not in ("unit", "service", "side") and row.cells.get(column, value) != value:
                raise row.make_error("the table of prices has another value; keep one", column)
        rows.append(row._replace(cells=price_cells | row.cells))
    return [*rows, *prices.values()]


def _parse_offer(row: _Row, model: type[_AnyOffer]) -> _AnyOffer:
    bands = _list_used_bands(row.cells)
    data: _Fields = nest_cells(row.cells, list_scalar_fields(model)) | {"prices": [], "mw": []}
    for band in bands:
        for field, column in (("prices", f"price_{band}"), ("mw", f"mw_{band}")):
            if column not in row.cells:
                raise row.make_error("the value is missing; a band needs both a price and MW", column)
            data[field].append(row.cells[column])
    try:
        return model.parse(data)
    except InputError as error:
        match = re.fullmatch(r"(price|mw)s?\[(\d+)\]", error.path)
        column = f"{match[1]}_{bands[int(match[2])]}" if match else error.path.replace(".", "_")
        raise row.make_error(error.cause, column) from None


def _list_used_bands(cells: Mapping[str, Any]) -> list[int]:
    """Return the band numbers in `cells`, except padding: 0 MW at no price, or at $0 after a higher one."""
    bands, previous_price = [], 0.0
    for band in BANDS:
        price, mw = cells.get(f"price_{band}"), cells.get(f"mw_{band}")
        is_padding = mw == 0 and (price is None or price == 0 < previous_price)
        if not is_padding and (price, mw) != (None, None):
            bands.append(band)
            previous_price = price or 0.0
    return bands


def _add_link_details(tables: Mapping[str, Table], links: Mapping[str, _Fields]) -> None:
    """Add their loss curves and offers to `links`."""
    for row in _iter_rows(tables["losses"]):
        losses = row.get_referenced("interconnector", links).setdefault("losses", {})
        for name in ("flow_mw", "loss_mw"):
            losses.setdefault(name, []).append(row.cells[name])
    for row in _iter_rows(tables["link_offers"]):
        link = row.get_referenced("interconnector", links)
        direction = match_choice(row.cells["direction"], DIRECTIONS)
        if direction not in DIRECTIONS or f"{direction}_offer" in link:
            raise row.make_error("a link has one 'forward' and one 'reverse' offer at most", "direction")
        link[f"{direction}_offer"] = _parse_offer(row, LinkOffer)


def _add_factor(row: _Row, entities: Mapping[str, Mapping[str, _Fields]]) -> None:
    column = row.get_filled_column(list(_FACTOR_FIELDS))
    row.get_referenced(column, entities[f"{column}s"])
    factors = row.get_referenced("constraint", entities["constraints"]).setdefault(_FACTOR_FIELDS[column], {})
    service = row.cells.get("service", ENERGY)
    if service not in SERVICES:
        raise row.make_error(f"unknown service {service!r}; {nearest(service, SERVICES)}", "service")
    if column != "interconnector":
        factors = factors.setdefault(service, {})
    elif service != ENERGY:
        raise row.make_error("an interconnector's factor is on its flow; leave the service empty", "service")
    if row.cells[column] in factors:
        raise row.make_error(f"a second factor for this {column}; add the two together", column)
    factors[row.cells[column]] = row.cells["factor"]


def _add_rhs_inputs(tables: Mapping[str, Table], constraints: Mapping[str, _Fields], data: _Fields) -> None:
    """Add right-hand-side terms to `constraints`, and shared equations and values to the case's `data`."""
    equations: dict[str, list[RhsTerm]] = {}
    for row in _iter_rows(tables["rhs_terms"]):
        if row.cells.keys() == {"equation"}:
            equations.setdefault(row.cells["equation"], [])
            continue
        fields = nest_cells(row.cells, list_scalar_fields(RhsTerm))
        term = parse_row(
            RhsTerm, fields | {"branch": row.cells.get("branch", "").split()}, row.table, row.line
        )
        if row.get_filled_column(("constraint", "equation")) == "constraint":
            row.get_referenced("constraint", constraints).setdefault("rhs_terms", []).append(term)
        else:
            equations.setdefault(row.cells["equation"], []).append(term)
    if equations:
        records = [{"id": name, "terms": terms} for name, terms in equations.items()]
        data.setdefault("rhs_inputs", {})["equations"] = records
    for row in _iter_rows(tables["rhs_values"]):
        values = data.setdefault("rhs_inputs", {}).setdefault("values", {}).setdefault(row.cells["kind"], {})
        if (name := row.cells.get("name", "")) in values:
            raise row.make_error("a second value of this kind and name; keep one", "name")
        values[name] = row.cells["value"]


def _locate_error(error: InputError, tables: Mapping[str, Table], offer_rows: Sequence[_Row]) -> InputError:
    """Return `error`, whose path is within the case, located at the table row that it came from."""
    match = re.fullmatch(r"(\w+)(?:\[(\d+)\])?\.?(.*)", error.path)
    if not match or match[1] not in _ENTITY_MODELS:
        return InputError(error.cause, error.path, tables[SETTINGS].source)
    table, index, field = tables[match[1]], match[2], match[3]
    if not index:
        return table.make_error(error.cause)
    line, entity_id = table.frame.index[int(index)], table.frame["id"].iloc[int(index)]
    if match := re.fullmatch(r"offers\[(\d+)\]\.?(.*)", field):
        rows = [row for row in offer_rows if row.cells["unit"] == entity_id]
        return rows[int(match[1])].make_error(error.cause, match[2])
    if match := re.fullmatch(r"losses\.flow_mw\[(\d+)\]", field):
        rows = [row for row in _iter_rows(tables["losses"]) if row.cells["interconnector"] == entity_id]
        return rows[int(match[1])].make_error(error.cause, "flow_mw")
    return table.make_error(error.cause, line, field.replace(".", "_"))
