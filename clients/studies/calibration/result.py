"""A calibration, with the evidence for it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nemclear.clients.notebook import layout
from nemclear.clients.studies.calibration.charts import fit_figure
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.described import described
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.formatting import format_names
from nemclear.ordc.base.frozen import nearest
from nemclear.ordc.calibration.history import ErrorHistory
from nemclear.ordc.calibration.region_fit import RegionFit
from nemclear.ordc.net_error import compute_net_error
from nemclear.ordc.provenance import format_fitted_span
from nemclear.ordc.settings import ReserveSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CONFIDENCES = (0.95, 0.99, 0.999)
_TABLES = ("margins", "exceedance", "uncertainty")
_MARGIN_COLUMNS = (
    *("region", "horizon_minutes", "season", "from_hour", "to_hour", "days", "samples"),
    *("confidence", "margin_mw", "low_mw", "high_mw"),
)


@described
@dataclass(frozen=True, repr=False)
class FitResult:
    """Fitted settings, with the evidence. A table of percentiles leaves `exceedance` and `margins` empty."""

    settings: ReserveSettings
    """The fitted file's settings, for any run's `reserve`. They carry the fit's span and warnings."""
    warnings: tuple[str, ...]
    """Where the data is thin, or the fit failed its test."""
    exceedance: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The held-out test: how often the latest errors exceeded margins that were fitted without them."""
    histories: dict[tuple[str, float], ErrorHistory] = field(default_factory=dict)
    """The errors that were fitted, by region and horizon in minutes."""
    _fits: dict[tuple[str, float], RegionFit] = field(default_factory=dict)

    @cached_property
    def margins(self) -> pd.DataFrame:
        """Each bin's days of data, and its 95%, 99% and 99.9% margins with their 90% bootstrap intervals.

        `season` is "all" for a bin that has none. `low_mw` and `high_mw` are empty with under five days.
        """
        rows = []
        for key, fit in self._fits.items():
            sizes_mw = np.stack(
                [fit.compute_margins_mw(_CONFIDENCES), *fit.compute_intervals_mw(_CONFIDENCES)], axis=2
            )
            days = fit.history.days
            for uncertainty_bin, by_confidence in zip(fit.empty_bins, sizes_mw.round(3), strict=True):
                own = days[fit.history.match_bin(uncertainty_bin)]
                where = (
                    uncertainty_bin.season or "all",
                    uncertainty_bin.from_hour,
                    uncertainty_bin.to_hour,
                    len(np.unique(own)),
                    len(own),
                )
                rows += [(*key, *where, c, *mw) for c, mw in zip(_CONFIDENCES, by_confidence, strict=True)]
        return pd.DataFrame(rows, columns=list(_MARGIN_COLUMNS))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Dataframes by name: `margins`, `exceedance`, and the settings' `uncertainty`."""
        uncertainty = self.settings.tables["uncertainty"]
        return {"margins": self.margins, "exceedance": self.exceedance, "uncertainty": uncertainty}

    @checked
    def plot(self, region: str | None = None) -> "Figure":
        """A region's errors, their tail and its demand curve, at the market's horizon.

        The curve is drawn for AEMO's example of a ramp, a risk and a cap. It needs the `report` extra.

        Args:
            region: The region's id. By default, the first.
        """
        regions = self.settings.regions
        if (name := region or next(iter(regions))) not in regions:
            raise InputError(f"unknown region {name!r}; {nearest(name, regions)}", "region")
        every, minutes = regions[name].uncertainty_bins, self.settings.horizon_minutes
        bins = [
            uncertainty_bin for uncertainty_bin in every if uncertainty_bin.horizon_minutes == minutes
        ] or list(every)
        figure = fit_figure(bins, self.histories.get((name, minutes)))
        figure.suptitle(name, x=0.01, ha="left", fontweight="bold", parse_math=False)
        return figure

    def __repr__(self) -> str:
        return layout.format_text_summary(f"FitResult: {self._title()}", [], self.warnings, _TABLES)

    def _repr_html_(self) -> str:
        # `margins` is left out, since its bootstrap is slow.
        rows = [
            (
                name,
                uncertainty_bin.horizon_minutes,
                *compute_net_error([uncertainty_bin]).distribution.quantile(_CONFIDENCES),
            )
            for name, region in self.settings.regions.items()
            for uncertainty_bin in region.uncertainty_bins
            if uncertainty_bin.season is None and uncertainty_bin.span_hours == 24
        ]
        columns = ["region", "horizon_minutes", *(f"{100 * each:g}%" for each in _CONFIDENCES)]
        shown = {"Margins over all the data, MW": pd.DataFrame(rows, columns=columns)}
        return layout.format_html_summary(
            f"Forecast uncertainty: {self._title()}", shown, self.warnings, [], _TABLES
        )

    def _title(self) -> str:
        regions = format_names(self.settings.regions, layout.MAX_SUMMARY_NAMES)
        return f"{regions}; {format_fitted_span(self.settings) or 'percentiles'}"
