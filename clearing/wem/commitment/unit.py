"""One row of a fleet: a thermal unit, a wind or solar farm, or a battery."""

from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from nemclear.clearing.wem.commitment.services import FOLLOWING_DOWN, FOLLOWING_UP, WEM_SERVICES
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Fraction, Frozen, Name, NonNegative, Number, Positive

_POLYNOMIAL_BANDS = 3
_READY_MINUTES = 15
_RESERVE_FIELDS = {f"{service}_mw" for service in WEM_SERVICES} | {"load_following_counts"}
_OUTAGE_FIELDS = {
    "forced_outage_rate",
    "repair_hours",
    "partial_outage_rate",
    "partial_outage_mw",
    "maintenance_days",
}
_COMMON_FIELDS = {"id", "kind", "owner", "max_mw", "variable_cost", "loss_factor", "contingency"}
_BATTERY_FIELDS = {"storage_mwh", "round_trip_efficiency"}
_RENEWABLE_FIELDS = {"trace", "certificate_price"}


class FleetUnit(Frozen):
    """A unit of the fleet, which the WEM calls a facility."""

    id: Name
    """Its name."""
    kind: Literal["thermal", "renewable", "battery"] = "thermal"
    """A thermal unit is committed. A renewable follows its trace, and a battery stores energy."""
    owner: str = ""
    """The provider's units are those whose costs count."""
    max_mw: Positive
    """Its capacity, sent out."""
    min_mw: NonNegative = 0
    """Its minimum load while on."""
    variable_cost: Number = 0
    """In $/MWh, beside fuel."""
    loss_factor: Positive = 1
    """Offers are divided by it, and sales multiplied by it."""
    contingency: str = ""
    """Units with the same name here trip together."""
    auxiliary_fraction: float = Field(default=0, ge=0, lt=1)
    """The share of its gross output that it consumes, which adds to the risk of its trip."""

    fuel: str = ""
    """One of the study's fuels."""
    no_load_gj_per_hour: NonNegative = 0
    """The heat that it uses while on, whatever its output."""
    heat_rate: NonNegative = 0
    """Marginal GJ/MWh at zero output."""
    heat_rate_slope: NonNegative = 0
    """The rise in marginal GJ/MWh for each MW of output."""
    heat_curve: tuple[tuple[NonNegative, NonNegative], ...] = Field(default=(), max_length=20)
    """Points of MW and GJ an hour, in place of the three fields above. It must be convex."""
    heating_value_ratio: Positive = 1
    """Converts lower heating values to higher: 1.108 for gas, and 1.06 for distillate."""
    pipeline: str = ""
    """One of the study's pipelines."""
    pipeline_km: NonNegative = 0
    """How far its gas is piped."""
    markup: Number = 0
    """$/MWh added to its offers. It changes dispatch and prices, but not costs."""
    min_load_offer: Number | None = None
    """The $/MWh at which it offers its minimum load. By default, its cost with any mark-up."""

    start_cost: NonNegative = 0
    """Dollars for each start."""
    shutdown_cost: NonNegative = 0
    """Dollars for each stop."""
    min_up_hours: NonNegative = 0
    """The least time that it runs for once started."""
    min_down_hours: NonNegative = 0
    """The least time that it rests for once stopped."""
    ramp_mw_per_minute: Positive | None = None
    """Its ramp rate above minimum load. By default, unlimited."""
    start_minutes: NonNegative | None = None
    """At 15 or less, its spare capacity counts as ready reserve."""
    must_run: bool = False
    """Whether it is on whenever it is available."""

    spinning_reserve_mw: NonNegative = 0
    """The most spinning reserve that it gives."""
    load_rejection_mw: NonNegative = 0
    """The most load rejection reserve that it gives."""
    load_following_up_mw: NonNegative = 0
    """The most upward load following that it gives."""
    load_following_down_mw: NonNegative = 0
    """The most downward load following that it gives."""
    load_following_counts: bool = True
    """Whether its load following counts towards the two contingency reserves."""

    forced_outage_rate: float = Field(default=0, ge=0, lt=1)
    """The share of time that it is wholly out, at random."""
    partial_outage_rate: float = Field(default=0, ge=0, lt=1)
    """The share of time that it is partly out, at random."""
    partial_outage_mw: NonNegative = 0
    """The capacity lost in a partial outage."""
    repair_hours: float = Field(default=24, ge=0.5, le=1e6)
    """The mean length of a random outage."""
    maintenance_days: float = Field(default=0, ge=0, le=365)
    """Its planned outage in a year."""

    trace: str = ""
    """A renewable's column in the series. By default, its id."""
    certificate_price: NonNegative = 0
    """$/MWh taken off a renewable's cost."""

    storage_mwh: NonNegative = 0
    """The energy that a full battery can send out."""
    round_trip_efficiency: Fraction = 1
    """The share of a battery's charging energy that it can send out again."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_fields_for_kind()
        if self.min_mw > self.max_mw:
            raise InputError(f"{self.min_mw:g} is above max_mw, {self.max_mw:g}", "min_mw")
        if self.partial_outage_mw > self.max_mw:
            raise InputError(f"{self.partial_outage_mw:g} is above max_mw", "partial_outage_mw")
        if self.kind == "battery" and not (self.storage_mwh and self.round_trip_efficiency):
            raise InputError(
                "a battery needs storage_mwh and round_trip_efficiency above zero", "storage_mwh"
            )
        if self.heat_curve:
            self._check_heat_curve()
        uses_heat = bool(
            self.heat_curve or self.heat_rate or self.heat_rate_slope or self.no_load_gj_per_hour
        )
        if uses_heat and not self.fuel:
            raise InputError("a unit with a heat rate needs a fuel", "fuel")
        if self.fuel and not (self.heat_curve or self.heat_rate):
            raise InputError(
                f"a unit that burns {self.fuel!r} needs a heat_rate or a heat curve", "heat_rate"
            )
        return self

    def _check_fields_for_kind(self) -> None:
        fields = type(self).model_fields
        allowed = {
            "thermal": set(fields) - _BATTERY_FIELDS - _RENEWABLE_FIELDS,
            "renewable": _COMMON_FIELDS | _RENEWABLE_FIELDS,
            "battery": _COMMON_FIELDS | _RESERVE_FIELDS | _OUTAGE_FIELDS | _BATTERY_FIELDS,
        }[self.kind]
        for name, field in fields.items():
            value = getattr(self, name)
            # Spreadsheets often fill the cells that do not apply with zeros.
            if name not in allowed and value and value != field.default:
                raise InputError(f"does not apply to a {self.kind} unit; clear it, or change kind", name)

    def _check_heat_curve(self) -> None:
        if self.heat_rate or self.heat_rate_slope or self.no_load_gj_per_hour:
            raise InputError("give a heat curve or heat rates, not both", "heat_curve")
        mw, heat = np.array(self.heat_curve).T
        if (np.diff(mw) <= 0).any() or mw[0] > self.min_mw + 1e-6 or mw[-1] < self.max_mw - 1e-6:
            span = f"min_mw ({self.min_mw:g}) to max_mw ({self.max_mw:g})"
            raise InputError(f"the points' MW must rise, and span {span}", "heat_curve")
        rates = np.diff(heat) / np.diff(mw)
        for at_mw, (previous_rate, rate) in zip(mw, pairwise([0, *rates]), strict=False):
            if rate < previous_rate - 1e-9:
                fall = f"from {previous_rate:.4g} to {rate:.4g} GJ/MWh at {at_mw:g} MW"
                raise InputError(f"the marginal heat rate falls {fall}; make the curve convex", "heat_curve")

    @property
    def is_always_on(self) -> bool:
        """Whether the unit is must-run or costs nothing to commit. If off, it could not set the price."""
        has_no_commitment_cost = not (
            self.min_mw or self.start_cost or self.shutdown_cost or self.compute_heat_points()[1][0]
        )
        return self.must_run or has_no_commitment_cost

    @property
    def is_fast_start(self) -> bool:
        return self.start_minutes is not None and self.start_minutes <= _READY_MINUTES

    def compute_heat_points(self) -> tuple[list[float], list[float]]:
        """Return the breakpoints (MW, GJ/h) of the piecewise-linear heat curve from min_mw to max_mw."""
        if self.heat_curve:
            curve_mw, curve_heat = np.array(self.heat_curve).T
            interior_mw = curve_mw[(curve_mw > self.min_mw + 1e-6) & (curve_mw < self.max_mw - 1e-6)]
            mw = np.array([self.min_mw, *interior_mw, self.max_mw])
            heat = np.interp(mw, curve_mw, curve_heat)
        else:
            mw = np.linspace(self.min_mw, self.max_mw, _POLYNOMIAL_BANDS + 1 if self.heat_rate_slope else 2)
            heat = self.no_load_gj_per_hour + self.heat_rate * mw + self.heat_rate_slope * mw**2 / 2
        return mw.tolist(), (heat * self.heating_value_ratio).tolist()

    def get_reserve_limit_mw(self, service: str) -> float:
        """Return the unit's maximum MW of `service`. Load following is capped at five minutes of ramp."""
        limit: float = getattr(self, f"{service}_mw")
        if service in (FOLLOWING_UP, FOLLOWING_DOWN) and self.ramp_mw_per_minute:
            return min(limit, 5 * self.ramp_mw_per_minute)
        return limit
