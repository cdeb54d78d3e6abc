"""Runs a plan's scenarios as resumable tasks of 14 days, each from the previous task's final state."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from nemclear.clearing.lp.vectors import Ints
from nemclear.clearing.wem.commitment.calendar import INTERVALS_PER_DAY
from nemclear.clearing.wem.commitment.horizon import BoundaryState, SystemSeries
from nemclear.clearing.wem.commitment.outages import Outages, compute_available_mw
from nemclear.clearing.wem.commitment.services import SCENARIOS
from nemclear.clearing.wem.commitment.system import PowerSystem
from nemclear.clearing.wem.margins.schedule_tables import build_schedule_tables
from nemclear.clients.batch.input_files import compute_fingerprint
from nemclear.clients.batch.parts import Part
from nemclear.clients.batch.reports import advance_progress
from nemclear.clients.batch.runner import Runner, Task
from nemclear.clients.io.files import PathLike
from nemclear.ordc.base.errors import SolveError

# Compiling the model costs about one day's solve, and an interrupted task is lost.
_TASK_DAYS = 14
# Below this, starting worker processes takes longer than the solving that they would share.
_SMALL_UNIT_DAYS = 500


@dataclass(frozen=True)
class SimulationPlan:
    """What to simulate. `series` may run past `days`, to be looked ahead to.

    The scenarios in one of `scenario_groups` are committed together.
    """

    system: PowerSystem
    series: pd.DataFrame
    days: int
    provider: str
    outages: Outages
    scenario_groups: Sequence[Sequence[str]]


@dataclass
class ScenarioRun:
    """One group of scenarios in one repeat of one outage sample of one case, and its parts so far."""

    case: str
    sample: int
    repeat: int
    scenarios: Sequence[str]
    plan: SimulationPlan
    series: SystemSeries
    parts: list[Part] = field(default_factory=list)

    def create_next_task(self) -> Task:
        first, plan = len(self.parts) * _TASK_DAYS, self.plan
        days = min(_TASK_DAYS, plan.days - first)
        starts = pd.DatetimeIndex(plan.series.index[first * INTERVALS_PER_DAY :][: days * INTERVALS_PER_DAY])
        order = _compute_fleet_order(len(plan.system.fleet), self.repeat)
        system = plan.system.replace(fleet=[plan.system.fleet[row] for row in order])
        series = self.series.slice_days(first, days + system.simulation.look_ahead_days)
        series = replace(series, available=series.available[order])
        states = (
            {name: _read_final_state(self.parts[-1], name) for name in self.scenarios} if self.parts else None
        )
        work = partial(_simulate, system, self.scenarios, series, starts, states, plan.provider, self.sample)
        run = f"{self.case}, sample {self.sample}, repeat {self.repeat}, {' and '.join(self.scenarios)}"
        return Task(f"{run}, from {starts[0]:%Y-%m-%d}", work, days * len(self.scenarios))


def _compute_fleet_order(count: int, repeat: int) -> Ints:
    """Return the permutation of `count` units that breaks ties in `repeat`: identity, reverse or random."""
    if repeat > 2:
        return np.random.default_rng(repeat).permutation(count)
    return np.arange(count)[:: 1 if repeat == 1 else -1]


@contextmanager
def run_simulations(
    plans: Mapping[str, SimulationPlan],
    out: PathLike | None,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> Iterator[list[ScenarioRun]]:
    """Yield the completed runs of `plans`. The caller must hold the lock of output directory `out`.

    Without `out`, the runs' parts are deleted when the context exits.
    """
    if not (runs := [run for case, plan in plans.items() for run in _create_runs(case, plan)]):
        yield []
        return
    days = sum(run.plan.days * len(run.scenarios) for run in runs)
    is_small = days * max(len(plan.system.fleet) for plan in plans.values()) < _SMALL_UNIT_DAYS
    with Runner(
        out,
        _fingerprint_plans(plans),
        label="Simulating days",
        total=days,
        workers=1 if workers is None and is_small else workers,
        scheduler=scheduler,
        progress=progress,
    ) as runner:
        while pending := [run for run in runs if len(run.parts) * _TASK_DAYS < run.plan.days]:
            # The scenarios with more reserves take longest, so they go first and the workers finish together.
            pending.sort(key=lambda run: SCENARIOS[run.scenarios[-1]], reverse=True)
            for run, part in zip(pending, runner.run(run.create_next_task() for run in pending), strict=True):
                run.parts.append(part)
            if runner.failures:
                raise SolveError(
                    "; ".join(f"{failure.name}: {failure.cause}" for failure in runner.failures[:3])
                )
        yield runs


def iter_table_parts(
    runs: Sequence[ScenarioRun], name: str, scenarios: Sequence[str]
) -> Iterator[pd.DataFrame]:
    """Yield the parts of table `name` in `runs`, ordered by sample, scenario and time."""
    for sample, scenario in product(sorted({run.sample for run in runs}), scenarios):
        for run in runs:
            if run.sample == sample and scenario in run.scenarios:
                yield from (part.table(f"{scenario}/{name}") for part in run.parts)


def concat_table_parts(runs: Sequence[ScenarioRun], name: str, scenarios: Sequence[str]) -> pd.DataFrame:
    parts = list(iter_table_parts(runs, name, scenarios))
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def _create_runs(case: str, plan: SimulationPlan) -> Iterator[ScenarioRun]:
    for sample in range(1, plan.outages.samples + 1):
        available = compute_available_mw(plan.system.fleet, plan.series, plan.outages, sample)
        series = SystemSeries.from_frame(plan.series, available, plan.system.requirements)
        for repeat, scenarios in product(range(1, plan.system.simulation.repeats + 1), plan.scenario_groups):
            yield ScenarioRun(case, sample, repeat, scenarios, plan, series)


def _fingerprint_plans(plans: Mapping[str, SimulationPlan]) -> str:
    """Return a hash of the runs' inputs. It omits costing and the numbers of samples and repeats."""
    return compute_fingerprint(
        [
            (
                case,
                plan.system.replace(simulation=plan.system.simulation.replace(repeats=1)),
                plan.days,
                plan.provider,
                plan.outages.replace(samples=1),
                list(plan.series.columns),
                int(pd.util.hash_pandas_object(plan.series).sum()),
            )
            for case, plan in plans.items()
        ]
    )


def _simulate(
    system: PowerSystem,
    scenarios: Sequence[str],
    series: SystemSeries,
    starts: pd.DatetimeIndex,
    states: Mapping[str, BoundaryState] | None,
    provider: str,
    sample: int,
) -> dict[str, pd.DataFrame]:
    # CVXPY takes seconds to load, and only the processes that solve need it.
    from nemclear.clearing.wem.commitment.rolling import simulate

    schedules, final_states = simulate(
        system, scenarios, series, len(starts) // INTERVALS_PER_DAY, states, advance_progress
    )
    tables: dict[str, pd.DataFrame] = {}
    for scenario, schedule in schedules.items():
        scenario_tables = build_schedule_tables(schedule, system.fleet, starts, scenario, sample, provider)
        scenario_tables["state"] = pd.DataFrame(
            {name: [values] for name, values in asdict(final_states[scenario]).items()}
        )
        tables |= {f"{scenario}/{name}": table for name, table in scenario_tables.items()}
    return tables


def _read_final_state(part: Part, scenario: str) -> BoundaryState:
    row = part.table(f"{scenario}/state").iloc[0]
    return BoundaryState(**{str(name): np.array(values, dtype=float) for name, values in row.items()})
