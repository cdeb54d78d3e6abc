"""Uncertainty from a table of error percentiles by lead time."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nemclear.clients.io.tables.columns import Column, normalize_name
from nemclear.clients.io.tables.reader import Table, TableSource, read_table
from nemclear.clients.studies.calibration.labels import LABELS, Labeller, refuse_rows
from nemclear.clients.studies.calibration.table_errors import ERROR_COLUMNS, as_text, unread_columns
from nemclear.ordc.calibration.region_fit import build_margins_error
from nemclear.ordc.uncertainty import SOURCE_SIGNS, ForecastError

_PERCENTILE = re.compile(r"p[ _]?(\d+(?:[.,]\d+)?)|(\d+(?:[.,]\d+)?) ?%", re.IGNORECASE)
_MINUTES_IN = {"minute": 1, "hour": 60}


def has_percentiles(source: TableSource) -> bool:
    return bool(_percentile_columns(as_text(source)))


def percentile_errors(
    source: TableSource, labeller: Labeller
) -> Iterator[tuple[str, float, str, ForecastError]]:
    """Each region, horizon and source with its margins, which are linear in lead time between rows."""
    untyped = as_text(source)
    percentiles, (lead, minutes) = _percentile_columns(untyped), _lead_column(untyped)
    if not percentiles:
        raise untyped.make_error("has no percentile columns, such as p95; fit each kind of table on its own")
    lead_column = next((column for column in ERROR_COLUMNS if column.name == lead), Column(lead))
    table = read_table(
        source, [*LABELS, replace(lead_column, required=True), *map(Column, percentiles)], quiet=True
    )
    frame = labeller.labelled(table, unread_columns(source, table)).assign(lead=minutes * table.frame[lead])
    for column in percentiles:
        refuse_rows(table, frame[column].abs() > 1e9, "too large to be MW; correct it", column)
    falling = frame[list(percentiles)].diff(axis="columns").lt(0).any(axis="columns")
    refuse_rows(table, falling, "a higher percentile has a lower value; they must not fall")
    refuse_rows(table, frame.duplicated(["region", "source", "lead"]), "repeats an earlier row's lead time")
    confidences = np.array(list(percentiles.values()))
    for (region, name), rows in frame.sort_values("lead").groupby(["region", "source"]):
        shortest, longest = rows["lead"].min(), rows["lead"].max()
        for horizon in labeller.options.horizons_minutes:
            if not shortest <= horizon <= longest:
                cause = f"{region} covers {shortest:g} to {longest:g} minutes ahead, not {horizon:g}"
                raise table.make_error(cause)
            mw = np.array([np.interp(horizon, rows["lead"], rows[column]) for column in percentiles])
            if SOURCE_SIGNS[str(name)] > 0:
                error = build_margins_error(confidences, mw)
            else:
                error = build_margins_error(np.round(1 - confidences[::-1], 12), -mw[::-1], sign=-1)
            yield str(region), horizon, str(name), error


def _percentile_columns(table: Table) -> dict[str, float]:
    """Each percentile's column, with its probability, from low to high."""
    matches = filter(None, map(_PERCENTILE.fullmatch, table.frame.columns))
    found = {match[0]: round(float((match[1] or match[2]).replace(",", ".")) / 100, 12) for match in matches}
    if found and (
        len(set(found.values())) < max(2, len(found)) or not all(0 < p < 1 for p in found.values())
    ):
        raise table.make_error("give at least two different percentiles, all above p0 and below p100")
    return dict(sorted(found.items(), key=lambda item: item[1]))


def _lead_column(table: Table) -> tuple[str, int]:
    """Its name, and the minutes in its unit."""
    leads = [
        (name, size)
        for name in table.frame
        for unit, size in _MINUTES_IN.items()
        if unit in normalize_name(str(name))
    ]
    if len(leads) != 1:
        raise table.make_error("needs one column of lead times that names its unit, such as horizon_minutes")
    return str(leads[0][0]), leads[0][1]
