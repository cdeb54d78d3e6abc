"""Reads the tables that the cost of load following rests on: the requirement, prices and dispatch runs."""

from itertools import product

import numpy as np
import pandas as pd

from nemclear.clearing.wem.load_following.availability import DispatchRun
from nemclear.clearing.wem.load_following.costs import TradingIntervals
from nemclear.clearing.wem.sizing.metrics import SERIES
from nemclear.clients.io.tables.reader import Column, Table, TableSource, read_table
from nemclear.clients.io.tables.rows import match_choice
from nemclear.clients.wem.sources import reject_blanks
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import nearest
from nemclear.ordc.base.market_time import WEM_TIME

_SCENARIOS = ("neither", "load_following", "spinning_reserve", "both")


def read_burden(source: TableSource, metric: object) -> dict[str, float]:
    metric = "regulation" if metric == "regulation" else "existing"
    table = read_table(source, [Column("metric", "text"), Column("series", "text"), Column("up_mw")])
    rows = table.frame[table.frame["metric"].str.lower() == metric]
    if sorted(rows["series"].str.lower()) != sorted(SERIES):
        raise table.make_error(f"the {metric} metric needs one row for each of {', '.join(SERIES)}")
    return {f"{series.lower()}_mw": mw for series, mw in zip(rows["series"], rows["up_mw"], strict=True)}


def read_intervals(prices: TableSource | None, runs: TableSource | None) -> TradingIntervals | None:
    by_run = {} if runs is None else _read_runs(runs)
    samples = sorted({sample for run in by_run.values() for sample in run.frame["sample"]}) or [1]
    if prices is not None:
        table = read_table(prices, [Column("time", "time"), Column("price")], zone=WEM_TIME)
        priced = pd.concat(table.frame.sort_values("time", kind="stable").assign(sample=n) for n in samples)
    elif by_run:  # the market clears with every service in place
        table = next(by_run[name] for name in ("both", "load_following", *by_run) if name in by_run)
        priced = table.frame
    else:
        return None
    first = priced[priced["sample"] == priced["sample"].min()]
    hours, keys = _infer_interval_hours(Table(first, table.source)), list(product(samples, first["time"]))
    dispatch = {}
    for name, run in by_run.items():
        if list(zip(run.frame["sample"], run.frame["time"], strict=True)) != keys:
            cause = f"the scenario {name!r} must have one row for each of the {len(first):,} priced times"
            raise run.make_error(cause + ", in every sample" * (len(samples) > 1))
        dispatch[name] = DispatchRun(*(run.frame[column].to_numpy() for column in DispatchRun._fields))
    start_hour = (priced["time"].dt.hour + priced["time"].dt.minute / 60).to_numpy()
    return TradingIntervals(start_hour, priced["price"].to_numpy(), hours, dispatch, len(samples))


def _read_runs(source: TableSource) -> dict[str, Table]:
    """Return each scenario's rows, sorted by sample and time."""
    keys = [Column("time", "time"), Column("scenario", "text"), Column("sample", "integer", required=False)]
    table = read_table(source, [*keys, *map(Column, DispatchRun._fields)], zone=WEM_TIME)
    reject_blanks(table, [name for name in ("sample",) if name in table.frame])
    frame = table.frame if "sample" in table.frame else table.frame.assign(sample=1)
    names = frame["scenario"].map(lambda name: match_choice(name, _SCENARIOS))
    if names.empty:
        raise table.make_error("no rows; give one for each scenario and interval")
    for line, name in names.drop_duplicates().items():
        if name not in _SCENARIOS:
            raise table.make_error(
                f"unknown scenario {name!r}; {nearest(name, _SCENARIOS)}", line, "scenario"
            )
    return {
        str(name): Table(rows.sort_values(["sample", "time"]), table.source)
        for name, rows in frame.groupby(names)
    }


def _infer_interval_hours(table: Table) -> float:
    steps = table.frame["time"].diff().dt.total_seconds().iloc[1:]
    if steps.empty:
        raise table.make_error("give at least two intervals, so that their length shows")
    if (steps == 0).any():
        raise table.make_error("duplicate time; keep one row for each interval", steps.idxmin(), "time")
    if (uneven := steps != np.min(steps)).any():
        cause = f"an interval is missing before this one; rows must be {steps.min() / 60:g} minutes apart"
        raise table.make_error(cause, uneven.idxmax(), "time")
    if steps.iloc[0] > 3600:
        raise InputError("intervals longer than an hour cannot tell peak from off-peak", "time", table.source)
    return float(steps.iloc[0]) / 3600
