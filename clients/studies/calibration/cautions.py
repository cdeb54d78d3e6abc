"""What a fit warns of."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from nemclear.ordc.base.formatting import format_names
from nemclear.ordc.base.market_time import SEASONS
from nemclear.ordc.calibration.history import TARGET_DAYS
from nemclear.ordc.calibration.region_fit import RegionFit

# The 99% margin fails its held-out test when it is exceeded more often than this.
_FAILING_RATE = 0.025
_PLACES_NAMED = 6


def fit_warnings(
    fits: Mapping[tuple[str, float], RegionFit], exceedance: pd.DataFrame, min_samples: int
) -> Iterator[str]:
    """Each warning once, with the regions that it concerns unless it concerns them all."""
    places = defaultdict(list)
    for key, fit in fits.items():
        for warning in _thin_data(fit, min_samples):
            places[warning].append(place_name(*key))
    for warning, names in places.items():
        yield warning if len(names) == len(fits) else f"{warning} ({format_names(names, _PLACES_NAMED)})"
    failed = exceedance[(exceedance["confidence"] == 0.99) & (exceedance["rate"] > _FAILING_RATE)]
    if len(failed):
        rows = zip(failed["region"], failed["horizon_minutes"], failed["rate"], strict=True)
        rates = [f"{rate:.1%} in {place_name(region, horizon)}" for region, horizon, rate in rows]
        yield (
            "The margins may be too narrow. In the held-out test, the 99% margin was exceeded far more "
            f"than 1% of the time: {format_names(rates, _PLACES_NAMED)}."
        )


def place_name(region: str, horizon_minutes: float) -> str:
    return f"{region} at {horizon_minutes:g} minutes"


def _thin_data(fit: RegionFit, min_samples: int) -> Iterator[str]:
    history = fit.history
    if history.day_count < TARGET_DAYS:
        yield (
            f"The data is thin: it covers {history.day_count} of the {TARGET_DAYS} or more days that a fit "
            "should have. Errors close in time move together, so it may miss whole kinds of weather, "
            "and its tail is mostly extrapolated."
        )
    samples = [history.match_bin(place).sum() for place in fit.empty_bins if place.season]
    if thin := sum(count < min_samples for count in samples):
        yield f"{thin} of {len(samples)} bins have under {min_samples} samples, so they are pooled."
    seen = {place.season for place in fit.empty_bins}
    if absent := [season for season in SEASONS if season not in seen]:
        yield f"There is no data for {', '.join(absent)}; the fit to all the data stands in."
    if hours := np.setdiff1d(range(24), history.cells % 24).tolist():
        starts, ends = (
            [h for h in hours if h - 1 not in hours],
            [h + 1 for h in hours if h + 1 not in hours],
        )
        spans = ", ".join(f"{start:02}:00 to {end:02}:00" for start, end in zip(starts, ends, strict=True))
        yield f"No forecast was made from {spans}. Other hours stand in, and their errors may be far smaller."
