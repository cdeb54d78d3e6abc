"""A sweep divided into tasks."""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil
from pathlib import Path

from nemclear.clearing.sweep.baseline import require_reserve_regions, sort_variants
from nemclear.clearing.sweep.changes import apply_changes, apply_compliance_changes
from nemclear.clearing.sweep.grid import Changes, expand_grid
from nemclear.clients.sdk.endpoint import Endpoint
from nemclear.clients.studies.replay.partitions import Unreadable
from nemclear.clients.studies.sweep.accumulator import value_of_customer_reliability
from nemclear.clients.studies.sweep.candidates import read_candidates
from nemclear.clients.studies.sweep.sources import plan_partitions
from nemclear.clients.studies.sweep.study import SweepStudy, is_chained
from nemclear.clients.studies.sweep.work import ChainedTask, SweepTask
from nemclear.ordc.base.errors import InputError, locate_errors

# A short study is also divided by variants, to fill the workers. Each division repeats the baseline.
_TARGET_TASK_COUNT = 8
_MIN_VARIANTS, _MIN_CHAINED_VARIANTS = 100, 2


def plan_tasks(study: SweepStudy, server: Endpoint | None) -> list[SweepTask]:
    """A mistake that the first interval can show is raised here, before any time is spent."""
    if server and is_chained(study):
        raise InputError("a chained study runs in worker processes or on Dask, not on a server", "server")
    all_variants = dict(enumerate(expand_grid(study.grid)))
    by_horizon: dict[float, dict[int, Changes]] = {}
    for number, changes in all_variants.items():
        by_horizon.setdefault(_get_horizon_minutes(study, changes), {})[number] = changes
    task_class, min_variants = (
        (ChainedTask, _MIN_CHAINED_VARIANTS) if is_chained(study) else (SweepTask, _MIN_VARIANTS)
    )
    # A task carries only its own intervals. A series may change the reserve, so its cases have that already.
    overrides = {
        "cases": (),
        "series": None,
        "reserve": study.reserve if study.series is None else None,
        "value_of_customer_reliability": value_of_customer_reliability(study),
        "response": study.response.resolve() if isinstance(study.response, Path) else study.response,
    }
    task_study = study.model_copy(update=overrides)
    tasks: list[SweepTask] = []
    for horizon_minutes, variants in by_horizon.items():
        if not (partitions := plan_partitions(study, horizon_minutes)):
            raise InputError("there are no intervals to study; check the paths, start and end")
        batches = _split_variants(
            variants, min(ceil(_TARGET_TASK_COUNT / len(partitions)), len(variants) // min_variants)
        )
        tasks += [
            task_class(partition, task_study, batch, server) for partition in partitions for batch in batches
        ]
    _validate_first_interval(replace(tasks[0], variants=all_variants))
    return tasks


def _get_horizon_minutes(study: SweepStudy, changes: Changes) -> float:
    """Only history is read anew for each horizon."""
    if not (study.history and study.reserve):
        return 0
    horizon_changes = {
        name.lower(): value for name, value in changes.items() if name.lower() == "horizon_minutes"
    }
    with locate_errors("grid"):
        return study.reserve.replace(**horizon_changes).horizon_minutes


def _split_variants(variants: Mapping[int, Changes], count: int) -> list[Mapping[int, Changes]]:
    order, size = sort_variants(variants), ceil(len(variants) / max(1, count))
    return [{n: variants[n] for n in order[start : start + size]} for start in range(0, len(order), size)]


def _validate_first_interval(first: SweepTask) -> None:
    unreadable = []
    for interval in first.read_intervals():
        if isinstance(interval, Unreadable):
            unreadable.append(interval.cause)
            continue
        for changes in first.variants.values():
            with locate_errors("grid"):
                variant = apply_changes(interval.case, changes)
                apply_compliance_changes(first.study.compliance, changes)
            require_reserve_regions(variant)
        if not isinstance(table := first.study.response, bool):
            read_candidates(table, [interval.case])
        return
    if unreadable:
        raise InputError(unreadable[0])
