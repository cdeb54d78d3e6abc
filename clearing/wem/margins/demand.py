"""Scales a historical year's demand to a forecast year's targets."""

from typing import Self

import numpy as np
from pydantic import model_validator
from scipy.optimize import brentq

from nemclear.clearing.lp.vectors import Floats
from nemclear.clearing.wem.commitment.calendar import INTERVAL_HOURS
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, NonNegative, Positive

_EXPONENT_BRACKET = (0.02, 50)


class DemandScaling(Frozen):
    """Targets are for underlying demand, which includes what rooftop PV serves, over the whole series."""

    energy_gwh: Positive | None = None
    """The total energy."""
    peak_mw: Positive | None = None
    """The highest demand."""
    minimum_mw: NonNegative | None = None
    """The lowest demand."""
    rooftop_pv_factor: NonNegative = 1
    """Rooftop PV's output is multiplied by this."""
    floor_mw: NonNegative = 0
    """Rooftop PV is curtailed where it would take demand on the grid below this."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.minimum_mw is not None and not self.minimum_mw < (self.peak_mw or 0):
            raise InputError("needs a peak_mw above it", "minimum_mw")
        return self

    def apply(self, demand_mw: Floats, rooftop_pv_mw: Floats) -> tuple[Floats, Floats]:
        """Return the scaled grid demand and rooftop PV, in MW. Scaling of underlying demand is monotonic."""
        underlying = self._scale_to_targets(demand_mw + rooftop_pv_mw)
        if underlying.min() < 0:
            raise InputError("these targets take demand below zero; set minimum_mw too", "demand")
        pv = np.minimum(rooftop_pv_mw * self.rooftop_pv_factor, (underlying - self.floor_mw).clip(0))
        return underlying - pv, pv

    def _scale_to_targets(self, mw: Floats) -> Floats:
        mean = self.energy_gwh and self.energy_gwh * 1000 / (len(mw) * INTERVAL_HOURS)
        peak, minimum = self.peak_mw, self.minimum_mw
        if peak is None:
            return mw * (mean / mw.mean()) if mean else mw
        if not np.ptp(mw):
            raise InputError("demand that never changes cannot be given a peak", "demand.peak_mw")
        if mean and not (minimum or 0) < mean < peak:
            cause = (
                f"is a mean of {mean:,.0f} MW over the series, which is not between the minimum and the peak"
            )
            raise InputError(cause, "demand.energy_gwh")
        if minimum is None:
            slope = (peak - mean) / (mw.max() - mw.mean()) if mean else peak / mw.max()
            return peak - float(slope) * (float(mw.max()) - mw)
        shape = (mw - mw.min()) / np.ptp(mw)
        exponent = _solve_exponent(shape, (mean - minimum) / (peak - minimum)) if mean else 1
        scaled: Floats = minimum + (peak - minimum) * shape**exponent
        return scaled


def _solve_exponent(shape: Floats, mean: float) -> float:
    """Return the exponent p for which `shape` ** p has the given `mean`. It leaves 0 and 1 fixed."""
    try:
        return float(brentq(lambda exponent: (shape**exponent).mean() - mean, *_EXPONENT_BRACKET))
    except ValueError:
        raise InputError("cannot be reached with this peak and minimum", "demand.energy_gwh") from None
