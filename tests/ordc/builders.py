"""AEMO's example curve, and variations on it."""

from nemclear.ordc.build import build_region_curve
from nemclear.ordc.settings import ReserveSettings

CAP = 15_500
EXAMPLE = {"expected_ramp_mw": 200, "largest_risk_mw": 220, "uncertainty": {"load": {"sigma_mw": 80}}}


def make_settings(region=None, **settings):
    return ReserveSettings.parse({"regions": {"SA1": EXAMPLE | (region or {})}, **settings})


def make_curve(region=None, interval_end=None, **settings):
    return build_region_curve(make_settings(region, **settings), "SA1", CAP, interval_end)


def make_curve_from_errors(**sources):
    return make_curve({"uncertainty": sources})
