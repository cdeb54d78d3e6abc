from datetime import datetime

import pytest
from pytest import approx

from nemclear.ordc.base.errors import InputError
from tests.ordc.builders import make_curve


def make_bin(mean_mw, **scope):
    return {"uncertainty": {"load": {"sigma_mw": 1, "mean_mw": mean_mw}}, **scope}


def compute_median_mw(bins, time, region=None, **settings):
    interval_end = time and datetime.fromisoformat(time)
    return make_curve({"uncertainty_bins": bins, **(region or {})}, interval_end, **settings).error.quantile(
        0.5
    )


BINS = [
    make_bin(1, from_hour=22, to_hour=2),
    make_bin(2, season="summer"),
    make_bin(3, season="summer", from_hour=14, to_hour=18),
]


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        ("2025-01-10T14:05+10:00", 3),
        ("2025-01-10T08:00+00:00", 3),
        ("2025-01-10T14:00+10:00", 2),
        ("2025-03-01T00:00+10:00", 2),
        ("2025-03-01T00:05+10:00", 1),
        ("2025-07-01T12:00+10:00", 0),
        (None, 0),
    ],
)
def test_most_specific_bin_overrides_region_uncertainty(time, expected):
    assert compute_median_mw(BINS, time) == approx(expected)


def test_uncovered_interval_raises_without_region_uncertainty():
    with pytest.raises(InputError, match="uncertainty_bins: no bin covers hour 11 in winter"):
        compute_median_mw(BINS, "2025-07-01T12:00+10:00", {"uncertainty": {}})


def test_shortest_sufficient_horizon_is_selected():
    bins = [make_bin(minutes, horizon_minutes=minutes) for minutes in (120, 30, 60)]
    assert [compute_median_mw(bins, None, horizon_minutes=h) for h in (30, 45, 120)] == approx([30, 60, 120])
    with pytest.raises(InputError, match="120 minutes ahead at most"):
        compute_median_mw(bins, None, {"uncertainty": {}}, horizon_minutes=240)


@pytest.mark.parametrize(("min_samples", "expected"), [(3, 2), (4, 12), (10, 16.5)])
def test_bin_with_few_samples_pools_with_nearest_bins(min_samples, expected):
    samples = {0: [1, 2, 3], 6: [11, 12, 13], 12: [91, 92, 93], 18: [20, 21, 22]}
    bins = [
        {"from_hour": hour, "to_hour": hour + 6, "uncertainty": {"load": {"samples_mw": values}}}
        for hour, values in samples.items()
    ]
    assert compute_median_mw(bins, "2025-01-10T03:00+10:00", min_samples=min_samples) == approx(expected)
