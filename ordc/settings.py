"""The settings of the operating reserve market."""

from datetime import date, datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Fraction, Frozen, Name, NonNegative, Positive, Time
from nemclear.ordc.base.market_time import trading_day
from nemclear.ordc.base.views import Charted, Tabular
from nemclear.ordc.curve import CurveSteps
from nemclear.ordc.uncertainty import Confidence, Uncertain, UncertaintyBin


class RegionReserve(Uncertain):
    """What one region's demand curve is built from. The ramp and the risks default from the case."""

    expected_ramp_mw: NonNegative | None = None
    """The rise in demand by the horizon, to which dispatch adds declines. Default: the case's forecast."""
    largest_risk_mw: NonNegative | None = None
    """The largest credible risk (LCR). Default: the case's."""
    second_risk_mw: NonNegative | None = None
    """The second largest credible risk, which LOR1 adds to the largest. Default: the case's."""
    uncertainty_measure_mw: NonNegative | None = None
    """The forecast uncertainty measure (FUM). It widens the LOR2 step where it exceeds the largest risk."""
    uncertainty_bins: tuple[UncertaintyBin, ...] = ()
    """Uncertainty by season, hour and horizon. A bin that matches takes the place of `uncertainty`."""
    rert_mw: NonNegative = 0
    """Activated emergency reserve (RERT), which moves the curve left."""
    contracted_mw: NonNegative = 0
    """Reserve contracted outside the market, which moves the curve left."""
    steps: CurveSteps | None = None
    """A table of steps that takes the place of the whole curve."""


class ReserveSettings(Tabular, Charted, Frozen):
    """The operating reserve market: what each region buys, who may supply it, and who pays."""

    format_version: Literal[1] = 1
    """The version of the settings' format."""
    regions: dict[Name, RegionReserve] = Field(default_factory=dict)
    """The regions that buy reserve. One that is not listed buys none, but may export it."""
    horizon_minutes: float = Field(default=30, ge=5, le=240)
    """How soon reserve must be deliverable."""

    incentive_price: NonNegative = 8000
    """The price of the LOR2 step, in $/MWh."""
    price_cap: Positive | None = None
    """The price of the LOR3 step, in $/MWh. Default: the case's market price cap."""
    value_of_customer_reliability: Positive | None = None
    """The VCR, in $/MWh. It makes the curve's cap this value less the market price cap."""
    net_ramp: bool = False
    """Whether a forecast rise in wind and solar comes off the ramp, and is not sold as reserve.

    A stated `expected_ramp_mw` then includes their forecast change.
    """
    tail_origin: Literal["ramp_and_risk", "ramp"] = "ramp_and_risk"
    """The reserve from which forecast error counts: the tail prices the chance of LOR2, or of lost load."""
    poll_floor: float = Field(default=1e-5, ge=1e-12, lt=1)
    """The tail ends where the probability of lost load (POLL) falls to this."""
    ample_risk_multiple: Positive | None = None
    """The tail also ends at this multiple of the largest risk."""
    step_tolerance: float = Field(default=0.02, ge=1e-4, le=1)
    """How far a step may be from the curve, as a fraction of its price."""
    step_tolerance_price: float = Field(default=1, ge=0.01, le=1e6)
    """How far a step may be from the curve in $/MWh, if that is more than `step_tolerance` allows."""

    uncertainty_scale: float = Field(default=1, ge=0, le=1000)
    """A factor on every forecast error, bias included."""
    uncertainty_measure_confidence: Confidence | None = None
    """Makes the default uncertainty measure the net error's margin at this confidence."""
    min_samples: int = Field(default=100, ge=2, le=10**9)
    """A bin with fewer `samples_mw` pools with its neighbours."""
    fitted_from: Time | None = None
    """The end of the first interval whose outcome the uncertainty was fitted to."""
    fitted_until: Time | None = None
    """The end of the last interval whose outcome the uncertainty was fitted to."""
    fit_warnings: tuple[Annotated[str, Field(max_length=2000)], ...] = Field(default=(), max_length=1000)
    """What the fit warned of. Every run that uses these settings repeats it."""

    activation: Literal["always", "lack_of_reserve", "days", "never"] = "always"
    """When the market buys. With "never" it reports the levels of reserve and buys nothing."""
    activation_level: int = Field(default=1, ge=1, le=3)
    """With activation by lack of reserve, the least forecast LOR level that starts a region's market."""
    active_days: tuple[date, ...] = ()
    """With activation by days, the trading days, such as 2025-01-15. Each starts at 04:00."""
    alert_confidence: Confidence = 0.95
    """The confidence of the margin behind the red and orange alerts."""
    yellow_alert_confidence: Confidence = 0.99
    """The confidence of the margin behind the yellow alert."""

    interconnector_sharing: bool = True
    """Whether reserve may cross interconnectors, where the network can deliver it."""
    exclusive_of_fcas: bool = False
    """Whether reserve and raise FCAS must use separate headroom."""
    derive_offers: Literal["if_none", "missing", "never"] = "missing"
    """When to derive reserve offers from energy offers: for each unit without one, or if none has one."""
    forecast_discount: Fraction = 0
    """The fraction of a wind or solar forecast (UIGF) that may not count as reserve."""
    battery_sustain_minutes: Positive = 30
    """How long stored energy must sustain a battery's reserve."""

    risk_allocation: Literal["output", "runway"] = "output"
    """How generators share the cost of the largest risk: by output, or by the runway method."""
    causer_allocation: Literal["simple", "contribution_factors"] = "simple"
    """How each group of causers shares its cost: by size, or by contribution factors."""
    contribution_window_minutes: NonNegative = 0
    """The trailing span over which contribution factors are taken. Zero takes each interval alone."""
    contribution_both_directions: bool = False
    """Whether contribution factors count errors in both directions, and not only adverse ones."""

    @model_validator(mode="after")
    def _validate_combinations(self) -> Self:
        if self.price_cap is not None and self.value_of_customer_reliability is not None:
            raise InputError("give price_cap or value_of_customer_reliability, not both", "price_cap")
        if self.activation == "days" and not self.active_days:
            raise InputError("activation by days needs at least one, such as [2025-01-15]", "active_days")
        if self.yellow_alert_confidence < self.alert_confidence:
            cause = f"must be at least alert_confidence, {self.alert_confidence:g}"
            raise InputError(cause, "yellow_alert_confidence")
        return self


def is_active(settings: ReserveSettings, interval_end: datetime, forecast_lack_of_reserve: int) -> bool:
    """Return whether a region buys reserve in the interval. `forecast_lack_of_reserve` is 0 for none."""
    if settings.activation == "lack_of_reserve":
        return forecast_lack_of_reserve >= settings.activation_level
    if settings.activation == "days":
        return trading_day(interval_end) in settings.active_days
    return settings.activation == "always"
