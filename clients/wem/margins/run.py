"""Runs a margin study from its inputs to its tables and report."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import pandas as pd

from nemclear.clearing.wem.commitment.services import BOTH
from nemclear.clearing.wem.margins.costing import REQUIRED_SCENARIOS, Method
from nemclear.clearing.wem.margins.sample import SampleCosting, Tables
from nemclear.clearing.wem.margins.summary import (
    COSTS,
    average_over_samples,
    select_median_repeat,
    summarize_unit_hours,
)
from nemclear.clients.batch.progress import show_stage
from nemclear.clients.extras import is_extra_installed
from nemclear.clients.io.files import PathLike, as_path
from nemclear.clients.io.inputs import track_inputs
from nemclear.clients.io.output_directory import REPORT_NAME, list_output_names, open_optional_directory
from nemclear.clients.io.tables.writer import Format, check_format, open_table_writer
from nemclear.clients.wem.margins.publishing import (
    CostedCase,
    build_margin_result,
    pair_with_actuals,
    select_primary_method,
)
from nemclear.clients.wem.margins.report import build_margin_report
from nemclear.clients.wem.margins.result import MarginResult
from nemclear.clients.wem.margins.simulation import (
    ScenarioRun,
    SimulationPlan,
    concat_table_parts,
    iter_table_parts,
    run_simulations,
)
from nemclear.clients.wem.margins.study import BASE, MarginStudy, StudyCase, StudySource, read_margin_study
from nemclear.ordc.base.arguments import checked

_COMMON_TABLES = (
    *("margins", "methods", "repeats", "costs_by_month", "costs_by_quarter", "cost_lr", "costs", "samples"),
    *("settlement", "spinning_recovery", "cost_lr_recovery"),
)
_METHOD_TABLES = {"four_scenario": "interaction", "producer_surplus": "surplus", "single_run": "bands"}


@checked
@track_inputs()
def margin_values(
    study: StudySource,
    out: PathLike | None = None,
    *,
    format: Format = "csv",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> MarginResult:
    """Find the spinning reserve margins and the cost of load rejection, as docs/wem-margins.md describes.

    Args:
        study: A TOML file, or a mapping like it that may hold dataframes. A path to a table, or a
            dataframe, is taken as another simulator's interval results.
        out: A folder for the tables and the report. A run that was stopped resumes from it.
        format: "csv" or "parquet", for the tables in `out`.
        workers: How many processes simulate. By default, one for each core.
        scheduler: The address of a Dask scheduler to simulate on.
        progress: Whether to show a progress bar.
    """
    check_format(format)
    if out is not None:
        as_path(out, "out")
    with show_stage("Reading the study", progress):
        inputs = read_margin_study(study)
    plans = {case.name: case.inputs for case in inputs.cases if isinstance(case.inputs, SimulationPlan)}
    with open_optional_directory(out, list_output_names(_list_table_names(inputs), format)) as output:
        with run_simulations(plans, out, workers, scheduler, progress) as runs:
            costed = {
                case.name: _cost_case(case, runs, inputs.actuals if case.name == BASE else None)
                for case in inputs.cases
            }
            if output and BASE in plans:
                published = _select_runs(runs, BASE, costed[BASE].published)
                scenarios = inputs.cases[0].settings.costing.scenarios
                for name in ("intervals", "dispatch"):
                    with open_table_writer(output.stage(f"{name}.{format}")) as writer:
                        for part in iter_table_parts(published, name, scenarios):
                            writer.write(part)
        result = build_margin_result(inputs, costed)
        if output:
            with show_stage("Writing tables", progress):
                frames = {name: frame for name, frame in result.tables.items() if name != "intervals"}
                output.stage_tables(frames, format)
                if is_extra_installed("report"):
                    build_margin_report(result, inputs.cases[0].settings).write(output.stage(REPORT_NAME))
    return result


def _list_table_names(study: MarginStudy) -> list[str]:
    """Return the tables that the study will write, so that a conflict is found before it is simulated."""
    base = study.cases[0]
    names = [*_COMMON_TABLES, *(_METHOD_TABLES[method] for method in _get_methods(base))]
    if isinstance(base.inputs, SimulationPlan):
        names += ["intervals", "dispatch", "unit_hours"]
    if len(study.cases) > 1:
        names.append("sensitivities")
    if study.actuals is not None:
        names += ["backcast", "backcast_profile", "backcast_intervals"]
    return names


def _select_runs(runs: Sequence[ScenarioRun], case: str, repeat: int) -> list[ScenarioRun]:
    return [run for run in runs if (run.case, run.repeat) == (case, repeat)]


def _cost_case(case: StudyCase, runs: Sequence[ScenarioRun], actuals: pd.DataFrame | None) -> CostedCase:
    """Return each repeat's costs and the published repeat's payments, loading one sample at a time."""
    settings, inputs = case.settings, case.inputs
    repeats = range(1, settings.simulation.repeats + 1) if isinstance(inputs, SimulationPlan) else [1]
    case_runs = {repeat: _select_runs(runs, case.name, repeat) for repeat in repeats}
    costs = {
        repeat: _concat_samples(
            (
                sample,
                SampleCosting(intervals, dispatch, settings.costing, _get_methods(case)).build_cost_tables(),
            )
            for sample, intervals, dispatch in _iter_samples(case, case_runs[repeat])
        )
        for repeat in repeats
    }
    margins = {
        repeat: select_primary_method(average_over_samples(tables["samples"]))
        for repeat, tables in costs.items()
    }
    published = select_median_repeat(margins, COSTS)
    details = _concat_samples(
        (sample, _build_detail_tables(case, intervals, dispatch, actuals))
        for sample, intervals, dispatch in _iter_samples(case, case_runs[published])
    )
    if isinstance(inputs, SimulationPlan):
        hours = {
            repeat: concat_table_parts(case_runs[repeat], "hours", settings.costing.scenarios)
            for repeat in repeats
        }
        details["unit_hours"] = summarize_unit_hours(hours, published, inputs.system.fleet)
    return CostedCase(costs, published, details)


def _get_methods(case: StudyCase) -> Sequence[Method]:
    if isinstance(case.inputs, SimulationPlan):
        return case.settings.costing.methods or tuple(REQUIRED_SCENARIOS)
    return case.inputs.methods


def _build_detail_tables(
    case: StudyCase, intervals: pd.DataFrame, dispatch: pd.DataFrame, actuals: pd.DataFrame | None
) -> Tables:
    costing = SampleCosting(intervals, dispatch, case.settings.costing, _get_methods(case))
    tables = costing.build_payment_tables(case.settings.requirements.contracts) | {"intervals": intervals}
    if actuals is not None:
        runs = (table[table["scenario"] == BOTH] for table in (intervals, dispatch))
        tables["pairs"] = pair_with_actuals(actuals, *runs)
    return tables


def _concat_samples(samples: Iterator[tuple[int, Tables]]) -> Tables:
    parts = defaultdict(list)
    for sample, tables in samples:
        for name, table in tables.items():
            parts[name].append(
                table if "sample" in table else table.assign(sample=sample)[["sample", *table]]
            )
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}


def _iter_samples(
    case: StudyCase, runs: Sequence[ScenarioRun]
) -> Iterator[tuple[int, pd.DataFrame, pd.DataFrame]]:
    """Yield each sample's number, intervals and dispatch."""
    if not isinstance(inputs := case.inputs, SimulationPlan):
        for sample in sorted(inputs.intervals["sample"].unique().tolist()):
            intervals, dispatch = (
                table[table["sample"] == sample] for table in (inputs.intervals, inputs.dispatch)
            )
            yield sample, intervals, dispatch
        return
    for sample in range(1, inputs.outages.samples + 1):
        case_runs, scenarios = [run for run in runs if run.sample == sample], case.settings.costing.scenarios
        intervals, dispatch = (
            concat_table_parts(case_runs, name, scenarios) for name in ("intervals", "dispatch")
        )
        yield sample, intervals, dispatch.assign(provider=dispatch["owner"] == inputs.provider)
