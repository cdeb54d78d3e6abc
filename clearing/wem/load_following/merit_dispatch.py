"""ROAM's half-hourly dispatch by merit order, whose runs cost load following (ROAM 2010, 14.9).

It has no starts, ramps or outages, and so is fast enough to run for every year of a projection.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nemclear.clearing.wem.load_following.availability import DispatchRun
from nemclear.clearing.wem.load_following.years import ProjectedPlant
from nemclear.clearing.wem.sizing.minutes import Floats
from nemclear.clearing.wem.sizing.plant import commit_load_following
from nemclear.ordc.base.errors import InputError

_INTERVAL_HOURS = 0.5
_TOLERANCE_MW = 1e-6


class _Block(NamedTuple):
    """Some of a plant's output, or with no plant, the wind's. Blocks that run first take any price."""

    plant: ProjectedPlant | None
    mw: Floats | float
    sets_price: bool = False


def dispatch_merit_order(
    fleet: Sequence[ProjectedPlant],
    cost_per_mwh: Mapping[str, float],
    load_mw: Floats,
    wind_mw: Floats,
    requirement_mw: float,
    provider: str,
) -> DispatchRun:
    """Return `provider`'s cost and energy, and the price, by half-hour, while holding `requirement_mw`."""
    following = commit_load_following(fleet, requirement_mw)
    others = [plant for plant in fleet if plant not in following]
    minimums = {
        role: [_Block(plant, plant.min_mw) for plant in others if plant.role == role]
        for role in ("cogeneration", "baseload")
    }
    by_cost = [
        _Block(plant, plant.max_output_mw - (plant.min_mw if plant.role in minimums else 0), sets_price=True)
        for plant in sorted(others, key=lambda plant: cost_per_mwh[plant.unit])
    ]
    outputs = [(plant, np.full(len(load_mw), plant.midpoint_mw)) for plant in following]
    residual_mw, price = load_mw - sum(plant.midpoint_mw for plant in following), np.zeros(len(load_mw))
    for block in (*minimums["cogeneration"], _Block(None, wind_mw), *minimums["baseload"], *by_cost):
        mw = np.clip(residual_mw, 0, block.mw)
        residual_mw = residual_mw - mw
        if block.plant:
            outputs.append((block.plant, mw))
            price[mw > _TOLERANCE_MW] = cost_per_mwh[block.plant.unit] * block.sets_price
    if residual_mw.max() > _TOLERANCE_MW:
        raise InputError(
            f"the fleet and the wind fall short of the load by up to {residual_mw.max():,.0f} MW"
        )
    cost, energy_mwh = np.zeros((2, len(load_mw)))
    for plant, mw in outputs:
        if plant.owner == provider:
            cost += cost_per_mwh[plant.unit] * mw * _INTERVAL_HOURS
            energy_mwh += mw * _INTERVAL_HOURS
    return DispatchRun(cost, energy_mwh, price)
