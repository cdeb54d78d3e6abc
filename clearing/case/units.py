"""Generators, loads, batteries and demand response."""

import logging
from operator import attrgetter
from typing import Literal, Self

from pydantic import Field, model_validator

from nemclear.clearing.case.offers import Offer
from nemclear.clearing.case.services import ENERGY, OPERATING_RESERVE, SERVICES
from nemclear.ordc.base.arguments import require
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Fraction, Frozen, Name, NonNegative, Number, Positive
from nemclear.ordc.base.views import Charted, Tabular

_log = logging.getLogger(__name__)
_get_service = attrgetter("service")
# Telemetry often reads a little over a battery's nameplate.
_MAX_STORED_RATIO = 1.25


class FastStartState(Frozen):
    """Where a fast-start unit is on its inflexibility profile."""

    mode: int = Field(default=0, ge=0, le=4)
    """0 offline, 1 synchronising, 2 rising to minimum load, 3 held there or above, or 4 released."""
    minutes: NonNegative = 0
    """The time spent in that mode."""


class FastStart(Frozen):
    """A fast-start inflexibility profile (FSIP)."""

    min_load_mw: NonNegative
    """The minimum load (MINIMUMLOAD)."""
    t1_minutes: NonNegative
    """The time taken to synchronise (T1)."""
    t2_minutes: NonNegative
    """The time taken to rise to minimum load (T2)."""
    t3_minutes: NonNegative
    """The time for which it must stay at or above minimum load (T3)."""
    t4_minutes: NonNegative
    """The time over which that floor falls to zero (T4)."""
    state: FastStartState = FastStartState()
    """Its state at the interval's start. Default: offline."""


class Storage(Frozen):
    """A battery's charge. It limits reserve; five-minute energy dispatch ignores it, as NEMDE does."""

    capacity_mwh: NonNegative
    """The most energy that it can hold."""
    stored_mwh: NonNegative
    """The energy that it holds at the interval's start."""
    min_mwh: NonNegative = 0
    """The energy that it must keep."""
    charge_efficiency: float = Field(default=1, gt=0, le=1)
    """The fraction of the energy drawn that is stored."""
    discharge_efficiency: float = Field(default=1, gt=0, le=1)
    """The fraction of the energy taken from store that is delivered."""
    raise_reg_usage: Fraction = 0
    """The share of enabled raise regulation that is used on average, which drains the charge."""
    lower_reg_usage: Fraction = 0
    """The share of enabled lower regulation that is used on average, which adds to the charge."""


class Unit(Tabular, Charted, Frozen):
    """A dispatchable unit.

    A load's MW are consumption, and a battery's are signed, with charging negative. Demand response is
    supply: its MW are the reduction.
    """

    id: Name
    """Its name (DUID)."""
    region: Name
    """The id of its region."""
    offers: tuple[Offer, ...] = ()
    """At most one offer for each service and side."""
    kind: Literal["generator", "load", "battery", "demand_response"] = "generator"
    """What it is. A battery is a bidirectional unit (BDU)."""
    technology: str = ""
    """A label, such as wind or solar. It chooses the causer group, and groups a study's results."""
    participant: str = ""
    """The participant that it is settled with. Default: itself."""
    initial_mw: Number = 0
    """Its output at the interval's start (INITIALMW)."""
    forecast_mw: NonNegative | None = None
    """Its wind or solar forecast (UIGF), which makes it semi-scheduled."""
    later_availability_mw: NonNegative | None = None
    """Its availability, or its forecast, at the reserve horizon. Default: no change."""
    inflexible_mw: NonNegative = 0
    """The part of a load, or of demand response, that cannot be shed to give reserve."""
    notice_minutes: NonNegative | None = None
    """The time that it needs to start, which lets offline plant offer reserve without energy."""
    agc_on: bool = True
    """Whether automatic generation control is on (AGCSTATUS), which regulation needs."""
    agc_min_mw: Number | None = None
    """The lower AGC limit. Zero is ignored."""
    agc_max_mw: Number | None = None
    """The upper AGC limit. Zero is ignored."""
    scada_ramp_up_mw_per_hour: NonNegative | None = None
    """The telemetered ramp rate upwards. Zero is ignored."""
    scada_ramp_down_mw_per_hour: NonNegative | None = None
    """The telemetered ramp rate downwards. Zero is ignored."""
    fast_start: FastStart | None = None
    """Its inflexibility profile, which makes it a fast-start unit."""
    storage: Storage | None = None
    """A battery's charge, which limits its reserve."""
    loss_factor: Positive = 1
    """Its marginal loss factor (MLF). It scales energy settlement, and not the offers' prices."""
    regulation_factor: Fraction = 0
    """Its share of the cost of regulation FCAS, from 0 to 1: its causer-pays factor (MPF)."""
    registered_mw: Positive | None = None
    """Its registered capacity, to which a live market holds its offers."""
    risk_mw: NonNegative | None = None
    """The most that one credible event removes, such as one generating set. Default: its whole output."""

    def model_post_init(self, context: object) -> None:
        """Warn of an implausible `stored_mwh`. It is no error, since stored cases must still open."""
        if (storage := self.storage) and storage.stored_mwh > _MAX_STORED_RATIO * storage.capacity_mwh:
            message = "Unit %r stores %g MWh, far more than its capacity of %g MWh; check storage.stored_mwh."
            _log.warning(message, self.id, storage.stored_mwh, storage.capacity_mwh)

    @model_validator(mode="after")
    def _validate_offers(self) -> Self:
        seen_keys, is_battery = set(), self.kind == "battery"
        for index, offer in enumerate(self.offers):
            key = service, side = offer.service, offer.side
            is_two_sided = is_battery and SERVICES[service].kind in ("energy", "regulation")
            if is_two_sided != (side is not None):
                requirement = "needs a side: 'generation' or 'load'" if is_two_sided else "takes no side"
                raise InputError(f"a {self.kind}'s {service} offer {requirement}", f"offers[{index}].side")
            if key in seen_keys:
                raise InputError(f"a second {service} offer; merge the two", f"offers[{index}].service")
            seen_keys.add(key)
        if (OPERATING_RESERVE, None) in seen_keys and self.notice_minutes is None and not self.offers_energy:
            raise InputError("reserve needs an energy offer, or notice_minutes for offline plant", "offers")
        return self

    @property
    def offers_energy(self) -> bool:
        """Whether it makes an energy offer."""
        return ENERGY in map(_get_service, self.offers)

    def offer(self, service: str = ENERGY, side: str | None = None) -> Offer | None:
        """Return the unit's offer for a service, or None if it makes none.

        Args:
            service: The service, such as "energy" or "raise_6s".
            side: "generation" or "load", for a battery's energy and regulation.
        """
        for offer in self.offers:
            if offer.service == service and offer.side == side:
                return offer
        if not isinstance(service, str):
            require(service, str, "service")
        return None
