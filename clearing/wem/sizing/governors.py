"""Governor models, which give the response to a speed deviation: IEESGO, GAST2A, IEEEG1 and an inverter.

Signals are changes from the balanced start. `speed` is per unit of 50 Hz, and times are in seconds.
Only the valve limit is nonlinear, so a class needs one set of states however many units it has.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Final, Literal, Protocol

import numpy as np

from nemclear.clearing.wem.sizing.minutes import Floats

GovernorResponse = tuple[list[float], float]  # the states' rates of change, and the change in MW


class Valves:
    """The valve limits of the units that share a governor model."""

    def __init__(self, capacity_mw: Floats, output_mw: Floats, raise_mw: Floats) -> None:
        self.capacity_mw, self.output_mw = float(capacity_mw.sum()), float(output_mw.sum())
        self._unit_capacity_mw, self._min_change_mw, self._max_change_mw = capacity_mw, -output_mw, raise_mw

    def compute_opening_mw(self, share: float) -> float:
        """Return the total MW change if each unit opens by `share` of its capacity, within its limits."""
        change_mw = np.maximum(share * self._unit_capacity_mw, self._min_change_mw)
        return float(np.minimum(change_mw, self._max_change_mw).sum())


class Governor(Protocol):
    state_count: ClassVar[int]

    def compute_response(self, states: Sequence[float], speed: float, valves: Valves) -> GovernorResponse: ...


@dataclass(frozen=True)
class Ieesgo:
    """A steam turbine with up to three stages. `t6` is zero where there is no third."""

    t1: float
    t2: float
    t3: float
    t4: float
    t5: float
    t6: float
    k1: float
    k2: float
    k3: float
    state_count: ClassVar[int] = 5

    def compute_response(self, states: Sequence[float], speed: float, valves: Valves) -> GovernorResponse:
        sensed, servo, high, middle, low = states
        sensed_rate = (-self.k1 * speed - sensed) / self.t1
        rates = [
            sensed_rate,
            (sensed + self.t2 * sensed_rate - servo) / self.t3,
            (valves.compute_opening_mw(servo) - high) / self.t4,
            (high - middle) / self.t5,
            (middle - low) / self.t6 if self.t6 else 0.0,
        ]
        return rates, (1 - self.k2) * high + self.k2 * ((1 - self.k3) * middle + self.k3 * low)


@dataclass(frozen=True)
class Gast2a:
    """A single-shaft gas turbine, without its temperature loop."""

    w: float = 20
    y: float = 0.05
    t: float = 0.12
    b: float = 0.05
    tau_f: float = 0.4
    ecr: float = 0.01
    tcd: float = 0.2
    k3: float = 0.77
    k6: float = 0.23
    af2: float = -0.3
    bf2: float = 1.3
    cf2: float = 0.5
    state_count: ClassVar[int] = 7

    def compute_response(self, states: Sequence[float], speed: float, valves: Valves) -> GovernorResponse:
        demand, delay, delay_rate, positioner, fuel, burnt, torque = states
        initial_fuel = (
            (valves.output_mw - self.af2 * valves.capacity_mw) / self.bf2 - self.k6 * valves.capacity_mw
        ) / self.k3
        # The fuel pump turns with the shaft.
        pumped = (initial_fuel + valves.compute_opening_mw(demand)) * (1 + speed) - initial_fuel
        # The fuel control's delay is a second-order Padé approximant; the 10 ms of combustion, a lag.
        delayed = pumped - self.t * delay_rate
        rates = [
            (-self.w * speed - demand) / self.y,
            delay_rate,
            (pumped - delay - self.t / 2 * delay_rate) * 12 / self.t**2,
            (self.k3 * delayed - positioner) / self.b,
            (positioner - fuel) / self.tau_f,
            (fuel - burnt) / self.ecr,
            (self.bf2 * burnt - torque) / self.tcd,
        ]
        power = (valves.output_mw + torque - self.cf2 * speed * valves.capacity_mw) * (1 + speed)
        return rates, power - valves.output_mw


@dataclass(frozen=True)
class Ieeeg1:
    """A servo and one turbine stage."""

    k: float
    t3: float
    t4: float
    state_count: ClassVar[int] = 2

    def compute_response(self, states: Sequence[float], speed: float, valves: Valves) -> GovernorResponse:
        servo, power = states
        servo_rate = (-self.k * speed - servo) / self.t3
        return [servo_rate, (valves.compute_opening_mw(servo) - power) / self.t4], power


GOVERNORS: dict[str, Governor] = {
    "steam_slow": Ieesgo(t1=0.1, t2=0, t3=0.2, t4=0.13, t5=10.07, t6=1, k1=20, k2=0.73, k3=0.67),
    "steam_fast": Ieesgo(t1=0.46, t2=0.3, t3=0.23, t4=0.21, t5=0.15, t6=0, k1=20, k2=0.28, k3=0),
    "gas_turbine": Gast2a(),
    "combined_cycle_steam": Ieeeg1(k=22, t3=0.15, t4=0.4),
    # Batteries and loads are enabled for reserve too. This is an assumption: 2% droop, and two short lags.
    "inverter": Ieeeg1(k=50, t3=0.05, t4=0.1),
}
NO_GOVERNOR: Final = "none"
GovernorName = Literal["steam_slow", "steam_fast", "gas_turbine", "combined_cycle_steam", "inverter", "none"]
