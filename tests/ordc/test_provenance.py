from datetime import datetime

import pytest

from nemclear.ordc.provenance import list_uncertainty_warnings
from nemclear.ordc.settings import ReserveSettings

WINTER = ReserveSettings(
    fitted_from="2024-06-10T00:05+10:00", fitted_until="2024-07-10T00:00+10:00", fit_warnings=["Thin."]
)
SPAN = "outcomes from 2024-06-10 00:05 to 2024-07-10 00:00"


def list_warnings(settings, first, last):
    return list_uncertainty_warnings(
        settings, *(datetime.fromisoformat(f"{end}+10:00") for end in (first, last))
    )


def test_run_after_fitted_period_repeats_fit_warnings():
    assert list_warnings(WINTER, "2024-07-10T00:05", "2024-09-01T00:00") == [
        f"Uncertainty fitted to {SPAN}: Thin."
    ]


@pytest.mark.parametrize(
    ("first", "last", "expected"),
    [
        ("2024-07-10T00:00", "2024-07-11T00:00", "is in sample for this run"),
        ("2024-06-02T00:00", "2024-06-03T00:00", "is later than this run"),
        ("2024-08-01T00:00", "2024-12-01T00:05", "has seen no summer or spring"),
        ("2025-07-11T00:00", "2025-07-11T00:00", "over a year before this run"),
    ],
)
def test_unsuitable_fitted_period_is_first_warning(first, last, expected):
    period_warning, _ = list_warnings(WINTER, first, last)
    assert expected in period_warning and SPAN in period_warning


def test_fitted_until_alone_warns_of_foresight():
    (warning,) = list_warnings(
        ReserveSettings(fitted_until=WINTER.fitted_until), "2020-01-01T00:00", "2020-01-02T00:00"
    )
    assert "outcomes up to 2024-07-10 00:00. That is in sample" in warning


def test_unfitted_settings_give_no_warning():
    assert list_warnings(ReserveSettings(), "2024-01-01T00:00", "2024-01-02T00:00") == []
    assert list_warnings(None, "2024-01-01T00:00", "2024-01-02T00:00") == []
