"""One unit's bidding, as a Gymnasium environment."""

from collections.abc import Sequence
from datetime import datetime, time
from math import asinh, cos, sin, tau
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from nemclear.clearing.case import ENERGY, NEM_TIME, Offer, Unit
from nemclear.clearing.case.rules import get_market_price_cap
from nemclear.clearing.live.lodging import require
from nemclear.clearing.live.messages import MarketOutcome, Submission
from nemclear.clients import extras
from nemclear.clients.simulation.simulation import Simulation
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.errors import InputError

Vector = NDArray[np.float32]
if TYPE_CHECKING or extras.is_extra_installed("gym"):
    from gymnasium import Env, spaces

    _Env = Env[Vector, Vector]
else:
    # The name is public, so importing it must work without the extra.
    _Env = object
# The observed price is near linear below this, in $/MWh, and logarithmic above.
_PRICE_SCALE = 100


class MarketEnv(_Env):
    """A Gymnasium environment in which an agent bids one unit.

    The action is the share of capacity to run, negative for a battery's charging. The observation is the
    last price, the last target, the charge, and the time of day as a sine and a cosine, each from −1 to 1.
    The reward is the unit's dollars in the interval's ledger. Override `offers` or `observe` for others.

    Args:
        simulation: Each episode is a fork of it, from its open interval to its end.
        unit: The id of a registered unit.
    """

    @checked
    def __init__(self, simulation: Simulation, unit: str) -> None:
        extras.require_extra("gym")
        self._first = simulation.fork()
        self.simulation = simulation.fork()
        """The episode's market."""
        self._settings = simulation.status().settings
        require("unit", [unit], [each.id for each in simulation.position().units], "unit")
        self._id = unit
        self._registered = self._unit()
        sizes_mw = [max(o.available_mw, sum(o.mw)) for o in self._registered.offers if o.service == ENERGY]
        self._capacity_mw = self._registered.registered_mw or max(sizes_mw, default=0)
        if not self._capacity_mw:
            raise InputError(f"{unit} has no size; give it registered_mw or an energy offer", "unit")
        lowest = -1 if self._registered.kind == "battery" else 0
        self.action_space = spaces.Box(lowest, 1, (1,), np.float32)
        """The share of capacity to run."""
        self.observation_space = spaces.Box(-1, 1, (5,), np.float32)
        """The five numbers that `observe` gives."""

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: Seeds `np_random`. The market itself has no chance in it.
            options: Ignored.
        """
        super().reset(seed=seed)
        self.simulation = self._first.fork()
        return self.observe(self._unit(), None), {}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """Rebid, and clear an interval. Falling short of an obligation costs reward.

        Args:
            action: What `offers` turns into the rebid.
        """
        rebid = Submission(unit=self._id, offers=tuple(self.offers(action)), plant_failure=True)
        (answer,) = self.simulation.submit([rebid])
        if not answer.accepted:
            raise InputError(answer.cause, "action")
        outcome = self.simulation.step()
        end, unit = outcome.result.interval_end, self._unit()
        entries = self.simulation.statement(unit.participant, end, end).entries
        reward = round(float(sum(row.amount for row in entries if row.account == unit.id)), 2)
        info = {"price": outcome.result.price(unit.region), "target_mw": outcome.result.target_mw(unit.id)}
        return self.observe(unit, outcome), reward, outcome.next_interval_end is None, False, info

    def offers(self, action: Vector) -> Sequence[Offer]:
        """The offers for an action: that many MW at any price, within the unit's own ramp rates.

        Args:
            action: The share of capacity to run.
        """
        mw, unit = float(np.clip(np.ravel(action)[0], -1, 1)) * self._capacity_mw, self._registered
        floor, cap = self._settings.rules.price_floor, self._price_cap()
        sides = [("generation", floor, mw), ("load", cap, -mw)]
        offers = []
        for side, price, size in (
            sides if unit.kind == "battery" else [(None, cap if unit.kind == "load" else floor, mw)]
        ):
            bands = {"side": side, "prices": [price], "mw": [max(size, 0)], "max_mw": None, "fixed_mw": None}
            offers.append((unit.offer(ENERGY, side) or Offer()).replace(**bands))
        return offers

    def observe(self, unit: Unit, outcome: MarketOutcome | None) -> Vector:
        """What the agent sees.

        Args:
            unit: The unit as it stands for the next interval.
            outcome: The last interval's, or None as an episode starts.
        """
        price = outcome.result.price(unit.region) if outcome else 0
        target_mw = outcome.result.target_mw(unit.id) if outcome else unit.initial_mw
        store = unit.storage
        coming = self.simulation.position().interval_end.astimezone(NEM_TIME)
        angle = tau * (coming - datetime.combine(coming, time(), NEM_TIME)).total_seconds() / 86_400
        values = [
            asinh(price / _PRICE_SCALE) / asinh(self._price_cap() / _PRICE_SCALE),
            target_mw / self._capacity_mw,
            store.stored_mwh / store.capacity_mwh if store and store.capacity_mwh else 0,
            sin(angle),
            cos(angle),
        ]
        return np.clip(values, -1, 1).astype(np.float32)

    def _price_cap(self) -> float:
        return self._settings.rules.price_cap or get_market_price_cap(self._settings.first_interval_end)

    def _unit(self) -> Unit:
        return next(unit for unit in self.simulation.position().units if unit.id == self._id)
