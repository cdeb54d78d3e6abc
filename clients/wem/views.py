"""Formats a study's tables for its report."""

import re

import pandas as pd

from nemclear.clearing.wem.margins.diagnostics import format_label

_UNIT_WORDS = {
    "per mwh": "$/MWh",
    "per mw hour": "$/MW an hour",
    "per mw": "$/MW",
    "mwh": "MWh",
    "mws": "MW·s",
    "mw": "MW",
    "hz": "Hz",
}
_UNIT_WORD = re.compile(rf"\b({'|'.join(_UNIT_WORDS)})\b")
_HEADING_OVERRIDES = {"extra_per_mw": "Extra MW for each MW added"}


def format_heading(column: str) -> str:
    """Return a `column` name as a heading, with its unit's usual symbol."""
    text = _UNIT_WORD.sub(
        lambda match: _UNIT_WORDS[match[0]], column if " " in column else format_label(column)
    )
    return _HEADING_OVERRIDES.get(column, text[:1].upper() + text[1:])


def format_table(table: pd.DataFrame) -> pd.DataFrame:
    """Return `table` with display headings, and its dollar columns rounded to whole dollars."""
    dollars = [name for name in table if str(name).endswith(" $")]
    return table.round(dict.fromkeys(dollars, 0)).rename(columns=format_heading)
