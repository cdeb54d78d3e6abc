"""What would hold frequency within its band: more governor response, or more inertia (ROAM 2010, 11.3)."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from scipy.optimize import brentq

from nemclear.clearing.wem.sizing.frequency import (
    COLLAPSE_HZ,
    CONTINGENCY_BAND_HZ,
    NOMINAL_HZ,
    NORMAL_BAND_HZ,
    Disturbance,
    FrequencyTrace,
    OnlineSystem,
    OnlineUnit,
    simulate_frequency,
)
from nemclear.ordc.base.described import described

_MAX_INERTIA_MULTIPLE = 100


@described
class FrequencyCheck(NamedTuple):
    """A disturbance, what it does to frequency, and the remedy if frequency leaves the band."""

    disturbance: Disturbance
    """The trip or the ramp."""
    trace: FrequencyTrace
    """Frequency over the first minute."""
    band_hz: tuple[float, float]
    """The lowest and highest frequency allowed."""
    holds: bool
    """Whether frequency stays within the band."""
    extra_governor_mw: float | None
    """The capacity of half-loaded gas turbines that would hold it, or None if no amount would."""


def check_frequency(
    system: OnlineSystem, disturbance: Disturbance, band_hz: tuple[float, float] | None = None
) -> FrequencyCheck:
    """Return the response to `disturbance`. `band_hz` defaults to the normal band for a ramp.

    For a trip, it defaults to the wider contingency band.
    """
    band_hz = band_hz or (NORMAL_BAND_HZ if disturbance.ramp_seconds else CONTINGENCY_BAND_HZ)
    trace = simulate_frequency(system, disturbance)
    holds = trace.margin_hz(band_hz) >= 0
    extra_mw = 0.0 if holds else find_extra_governor_mw(system, disturbance, band_hz)
    return FrequencyCheck(disturbance, trace, band_hz, holds, extra_mw)


def find_extra_governor_mw(
    system: OnlineSystem, disturbance: Disturbance, band_hz: tuple[float, float] = NORMAL_BAND_HZ
) -> float | None:
    """Return the minimum MW of half-loaded gas turbines, without inertia, that holds `band_hz`.

    None if no amount would: too much gain on too little inertia overshoots.
    """

    def make_turbines(mw: float) -> OnlineUnit:
        return OnlineUnit(unit="extra", capacity_mw=mw, output_mw=mw / 2, governor="gas_turbine")

    # A capacity in MW as large as the inertia in MW·s is well past the gain at which the loop oscillates.
    return _find_min_remedy(
        make_turbines, abs(disturbance.mw) / 2, system.inertia_mws, system, disturbance, band_hz
    )


def find_extra_inertia_mws(
    system: OnlineSystem, disturbance: Disturbance, band_hz: tuple[float, float] = NORMAL_BAND_HZ
) -> float | None:
    """Return the minimum extra inertia, in MW·s, that holds `band_hz` for the simulated minute.

    None if a hundred times the system's own would not.
    """

    def make_condenser(mws: float) -> OnlineUnit:
        return OnlineUnit(unit="extra", inertia_mws=mws)

    max_mws = _MAX_INERTIA_MULTIPLE * system.inertia_mws
    return _find_min_remedy(make_condenser, system.inertia_mws, max_mws, system, disturbance, band_hz)


def _find_min_remedy(
    make_unit: Callable[[float], OnlineUnit],
    trial: float,
    max_amount: float,
    system: OnlineSystem,
    disturbance: Disturbance,
    band_hz: tuple[float, float],
) -> float | None:
    """Return the minimum amount for which adding `make_unit(amount)` holds `band_hz`, or None.

    The root is bracketed geometrically from `trial` up to `max_amount`, then found by Brent's method.
    """
    # A trial stops early once it is well outside the band, since a minute of oscillation is slow to simulate.
    stop_hz = min(COLLAPSE_HZ, 1.2 * max(abs(hz - NOMINAL_HZ) for hz in band_hz))

    @cache
    def compute_margin_hz(amount: float) -> float:
        remedied = system.replace(units=(*system.units, make_unit(amount))) if amount else system
        return simulate_frequency(remedied, disturbance, stop_hz).margin_hz(band_hz)

    if compute_margin_hz(0.0) >= 0:
        return 0.0
    lower_bound = 0.0
    while trial <= max_amount:
        if compute_margin_hz(trial) >= 0:
            tolerance = trial * 1e-4
            return float(brentq(compute_margin_hz, lower_bound, trial, xtol=tolerance)) + tolerance
        lower_bound, trial = trial, trial * 1.5
    return None
