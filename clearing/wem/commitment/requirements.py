"""Reserve requirements, and the generation contingencies that spinning reserve covers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from nemclear.clearing.lp.vectors import Floats
from nemclear.clearing.wem.commitment.calendar import compute_hours_of_day
from nemclear.clearing.wem.commitment.unit import FleetUnit
from nemclear.clearing.wem.sizing.periods import RequirementPeriod, check_starts
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Fraction, Frozen, Name, NonNegative, Positive


class Contract(Frozen):
    """Spinning reserve bought outside the fleet, for a monthly sum or for the margin less a `discount`."""

    id: Name
    """Its name."""
    mw: NonNegative
    """The spinning reserve that it gives in every interval."""
    monthly_payment: NonNegative = 0
    """In dollars."""
    discount: Fraction | None = None
    """What is taken off the margin to price it: 0.01 is one point."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.monthly_payment and self.discount is not None:
            raise InputError("give monthly_payment or discount, not both", "discount")
        return self


class Requirements(Frozen):
    """The defaults are the 2023/24 rules, without load following, contracts or a cap on shares."""

    spinning_fraction: Fraction = 0.7
    """The share of the largest unit's output that spinning reserve covers."""
    network_fraction: Fraction | None = None
    """The share for a group of units that trip together. By default, the same."""
    pv_trip_fraction: Fraction = 0.1
    """The share of rooftop PV that trips with a contingency."""
    pv_trip_in_full: bool = False
    """Whether all of that PV is covered, rather than `spinning_fraction` of it."""
    pv_trips_with: Literal["any", "network"] = "any"
    """Whether PV trips with any contingency, or only with a group."""
    cover_load_rise: bool = True
    """Whether spinning reserve is at least 15 minutes' rise in load."""
    ready_fraction: Fraction = 0.3
    """The share of the largest unit and the PV trip kept free on plant that starts in 15 minutes."""
    load_rejection_mw: NonNegative = 97
    """The load rejection requirement, before load following counts towards it."""
    load_following: tuple[RequirementPeriod, ...] = ()
    """The requirement by time of day, or one number of MW for each way."""
    contracts: tuple[Contract, ...] = ()
    """Spinning reserve bought outside the fleet."""
    unit_share: float | None = Field(default=None, gt=0, le=1)
    """The most spinning or load rejection reserve from one unit, as a share."""
    share_of: Literal["requirement", "contingency"] = "requirement"
    """What `unit_share` is a share of, for spinning reserve."""
    shortage_price: Positive = 1000
    """In $/MWh of missing reserve. Missing load following costs twice this."""
    raise_sustain_minutes: NonNegative = 30
    """How long a battery must be able to keep its upward reserves up."""
    load_following_down_sustain_minutes: NonNegative = 30
    """The same for downward load following."""
    load_rejection_sustain_minutes: NonNegative = 60
    """The same for load rejection reserve."""

    @field_validator("load_following", mode="before")
    @classmethod
    def _expand_constant_load_following(cls, value: object) -> object:
        if isinstance(value, int | float):
            return [{"start": "00:00", "up_mw": value, "down_mw": value}]
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.load_following:
            check_starts([period.start for period in self.load_following])
        if len({contract.id for contract in self.contracts}) < len(self.contracts):
            raise InputError("two contracts have the same id", "contracts")
        return self

    @property
    def contract_mw(self) -> float:
        return sum(contract.mw for contract in self.contracts)

    @property
    def spinning_share(self) -> float | None:
        """The most spinning reserve from one unit, as a fraction of the requirement."""
        if self.unit_share and self.share_of == "contingency" and self.spinning_fraction:
            return self.unit_share / self.spinning_fraction
        return self.unit_share

    def get_cover_factors(self, network: bool) -> tuple[float, float]:
        """Return the MW of spinning reserve required per MW of contingency, and per MW of rooftop PV.

        `network` selects a network contingency (a group of units) instead of a single unit.
        """
        fraction = (
            self.spinning_fraction if self.network_fraction is None or not network else self.network_fraction
        )
        if self.pv_trips_with == "network" and not network:
            return fraction, 0.0
        return fraction, self.pv_trip_fraction * (1 if self.pv_trip_in_full else self.spinning_fraction)

    def get_load_following_mw(self, starts: pd.DatetimeIndex) -> tuple[Floats, Floats]:
        """Return the upward and downward load following requirements for intervals that begin at `starts`."""
        steps = sorted(self.load_following, key=lambda step: step.start)
        if not steps:
            return np.zeros(len(starts)), np.zeros(len(starts))
        start_hours = [step.start.hour + step.start.minute / 60 for step in steps]
        # Before the first step this gives -1: the last step, carried over midnight.
        step_indices = np.searchsorted(start_hours, compute_hours_of_day(starts), side="right") - 1
        up, down = np.array([(step.up_mw, step.down_mw) for step in steps], dtype=float)[step_indices].T
        return up, down


@dataclass(frozen=True)
class Contingencies:
    """The coefficients of the spinning reserve requirement.

    `gross_per_mw` converts each unit's sent-out MW to gross MW. `networks` (network contingencies × units)
    applies those factors to the units that trip together. The two `cover_` arrays have one element for the
    largest unit, followed by one for each network contingency.
    """

    gross_per_mw: Floats
    networks: Floats
    cover_per_mw: Floats
    cover_per_pv_mw: Floats

    def compute_requirement_mw(self, output_mw: Floats, pv_mw: Floats, load_rise_mw: Floats) -> Floats:
        """Return the spinning reserve requirement by interval, for `output_mw` (units × intervals)."""
        largest_unit_mw = (self.gross_per_mw[:, None] * output_mw).max(axis=0).clip(0)
        contingency_mw = np.vstack([largest_unit_mw, self.networks @ output_mw])
        required_mw = self.cover_per_mw[:, None] * contingency_mw + self.cover_per_pv_mw[:, None] * pv_mw
        requirement: Floats = np.maximum(required_mw.max(axis=0), load_rise_mw)
        return requirement


def build_contingencies(fleet: Sequence[FleetUnit], rules: Requirements) -> Contingencies:
    # The requirement counts a unit's own consumption as part of its output.
    gross = np.array([1 / (1 - unit.auxiliary_fraction) for unit in fleet])
    names = sorted({unit.contingency for unit in fleet} - {""})
    members = np.array([[unit.contingency == name for unit in fleet] for name in names], dtype=float)
    cover = np.array(
        [rules.get_cover_factors(network=False)] + [rules.get_cover_factors(network=True)] * len(names)
    )
    return Contingencies(gross, members.reshape(-1, len(fleet)) * gross, *cover.T)
