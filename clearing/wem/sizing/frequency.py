"""System frequency after a trip or a fast ramp, from the swing equation of a single equivalent machine."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.integrate import solve_ivp

from nemclear.clearing.wem.sizing.governors import GOVERNORS, NO_GOVERNOR, GovernorName, Valves
from nemclear.clearing.wem.sizing.minutes import Floats
from nemclear.ordc.base.described import described
from nemclear.ordc.base.errors import InputError, SolveError
from nemclear.ordc.base.frozen import Frozen, Name, NonNegative, Number, Positive

NOMINAL_HZ = 50.0
NORMAL_BAND_HZ = (49.8, 50.2)
CONTINGENCY_BAND_HZ = (48.75, 51.0)
SIMULATED_SECONDS = 60
COLLAPSE_HZ = 5.0  # the deviation from nominal that counts as collapse, and ends the simulation
_SAMPLES_PER_SECOND = 50


class OnlineUnit(Frozen):
    """A running unit, or several alike."""

    unit: Name
    """Its name."""
    capacity_mw: NonNegative = 0
    """Its rating, on which its governor's droop is based."""
    output_mw: NonNegative = 0
    """Its output before the disturbance."""
    inertia_mws: NonNegative = 0
    """Its stored energy, in MW·s."""
    governor: GovernorName = NO_GOVERNOR
    """The model of its response to frequency."""
    reserve_mw: NonNegative | None = None
    """The most by which its governor raises output. By default, its spare capacity."""
    follows_load: bool | None = None
    """Whether it is committed to follow load, and so answers ramps. None if that is not known."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.governor != NO_GOVERNOR and not self.capacity_mw:
            raise InputError("a unit with a governor needs its capacity", "capacity_mw")
        if self.output_mw > self.capacity_mw:
            raise InputError(f"{self.output_mw:g} is above capacity_mw, {self.capacity_mw:g}", "output_mw")
        return self

    @property
    def raise_mw(self) -> float:
        """The most by which it can raise output."""
        spare_mw = self.capacity_mw - self.output_mw
        return spare_mw if self.reserve_mw is None else min(spare_mw, self.reserve_mw)


class OnlineSystem(Frozen):
    """What stays connected, balanced at 50 Hz."""

    load_mw: Positive
    """The load before the disturbance."""
    units: tuple[OnlineUnit, ...]
    """The units that stay connected."""
    load_relief: float = Field(default=1.5, ge=0, le=10)
    """Load varies as frequency to this power."""

    @property
    def inertia_mws(self) -> float:
        """The units' stored energy together, in MW·s."""
        return sum(unit.inertia_mws for unit in self.units)

    @property
    def reserve_mw(self) -> float:
        """The most by which governors can raise output."""
        return sum((unit.raise_mw for unit in self.units if unit.governor != NO_GOVERNOR), 0.0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.inertia_mws < self.load_mw / 100:
            raise InputError(
                f"{self.inertia_mws:g} MW·s is next to no inertia for {self.load_mw:g} MW of load; "
                "give each running unit's inertia constant times its rating",
                "inertia_mws",
            )
        return self


def restrict_to_following_units(system: OnlineSystem) -> OnlineSystem:
    """Return `system` with governors only on load-following units, as for a ramp (ROAM 2010, 11.2)."""
    units = [unit if unit.follows_load else unit.replace(governor=NO_GOVERNOR) for unit in system.units]
    return system.replace(units=units)


class Disturbance(Frozen):
    """A rise in net load, or a loss of generation, which lowers frequency."""

    mw: Number
    """Its size. A negative one raises frequency."""
    ramp_seconds: float = Field(default=0, ge=0, le=SIMULATED_SECONDS)
    """The time that it takes to reach its size: none for a trip."""

    def mw_at(self, seconds: float) -> float:
        """Return its size, in MW, at a time.

        Args:
            seconds: The time since it began.
        """
        return self.mw if seconds >= self.ramp_seconds else self.mw * seconds / self.ramp_seconds


@described
class FrequencyTrace(NamedTuple):
    """Frequency from the start of a disturbance. It ends early if frequency collapses."""

    seconds: Floats
    """The time of each sample."""
    hz: Floats
    """The frequency then."""

    @property
    def extreme_hz(self) -> float:
        """The frequency that is farthest from 50 Hz."""
        return float(self.hz[np.argmax(abs(self.hz - NOMINAL_HZ))])

    @property
    def extreme_seconds(self) -> float:
        """When frequency is farthest from 50 Hz."""
        return float(self.seconds[np.argmax(abs(self.hz - NOMINAL_HZ))])

    def margin_hz(self, band_hz: tuple[float, float]) -> float:
        """Return the least distance, in Hz, from frequency to the band's edges; negative if it leaves.

        Args:
            band_hz: The least and the greatest frequency allowed.
        """
        low, high = band_hz
        if not NOMINAL_HZ - COLLAPSE_HZ < low < NOMINAL_HZ < high < NOMINAL_HZ + COLLAPSE_HZ:
            raise InputError(f"{low:g} to {high:g} Hz must lie either side of 50, within 45 to 55", "band_hz")
        return float(min(self.hz.min() - low, high - self.hz.max()))


def simulate_frequency(
    system: OnlineSystem, disturbance: Disturbance, stop_hz: float = COLLAPSE_HZ
) -> FrequencyTrace:
    """Return frequency over the first minute, in which only inertia, load relief and governors act.

    It ends early if frequency strays `stop_hz` from nominal. With speed ω = f / 50 − 1 (ROAM 2010, 9):

        dω/dt = (governors' response − disturbance + load × (1 − (1 + ω) ^ load_relief)) / 2H
    """
    governor_groups, size = [], 1
    for name, governor in GOVERNORS.items():
        if units := [unit for unit in system.units if unit.governor == name]:
            governor_groups.append((governor, _build_valves(units), slice(size, size + governor.state_count)))
            size += governor.state_count
    inertia_mws = system.inertia_mws

    def compute_derivatives(seconds: float, vector: Floats) -> list[float]:
        states = vector.tolist()
        speed, result = states[0], [0.0]
        relief_mw = system.load_mw * (1 - max(1 + speed, 0) ** system.load_relief)
        surplus_mw = relief_mw - disturbance.mw_at(seconds)
        for governor, valves, state_slice in governor_groups:
            governor_rates, response_mw = governor.compute_response(states[state_slice], speed, valves)
            result += governor_rates
            surplus_mw += response_mw
        result[0] = surplus_mw / (2 * inertia_mws)
        return result

    def distance_to_collapse(_: float, vector: Floats) -> float:
        return float(stop_hz - NOMINAL_HZ * abs(vector[0]))

    distance_to_collapse.terminal = True  # type: ignore[attr-defined]
    solution = solve_ivp(
        compute_derivatives,
        (0, SIMULATED_SECONDS),
        np.zeros(size),
        "LSODA",
        dense_output=True,
        events=distance_to_collapse,
        rtol=1e-6,
        atol=1e-8,
    )
    if not solution.success or solution.sol is None:
        raise SolveError(f"the frequency simulation did not finish: {solution.message}")
    seconds = np.append(
        np.arange(np.ceil(solution.t[-1] * _SAMPLES_PER_SECOND)) / _SAMPLES_PER_SECOND, solution.t[-1]
    )
    return FrequencyTrace(seconds, NOMINAL_HZ * (1 + solution.sol(seconds)[0]))


def _build_valves(units: Sequence[OnlineUnit]) -> Valves:
    return Valves(*np.array([(unit.capacity_mw, unit.output_mw, unit.raise_mw) for unit in units]).T)
