import subprocess
import sys
from datetime import datetime

import pytest

from nemclear.ordc.base.errors import InputError
from nemclear.ordc.curve import compute_alert_level, compute_lor_level
from nemclear.ordc.settings import is_active
from tests.ordc.builders import make_curve, make_settings


@pytest.mark.parametrize(
    ("error", "path", "cause"),
    [
        (
            {"confidences": [0.9, 0.95], "margins_mw": [150, 100]},
            ".margins_mw[1]",
            "must rise with confidence",
        ),
        ({"confidences": [0.9, 0.9], "margins_mw": [100, 150]}, ".confidences[1]", "twice"),
        ({"confidences": [95], "margins_mw": [100]}, ".confidences[0]", "such as 0.95"),
        ({"confidences": [0.5], "margins_mw": [100]}, ".margins_mw[0]", "lone margin"),
        ({"confidences": [0.9], "margins_mw": [1, 2]}, ".margins_mw", "2 margins for 1"),
        ({"sigma_mw": float("nan")}, ".sigma_mw", "finite"),
        ({"sigma_mw": 1, "samples_mw": [1, 2]}, "", "exactly one"),
        ({"samples_mw": [1, 2], "mean_mw": 1}, ".mean_mw", "goes with sigma_mw"),
        ({"sigma": 1}, ".sigma", "did you mean 'sigma_mw'"),
    ],
)
def test_invalid_forecast_error_raises_with_path(error, path, cause):
    with pytest.raises(InputError, match=cause) as raised:
        make_settings({"uncertainty": {"load": error}})
    assert raised.value.path == "regions.SA1.uncertainty.load" + path


def make_correlated_region(*pairs):
    return {
        "uncertainty": {source: {"sigma_mw": 1} for source in ("load", "wind", "solar")},
        "correlations": [{"sources": pair.split(), "value": -0.9} for pair in pairs],
    }


@pytest.mark.parametrize(
    ("region", "path"),
    [
        (make_correlated_region("load wind", "wind solar", "load solar"), "correlations"),
        (make_correlated_region("load wind", "wind load"), "correlations[1].sources"),
        (make_correlated_region("load scheduled_load"), "correlations[0].sources"),
        (
            {"uncertainty": {"load": {"samples_mw": [1, 2]}, "wind": {"samples_mw": [1, 2, 3]}}},
            "uncertainty.wind.samples_mw",
        ),
        ({"steps": {"mw": [10, 10], "prices": [5, 6]}}, "steps.prices[1]"),
    ],
)
def test_inconsistent_region_raises_with_path(region, path):
    with pytest.raises(InputError) as raised:
        make_settings(region)
    assert raised.value.path == f"regions.SA1.{path}"


@pytest.mark.parametrize(
    ("settings", "path"),
    [
        ({"price_cap": 1, "value_of_customer_reliability": 2}, "price_cap"),
        ({"activation": "days"}, "active_days"),
        ({"alert_confidence": 0.999}, "yellow_alert_confidence"),
        ({"format_version": 2}, "format_version"),
    ],
)
def test_inconsistent_settings_raise_with_path(settings, path):
    with pytest.raises(InputError) as raised:
        make_settings(**settings)
    assert raised.value.path == path


def test_validation_does_not_import_scipy():
    script = "import sys; from tests.ordc.builders import *; make_settings(); print('scipy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


def test_activation_follows_mode_level_and_trading_day():
    def is_active_at(time, level=0, **settings):
        return is_active(make_settings(**settings), datetime.fromisoformat(f"2025-01-{time}+10:00"), level)

    assert is_active_at("15T12:00")
    assert not is_active_at("15T12:00", 3, activation="never")
    by_level = [
        is_active_at("15T12:00", level, activation="lack_of_reserve", activation_level=2)
        for level in range(4)
    ]
    assert by_level == [False, False, True, True]
    times = ("15T04:00", "15T04:05", "16T04:00", "16T04:05")
    assert [is_active_at(t, activation="days", active_days=["2025-01-15"]) for t in times] == [
        False,
        True,
        True,
        False,
    ]


def test_lack_of_reserve_levels():
    curve = make_curve({"second_risk_mw": 100})
    levels = [compute_lor_level(curve, mw) for mw in (0, 200, 201, 419, 420, 519, 520)]
    assert levels == [3, 3, 2, 2, 1, 1, 0]
    uncertain = make_curve({"second_risk_mw": 100, "uncertainty_measure_mw": 400})
    assert [compute_lor_level(uncertain, mw) for mw in (599, 600)] == [2, 0]
    assert compute_lor_level(make_curve({"rert_mw": 50}), 370) == 0


def test_alert_levels():
    # The margins at 95% and 99% are 131.6 and 186.1 MW.
    levels = [compute_alert_level(make_curve(), mw) for mw in (331, 332, 551, 552, 606, 607)]
    assert levels == ["red", "orange", "orange", "yellow", "yellow", "none"]
