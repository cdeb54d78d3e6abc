"""Simulates the four runs that cost load following, on a margin study's fleet and series."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import time

import pandas as pd

from nemclear.clearing.wem.commitment.calendar import PERIODS, classify_periods
from nemclear.clearing.wem.commitment.services import BOTH, NEITHER, SPINNING
from nemclear.clearing.wem.load_following.costs import CostTerms
from nemclear.clearing.wem.margins.diagnostics import list_simulation_warnings
from nemclear.clients.io.files import PathLike
from nemclear.clients.wem.margins.simulation import (
    ScenarioRun,
    SimulationPlan,
    concat_table_parts,
    run_simulations,
)
from nemclear.clients.wem.margins.study import check_reserve_providers, read_margin_study
from nemclear.clients.wem.sources import Settings
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.market_time import WEM_PEAK_HOURS

_WITHOUT, _WITH = "without load following", "with load following"
# The name of each run, by its case and the engine's scenario.
_RUNS = {
    (_WITHOUT, NEITHER): NEITHER,
    (_WITH, NEITHER): "load_following",
    (_WITHOUT, SPINNING): SPINNING,
    (_WITH, SPINNING): BOTH,
}


def simulate_runs(
    study: Settings,
    terms: CostTerms,
    resume_from: PathLike | None,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> tuple[dict[int, pd.DataFrame], list[str]]:
    """Return each repeat's table of runs, and the simulation's warnings."""
    inputs = read_margin_study(study)
    if not isinstance(plan := inputs.cases[0].inputs, SimulationPlan):
        raise InputError("has nothing to simulate; name a margin study with a fleet and a series", "study")
    plans = {
        _WITHOUT: _build_plan(plan, terms, following=False),
        _WITH: _build_plan(plan, terms, following=True),
    }
    check_reserve_providers(plans[_WITH].system, plan.provider, study if isinstance(study, str) else "")
    with run_simulations(plans, resume_from, workers, scheduler, progress) as runs:
        repeats = range(1, plan.system.simulation.repeats + 1)
        intervals = {
            repeat: _concat_intervals([run for run in runs if run.repeat == repeat]) for repeat in repeats
        }
    columns = ["time", "scenario", "sample", "cost", "energy_mwh", "price"]
    warnings = list_simulation_warnings(pd.concat(intervals.values()), see_columns=False)
    return {repeat: table[columns] for repeat, table in intervals.items()}, [*inputs.notes, *warnings]


def _build_plan(plan: SimulationPlan, terms: CostTerms, following: bool) -> SimulationPlan:
    """Return `plan` with the uncontracted requirements of `terms`, with or without load `following`."""
    sizes, rules = {period: terms.get_sizes(period) for period in PERIODS}, plan.system.requirements
    steps = [
        {"start": time(hour), "up_mw": mw, "down_mw": mw}
        for hour, period in zip(WEM_PEAK_HOURS, PERIODS, strict=True)
        for mw in [sizes[period].uncontracted_following_mw]
    ]
    # ROAM's spinning reserve is a given MW. So no contingency sets it, and it enters as the lower
    # bound on the requirement, which in a margin study is the rise in load.
    overrides = {
        "spinning_fraction": 0,
        "network_fraction": None,
        "pv_trip_in_full": False,
        "cover_load_rise": True,
    }
    rules = rules.replace(
        **overrides,
        unit_share=min(1, rules.spinning_share) if rules.spinning_share else None,
        load_following=steps if following else (),
        load_rejection_mw=0,
        contracts=(),
    )
    reserve_mw = [
        sizes[period].uncontracted_reserve_mw
        for period in classify_periods(pd.DatetimeIndex(plan.series.index))
    ]
    return replace(
        plan,
        system=plan.system.replace(requirements=rules),
        series=plan.series.assign(load_rise_mw=reserve_mw),
        scenario_groups=[[NEITHER], [SPINNING]],
    )


def _concat_intervals(runs: Sequence[ScenarioRun]) -> pd.DataFrame:
    table = pd.concat(
        concat_table_parts([run for run in runs if run.case == case], "intervals", [scenario]).assign(
            scenario=name
        )
        for (case, scenario), name in _RUNS.items()
    )
    return table.assign(cost=table["running_cost"] + table["start_cost"]).reset_index(drop=True)
