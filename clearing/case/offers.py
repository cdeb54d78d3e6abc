"""What a unit or a market link offers."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from nemclear.clearing.case.services import ENERGY, OPERATING_RESERVE, Service
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, NonNegative, Number, Positive
from nemclear.ordc.base.views import Charted, Tabular

MAX_BANDS = 10
BandPrices = Annotated[tuple[Number, ...], Field(max_length=MAX_BANDS)]
BandSizes = Annotated[tuple[NonNegative, ...], Field(max_length=MAX_BANDS)]


class Trapezium(Frozen):
    """An FCAS trapezium: how much of a service is available at each energy target.

    A charging battery's targets are negative.
    """

    enablement_min_mw: Number
    """The least energy target at which the service can be enabled (ENABLEMENTMIN)."""
    low_breakpoint_mw: Number
    """The least energy target at which all of it is available (LOWBREAKPOINT)."""
    high_breakpoint_mw: Number
    """The greatest energy target at which all of it is available (HIGHBREAKPOINT)."""
    enablement_max_mw: Number
    """The greatest energy target at which the service can be enabled (ENABLEMENTMAX)."""


class Offer(Tabular, Charted, Frozen):
    """A unit's offer, or a load's bid, of one service in up to ten bands."""

    service: Service = ENERGY
    """What is offered (BIDTYPE): energy, an FCAS such as raise_6s, or operating_reserve."""
    prices: BandPrices = ()
    """Each band's price (PRICEBAND) in $/MWh, not decreasing. Energy prices are already referred to the
    regional reference node, by dividing by the loss factor.
    """
    mw: BandSizes = ()
    """Each band's size (BANDAVAIL)."""
    max_mw: NonNegative | None = None
    """The availability (MAXAVAIL). With no bands, it makes a quantity-only reserve offer. Default: the sum of
    the bands.
    """
    side: Literal["generation", "load"] | None = None
    """Which of a battery's two energy offers, or two offers of a regulation service, this is (DIRECTION).
    Other offers have no side.
    """
    ramp_up_mw_per_hour: NonNegative | None = None
    """An energy offer's ramp rate upwards: 60 times ROCUP. Default: no limit."""
    ramp_down_mw_per_hour: NonNegative | None = None
    """An energy offer's ramp rate downwards: 60 times ROCDOWN. Default: no limit."""
    fixed_mw: NonNegative | None = None
    """An energy offer's fixed loading (FIXEDLOAD)."""
    trapezium: Trapezium | None = None
    """How much of the service is available at each energy target. Without one, the service may use all the
    room that the energy target leaves.
    """

    def model_post_init(self, context: object) -> None:
        """Validate the offer once. A model validator would run again whenever a unit is built from it."""
        _validate_bands(self.prices, self.mw)
        if self.service == ENERGY:
            if self.trapezium is not None:
                raise InputError("an energy offer has no trapezium", "trapezium")
        elif (self.ramp_up_mw_per_hour, self.ramp_down_mw_per_hour, self.fixed_mw) != (None, None, None):
            raise InputError("ramp rates and fixed_mw belong to the energy offer", "service")
        elif self.service == OPERATING_RESERVE and not self.mw and self.max_mw is None:
            raise InputError("a reserve offer needs bands, or max_mw alone", "max_mw")
        elif self.service == OPERATING_RESERVE and self.prices and self.prices[0] < 0:
            raise InputError("a reserve offer's prices must not be negative", "prices[0]")

    @property
    def available_mw(self) -> float:
        """The availability: `max_mw`, or else the sum of the bands."""
        return sum(self.mw) if self.max_mw is None else self.max_mw


class LinkOffer(Tabular, Charted, Frozen):
    """One direction of a market link (MNSP) such as Basslink. Flow is measured where it is received."""

    prices: BandPrices = ()
    """Each band's price (PRICEBAND) in $/MWh, not decreasing."""
    mw: BandSizes = ()
    """Each band's size (BANDAVAIL)."""
    max_mw: NonNegative | None = None
    """The availability (MAXAVAIL). Default: the sum of the bands."""
    ramp_up_mw_per_hour: NonNegative | None = None
    """How fast flow in this direction can rise. Default: no limit."""
    ramp_down_mw_per_hour: NonNegative | None = None
    """How fast flow in this direction can fall. Default: no limit."""
    sending_loss_factor: Positive = 1
    """The marginal loss factor (MLF) at the end that sends."""
    receiving_loss_factor: Positive = 1
    """The marginal loss factor (MLF) at the end that receives."""

    @model_validator(mode="after")
    def _validate_offer(self) -> Self:
        _validate_bands(self.prices, self.mw)
        return self

    @property
    def available_mw(self) -> float:
        """The availability: `max_mw`, or else the sum of the bands."""
        return sum(self.mw) if self.max_mw is None else self.max_mw


def _validate_bands(prices: Sequence[float], mw: Sequence[float]) -> None:
    if len(prices) != len(mw):
        raise InputError(f"{len(mw)} band sizes for {len(prices)} prices; give one of each for a band", "mw")
    if sorted(prices) != list(prices):
        band = next(i for i in range(1, len(prices)) if prices[i] < prices[i - 1])
        raise InputError(
            f"band prices must not decrease, but {prices[band]:g} follows {prices[band - 1]:g}",
            f"prices[{band}]",
        )
