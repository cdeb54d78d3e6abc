"""Converts a Schedule to the tables that the costing reads."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nemclear.clearing.wem.commitment.calendar import INTERVAL_HOURS
from nemclear.clearing.wem.commitment.schedule import Schedule
from nemclear.clearing.wem.commitment.services import BOTH
from nemclear.clearing.wem.commitment.unit import FleetUnit
from nemclear.clearing.wem.margins.single_run import BAND_COSTS, compute_band_costs

_PROVIDER_TOTALS = {
    "running_cost": "running_cost",
    "start_cost": "start_cost",
    "energy_mwh": "energy_mwh",
    "provider_spinning_reserve_mw": "spinning_reserve_mw",
    "provider_load_rejection_mw": "load_rejection_mw",
}


def build_schedule_tables(
    schedule: Schedule,
    fleet: Sequence[FleetUnit],
    starts: pd.DatetimeIndex,
    scenario: str,
    sample: int,
    provider: str,
) -> dict[str, pd.DataFrame]:
    """Return the `intervals`, `dispatch` and `hours` tables of one scenario and sample.

    `dispatch` omits idle units, and includes other owners' units only in the scenario with both reserves.
    """
    ids, owners = np.array([(unit.id, unit.owner) for unit in fleet]).T
    is_provider, values = owners == provider, schedule.units
    totals = {name: values[column][is_provider].sum(axis=0) for name, column in _PROVIDER_TOTALS.items()}
    keys = {"scenario": scenario, "sample": sample}
    intervals = pd.DataFrame(
        {"time": starts, **keys, "price": schedule.system["price"]} | totals | schedule.system
    )

    bands = {name: np.zeros(values["mw"].shape) for name in BAND_COSTS}
    for row in np.flatnonzero(is_provider) if scenario == BOTH else ():
        if curve := schedule.curves.get(ids[row]):
            costs = compute_band_costs(
                curve, schedule.system["price"], {name: array[row] for name, array in values.items()}
            )
            for name, dollars in costs.items():
                bands[name][row] = dollars
    is_active = np.any(list(values.values()), axis=0) & (is_provider | (scenario == BOTH))[:, None]
    by_id = np.argsort(ids)
    interval_indices, sorted_indices = np.nonzero(is_active[by_id].T)
    rows = by_id[sorted_indices]
    labels = {"time": starts[interval_indices], **keys, "unit": ids[rows], "owner": owners[rows]}
    dispatch = pd.DataFrame(
        labels | {name: array[rows, interval_indices] for name, array in (values | bands).items()}
    )
    hours = pd.DataFrame({**keys, "unit": ids, "hours": schedule.on.sum(axis=1) * INTERVAL_HOURS})
    return {"intervals": intervals, "dispatch": dispatch, "hours": hours}
