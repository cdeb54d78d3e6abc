"""Small studies, run once for both their values and their columns."""

import tempfile
from functools import cache
from pathlib import Path

import pandas as pd

import nemclear
from nemclear.clients.wem.load_following.frequency import build_trip_result
from tests.paths import ROOT

SAMPLES = Path(__file__).parent / "samples" / "v1"
_EXAMPLES = ROOT / "examples" / "wem" / "load-following"


@cache
def sample_sweep():
    return nemclear.sweep(SAMPLES / "sweep" / "study.toml", workers=1, progress=False)


@cache
def sample_margins():
    """The files that it writes, since its result leaves out the dispatch."""
    with tempfile.TemporaryDirectory() as folder:
        nemclear.margin_values(SAMPLES / "margins" / "study.toml", folder, workers=1, progress=False)
        return {path.stem: pd.read_csv(path) for path in Path(folder).glob("*.csv")}


def sample_gas_forecast():
    return nemclear.forecast_gas_price(_EXAMPLES.parent / "gas_prices.csv", months=1)


def load_following_results():
    farms = _EXAMPLES / "farms.csv"
    traces = nemclear.make_wind_traces(_EXAMPLES / "speeds.csv", farms, _EXAMPLES / "power_curve.csv")
    plant = nemclear.find_plant_online(_EXAMPLES / "fleet.csv", requirement_mw=100, load_mw=[2500])
    series = traces.tables.pop("series")
    traces.tables["series"] = series.drop(columns=traces.tables["capacity_factors"]["farm"])
    case = nemclear.read_case(_EXAMPLES / "case.json")
    trip = nemclear.check_interval_frequency(case, nemclear.clear(case), {"coal_2": 900, "refinery": 1800})
    return {
        "load-following": nemclear.size_load_following(_EXAMPLES / "series.csv"),
        "wind-traces": traces,
        "wind-farms": nemclear.assess_wind_farms(series, farms),
        "plant-online": plant,
        "frequency": nemclear.assess_frequency(plant.tables["online"], ramp_mw=[5]),
        "interval-frequency": build_trip_result(trip),
        "load-following-costs": nemclear.cost_load_following(_EXAMPLES / "costs.toml"),
        "load-following-projection": nemclear.project_load_following(
            _EXAMPLES / "projection" / "projection.toml"
        ),
    }
