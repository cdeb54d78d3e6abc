"""The stepped operating reserve demand curve, and the lack of reserve (LOR) and alert levels it implies."""

from itertools import accumulate
from typing import Literal, Self

from pydantic import Field, model_validator

from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, NonNegative
from nemclear.ordc.base.views import Charted, Summarised, Tabular
from nemclear.ordc.distribution import Distribution, get_exceedance, get_expected_excess_mw

# A solver that stops exactly on a threshold may miss it by rounding.
_TOLERANCE_MW = 1e-6


class CurveSteps(Tabular, Charted, Frozen):
    """A table of steps that a region bids for reserve."""

    mw: tuple[NonNegative, ...] = ()
    """The size of each step."""
    prices: tuple[NonNegative, ...] = ()
    """Each step's price in $/MWh, not increasing."""

    @model_validator(mode="after")
    def _validate_steps(self) -> Self:
        prices = self.prices
        if len(prices) != len(self.mw):
            raise InputError(f"{len(self.mw)} step sizes for {len(prices)} prices; give one of each", "mw")
        if sorted(prices, reverse=True) != list(prices):
            step = next(i for i in range(1, len(prices)) if prices[i] > prices[i - 1])
            cause = f"step prices must not increase, but {prices[step]:g} follows {prices[step - 1]:g}"
            raise InputError(cause, f"prices[{step}]")
        return self

    @property
    def total_mw(self) -> float:
        """The size of all the steps together."""
        return sum(self.mw)

    @checked
    def price_at(self, reserve_mw: float) -> float:
        """Return the price in $/MWh of the next MW of reserve; zero past the last step.

        Args:
            reserve_mw: The reserve that the market already holds.
        """
        ends = accumulate(self.mw)
        return next((price for end, price in zip(ends, self.prices, strict=True) if reserve_mw < end), 0.0)


class DemandCurve(Summarised, CurveSteps):
    """An operating reserve demand curve (ORDC): the steps that a region bids for, and what they came from.

    The steps are already moved left by `shift_mw`. The other sizes are not, and each method adds the shift to
    the market reserve that it is given.
    """

    price_cap: float = 0
    """The price of the LOR3 step, in $/MWh."""
    ramp_mw: float = 0
    """The width of the LOR3 step: the change in demand, plus declines and load shed, but not below zero."""
    largest_risk_mw: float = 0
    """The largest credible risk (LCR)."""
    second_risk_mw: float = 0
    """The second largest credible risk."""
    uncertainty_measure_mw: float = 0
    """The forecast uncertainty measure (FUM)."""
    shift_mw: float = 0
    """The reserve held outside the market, such as RERT."""
    tail_origin_mw: float = 0
    """The reserve from which forecast error counts."""
    alert_margin_mw: float = 0
    """The net error at the settings' `alert_confidence`."""
    yellow_alert_margin_mw: float = 0
    """The net error at the settings' `yellow_alert_confidence`."""
    error: Distribution = Field(default_factory=Distribution)
    """The distribution of net forecast error."""
    causer_shares: dict[str, float] = Field(default_factory=dict)
    """Each source's part in that error, as a fraction."""
    negative_ramp_mw: float = 0
    """How far the net ramp is below zero. It counts as spare reserve, and leaves the steps as they are."""

    @property
    def risk_mw(self) -> float:
        """The width of the LOR2 step."""
        return max(self.largest_risk_mw, self.uncertainty_measure_mw)

    @property
    def risk_set_by(self) -> Literal["largest_risk", "uncertainty"]:
        """Which of the largest risk and the uncertainty measure is the width of the LOR2 step."""
        return "uncertainty" if self.uncertainty_measure_mw > self.largest_risk_mw else "largest_risk"

    @checked
    def spare_mw(self, reserve_mw: float) -> float:
        """Return market reserve plus `shift_mw`, minus the signed net ramp.

        Args:
            reserve_mw: The reserve that the market holds.
        """
        return reserve_mw + self.shift_mw - compute_net_ramp_mw(self)

    @checked
    def poll(self, reserve_mw: float) -> float:
        """Return the probability of lost load (POLL): that net error exceeds reserve past `tail_origin_mw`.

        Args:
            reserve_mw: The reserve that the market holds.
        """
        return get_exceedance(self.error, float(reserve_mw + self.shift_mw - self.tail_origin_mw))

    @checked
    def expected_unserved_mw(self, reserve_mw: float) -> float:
        """Return the mean MW by which ramp and net error exceed the reserve. Times hours, it is in MWh.

        Args:
            reserve_mw: The reserve that the market holds.
        """
        return get_expected_excess_mw(self.error, float(self.spare_mw(reserve_mw)))

    @checked
    def emergency_reserve_mw(self, reserve_mw: float) -> float:
        """Return the further emergency reserve that would lift the region out of LOR2.

        Args:
            reserve_mw: The reserve that the market holds.
        """
        return max(0.0, self.risk_mw - self.spare_mw(reserve_mw))

    @checked
    def split_mw(self, reserve_mw: float) -> tuple[float, float, float]:
        """Return the MW of a purchase on the ramp step, on the LOR2 step, and on the tail.

        Args:
            reserve_mw: The reserve that the market bought.
        """
        ramp_part_mw = min(reserve_mw, max(0.0, self.ramp_mw - self.shift_mw))
        flat_part_mw = min(reserve_mw, max(0.0, self.ramp_mw + self.risk_mw - self.shift_mw))
        return ramp_part_mw, flat_part_mw - ramp_part_mw, reserve_mw - flat_part_mw


def compute_net_ramp_mw(curve: DemandCurve) -> float:
    """Return the curve's ramp with its sign."""
    return curve.ramp_mw - curve.negative_ramp_mw


def replace_net_ramp(curve: DemandCurve, net_ramp_mw: float) -> DemandCurve:
    """Return the curve with another signed ramp, and the same risks, uncertainty and steps."""
    if net_ramp_mw == compute_net_ramp_mw(curve):
        return curve
    ramp_mw = max(0.0, net_ramp_mw)
    origin_mw = curve.tail_origin_mw + (ramp_mw - curve.ramp_mw)
    return curve.model_copy(
        update={"ramp_mw": ramp_mw, "negative_ramp_mw": ramp_mw - net_ramp_mw, "tail_origin_mw": origin_mw}
    )


def compute_lor_level(curve: DemandCurve, available_mw: float) -> int:
    """Return 3 if no reserve is spare, 2 if below `risk_mw`, 1 if below the two largest risks, or else 0."""
    spare_mw = curve.spare_mw(available_mw)
    if spare_mw <= _TOLERANCE_MW:
        return 3
    if spare_mw < curve.risk_mw - _TOLERANCE_MW:
        return 2
    return int(spare_mw < curve.largest_risk_mw + curve.second_risk_mw - _TOLERANCE_MW)


def compute_alert_level(curve: DemandCurve, available_mw: float) -> str:
    """Return "red", "orange", "yellow" or "none", by the first threshold that spare reserve is below."""
    spare_mw = curve.spare_mw(available_mw) + _TOLERANCE_MW
    if spare_mw < curve.alert_margin_mw:
        return "red"
    if spare_mw < curve.largest_risk_mw + curve.alert_margin_mw:
        return "orange"
    return "yellow" if spare_mw < curve.largest_risk_mw + curve.yellow_alert_margin_mw else "none"
