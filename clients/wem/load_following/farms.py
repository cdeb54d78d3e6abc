"""Reads and validates the table of wind farms, and tabulates their correlations."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import TypeVar

import numpy as np
import pandas as pd

from nemclear.clearing.wem.sizing.minutes import Floats
from nemclear.clearing.wem.sizing.wind import WindFarm, compute_correlation
from nemclear.clients.io.tables.reader import TableSource
from nemclear.clients.io.tables.rows import read_rows
from nemclear.clients.wem.load_following.result import ReportSection, name_source_in_errors
from nemclear.ordc.base.errors import InputError

_Farm = TypeVar("_Farm", bound=WindFarm)
_MAX_OUTPUT_TO_CAPACITY = 1.5  # above this ratio, the power unit or the capacity must be wrong


def check_outputs(farms: Sequence[WindFarm], output_mw: Mapping[str, Floats]) -> None:
    for farm in farms:
        if (peak_mw := np.nanmax(output_mw[farm.farm])) > _MAX_OUTPUT_TO_CAPACITY * farm.capacity_mw:
            cause = f"{peak_mw:g} MW is far above its capacity of {farm.capacity_mw:g} MW; check the unit"
            raise InputError(cause, f"column {farm.farm}")


def build_correlation_table(output: Mapping[str, Floats]) -> pd.DataFrame:
    rows = [
        (one, other, compute_correlation(output[one], output[other]))
        for one, other in combinations(output, 2)
    ]
    return pd.DataFrame(rows, columns=["farm", "other_farm", "correlation"])


def build_correlation_sections(farms: Sequence[WindFarm]) -> list[ReportSection]:
    text = "Pearson's coefficient of output, over the minutes that both farms have."
    return [ReportSection("Correlation", text, "correlations")] if len(farms) > 1 else []


def read_farms(source: TableSource, model: type[_Farm]) -> list[_Farm]:
    farms = read_rows(source, model)
    with name_source_in_errors(source):
        if not farms:
            raise InputError("no farms; give a row for each")
        reserved_names = ["time", "load_mw", "wind_mw"]
        for farm in farms:
            if farm.farm in reserved_names:
                raise InputError(f"the name {farm.farm!r} is taken; each farm needs its own", "column farm")
            reserved_names.append(farm.farm)
    return farms
