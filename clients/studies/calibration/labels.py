"""Which region and which source of uncertainty each row of a plain table is for.

A generator's error has the opposite sign to a load's, so a table is never taken for load in silence.
"""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from nemclear.clients.io.tables.columns import Column, normalize_name
from nemclear.clients.io.tables.reader import Table
from nemclear.clients.studies.calibration.options import FitOptions
from nemclear.ordc.base.frozen import nearest
from nemclear.ordc.uncertainty import SOURCE_SIGNS

LABELS = (
    Column("region", "text", required=False, aliases=("regionid",)),
    Column("source", "text", required=False),
)

_REGION_IN_NAME = re.compile(r"(?<![A-Z0-9])(?:NSW|QLD|SA|TAS|VIC)1(?![A-Z0-9])")
_SOURCES = {normalize_name(source): source for source in SOURCE_SIGNS} | {
    **dict.fromkeys(("demand", "totaldemand", "operationaldemand"), "load"),
    **dict.fromkeys(("pv", "solarpv"), "solar"),
    "uigf": "semi_scheduled",
}
_WORDS = {
    "load": "load|demand",
    "wind": "wind(?:farms?)?",
    "solar": "solar(?:farms?)?|pv",
    "semi_scheduled": "semi ?scheduled",
}
_GENERATION = re.compile(r"\b(?:generation|generators?|uigf|vre|renewables?|hydro|coal|gas)\b")
_FUEL_HEADING = re.compile("fuel|technology")


@dataclass
class Labeller:
    """Labels the tables of one fit, and gathers a note for each source that it had to infer."""

    options: FitOptions
    several_tables: bool
    _inferred: dict[str, list[str]] = field(default_factory=dict)

    @property
    def notes(self) -> list[str]:
        others = {
            how: f" and {len(names) - 1} more" * (len(names) > 1) for how, names in self._inferred.items()
        }
        return [
            f"No column gives the source of {names[0]}{others[how]}, so it was taken for {how}."
            for how, names in self._inferred.items()
        ]

    def labelled(self, table: Table, unread: pd.DataFrame) -> pd.DataFrame:
        """The table's rows, each with its region and source. `unread` holds its other columns, as text.

        The table's notes are logged here, since only now is it known which columns go unused.
        """
        frame = table.frame.copy()
        if frame.empty:
            raise table.make_error("the table has no rows")
        if "region" not in frame:
            frame["region"] = self._region(table)
        heading = "source" if "source" in frame else _source_heading(unread)
        replace(table, unread=tuple(each for each in table.unread if each.heading != heading)).log_notes()
        if heading != "source":
            frame["source"] = unread[heading] if heading else self._source(table)
        for column, name in (("region", "region"), ("source", heading)):
            refuse_rows(table, frame[column].isna(), "the value is missing; fill it in", name)
        spellings = {name: _SOURCES.get(normalize_name(name)) for name in frame["source"].unique()}
        for name in (name for name, known in spellings.items() if known is None):
            cause = f"unknown source of uncertainty {name!r}; {nearest(name, SOURCE_SIGNS)}"
            refuse_rows(table, frame["source"] == name, cause, heading)
        # 'sa1' beside 'SA1' would otherwise split one region's samples in two.
        regions_by_case = {name.upper(): name for name in sorted(frame["region"].unique(), reverse=True)}
        return frame.assign(
            source=frame["source"].map(spellings), region=frame["region"].str.upper().map(regions_by_case)
        )

    def _region(self, table: Table) -> str:
        regions = _REGION_IN_NAME.findall(Path(table.source).name.upper()) or self.options.regions
        if len(regions) != 1:
            raise table.make_error("the region is not stated; add the column region, or give one --region")
        return str(regions[0])

    def _source(self, table: Table) -> str:
        """The source of a table that has no column for it. Among several tables, `sources` only chooses."""
        name, asked = Path(table.source).name, self.options.sources
        named = _named_in(name)
        if len(named) == 1 and (not asked or self.several_tables):
            if named != ["load"]:
                self._inferred.setdefault(f"{named[0]}, as the name says", []).append(name)
            return named[0]
        if len(asked) > 1:
            raise table.make_error("several sources are asked for, so add the column source")
        if asked:
            return asked[0]
        for text in (name, *table.headings.values(), *table.ignored, *table.notes):
            if set(_named_in(text)) - {"load"} or _GENERATION.search(_words(text)):
                cause = f"{text!r} suggests generation, whose errors have the opposite sign to load's"
                raise table.make_error(
                    f"{cause}; add the column source, or give --source, such as wind or load"
                )
        self._inferred.setdefault("load", []).append(name)
        return "load"


def refuse_rows(table: Table, bad: pd.Series, cause: str, column: str = "") -> None:
    if bad.any():
        raise table.make_error(cause, bad.idxmax(), column)


def _source_heading(unread: pd.DataFrame) -> str:
    """The column that holds the sources under another heading, such as Fuel type, or else nothing."""
    for heading, cells in unread.items():
        values = cells.dropna()
        spelt = [
            value for value in values.unique()[:100] if normalize_name(value) in _SOURCES or _is_fuel(value)
        ]
        if len(values) and (
            values.isin(spelt).mean() > 0.5 or _FUEL_HEADING.search(normalize_name(str(heading)))
        ):
            return str(heading)
    return ""


def _is_fuel(value: str) -> bool:
    return bool(set(_named_in(value)) - {"load"})


def _named_in(text: str) -> list[str]:
    return [source for source, word in _WORDS.items() if re.search(rf"\b(?:{word})\b", _words(text))]


def _words(text: str) -> str:
    return re.sub(r"[^a-z]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())
