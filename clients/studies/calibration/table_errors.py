"""Forecast errors from a plain table."""

import re
from dataclasses import replace

import pandas as pd

from nemclear.clients.io.tables.columns import Column, normalize_name
from nemclear.clients.io.tables.reader import Table, TableSource, read_table
from nemclear.clients.studies.calibration.labels import LABELS, Labeller, refuse_rows

ERROR_COLUMNS = (
    Column("interval_end", "time", aliases=("time",)),
    *LABELS,
    Column("horizon_minutes", required=False, aliases=("lead_minutes", "lead_time_minutes")),
    Column("forecast_mw", required=False, aliases=("forecast",)),
    Column("actual_mw", required=False, aliases=("actual",)),
    Column("error_mw", required=False, aliases=("error",)),
)
KEYS = ["region", "horizon_minutes", "interval_end", "source"]

_HORIZON_HEADING = re.compile("^lead|horizon|ahead$")


def table_errors(source: TableSource, labeller: Labeller) -> pd.DataFrame:
    """Return rows of `KEYS`, error_mw, which is actual minus forecast, and forecast_mw, which may be NaN."""
    table, horizons = read_table(source, ERROR_COLUMNS, quiet=True), labeller.options.horizons_minutes
    frame = labeller.labelled(table, unread_columns(source, table))
    if "error_mw" not in frame:
        if not {"forecast_mw", "actual_mw"} <= set(frame):
            raise table.make_error("give the columns forecast_mw and actual_mw, or error_mw")
        frame["error_mw"] = frame["actual_mw"] - frame["forecast_mw"]
    if "horizon_minutes" not in frame:
        if heading := next(
            (name for name in table.ignored if _HORIZON_HEADING.search(normalize_name(name))), None
        ):
            raise table.make_error(
                f"{heading!r} looks like the horizon; give it in minutes, as horizon_minutes"
            )
        if len(horizons) > 1:
            raise table.make_error("several horizons are asked for, so add the column horizon_minutes")
        frame["horizon_minutes"] = horizons[0]
    refuse_rows(table, frame["horizon_minutes"].isna(), "the value is missing; fill it in", "horizon_minutes")
    refuse_rows(table, frame["error_mw"].abs() > 1e9, "the error is too large to be MW; correct it")
    refuse_rows(table, frame.duplicated(KEYS), "repeats an earlier row's time, region, source and horizon")
    return frame.reindex(columns=[*KEYS, "error_mw", "forecast_mw"])


def as_text(source: TableSource) -> Table:
    """Every column. The names that either kind of table may have help to find the header."""
    known = [replace(column, kind="text", required=False) for column in ERROR_COLUMNS]
    return read_table(source, known, others="text", quiet=True)


def unread_columns(source: TableSource, table: Table) -> pd.DataFrame:
    """The columns that `table` left out, where one of them might name the source."""
    if "source" in table.frame or not table.ignored:
        return pd.DataFrame()
    return as_text(source).frame.filter(items=table.ignored).reindex(table.frame.index)
