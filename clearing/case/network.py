"""Regions, their customers, and the interconnectors between them."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from nemclear.clearing.case.offers import LinkOffer
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Fraction, Frozen, Name, NonNegative, Number
from nemclear.ordc.base.views import Charted, Tabular


class Region(Frozen):
    """A pricing region."""

    id: Name
    """Its name (REGIONID), such as SA1."""
    demand_mw: Number
    """Fixed demand, without dispatched loads and interconnector losses."""
    later_demand_mw: Number | None = None
    """The median forecast of that demand at the reserve horizon. Default: no change."""
    forecast_lack_of_reserve: int | None = Field(default=None, ge=0, le=3)
    """The lack of reserve (LOR) level that pre-dispatch expects, 1 to 3, or 0 for none."""
    administered: Literal["energy", "fcas"] | None = None
    """In an administered price period, which cumulative price triggered it."""
    lcr_mw: NonNegative | None = None
    """AEMO's largest credible risk (LCR), in place of the one found from the units."""
    lcr2_mw: NonNegative | None = None
    """AEMO's two largest credible risks together (LCR2)."""
    fum_mw: NonNegative | None = None
    """AEMO's forecast uncertainty measure (FUM)."""


class Customer(Frozen):
    """A payer that is not dispatched: a retailer's load, or non-scheduled generation."""

    id: Name
    """Its name, which no unit may share."""
    region: Name
    """The id of its region."""
    mw: NonNegative
    """What it consumes or generates. It shares out costs, and adds nothing to the region's demand."""
    kind: Literal["load", "generation"] = "load"
    """Whether it consumes or generates."""
    participant: str = ""
    """The participant that it is settled with. Default: itself."""
    regulation_factor: Fraction = 0
    """Its share of the cost of regulation FCAS, from 0 to 1: its causer-pays factor (MPF)."""


class LossCurve(Tabular, Charted, Frozen):
    """An interconnector's losses, linear between breakpoints."""

    flow_mw: tuple[Number, ...] = Field(min_length=2, max_length=2000)
    """The flow at each breakpoint, in rising order. There are at least two."""
    loss_mw: tuple[Number, ...]
    """The loss at each of those flows."""
    from_share: Fraction = 0.5
    """The fraction of the loss that falls on the from region (FROMREGIONLOSSSHARE)."""

    @model_validator(mode="after")
    def _validate_breakpoints(self) -> Self:
        if len(self.loss_mw) != len(self.flow_mw):
            raise InputError(f"{len(self.loss_mw)} losses for {len(self.flow_mw)} flows", "loss_mw")
        for index, (previous_flow, flow) in enumerate(pairwise(self.flow_mw), start=1):
            if flow <= previous_flow:
                raise InputError(
                    f"flows must rise, but {flow:g} follows {previous_flow:g}", f"flow_mw[{index}]"
                )
        return self


class Interconnector(Frozen):
    """A link between two regions. With an offer, it is a market link (MNSP) such as Basslink."""

    id: Name
    """Its name (INTERCONNECTORID)."""
    from_region: Name
    """The id of the region that a positive flow leaves."""
    to_region: Name
    """The id of the region that a positive flow enters."""
    min_mw: Number
    """The least flow, which is negative if flow can reverse."""
    max_mw: Number
    """The greatest flow."""
    initial_mw: Number = 0
    """The flow at the interval's start (METEREDMWFLOW)."""
    losses: LossCurve | None = None
    """Its loss curve. Without one it is lossless."""
    forward_offer: LinkOffer | None = None
    """A market link's offer to carry power to `to_region`."""
    reverse_offer: LinkOffer | None = None
    """A market link's offer to carry power to `from_region`."""
    risk_mw: NonNegative | None = None
    """The most import that one credible event removes. Default: all of a market link's, none of another's."""

    @model_validator(mode="after")
    def _validate_ends_and_limits(self) -> Self:
        if self.from_region == self.to_region:
            raise InputError("an interconnector joins two different regions", "to_region")
        if self.min_mw > self.max_mw:
            raise InputError(f"{self.min_mw:g} is above max_mw; reverse flow is negative", "min_mw")
        return self

    @property
    def is_market_link(self) -> bool:
        """Whether it makes an offer, as an MNSP does."""
        return self.forward_offer is not None or self.reverse_offer is not None
