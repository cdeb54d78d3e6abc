"""Reads a case's tables under canonical names, and rejects unread data that might affect a price."""

import logging
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd

from nemclear.clients.io.case_tables.conventions import convert_conventions
from nemclear.clients.io.case_tables.schema import COLUMNS, READ_COLUMNS, SETTINGS, TABLE_NAMES
from nemclear.clients.io.inputs import suspend_input_tracking
from nemclear.clients.io.output import COLUMNS as RESULT_COLUMNS
from nemclear.clients.io.tables.columns import count_known_headings, normalize_name
from nemclear.clients.io.tables.data_rows import is_number
from nemclear.clients.io.tables.measures import find_measure
from nemclear.clients.io.tables.parser import UnreadColumn
from nemclear.clients.io.tables.reader import (
    Table,
    TableSource,
    TablesSource,
    list_tables,
    read_grid,
    read_table,
)
from nemclear.ordc.base.errors import InputError

# The table that holds the ids which each column, or each group of settings, refers to.
_FOREIGN_KEYS = {
    "unit": "units",
    "region": "regions",
    "from_region": "regions",
    "to_region": "regions",
    "interconnector": "interconnectors",
    "constraint": "constraints",
}
_KEYED_SETTINGS = {
    ("reserve", "regions"): "regions",
    ("what_if", "initial_mw"): "units",
    ("what_if", "fast_start"): "units",
    ("what_if", "initial_flow_mw"): "interconnectors",
    ("what_if", "extra_demand_mw"): "regions",
    ("what_if", "rhs"): "constraints",
}
_COMMENT_NAME = re.compile(r"note|comment|remark|readme")
# Labels, records of a bid's history, and results.
_METADATA_NAME = re.compile(
    r"^(?:row|line|index|no|number|order|rank|ref|lat|lon|long|latitude|longitude|postcode|age)$"
    r"|^(?:row|line|record|serial|ref)(?:no|number|id)$"
    r"|name$|description|date|timestamp|year|commission|version|lastchanged|runno|periodid|dispatchinterval"
    r"|stationid|connectionpoint|^rebid|explanation|reason|emission|co2|^fuel(?:type|source)|^technologytype"
    r"|^(?:entry|start|schedule|ic)type$|pasaavail|totalcleared|marginalvalue|^mwflow$|losssegment"
)
# AEMO fills these with zeros where they do not apply.
_UNUSED_IF_ZERO = re.compile(r"t[1-4]|minimumload|dailyenergyconstraint|mrcapacity|intervention|energylimit")
_MARKET_WORDS = re.compile(
    r"price|band|bid|offer|avail|capacit|ramp|loss|demand|limit|constraint|outage|reserve|fcas|trapezium"
    r"|forecast|storage|batter|interconnect|link|service|direction|side$|type$|kind|status|enabled|online"
    r"|offline|active|include|exclude|^units?$|^uom$|mw"
)
_SAMPLE_ROWS = 20
_IGNORE_HINT = "or start its name with 'note' to leave it out"
_log = logging.getLogger(__name__)


def load_case_tables(source: TablesSource) -> dict[str, Table]:
    """Return every table of a case by its canonical name. One that `source` omits is empty."""
    tables = {name: Table(pd.DataFrame(), name) for name in READ_COLUMNS}
    for name, table_source in _find_tables(source).items():
        table = read_table(table_source, READ_COLUMNS[name], name=name, quiet=True)
        _check_unread_columns(table, name)
        tables[name] = convert_conventions(table)
        tables[name].log_notes()
    for name, table in tables.items():
        frame = table.frame
        for column, parent in _FOREIGN_KEYS.items():
            if column in frame and (
                ids := _match_ids(frame[column].dropna().unique(), tables[parent], table)
            ):
                frame = frame.assign(**{column: frame[column].replace(ids)})
        tables[name] = replace(table, frame=frame)
    return tables


def list_table_files(directory: Path) -> list[Path]:
    """Return the files in `directory` that `load_case_tables` reads as a case's tables."""
    tables = list_tables(directory).items()
    return [path for name, path in tables if normalize_name(name) in TABLE_NAMES and isinstance(path, Path)]


def normalize_setting_ids(data: Mapping[str, Any], tables: Mapping[str, Table]) -> None:
    """Change, in place, each id that is a key in the settings `data` to its letter case in `tables`."""
    for (group, name), parent in _KEYED_SETTINGS.items():
        values = data.get(group, {}).get(name, {})
        for key, known_id in _match_ids(list(values), tables[parent], tables[SETTINGS]).items():
            if known_id in values:
                raise tables[SETTINGS].make_error(
                    f"{group}.{name} has both {key!r} and {known_id!r}; keep one"
                )
            values[known_id] = values.pop(key)


def _match_ids(references: Iterable[str], parent: Table, child: Table) -> dict[str, str]:
    """Return the id for each reference in `child` that matches exactly one in `parent` but for case."""
    known_ids = set(parent.frame.get("id", ()))
    ids_by_folded: dict[str, list[str]] = {}
    for known_id in known_ids:
        ids_by_folded.setdefault(known_id.casefold(), []).append(known_id)
    options = {name: ids_by_folded.get(name.casefold(), []) for name in references if name not in known_ids}
    matches = {name: ids[0] for name, ids in options.items() if len(ids) == 1}
    if matches:
        suffix = f", and {len(matches) - 1} more ids in another letter case" if len(matches) > 1 else ""
        _log.warning("%s: read %r as %r%s.", child.source, *next(iter(matches.items())), suffix)
    return matches


def _find_tables(source: TablesSource) -> dict[str, TableSource]:
    """Return the source of each of the case's tables that is present, by canonical name."""
    label = "" if isinstance(source, Mapping) else str(source)
    sources = list_tables(source)
    source_names: dict[str, str] = {}
    # The canonical name has priority, and a second table with the same role counts as unread.
    for name in sorted(sources, key=lambda name: name not in READ_COLUMNS):
        if table := TABLE_NAMES.get(normalize_name(name)):
            source_names.setdefault(table, name)
    for name in sorted(sources.keys() - source_names.values()):
        if not _COMMENT_NAME.match(normalize_name(name)):
            _check_unread_table(name, sources[name], source_names, label)
        _log.warning("The table %r is not part of a case, and is ignored.", name)
    for table in (SETTINGS, "regions"):
        if table not in source_names:
            columns = " and ".join(column.name for column in COLUMNS[table] if column.required)
            raise InputError(f"no table {table!r}; add one with the columns {columns}", source=label)
    return {table: sources[name] for table, name in source_names.items()}


def _check_unread_columns(table: Table, name: str) -> None:
    """Raise if `table`, whose canonical name is `name`, has an unread column that might affect dispatch."""
    for heading, _ in filter(_may_affect_dispatch, table.unread):
        owners = [
            owner for owner, columns in READ_COLUMNS.items() if count_known_headings([heading], columns)
        ]
        absent = [column.name for column in READ_COLUMNS[name] if column.name not in table.frame]
        if name in owners:
            fix = "give it a unit in brackets, or delete it if another column says the same"
        elif owners:
            fix = f"move it to the table {owners[0]}"
        elif similar := get_close_matches(heading.lower(), absent, n=1, cutoff=0.5):
            fix = f"rename it, perhaps to {similar[0]}"
        else:
            fix = "rename it to one of the table's columns"
        cause = f"the column {heading!r:.60} is not read, but might affect the dispatch"
        raise InputError(f"{cause}; {fix}, {_IGNORE_HINT}", "header", table.source)


def _may_affect_dispatch(column: UnreadColumn) -> bool:
    key = normalize_name(column.heading)
    if not column.values or _COMMENT_NAME.match(key):
        return False
    if _UNUSED_IF_ZERO.fullmatch(key):
        return any(value.strip("0.") for value in column.values)
    if find_measure(column.heading) and not re.search("emission|co2", key):
        return True
    is_mostly_numeric = 2 * sum(map(is_number, column.values)) >= len(column.values)
    return not _METADATA_NAME.search(key) and bool(is_mostly_numeric or _MARKET_WORDS.search(key))


def _check_unread_table(name: str, source: TableSource, present: Collection[str], label: str) -> None:
    """Raise if the unread table `name` might affect dispatch. `present` are the case's tables in `label`."""
    absent = [table for table in READ_COLUMNS if table not in present]
    if similar := get_close_matches(name, absent, n=1, cutoff=0.75):
        raise InputError(f"unknown table {name!r}; did you mean {similar[0]!r}?", source=label)
    try:
        with suspend_input_tracking():
            grid = read_grid(source, [column for table in COLUMNS for column in READ_COLUMNS[table]])
        header, rows = grid.header, [grid.get_row(index) for index in range(min(len(grid), _SAMPLE_ROWS))]
    except InputError:
        header, rows = [], [[]]  # An unreadable table is judged by its name alone.
    if not rows or (name in RESULT_COLUMNS and tuple(header[:2]) == RESULT_COLUMNS[name][:2]):
        return
    best_table = max(READ_COLUMNS, key=lambda table: count_known_headings(header, READ_COLUMNS[table]))
    known_count = count_known_headings(header, READ_COLUMNS[best_table])
    has_numbers = any(is_number(cell) for row in rows for cell in row)
    has_offers = any(table.startswith("offer") for table in present)
    if known_count > 1:
        fix = f"make it part of the table {best_table}"
    elif _MARKET_WORDS.search(normalize_name(name)) or (has_numbers and (known_count or not has_offers)):
        fix = "give it the name of a case's table"
    else:
        return
    cause = f"the table {name!r} is not read, but might affect the dispatch"
    raise InputError(f"{cause}; {fix}, {_IGNORE_HINT}", source=label)
