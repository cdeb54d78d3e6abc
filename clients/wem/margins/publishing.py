"""Turns each repeat's costing into the study's tables, warnings and notes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from nemclear.clearing.wem.commitment.calendar import INTERVALS_PER_DAY, PERIODS, get_trading_months
from nemclear.clearing.wem.margins import diagnostics
from nemclear.clearing.wem.margins.comparisons import (
    compare_sensitivities,
    compute_backcast_errors,
    compute_time_of_day_profile,
)
from nemclear.clearing.wem.margins.recovery import CostLR
from nemclear.clearing.wem.margins.sample import Tables
from nemclear.clearing.wem.margins.settlement import compute_standard_error
from nemclear.clearing.wem.margins.summary import (
    COSTS,
    add_repeat_ranges,
    aggregate_costs,
    average_over_samples,
    compute_annualization_factor,
)
from nemclear.clients.wem.margins.result import MarginResult
from nemclear.clients.wem.margins.settings import CostLRSettings
from nemclear.clients.wem.margins.simulation import SimulationPlan
from nemclear.clients.wem.margins.study import BASE, MarginStudy, StudyCase

_FIRST_COLUMNS = ["period", "margin", "availability_cost", "payment"]
_SENSITIVITY_COLUMNS = {
    "margin": "{}_margin",
    "availability_cost": "spinning_reserve_{}_cost",
    "load_rejection_cost": "load_rejection_{}_cost",
    "mean_price": "{}_price",
    "margin_low": "{}_margin_low",
    "margin_high": "{}_margin_high",
}


class CostedCase(NamedTuple):
    """Each repeat's `costs`, and the `details` of the one that is `published`."""

    costs: dict[int, Tables]
    published: int
    details: Tables


def select_primary_method(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of `table` for its first method, which sets the margins."""
    first: pd.DataFrame = table[table["method"] == table["method"].iloc[0]]
    return first.reset_index(drop=True)


def build_margin_result(study: MarginStudy, costed: Mapping[str, CostedCase]) -> MarginResult:
    warnings, by_case = list(study.notes), {}
    for case in study.cases:
        by_case[case.name] = tables = _build_case_tables(case, costed[case.name])
        case_warnings = diagnostics.list_margin_warnings(
            tables["margins"], tables["cost_lr"], tables.get("unit_hours"), case.settings.costing
        )
        case_warnings += diagnostics.list_simulation_warnings(tables["intervals"])
        prefix = "" if case.name == BASE else f"Sensitivity {case.name}: "
        warnings += [prefix + text for text in case_warnings]
    tables, notes = by_case[BASE], diagnostics.list_scaling_notes(by_case[BASE]["cost_lr"])
    tables["cost_lr_recovery"] = _recover_cost_lr(study, tables)
    if "surplus" in tables:
        notes += diagnostics.list_floor_notes(tables["surplus"], study.cases[0].settings.costing)
    if len(study.cases) > 1:
        margins = {name: case_tables["margins"] for name, case_tables in by_case.items()}
        tables["sensitivities"] = _build_sensitivity_table(study, margins)
    if "pairs" in tables:
        tables |= _build_backcast_tables(study, tables.pop("pairs"))
    return MarginResult(tables, warnings, notes)


def _build_case_tables(case: StudyCase, costed: CostedCase) -> Tables:
    costs, published, details = costed
    means = {repeat: average_over_samples(tables["samples"]) for repeat, tables in costs.items()}
    methods = add_repeat_ranges(means, published, ["margin", *COSTS]).assign(repeats=len(costs))
    methods = methods[[*_FIRST_COLUMNS, *methods.columns.drop(_FIRST_COLUMNS)]]
    repeats = pd.concat(
        table[["method", "period", "margin", *COSTS]].assign(repeat=repeat, published=repeat == published)
        for repeat, table in means.items()
    )
    tables = {
        "margins": select_primary_method(methods),
        "methods": methods,
        "repeats": repeats.reset_index(drop=True),
    }
    for span in ("month", "quarter"):
        by_repeat = {repeat: aggregate_costs(span, costing["months"]) for repeat, costing in costs.items()}
        tables[f"costs_by_{span}"] = add_repeat_ranges(by_repeat, published, COSTS)
    days = details["intervals"]["time"].nunique() / INTERVALS_PER_DAY
    years = {
        repeat: _build_cost_lr_table(costing["samples"], days, case.settings.cost_lr)
        for repeat, costing in costs.items()
    }
    tables["cost_lr"] = add_repeat_ranges(years, published, ["load_rejection", "cost_lr"])
    return tables | {name: table for name, table in costs[published].items() if name != "months"} | details


def _build_cost_lr_table(samples: pd.DataFrame, days: float, settings: CostLRSettings) -> pd.DataFrame:
    yearly = select_primary_method(samples).groupby("sample")[
        "load_rejection_cost"
    ].sum() * compute_annualization_factor(days)
    cost = _build_cost_lr(yearly.mean(), settings)
    row = {
        "load_rejection": cost.load_rejection,
        "restart": cost.restart,
        "cost_lr": cost.total,
        "shortfall": cost.shortfall,
        "days": days,
        "multiplied_by": compute_annualization_factor(days),
        "cost_lr_standard_error": compute_standard_error(yearly),
    }
    return pd.DataFrame([row])


def _build_cost_lr(load_rejection: float, settings: CostLRSettings) -> CostLR:
    return CostLR(load_rejection=load_rejection, **settings.model_dump(exclude={"consumption"}))


def _recover_cost_lr(study: MarginStudy, tables: Tables) -> pd.DataFrame:
    consumption = study.consumption
    if consumption is None:
        months = get_trading_months(pd.DatetimeIndex(tables["intervals"]["time"])).unique().astype(str)
        consumption = pd.DataFrame({"month": months, "customer": "all customers", "energy_mwh": 1.0})
    return _build_cost_lr(tables["cost_lr"]["load_rejection"][0], study.cases[0].settings.cost_lr).recover(
        consumption
    )


def _build_sensitivity_table(study: MarginStudy, margins: Tables) -> pd.DataFrame:
    rows = {
        case: {
            name.format(period): table.set_index("period")[column].get(period, np.nan)
            for column, name in _SENSITIVITY_COLUMNS.items()
            for period in PERIODS
        }
        for case, table in margins.items()
    }
    comparators = {case.name: case.compare_with for case in study.cases if case.compare_with}
    return compare_sensitivities(pd.DataFrame(rows).T, comparators).rename_axis("case").reset_index()


def pair_with_actuals(actuals: pd.DataFrame, intervals: pd.DataFrame, dispatch: pd.DataFrame) -> pd.DataFrame:
    """Return `actuals` with a `simulated` column, which is 0 for a unit that is absent from `dispatch`."""
    simulated = [intervals[["time"]].assign(quantity="price", simulated=intervals["price"])]
    if len(dispatch):
        simulated.append(dispatch[["time"]].assign(quantity=dispatch["unit"], simulated=dispatch["mw"]))
    return actuals.merge(pd.concat(simulated), how="left").fillna({"simulated": 0})


def _build_backcast_tables(study: MarginStudy, pairs: pd.DataFrame) -> Tables:
    inputs = study.cases[0].inputs
    capacity_mw = (
        {unit.id: unit.max_mw for unit in inputs.system.fleet} if isinstance(inputs, SimulationPlan) else {}
    )
    return {
        "backcast": compute_backcast_errors(pairs, capacity_mw),
        "backcast_profile": compute_time_of_day_profile(pairs),
        "backcast_intervals": pairs,
    }
