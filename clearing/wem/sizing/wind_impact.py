"""Wind's effect on the requirement, the savings from ramp limits, and wind's cost as a provider.

No requirement here is floored, since the floor would hide the changes being measured.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nemclear.clearing.wem.sizing.minutes import Floats, MinuteSeries
from nemclear.clearing.wem.sizing.requirements import compute_requirement
from nemclear.clearing.wem.sizing.wind import WindFarm, limit_ramp
from nemclear.ordc.base.errors import InputError


class WindStep(NamedTuple):
    """The requirement after an addition. `extra_per_mw` is the rise in `max_mw` for each MW added."""

    added: str
    installed_mw: float
    min_mw: float
    max_mw: float
    extra_per_mw: float


class RampLimitOutcome(NamedTuple):
    """`energy_lost_share` is of all the farms' energy. Savings are against no limit at all."""

    energy_lost_mwh: float
    energy_lost_share: float
    min_mw: float
    max_mw: float
    up_saved_mw: float
    down_saved_mw: float


def scale_wind(
    minutes: MinuteSeries,
    installed_mw: float,
    multiples: Sequence[float] = (0.5, 1, 1.5, 2, 3),
    metric: str = "existing",
) -> list[WindStep]:
    """Return the requirement at each of `multiples` of the present wind: fully correlated growth."""
    if not 0 < installed_mw < np.inf:
        raise InputError(f"installed wind must be above zero, not {installed_mw:g}", "installed_mw")
    stages = (
        (f"{m:g} × present wind", m * installed_mw, m * minutes.wind_mw) for m in sorted({*multiples} - {0})
    )
    return _compute_growth_steps(minutes, stages, metric)


def add_farms(
    load_mw: Floats, farms: Sequence[WindFarm], output_mw: Mapping[str, Floats], metric: str = "existing"
) -> list[WindStep]:
    """Return the requirement after adding each of `farms`, in order."""
    stages = (
        (built[-1].farm, sum(farm.capacity_mw for farm in built), sum_farm_output(built, output_mw))
        for built in (farms[: index + 1] for index in range(len(farms)))
    )
    return _compute_growth_steps(MinuteSeries(load_mw, sum_farm_output(farms, output_mw)), stages, metric)


def sum_farm_output(farms: Sequence[WindFarm], output_mw: Mapping[str, Floats]) -> Floats:
    if not farms:
        raise InputError("give at least one farm", "farms")
    if missing := [farm.farm for farm in farms if farm.farm not in output_mw]:
        raise InputError(f"no output for farm {missing[0]!r}", "output_mw")
    total: Floats = np.sum([output_mw[farm.farm] for farm in farms], axis=0)
    return total


def _compute_growth_steps(
    minutes: MinuteSeries, stages: Iterable[tuple[str, float, Floats]], metric: str
) -> list[WindStep]:
    # Every stage gets the union of the gaps, so that they are compared over the same minutes.
    gaps = 0 * minutes.wind_mw
    load_only = compute_requirement(minutes.with_wind(gaps), metric)
    steps = [WindStep("no wind", 0.0, load_only.min_mw, load_only.max_mw, float("nan"))]
    for name, installed_mw, wind_mw in stages:
        row, previous = compute_requirement(minutes.with_wind(wind_mw + gaps), metric), steps[-1]
        extra = (row.max_mw - previous.max_mw) / (installed_mw - previous.installed_mw)
        steps.append(WindStep(name, installed_mw, row.min_mw, row.max_mw, extra))
    return steps


def apply_ramp_limits(
    load_mw: Floats, farms: Sequence[WindFarm], output_mw: Mapping[str, Floats], metric: str = "existing"
) -> RampLimitOutcome:
    """Return the energy lost and the requirement saved when each farm observes its `ramp_limit`."""
    available = sum_farm_output(farms, output_mw)
    limited_mw = {
        farm.farm: limit_ramp(output_mw[farm.farm], farm.ramp_limit * farm.capacity_mw)
        for farm in farms
        if farm.ramp_limit
    }
    limited = sum_farm_output(farms, {**output_mw, **limited_mw})
    unlimited, ramp_limited = (
        compute_requirement(MinuteSeries(load_mw, wind), metric) for wind in (available, limited)
    )
    lost_mwh, available_mwh = float(np.nansum(available - limited)) / 60, float(np.nansum(available)) / 60
    return RampLimitOutcome(
        energy_lost_mwh=lost_mwh,
        energy_lost_share=lost_mwh / available_mwh if available_mwh > 0 else 0.0,
        min_mw=ramp_limited.min_mw,
        max_mw=ramp_limited.max_mw,
        up_saved_mw=unlimited.max_mw - ramp_limited.max_mw,
        down_saved_mw=ramp_limited.min_mw - unlimited.min_mw,
    )


FORGONE_PRICE = 120.0  # $/MWh of energy and renewable certificates


class WindProvision(NamedTuple):
    """`curtailed_share` is of installed capacity. `available_share` is of the time.

    `cost_per_mw_hour` is for each MW of service for an hour; `cost_per_mwh`, for each MWh that the wind
    could have made.
    """

    requirement_mw: float
    curtailed_share: float
    available_share: float
    energy_lost_mwh: float
    cost: float
    cost_per_mw_hour: float
    cost_per_mwh: float


def compute_wind_provider_cost(
    available_mw: Floats,
    installed_mw: float,
    requirement_mw: float,
    price: float = FORGONE_PRICE,
    already_curtailed_mw: Floats | float = 0.0,
) -> WindProvision:
    """Return the cost, at `price` in $/MWh, of curtailing wind to hold `requirement_mw` of headroom.

    Headroom from `already_curtailed_mw` is free.
    """
    if not installed_mw > 0 or not requirement_mw >= 0:
        raise InputError("installed wind must be above zero, and the requirement not below it")
    wind_mw = np.maximum(available_mw, 0)
    held_mw = np.minimum(wind_mw, requirement_mw)
    lost_mw = np.maximum(held_mw - already_curtailed_mw, 0)
    is_complete = ~np.isnan(lost_mw)
    if not is_complete.any():
        raise InputError("the wind has no values", "available_mw")
    lost_mwh, held_mwh, wind_mwh = (float(mw[is_complete].sum()) / 60 for mw in (lost_mw, held_mw, wind_mw))
    cost = price * lost_mwh
    return WindProvision(
        requirement_mw=requirement_mw,
        curtailed_share=requirement_mw / installed_mw,
        available_share=float(np.mean(wind_mw[is_complete] >= requirement_mw)),
        energy_lost_mwh=lost_mwh,
        cost=cost,
        cost_per_mw_hour=cost / held_mwh if held_mwh else 0.0,
        cost_per_mwh=cost / wind_mwh if wind_mwh else 0.0,
    )
