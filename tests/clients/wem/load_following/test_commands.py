import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from nemclear import (
    InputError,
    assess_frequency,
    assess_wind_farms,
    cost_load_following,
    make_wind_traces,
    read_requirement_periods,
    size_load_following,
)
from nemclear.clients.cli.main import app
from nemclear.clients.wem.load_following import result
from tests.paths import ROOT

SAMPLES = ROOT / "examples" / "wem" / "load-following"


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def make_rising_series(count=2500, freq="min"):
    times = pd.date_range("2025-01-13", periods=count, freq=freq)
    return pd.DataFrame({"time": times, "load_mw": 900.0, "wind_mw": np.arange(count, dtype=float)})


def test_every_documented_command_runs(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "wem-load-following.md").read_text("utf-8").replace("\\\n", "")
    commands = re.findall(r"^nemclear (.*)", page.replace("$S", "examples/wem/load-following"), re.MULTILINE)
    assert len(commands) >= 10
    # The simulated costs take several seconds, so test_costs.py runs them on a smaller system.
    for command in (command for command in commands if "simulated-costs" not in command):
        assert run(*shlex.split(command)).exit_code == 0, command
    for folder in ("size", "traces", "farms", "frequency", "interval", "costs", "plant", "projection"):
        assert "data:image/png" in Path("out", folder, "report.html").read_text("utf-8")
    day = read_requirement_periods("out/size/load_following.csv")[0]
    rows = json.loads(Path("out/case.json").read_text())["constraints"]
    assert [row["rhs"] for row in rows[-2:]] == [day.up_mw, day.down_mw]
    shares = pd.read_csv("out/costs/cost_shares.csv").groupby(["method", "scheme"])["amount"].sum()
    totals = pd.read_csv("out/costs/costs.csv", index_col="method")["total"]
    assert len(shares) == 15
    assert shares.sub(totals, level="method").abs().max() <= 0.005


def test_the_documented_python_runs(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(re.search(r"```python(.*?)```", Path("docs/wem-load-following.md").read_text("utf-8"), re.DOTALL)[1])
    assert capsys.readouterr().out.startswith("coal_1 4")


def test_the_contracted_table_is_written_without_the_report_extra(tmp_path, monkeypatch):
    monkeypatch.setattr(result, "is_extra_installed", lambda extra: False)
    make_rising_series().to_csv(tmp_path / "series.csv", index=False)
    run("wem", "load-following", tmp_path / "series.csv", "--out", tmp_path)
    table = pd.read_csv(tmp_path / "requirements.csv")
    assert list(table.columns[:4]) == ["metric", "series", "min_mw", "max_mw"]
    assert table.query("series == 'wind'")["min_mw"].tolist() == pytest.approx([-30, -15.5, -1, -1, -60])
    assert not (tmp_path / "report.html").exists()


def test_the_measured_series_with_its_gaps(data_dir):
    path = data_dir / "minute" / "chevak-2017-01.csv"
    found = size_load_following(
        path, load_column="load_kw", wind_columns=["wind_kw"], power_unit="kW", floor_mw=0
    )
    raw = pd.read_csv(path)
    load, wind = raw["load_kw"] / 1000, raw["wind_kw"] / 1000
    expected = load - load.rolling(31, center=True).mean() - wind + wind.rolling(31).mean().shift(15)
    row = found.tables["requirements"].iloc[0]
    assert [row.min_mw, row.max_mw] == pytest.approx(expected.quantile([0.0005, 0.9995]).tolist())
    assert row.minutes == expected.count()
    assert found.tables["gaps"].query("column == 'load_kw'")["minutes"].sum() == load.isna().sum()


def test_absent_rows_and_blank_cells_are_the_same_gap():
    blank = make_rising_series()
    blank.loc[1000:1002, ["load_mw", "wind_mw"]] = np.nan
    one, other = size_load_following(blank), size_load_following(blank.dropna().set_index("time"))
    pd.testing.assert_frame_equal(one.tables["requirements"], other.tables["requirements"])
    assert one.tables["requirements"]["minutes"][0] == 2440 - 63
    assert one.tables["gaps"]["start"][0].isoformat() == "2025-01-13T16:40:00+08:00"
    assert size_load_following(blank, fill_gaps=3).tables["requirements"]["minutes"][0] == 2440


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (
            make_rising_series().iloc[[0, 1, 2, 2, 3]],
            {},
            "s.csv: line 5, column time: duplicate time 2025-01-13 00:02:00",
        ),
        (make_rising_series().iloc[[0, 2, 1, 3]], {}, "s.csv: line 4, column time: times are out of order"),
        (make_rising_series(freq="5min"), {}, "s.csv: column time: rows are 5 minutes apart"),
        (make_rising_series(1440), {}, "s.csv: the series is too short for the 99.95th percentile"),
        (make_rising_series(0), {}, "s.csv: column time: the series is too short"),
        (make_rising_series().assign(wind_mw=np.nan), {}, "s.csv: column wind_mw: the column is empty"),
        (make_rising_series(), {"load_column": "demand"}, "no column 'demand'"),
        (make_rising_series(), {"power_unit": "kW"}, "'load_mw' is named otherwise"),
        (make_rising_series(), {"wind_columns": ["load_mw"]}, "named for two purposes"),
        (make_rising_series(), {"flor_mw": 1}, "did you mean 'floor_mw'"),
        (make_rising_series(), {"period_starts": ["25:00"]}, "not a time of day"),
    ],
)
def test_bad_series_are_refused(tmp_path, frame, options, message):
    frame.to_csv(tmp_path / "s.csv", index=False)
    with pytest.raises(InputError, match=re.escape(message)):
        size_load_following(tmp_path / "s.csv", **options)


def test_traces_feed_the_study_of_farms():
    speeds = make_rising_series().assign(mast=8.0).drop(columns="wind_mw")
    farms = pd.DataFrame({"farm": ["a", "b"], "capacity_mw": [100, 50], "station": "mast"})
    curve = pd.DataFrame({"speed_m_per_s": [4, 12], "power": [0, 1]})
    series = make_wind_traces(speeds, farms, curve, pd.DataFrame({"hour": range(24), "b": 0.8})).tables[
        "series"
    ]
    assert series.iloc[100, 1:].to_dict() == pytest.approx({"load_mw": 900, "wind_mw": 70, "a": 50, "b": 20})
    assert assess_wind_farms(series, farms).tables["wind_growth"]["installed_mw"].tolist() == [0, 100, 150]
    with pytest.raises(InputError, match="far above its capacity"):
        assess_wind_farms(series.assign(a=50_000), farms)


def test_a_tripped_unit_takes_its_inertia_with_it():
    online = pd.DataFrame(
        {"unit": ["a", "b"], "capacity_mw": 400, "output_mw": [100, 50], "inertia_mws": [900, 4000]}
    )
    row = assess_frequency(online.assign(governor="Gas Turbine"), load_mw=1000).tables["frequency"].iloc[0]
    assert (row.disturbance_mw, row.inertia_mws, row.reserve_mw) == (100, 4000, 350)
    with pytest.raises(InputError, match="the load is unknown"):
        assess_frequency(online)


def test_costs_take_a_computed_requirement():
    requirements = size_load_following(make_rising_series().eval("wind_mw = -2 * wind_mw")).tables[
        "requirements"
    ]
    costs = cost_load_following({"requirement": requirements, "capacity_price": 1000}).tables["costs"]
    assert costs.loc[0, ["capacity", "availability"]].tolist() == pytest.approx([60_000, 3_381_721])


@pytest.mark.parametrize(
    ("table", "drop", "message"),
    [
        ("prices", 5, "an interval is missing"),
        ("runs", 5, "the scenario 'neither' must have one row for each"),
    ],
)
def test_costs_refuse_missing_intervals(table, drop, message):
    tables = {name: pd.read_csv(SAMPLES / f"{name}.csv") for name in ("prices", "runs")}
    tables[table] = tables[table].drop(index=drop)
    burden = {"combined_mw": 60, "load_mw": 50, "wind_mw": 40}
    with pytest.raises(InputError, match=message):
        cost_load_following({"requirement": burden, "capacity_price": 1, **tables})
