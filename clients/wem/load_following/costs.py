"""The cost of load following and its allocation, from a settings file and the tables that it names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from nemclear.clearing.wem.load_following.allocation import Participant, allocate_load_following
from nemclear.clearing.wem.load_following.costs import (
    CostTerms,
    TradingIntervals,
    compute_load_following_costs,
    iter_period_costs,
)
from nemclear.clearing.wem.margins.summary import add_repeat_ranges, select_median_repeat
from nemclear.clients.io.documents import parse_document
from nemclear.clients.io.files import PathLike, as_path, resolve_relative_path
from nemclear.clients.io.output_directory import OutputDirectory, list_output_names, open_optional_directory
from nemclear.clients.io.tables.reader import TableSource
from nemclear.clients.io.tables.rows import read_rows
from nemclear.clients.wem.load_following import charts
from nemclear.clients.wem.load_following.cost_tables import read_burden, read_intervals
from nemclear.clients.wem.load_following.result import (
    LoadFollowingResult,
    ReportSection,
    name_source_in_errors,
)
from nemclear.clients.wem.load_following.simulated_runs import simulate_runs
from nemclear.clients.wem.sources import Settings, read_settings
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Name

_TABLES = ("prices", "runs", "participants")


class CostSettings(CostTerms):
    """The terms, and the tables that go with them."""

    format_version: Literal[1] = 1
    """The version of the file's format."""
    metric: Literal["existing", "regulation"] = "existing"
    """Which rows of a requirements table are used."""
    prices: Name | None = None
    """A table of `time, price`."""
    runs: Name | None = None
    """A table of the provider's `time, scenario, cost, energy_mwh, price`."""
    study: Name | dict[str, Any] | None = None
    """A margin study, whose fleet is simulated to make the runs."""
    participants: Name | None = None
    """A table of `participant, kind, energy_mwh`, and optionally `capacity_mw`."""


@checked
def cost_load_following(
    settings: Settings,
    *,
    resume_from: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> LoadFollowingResult:
    """Cost load following by every method that the settings allow, and share the cost.

    Args:
        settings: A TOML file, or a mapping like it whose tables may be dataframes.
            docs/wem-load-following.md lists the settings.
        resume_from: If the settings name a study to simulate, a folder that keeps the finished days, so
            that a run that was stopped resumes.
        workers: How many processes simulate. By default, one for each core.
        scheduler: The address of a Dask scheduler to simulate on.
        progress: Whether to show a progress bar while simulating.
    """
    if resume_from is not None:
        as_path(resume_from, "resume_from")
    with open_optional_directory(resume_from) as output:
        return compute_costs(settings, output, workers, scheduler, progress, writes_tables=False)


def compute_costs(
    settings: Settings,
    output: OutputDirectory | None,
    workers: int | None,
    scheduler: str | None,
    progress: bool = True,
    writes_tables: bool = True,
) -> LoadFollowingResult:
    """Return the result of `cost_load_following`, saving the completed days in `output`.

    With `writes_tables`, a conflict with the files in `output` is refused before anything is simulated.
    """
    terms, sources, study, path = _read_cost_settings(settings)
    payers = read_rows(sources["participants"], Participant) if "participants" in sources else None
    if output and writes_tables:
        names = [
            "costs",
            *["runs"] * (study is not None),
            *["cost_shares", "cost_split"] * (payers is not None),
        ]
        has_intervals = study is not None or sources.keys() & {"prices", "runs"}
        output.require_replaceable(list_output_names([*names, *["availability"] * bool(has_intervals)]))
    runs: dict[str, pd.DataFrame] = {}
    warnings: list[str] = []
    with name_source_in_errors(path):
        intervals = read_intervals(sources.get("prices"), sources.get("runs"))
        if study is None:
            costs = pd.DataFrame(compute_load_following_costs(terms, intervals))
        else:
            repeats, warnings = simulate_runs(
                study, terms, output.path if output else None, workers, scheduler, progress
            )
            costs, intervals, runs = _summarize_repeats(terms, repeats, sources.get("prices"), warnings)
        tables = {"costs": costs} | runs
        if intervals:
            tables["availability"] = pd.DataFrame(iter_period_costs(terms, intervals))
    if payers is not None:
        with name_source_in_errors(sources["participants"]):
            tables["cost_shares"] = pd.DataFrame(
                {"method": method, **row._asdict()}
                for method, total in zip(costs["method"], costs["total"], strict=True)
                for row in allocate_load_following(total, payers, terms.requirement)
            ).astype({"per_mw": float, "per_mwh": float})
        tables["cost_split"] = _sum_by_kind(tables["cost_shares"], payers)
    sections = _build_sections(tables, _format_duration(intervals.years if intervals else 1), terms)
    return LoadFollowingResult("The cost of load following", tables, sections, warnings)


def _read_cost_settings(
    settings: Settings,
) -> tuple[CostSettings, dict[str, TableSource], Settings | None, str]:
    """Return the terms, the tables and the margin study that `settings` names, and its path."""
    data, path = read_settings(settings)
    sources: dict[str, TableSource] = {}
    for key in ("requirement", *_TABLES):
        if isinstance(value := data.get(key), str | Path | pd.DataFrame):
            sources[key] = (
                value if isinstance(value, pd.DataFrame) else resolve_relative_path(path, str(value))
            )
            del data[key]
    with name_source_in_errors(path):
        if (study := data.pop("study", None)) is not None and "runs" in sources:
            raise InputError("give runs, or a study that simulates them, not both", "study")
        if study is not None and not isinstance(study, Mapping):
            study = str(resolve_relative_path(path, str(as_path(study, "study"))))
        if "requirement" in sources:
            data["requirement"] = read_burden(sources["requirement"], data.get("metric"))
        return parse_document(CostSettings, data, ""), sources, study, path


def _summarize_repeats(
    terms: CostTerms, repeats: Mapping[int, pd.DataFrame], prices: TableSource | None, warnings: list[str]
) -> tuple[pd.DataFrame, TradingIntervals, dict[str, pd.DataFrame]]:
    """Return the median repeat's costs with the range over all repeats, and its intervals and runs."""
    intervals = {
        repeat: run_intervals
        for repeat, runs in repeats.items()
        if (run_intervals := read_intervals(prices, runs))
    }
    try:
        costs = {
            repeat: pd.DataFrame(compute_load_following_costs(terms, run_intervals))
            for repeat, run_intervals in intervals.items()
        }
    except InputError as error:
        # A reserve can raise prices by enough to pay the provider. That is a finding, not bad input.
        warnings.append(f"The proposed equations cannot be calibrated ({error.path}): {error.cause}.")
        for repeat, run_intervals in intervals.items():
            intervals[repeat] = replace(
                run_intervals, runs={name: run_intervals.runs[name] for name in ("neither", "load_following")}
            )
        costs = {
            repeat: pd.DataFrame(compute_load_following_costs(terms, run_intervals))
            for repeat, run_intervals in intervals.items()
        }
    published = select_median_repeat(costs, ["availability"])
    with_ranges = add_repeat_ranges(costs, published, ["availability"])
    return with_ranges, intervals[published], {"runs": repeats[published]}


def _build_sections(tables: Mapping[str, pd.DataFrame], span: str, terms: CostTerms) -> list[ReportSection]:
    text = f"Dollars over {span}, for {terms.requirement.combined_mw:.4g} MW of load following."
    if "runs" in tables:
        text += " The low and high are over repeats of the simulation that break ties differently."
    sections = [
        ReportSection("Costs", text, "costs", partial(charts.plot_costs, tables["costs"]), summary=True),
        ReportSection(
            "Peak and off-peak",
            "Availability dollars without contracts, and the margins behind them.",
            "availability",
        ),
        ReportSection(
            "Who pays",
            f"Dollars over {span}. Rates are for the intermittent generators together.",
            "cost_split",
            lambda: charts.plot_cost_shares(tables["cost_shares"]),
            summary=True,
        ),
        ReportSection("Participants", "In dollars, $/MW and $/MWh.", "cost_shares"),
    ]
    return [section for section in sections if section.table in tables]


def _format_duration(years: float) -> str:
    days = f"{365 * years:.4g}"
    return {"365": "a year", "1": "a day"}.get(days, f"{days} days")


def _sum_by_kind(shares: pd.DataFrame, payers: Sequence[Participant]) -> pd.DataFrame:
    """Return the total paid by each kind. $/MW is NaN unless every generator has a capacity."""
    split = shares.pivot_table("amount", ["method", "scheme"], "kind", aggfunc="sum", sort=False).round(2)
    split = split.reindex(columns=["load", "intermittent"], fill_value=0.0).rename_axis(columns=None)
    generators = [payer for payer in payers if payer.kind == "intermittent"]
    capacity_mw = sum(payer.capacity_mw or np.nan for payer in generators) or np.nan
    energy_mwh = sum(abs(payer.energy_mwh) for payer in generators) or np.nan
    paid = split["intermittent"]
    return split.assign(
        intermittent_per_mw=paid / capacity_mw, intermittent_per_mwh=paid / energy_mwh
    ).reset_index()
