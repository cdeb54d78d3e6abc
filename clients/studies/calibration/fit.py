"""Calibrate the reserve market's uncertainty from whichever kind of data is given."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime
from pathlib import Path

import pandas as pd

from nemclear.clients.studies.calibration.cautions import fit_warnings, place_name
from nemclear.clients.studies.calibration.inputs import Data, as_inputs, is_mms, plain_tables
from nemclear.clients.studies.calibration.labels import Labeller
from nemclear.clients.studies.calibration.mms_errors import mms_errors
from nemclear.clients.studies.calibration.options import FitOptions
from nemclear.clients.studies.calibration.percentiles import has_percentiles, percentile_errors
from nemclear.clients.studies.calibration.result import FitResult
from nemclear.clients.studies.calibration.table_errors import KEYS, table_errors
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import nearest
from nemclear.ordc.base.market_time import NEM_TIME
from nemclear.ordc.calibration.history import ErrorHistory
from nemclear.ordc.calibration.holdout import Exceedance, measure_exceedance
from nemclear.ordc.calibration.region_fit import RegionFit
from nemclear.ordc.distribution import Array
from nemclear.ordc.settings import RegionReserve, ReserveSettings
from nemclear.ordc.uncertainty import WEATHER_SOURCES, ForecastError, UncertaintyBin

__all__ = ["FitResult", "fit_uncertainty"]

TESTED_CONFIDENCES = (0.5, 0.9, 0.95, 0.99, 0.999)
_FEWEST_SAMPLES = 10


@checked
def fit_uncertainty(
    data: Data | Sequence[Data],
    *,
    horizons_minutes: Sequence[float] = (30,),
    regions: Sequence[str] = (),
    sources: Sequence[str] = (),
    since: datetime | str | None = None,
    until: datetime | str | None = None,
    bin_hours: int = 4,
    min_samples: int = 100,
    holdout: float = 0.2,
) -> FitResult:
    """Fit the reserve market's forecast uncertainty, by region, season and time of day.

    Args:
        data: Files, folders or dataframes of one kind: AEMO's pre-dispatch and dispatch tables,
            tables of forecasts and actuals, or tables of percentiles.
        horizons_minutes: How far ahead the forecasts look, 5 to 240. The first is the market's horizon.
        regions: Fit only these regions, or name the region of a table that has none. Default: all.
        sources: Likewise for sources of uncertainty, such as "load" or "wind".
        since: Ignore outcomes before this time, which needs its offset from UTC.
        until: Likewise, ignore outcomes after this time.
        bin_hours: The hours of the day in each bin: 1, 2, 3, 4, 6, 8, 12 or 24.
        min_samples: A bin with fewer samples takes the wider fit, and has no weight of its own.
        holdout: The latest fraction of the data, which is kept from a trial fit to test it.
            The settings returned are fitted to all of it.
    """
    options = FitOptions.parse(
        {"horizons_minutes": horizons_minutes, "regions": regions, "sources": sources, "since": since}
        | {"until": until, "bin_hours": bin_hours, "min_samples": min_samples, "holdout": holdout}
    )
    options = options.replace(horizons_minutes=tuple(dict.fromkeys(options.horizons_minutes)))
    inputs = as_inputs(data)
    paths = [item for item in inputs if isinstance(item, Path)]
    if len(paths) == len(inputs) and any(map(is_mms, paths)):
        return _fit_errors(*mms_errors(paths, options), options)
    tables = [table for item in inputs for table in plain_tables(item)]
    labeller = Labeller(options, several_tables=len(tables) > 1)
    if has_percentiles(tables[0]):
        return _fit_percentiles(tables, labeller)
    errors = pd.concat(
        [table_errors(table, labeller).assign(table=_get_table_name(table)) for table in tables],
        ignore_index=True,
    )
    if errors.duplicated(KEYS).any():
        row = errors[errors.duplicated(KEYS)].iloc[0]
        label = f"{row['source']} in {row['region']} at {row['interval_end'].isoformat()}"
        raise InputError(f"two tables give {label}; keep one", source=row["table"])
    return _fit_errors(errors, labeller.notes, options)


def _get_table_name(table: Data) -> str:
    return "dataframe" if isinstance(table, pd.DataFrame) else str(table)


def _fit_percentiles(tables: Sequence[Data], labeller: Labeller) -> FitResult:
    options = labeller.options
    rows = [(*row, _get_table_name(table)) for table in tables for row in percentile_errors(table, labeller)]
    regions = _select_names("region", options.regions, {row[0] for row in rows})
    sources = _select_names("source", options.sources, {row[2] for row in rows})
    errors: dict[tuple[str, float], dict[str, ForecastError]] = defaultdict(dict)
    for region, horizon, source, error, name in rows:
        if region in regions and source in sources:
            if source in errors[region, horizon]:
                raise InputError(f"two tables give {source} in {region}; keep one", source=name)
            errors[region, horizon][source] = error
    bins = {key: [UncertaintyBin(horizon_minutes=key[1], uncertainty=value)] for key, value in errors.items()}
    warnings = (
        *labeller.notes,
        "Percentiles carry no times, so there are no bins by season or hour and no held-out test. "
        "Beyond the outermost percentile the tail is extrapolated as a normal.",
    )
    return FitResult(_build_settings(bins, options, warnings, options.since, options.until), warnings)


def _fit_errors(errors: pd.DataFrame, notes: list[str], options: FitOptions) -> FitResult:
    histories, fits, tests = {}, {}, []
    for (region, horizon), rows in _select_errors(errors, options).groupby(["region", "horizon_minutes"]):
        key = (str(region), float(str(horizon)))
        history = histories[key] = _build_history(*key, rows, notes)
        fits[key] = RegionFit(history, options.bin_hours, options.min_samples)
        tested = measure_exceedance(
            history, options.holdout, TESTED_CONFIDENCES, options.bin_hours, options.min_samples
        )
        tests += [(*key, *row) for row in tested]
    exceedance = pd.DataFrame(tests, columns=["region", "horizon_minutes", *Exceedance._fields])
    exceedance["expected_rate"] = (1 - exceedance["confidence"]).round(12)
    exceedance["rate"] = exceedance["exceeded"] / exceedance["samples"]
    warnings = (*notes, *fit_warnings(fits, exceedance, options.min_samples))
    ends = [history.end_seconds[row] for history in histories.values() for row in (0, -1)]
    first, last = (datetime.fromtimestamp(seconds, NEM_TIME) for seconds in (min(ends), max(ends)))
    settings = _build_settings(
        {key: fit.build_bins() for key, fit in fits.items()}, options, warnings, first, last
    )
    return FitResult(settings, warnings, exceedance, histories, fits)


def _select_errors(errors: pd.DataFrame, options: FitOptions) -> pd.DataFrame:
    for column, names in (("region", options.regions), ("source", options.sources)):
        errors = errors[errors[column].isin(_select_names(column, names, set(errors[column].unique())))]
    horizons = sorted(errors["horizon_minutes"].unique())
    if absent := set(options.horizons_minutes).difference(horizons):
        listed = ", ".join(f"{horizon:g}" for horizon in horizons[:12])
        raise InputError(
            f"no forecast was made {min(absent):g} minutes ahead; the data has {listed}", "horizon"
        )
    errors = errors[errors["horizon_minutes"].isin(options.horizons_minutes)]
    ends = errors["interval_end"]
    errors = errors[ends.between(options.since or ends.min(), options.until or ends.max())]
    if options.until and options.until < ends.min():
        raise InputError(f"the data starts later, at {ends.min().isoformat()}", "until")
    if errors.empty:
        raise InputError(f"no outcome lies in that span; the last is at {ends.max().isoformat()}", "since")
    return errors


def _select_names(noun: str, requested: Sequence[str], present: Collection[str]) -> Collection[str]:
    for name in requested:
        if name not in present:
            raise InputError(f"the data has no {name!r}; {nearest(name, present)}", noun)
    return requested or present


def _build_history(
    region: str, horizon_minutes: float, rows: pd.DataFrame, warnings: list[str]
) -> ErrorHistory:
    """Return the intervals that have every source, since sources are summed row by row."""
    table = rows.pivot(index="interval_end", columns="source", values="error_mw").sort_index()
    complete, label = table.dropna(), place_name(region, horizon_minutes)
    if len(complete) < _FEWEST_SAMPLES:
        sources = ", ".join(table.columns)
        raise InputError(
            f"only {len(complete)} intervals have errors for {sources}; give {_FEWEST_SAMPLES} or more", label
        )
    if len(complete) < len(table):
        warnings.append(f"{len(table) - len(complete):,} intervals lack a value and were left out ({label}).")
    seconds = (pd.DatetimeIndex(complete.index) - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy()
    errors_mw = {source: complete[source].to_numpy(float) for source in complete.columns}
    forecasts = rows.pivot(index="interval_end", columns="source", values="forecast_mw").loc[complete.index]
    forecasts_mw: dict[str, Array] = {}
    for source in complete.columns.intersection(list(WEATHER_SOURCES)):
        if (mw := forecasts[source]).notna().all():
            # A column of zeros is a placeholder, beside actuals that are errors.
            forecasts_mw |= {source: mw.clip(lower=0).to_numpy(float)} if mw.max() > 0 else {}
        elif mw.notna().any():
            warnings.append(
                f"{mw.isna().sum():,} {source} errors lack forecast_mw, so none is scaled by it ({label})."
            )
    return ErrorHistory.from_arrays(horizon_minutes, seconds, errors_mw, forecasts_mw)


def _build_settings(
    bins: dict[tuple[str, float], list[UncertaintyBin]],
    options: FitOptions,
    warnings: tuple[str, ...],
    fitted_from: datetime | None,
    fitted_until: datetime | None,
) -> ReserveSettings:
    by_region: dict[str, list[UncertaintyBin]] = defaultdict(list)
    for region, horizon in sorted(bins):
        by_region[region] += bins[region, horizon]
    regions = {name: RegionReserve(uncertainty_bins=tuple(values)) for name, values in by_region.items()}
    return ReserveSettings(
        regions=regions,
        horizon_minutes=options.horizons_minutes[0],
        fitted_from=fitted_from,
        fitted_until=fitted_until,
        fit_warnings=warnings,
    )
