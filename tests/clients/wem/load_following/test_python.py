import inspect

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import nemclear
from nemclear import InputError, check_interval_frequency, with_regulation
from nemclear.clients.wem.load_following.frequency import FrequencyOptions
from nemclear.clients.wem.load_following.plant import PlantOptions
from nemclear.clients.wem.load_following.series import SeriesLayout
from nemclear.clients.wem.load_following.sizing import SizingOptions
from nemclear.clients.wem.load_following.wind import FarmOptions
from tests.clients.io.builders import write_result
from tests.clients.wem.load_following.test_commands import SAMPLES


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("size_load_following", SizingOptions),
        ("assess_wind_farms", FarmOptions),
        ("make_wind_traces", SeriesLayout),
        ("find_plant_online", PlantOptions),
        ("assess_frequency", FrequencyOptions),
    ],
)
def test_help_shows_every_option_with_its_default(name, options):
    function = getattr(nemclear, name)
    parameters = inspect.signature(function).parameters
    keywords = {name: each.default for name, each in parameters.items() if each.kind == each.KEYWORD_ONLY}
    assert set(keywords) == set(options.model_fields)
    assert all(f"{name}: " in function.__doc__ for name in parameters)
    required = {"load_mw": [1], "requirement_mw": 1} if options is PlantOptions else {}
    assert options.parse(keywords | required) == options.parse(required)


def test_paths_are_accepted_in_place_of_values(tmp_path):
    (tmp_path / "periods.csv").write_text("start,up_mw,down_mw\n00:00,11,12\n")
    case = with_regulation(SAMPLES / "case.json", tmp_path / "periods.csv")
    assert [row.rhs for row in case.constraints[-2:]] == [11, 12]
    write_result(nemclear.clear(nemclear.read_case(SAMPLES / "case.json")), tmp_path)
    paths = SAMPLES / "case.json", tmp_path / "result.json", str(SAMPLES / "inertias.csv")
    assert check_interval_frequency(*paths).tripped == "coal_1"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: with_regulation(7, []), "case: expected a Case or a path, not 7"),
        (
            lambda: with_regulation(SAMPLES / "case.json", [1]),
            "periods: expected a list .each a RequirementPeriod",
        ),
        (lambda: check_interval_frequency(SAMPLES / "case.json", None, {}), "result: expected a Result"),
        (lambda: nemclear.cost_load_following(None), "settings: expected a path or a dictionary, not None"),
        (lambda: nemclear.size_load_following(42), "series: expected a path, .* not 42"),
        (lambda: nemclear.find_plant_online(SAMPLES / "fleet.csv", load_mw=[1]), "requirement_mw"),
        (lambda: nemclear.forecast_gas_price(SAMPLES.parent / "gas_prices.csv", "two"), "whole number"),
    ],
)
def test_a_wrong_type_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_result_prints_briefly_and_plots():
    fleet = pd.read_csv(SAMPLES / "fleet.csv").replace("coal_1", "<b>coal")
    online = nemclear.find_plant_online(fleet, requirement_mw=100, load_mw=[2500]).tables["online"]
    result = nemclear.assess_frequency(online)
    assert len(repr(result)) < 1000 and "trip of <b>coal" in repr(result)
    assert "&lt;b&gt;coal" in result._repr_html_() and "<b>" not in result._repr_html_()
    assert result.plot().axes[0].lines[0].get_ydata().min() == result.tables["frequency"].extreme_hz[0]
    with pytest.raises(InputError, match="did you mean 'frequency'"):
        result.plot("frequncy")


@pytest.mark.parametrize(("days", "warned"), [(3, True), (30, False)])
def test_the_requirement_by_wind_output_and_the_days_that_it_rests_on(days, warned):
    """There is no wind for half the time. Then it makes 100 MW, but 60 for one minute in every 100."""
    minute = np.arange(days * 1440)
    wind = np.where(minute < len(minute) / 2, 0, np.where(minute % 100, 100, 60))
    times = pd.date_range("2025-01-13", periods=len(minute), freq="min")
    result = nemclear.size_load_following(pd.DataFrame({"time": times, "load_mw": 900, "wind_mw": wind}))
    bands = result.tables["wind_output"]
    assert (bands.up_mw.iloc[0], bands.up_mw.iloc[-1]) == approx((0, 40))
    assert bands.minutes.sum() == len(minute) - 60 and bands.minutes.min() >= 2000
    assert any("99.95th percentile rests on 3.0 days" in warning for warning in result.warnings) == warned
