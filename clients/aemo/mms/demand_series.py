"""AEMO's PRICE_AND_DEMAND files as a study's series of regional demand."""

import os
from pathlib import Path

import pandas as pd

from nemclear.clients.aemo.mms.files import find_files
from nemclear.clients.aemo.mms.frames import read_mms_table
from nemclear.clients.aemo.mms.names import table_in_name
from nemclear.clients.io.inputs import record_input
from nemclear.clients.io.tables.reader import TableSource
from nemclear.ordc.base.errors import InputError

_TABLE = "PRICE_AND_DEMAND"


def convert_demand_series(series: TableSource) -> TableSource:
    """Return PRICE_AND_DEMAND data as a column for each region's demand, and any other `series` unchanged.

    That data is a file with AEMO's name, a directory of such files, or a dataframe with AEMO's columns.
    """
    if isinstance(series, pd.DataFrame):
        rows, source = series.rename(columns={"REGION": "REGIONID"}), "series"
        if not {"SETTLEMENTDATE", "REGIONID", "TOTALDEMAND"}.issubset(rows.columns):
            return series
    elif isinstance(series, str | os.PathLike) and (files := _find_demand_files(Path(series))):
        rows, source = read_mms_table(files, _TABLE, columns=["TOTALDEMAND"]), str(series)
    else:
        return series
    rows = rows.drop_duplicates(["SETTLEMENTDATE", "REGIONID"], keep="last")
    demand_mw = rows.set_index(["SETTLEMENTDATE", "REGIONID"])["TOTALDEMAND"].unstack()
    for region in demand_mw.columns[demand_mw.isna().any()]:
        time = demand_mw[region].isna().idxmax()
        raise InputError(
            f"{region} has no TOTALDEMAND at {time}; give every region the same times", source=source
        )
    return demand_mw.rename(columns="regions.{}.demand_mw".format).rename_axis("interval_end").reset_index()


def _find_demand_files(path: Path) -> list[Path]:
    files = (
        [file for file in find_files(path) if table_in_name(Path(file.name)) == _TABLE]
        if path.exists()
        else []
    )
    for file in files:
        record_input(file)
    return files
