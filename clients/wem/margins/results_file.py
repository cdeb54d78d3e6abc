"""Reads another simulator's interval results, in the form that nemclear writes its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nemclear.clearing.lp.vectors import Floats
from nemclear.clearing.wem.commitment.calendar import INTERVAL, INTERVAL_HOURS
from nemclear.clearing.wem.commitment.schedule import OfferCurve
from nemclear.clearing.wem.commitment.services import (
    BOTH,
    FOLLOWING_UP,
    NEITHER,
    REJECTION,
    SCENARIOS,
    SPINNING,
    WEM_SERVICES,
)
from nemclear.clearing.wem.margins.costing import REQUIRED_SCENARIOS, Method
from nemclear.clearing.wem.margins.single_run import BAND_COSTS, compute_band_costs
from nemclear.clients.io.tables.columns import normalize_name
from nemclear.clients.io.tables.reader import Column, Table
from nemclear.clients.wem.margins.settings import MarginSettings
from nemclear.clients.wem.sources import (
    TIME,
    UNIT,
    TableResolver,
    choose_provider,
    normalize_spelling,
    reject_blanks,
    reject_negatives,
    reject_rows,
    reject_unaligned_times,
)
from nemclear.ordc.base.errors import InputError

_KEYS = (TIME, Column("scenario", "text", required=False), Column("sample", "integer", required=False))
_COSTS = ("running_cost", "start_cost", "energy_mwh")
_RESERVES = tuple(f"{service}_mw" for service in WEM_SERVICES)
_SETTLEMENT = (
    "load_rejection_requirement_mw",
    "load_following_requirement_mw",
    "ineligible_load_following_mw",
    "contract_mw",
)
_MARKET = (
    "spinning_reserve_price",
    "load_rejection_price",
    "provider_spinning_reserve_mw",
    "provider_load_rejection_mw",
)
_TOLERANCE_MW = 1
_SCENARIO_LETTERS = {"a": NEITHER, "b": SPINNING, "c": REJECTION, "d": BOTH}


@dataclass(frozen=True)
class IntervalResults:
    intervals: pd.DataFrame
    dispatch: pd.DataFrame
    methods: tuple[Method, ...]


def read_results(settings: MarginSettings, sources: TableResolver) -> IntervalResults:
    intervals = _read_intervals(settings, sources)
    dispatch = intervals.frame[["time", "scenario", "sample"]].assign(unit="", provider=False).iloc[:0]
    if settings.dispatch is not None:
        dispatch = _read_dispatch(settings, intervals.frame, sources)
    elif settings.offers is not None or settings.costing.surplus_by == "unit":
        raise InputError(
            "missing; offers and surplus by unit need each unit's dispatch", "dispatch", sources.study
        )
    missing_inputs = {
        method: _describe_missing_input(method, intervals.frame, dispatch, settings)
        for method in REQUIRED_SCENARIOS
    }
    methods = settings.costing.methods or tuple(
        method for method, missing in missing_inputs.items() if not missing
    )
    for method in methods or missing_inputs:
        if missing_inputs[method]:
            raise intervals.make_error(f"the {method} method needs {missing_inputs[method]}")
    return IntervalResults(intervals.frame, dispatch, methods)


def _describe_missing_input(
    method: Method, intervals: pd.DataFrame, dispatch: pd.DataFrame, settings: MarginSettings
) -> str:
    """Return a description of the first input that `method` requires and lacks, or "" if there is none."""
    required = {*REQUIRED_SCENARIOS[method], settings.costing.pricing_scenario}
    if missing := required - set(intervals["scenario"]):
        return "rows for the scenarios " + ", ".join(sorted(missing))
    if method == "single_run":
        return "" if set(BAND_COSTS) <= set(dispatch) else "the dispatch and offers tables"
    if not {"running_cost", "energy_mwh"} <= set(intervals):
        return "the columns running_cost and energy_mwh"
    if (
        method == "producer_surplus"
        and settings.costing.surplus_by == "unit"
        and "running_cost" not in dispatch
    ):
        return "the dispatch table to have running_cost, in each scenario with a reserve"
    return ""


def _normalize_keys(table: Table, *more_keys: str) -> Table:
    """Return `table` with canonical scenario names and default keys. Duplicate keys raise InputError."""
    reject_unaligned_times(table)
    reject_blanks(table, [name for name in ("scenario", "sample") if name in table.frame])
    frame = table.frame.assign(
        **{name: value for name, value in (("scenario", BOTH), ("sample", 1)) if name not in table.frame}
    )
    aliases = {normalize_name(name): name for name in SCENARIOS} | _SCENARIO_LETTERS
    names = frame["scenario"].map(
        {name: aliases.get(normalize_name(name)) for name in frame["scenario"].unique()}
    )
    cause = f"is not a scenario; use {', '.join(SCENARIOS)}, or A to D in that order"
    reject_rows(table, names.isna(), cause, "scenario")
    frame = frame.assign(scenario=names, sample=frame["sample"].astype(int))
    keys = ["scenario", "sample", *more_keys]
    reject_rows(
        table, frame.duplicated(["time", *keys]), f"appears twice with the same {', '.join(keys)}", "time"
    )
    return Table(frame, table.source)


def _read_intervals(settings: MarginSettings, sources: TableResolver) -> Table:
    optional = [Column(name, required=False) for name in (*_COSTS, *_SETTLEMENT, *_MARKET, "unproven_cost")]
    columns = [*_KEYS, Column("price"), Column("spinning_reserve_requirement_mw", blanks=True), *optional]
    table = _normalize_keys(sources.read(settings.intervals, "intervals", columns))
    frame, rules = table.frame, settings.requirements
    reject_blanks(table, [name for name in _COSTS if name in frame])
    _check_runs_match(table)
    priced = Table(frame[frame["scenario"].isin([BOTH, settings.costing.pricing_scenario])], table.source)
    quantities = [name for name in ("spinning_reserve_requirement_mw", *_SETTLEMENT) if name in frame]
    reject_blanks(priced, quantities)
    reject_negatives(table, quantities)
    defaults: dict[str, float | Floats] = {
        "start_cost": 0.0,
        "load_rejection_requirement_mw": rules.load_rejection_mw,
        "load_following_requirement_mw": rules.get_load_following_mw(pd.DatetimeIndex(frame["time"]))[0],
        "ineligible_load_following_mw": 0.0,
        "contract_mw": rules.contract_mw,
    }
    absent = {name: value for name, value in defaults.items() if name not in frame}
    if absent:
        defaults_text = ", ".join(f"{name} = {np.mean(value):g}" for name, value in absent.items())
        sources.notes.append(f"{table.source} lacks some columns, so the costing takes {defaults_text}.")
    return Table(frame.assign(**absent), table.source)


def _check_runs_match(table: Table) -> None:
    """Raise InputError unless all runs have the same half-hours. A missing row would be read as a saving."""
    frame = table.frame
    times = pd.DatetimeIndex(frame["time"].unique()).sort_values()
    if len(times) > 1 and (times[1:] - times[:-1]).min() > INTERVAL:
        raise table.make_error(
            "no two intervals are half an hour apart; give half-hourly results", column="time"
        )
    runs = frame.groupby(["sample", "scenario"])["time"]
    sizes = runs.size().unstack(fill_value=0)
    for sample, row in sizes.iterrows():
        for scenario in row.index[row < len(times)]:
            run_times = frame.loc[(frame["sample"] == sample) & (frame["scenario"] == scenario), "time"]
            first = times[~times.isin(run_times)][0]
            cause = f"scenario {scenario}, sample {sample} has no row for {first:%Y-%m-%d %H:%M}"
            raise table.make_error(f"{cause}; every run needs the same intervals")


def _read_dispatch(settings: MarginSettings, intervals: pd.DataFrame, sources: TableResolver) -> pd.DataFrame:
    optional = [Column(name, required=False) for name in (*_COSTS, *_RESERVES, *BAND_COSTS)]
    columns = [*_KEYS, UNIT, Column("owner", "text", required=False), Column("mw"), *optional]
    table = sources.read(settings.dispatch, "dispatch", columns)
    table = _normalize_keys(normalize_spelling(normalize_spelling(table, "unit"), "owner"), "unit")
    frame, keys = table.frame, ["time", "scenario", "sample"]
    price = frame[keys].merge(intervals[[*keys, "price"]], how="left")["price"].set_axis(frame.index)
    reject_rows(table, price.isna(), "has no row in the intervals table for this scenario and sample", "time")
    reject_blanks(table, [name for name in _COSTS if name in frame])
    reject_negatives(table, [name for name in _RESERVES if name in frame])
    provider = pd.Series(True, frame.index)
    if "owner" in frame:
        provider = frame["owner"] == choose_provider(
            settings.provider, frame["owner"].fillna("").unique(), sources
        )
    defaults = {"start_cost": 0 * frame["mw"], "energy_mwh": frame["mw"] * INTERVAL_HOURS}
    defaults |= dict.fromkeys(_RESERVES, defaults["start_cost"])
    frame = frame.assign(
        provider=provider, **{name: value for name, value in defaults.items() if name not in frame}
    )
    frame = frame.fillna(dict.fromkeys(_RESERVES, 0.0))
    if not set(frame["scenario"]) >= set(REQUIRED_SCENARIOS["producer_surplus"]):
        # A unit without rows was idle, so a scenario without rows would be read as earning nothing.
        frame = frame.drop(columns="running_cost", errors="ignore")
    if settings.offers is None:
        return frame
    curves = _read_offers(settings.offers, list(frame["unit"].unique()), sources)
    return _add_band_costs(Table(frame, table.source), price, curves)


def _add_band_costs(table: Table, price: pd.Series, curves: Mapping[str, OfferCurve]) -> pd.DataFrame:
    frame = table.frame
    costed = frame[frame["provider"] & (frame["scenario"] == BOTH) & frame[list(_RESERVES)].any(axis=1)]
    reject_rows(
        table, ~costed["unit"].isin(curves), "holds reserve but has no rows in the offers table", "unit"
    )
    # Reserve above the last band would be costed at nothing.
    top_mw = costed[["mw", f"{SPINNING}_mw", f"{FOLLOWING_UP}_mw"]].sum(axis=1)
    offered_mw = costed["unit"].map({unit: curve.edges_mw[-1] for unit, curve in curves.items()})
    cause = "has more output and upward reserve than its bands in the offers table add up to"
    reject_rows(table, top_mw > offered_mw + _TOLERANCE_MW, cause, "unit")
    costs = pd.DataFrame(0.0, frame.index, BAND_COSTS)
    for unit, rows in costed.groupby("unit"):
        unit_dispatch = {name: rows[name].to_numpy() for name in ("mw", *_RESERVES)}
        dollars = compute_band_costs(curves[str(unit)], price[rows.index].to_numpy(), unit_dispatch)
        costs.loc[rows.index] = np.column_stack(list(dollars.values()))
    return frame.assign(**{name: costs[name] for name in BAND_COSTS})


def _read_offers(source: object, units: Sequence[str], sources: TableResolver) -> dict[str, OfferCurve]:
    """Return offer curves by unit. A unit's rows are its bands, from zero output upwards."""
    table = sources.read(source, "offers", [UNIT, Column("mw"), Column("price"), Column("min_mw")])
    table = normalize_spelling(table, "unit", units)
    frame = table.frame
    if unknown_units := sorted(set(frame["unit"]).difference(units)):
        sources.notes.append(
            f"{table.source}: these units are not in the dispatch: {', '.join(unknown_units)}."
        )
    reject_negatives(table, ["mw", "min_mw"])
    differs = frame["min_mw"] != frame.groupby("unit")["min_mw"].transform("first")
    reject_rows(table, differs, "differs from the unit's first row; repeat the same minimum load", "min_mw")
    return {
        str(unit): OfferCurve(
            np.cumsum([0, *bands["mw"]]), bands[["price"]].to_numpy(), bands["min_mw"].iloc[0]
        )
        for unit, bands in frame.groupby("unit")
    }
