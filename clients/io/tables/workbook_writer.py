"""Serialises dataframes as an Excel workbook. Importing this needs the 'excel' extra."""

import io
import math
from collections.abc import Mapping
from numbers import Real

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet._write_only import WriteOnlyWorksheet

from nemclear.clients.io.tables.text import format_cell, is_escaped_formula
from nemclear.clients.io.tables.workbook import MAX_SHEET_ROWS
from nemclear.ordc.base.errors import InputError

_MAX_CELL_CHARACTERS = 32_767


def serialize_workbook(frames: Mapping[str, pd.DataFrame]) -> bytes:
    """Return an xlsx file with a sheet for each of `frames`."""
    # openpyxl cannot abandon a sheet cleanly, so everything is validated first, and saved to memory.
    for name, frame in frames.items():
        if len(frame) >= MAX_SHEET_ROWS:
            raise InputError(f"{name} has more rows than a sheet holds; write CSV instead")
        for text in (value for value in frame.to_numpy(object).ravel() if isinstance(value, str)):
            if ILLEGAL_CHARACTERS_RE.search(text) or len(text) > _MAX_CELL_CHARACTERS:
                raise InputError(f"a workbook cannot hold the text {text!r:.60}; write CSV instead", name)
    workbook = Workbook(write_only=True)
    for name, frame in frames.items():
        sheet = workbook.create_sheet(name)
        sheet.freeze_panes = "A2"
        header = [_create_cell(sheet, str(column)) for column in frame.columns]
        for number, cell in enumerate(header, start=1):
            cell.font = Font(bold=True)
            sheet.column_dimensions[get_column_letter(number)].width = max(14, len(str(cell.value)) + 2)
        sheet.append(header)
        for row, mask in zip(frame.astype(object).to_numpy(), frame.isna().to_numpy(), strict=True):
            sheet.append(
                [None if is_na else _create_cell(sheet, v) for v, is_na in zip(row, mask, strict=True)]
            )
    workbook.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _create_cell(sheet: WriteOnlyWorksheet, value: object) -> Cell:
    if isinstance(value, bool):
        return WriteOnlyCell(sheet, value)
    # The type is set explicitly, since openpyxl rounds numbers and takes "=..." for a formula.
    text = format_cell(value)
    cell = WriteOnlyCell(sheet, f"'{text}" if is_escaped_formula(text) else text)
    cell.data_type = "n" if isinstance(value, Real) and math.isfinite(value) else "s"
    if cell.data_type == "s" and text.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # It stays text when someone edits the cell.
    return cell
