"""Reads the worksheets of an Excel workbook as text."""

import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta

from nemclear.clients.extras import require_extra
from nemclear.clients.io.files import PathLike, read_bytes
from nemclear.clients.io.tables.columns import Column, score_headers
from nemclear.clients.io.tables.grid import list_candidate_rows
from nemclear.clients.io.tables.text import format_cell, format_clock
from nemclear.ordc.base.errors import InputError, locate_errors

MAX_UNPACKED_BYTES = 400 * 2**20
MAX_SHEET_ROWS = 2**20
MAX_WORKBOOK_CELLS = 20_000_000

_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[ >]")


@dataclass(frozen=True)
class Sheet:
    path: str
    name: str
    rows: list[list[str]]

    def __str__(self) -> str:
        return f"{self.path}, sheet {self.name!r}"


def read_sheets(path: PathLike) -> list[Sheet]:
    """Return the non-empty sheets. A formula without a cached result is read as its text, not as a blank."""
    require_extra("excel")
    data = read_bytes(path, MAX_UNPACKED_BYTES)
    with locate_errors(source=str(path)):
        try:
            has_formulas = _scan_archive(data)
            sheets = _load_sheets(data, data_only=True)
            for name, formula_rows in (_load_sheets(data, data_only=False) if has_formulas else {}).items():
                for row, formulas in zip(sheets[name], formula_rows, strict=True):
                    row[:] = [value or formula for value, formula in zip(row, formulas, strict=True)]
        except InputError:
            raise
        except Exception as error:  # A corrupt workbook can make openpyxl raise nearly any exception.
            fix = "save it again as .xlsx, without a password"
            raise InputError(f"not a readable xlsx workbook ({error!s:.80}); {fix}") from None
    return [Sheet(str(path), name, rows) for name, rows in sheets.items() if any(map(any, rows))]


def select_sheet(path: PathLike, columns: Sequence[Column]) -> tuple[Sheet, list[str]]:
    """Return the sheet whose header names the most of `columns`, and the names of the other sheets."""
    sheets = read_sheets(path)
    if not sheets:
        raise InputError("the workbook is empty", source=str(path))
    candidates = ([sheet.rows[index] for index in list_candidate_rows(sheet.rows)] for sheet in sheets)
    scores = [max(score_headers(rows, columns))[0] for rows in candidates]
    best = [sheet for sheet, score in zip(sheets, scores, strict=True) if score == max(scores)]
    if len(best) > 1 and (max(scores) or not columns):
        cause = f"the sheets {best[0].name!r} and {best[1].name!r} both fit; keep one, or save it as CSV"
        raise InputError(cause, source=str(path))
    return best[0], [sheet.name for sheet in sheets if sheet is not best[0]]


def _scan_archive(data: bytes) -> bool:
    """Return whether the workbook has formulas. Raise if it unpacks to more than `MAX_UNPACKED_BYTES`."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks to more than {MAX_UNPACKED_BYTES // 2**20} MB; use CSV or Parquet")
        for member in archive.infolist():
            if "worksheets/" in member.filename:
                with archive.open(member) as file:
                    if _FORMULA_TAG.search(file.read(member.file_size)):
                        return True
    return False


def _load_sheets(data: bytes, data_only: bool) -> dict[str, list[list[str]]]:
    """Return each sheet's rows by its name: formulas' cached results if `data_only`, else their text."""
    from openpyxl import load_workbook  # An optional dependency.

    sheets: dict[str, list[list[str]]] = {}
    cell_count = 0
    with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles that it drops.
        workbook = load_workbook(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False)
        for sheet in workbook.worksheets:
            sheet.reset_dimensions()  # Some programs store wrong dimensions, which would drop rows.
            rows = sheets.setdefault(sheet.title, [])
            for row in sheet.iter_rows():
                rows.append([_format_value(cell.value, cell.data_type) for cell in row])
                cell_count += len(row)
                if cell_count > MAX_WORKBOOK_CELLS or len(rows) > MAX_SHEET_ROWS:
                    raise InputError(f"more than {MAX_WORKBOOK_CELLS:,} cells; use CSV or Parquet")
    return sheets


def _format_value(value: object, data_type: str) -> str:
    """Return a cell as text. Times are rounded to the second, since Excel's fractions of a day drift."""
    if isinstance(value, datetime):
        return format_cell((value + timedelta(seconds=0.5)).replace(microsecond=0))
    if isinstance(value, time):
        return format_clock(3600 * value.hour + 60 * value.minute + value.second + value.microsecond / 1e6)
    if isinstance(value, timedelta):
        return format_clock(value.total_seconds())
    # A space distinguishes a formula whose result is empty text from one with no cached result.
    return " " if value is None and data_type == "str" else format_cell(value)
