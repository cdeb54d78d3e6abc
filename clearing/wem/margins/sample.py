"""Costs one outage sample by every method, from interval results of this or another simulator."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from nemclear.clearing.lp.vectors import Floats
from nemclear.clearing.wem.commitment.calendar import PERIODS, classify_periods
from nemclear.clearing.wem.commitment.requirements import Contract
from nemclear.clearing.wem.commitment.services import BOTH, REJECTION, SPINNING
from nemclear.clearing.wem.margins.costing import Costing, Method
from nemclear.clearing.wem.margins.period import Period
from nemclear.clearing.wem.margins.recovery import recover_by_runway
from nemclear.clearing.wem.margins.settlement import (
    compute_contract_payment,
    compute_margin,
    spinning_payment,
)
from nemclear.ordc.base.errors import locate_errors

Tables = dict[str, pd.DataFrame]


class SampleCosting:
    """`dispatch` may be empty; `provider` marks the provider's rows in it. The first method sets margins."""

    def __init__(
        self, intervals: pd.DataFrame, dispatch: pd.DataFrame, costing: Costing, methods: Sequence[Method]
    ) -> None:
        self._dispatch, self._methods, provider_rows = dispatch, methods, dispatch[dispatch["provider"]]
        interval_periods, dispatch_periods = (
            classify_periods(pd.DatetimeIndex(rows["time"])) for rows in (intervals, provider_rows)
        )
        self._periods = []
        for name in PERIODS:
            by_scenario = intervals[interval_periods == name].sort_values("time").groupby("scenario")
            if runs := {str(scenario): run for scenario, run in by_scenario}:
                self._periods.append(Period(name, runs, provider_rows[dispatch_periods == name], costing))

    def build_cost_tables(self) -> Tables:
        """Return the margins, the costs by component and by month, and each method's intermediate table."""
        parts = defaultdict(list)
        for period in self._periods:
            for name, rows in self._iter_period_tables(period):
                parts[name].append(rows.assign(period=period.name)[["period", *rows.columns]])
        return {name: pd.concat(rows, ignore_index=True) for name, rows in parts.items()}

    def build_payment_tables(self, contracts: Sequence[Contract]) -> Tables:
        """Return the settlement payments by interval, and their monthly recovery from each generator."""
        settled = (
            _settle_period(period, _compute_period_margin(period, self._methods[0]), contracts)
            for period in self._periods
        )
        tables = {"settlement": pd.concat(settled).sort_values("time", ignore_index=True)}
        if len(dispatch := self._dispatch[self._dispatch["scenario"] == BOTH]):
            paid = tables["settlement"].set_index("time")[["provider_payment", "contract_payment"]]
            tables["spinning_recovery"] = recover_by_runway(paid.sum(axis=1), dispatch)
        return tables

    def _iter_period_tables(self, period: Period) -> Iterator[tuple[str, pd.DataFrame]]:
        for method in self._methods:
            costs = period.compute_costs(method)
            rows = [(method, service, *item) for service, parts in costs.items() for item in parts.items()]
            yield "costs", pd.DataFrame(rows, columns=["method", "service", "component", "amount"])
            yield "samples", pd.DataFrame([_build_margin_row(period, method)])
            yield _build_method_table(period, method)
        months = [
            {
                "method": method,
                "month": str(month),
                "intervals": len(part.pricing_run),
                **_sum_costs(part, method),
            }
            for month, part in period.split_by_month()
            for method in self._methods
        ]
        yield "months", pd.DataFrame(months)


def _sum_costs(period: Period, method: Method) -> dict[str, float]:
    costs = period.compute_costs(method)
    return {
        "availability_cost": float(sum(costs[SPINNING].values())),
        "load_rejection_cost": float(sum(costs[REJECTION].values())),
    }


def _compute_period_margin(period: Period, method: Method) -> float:
    with locate_errors(period.name):
        return compute_margin(_sum_costs(period, method)["availability_cost"], *period.settlement_terms)


def _build_margin_row(period: Period, method: Method) -> dict[str, object]:
    margin, totals = _compute_period_margin(period, method), _sum_costs(period, method)
    return {
        "method": method,
        "margin": margin,
        "availability_cost": totals["availability_cost"],
        "payment": float(spinning_payment(margin, *period.settlement_terms).sum()),
        "payment_at_full_price": float(spinning_payment(1, *period.settlement_terms).sum()),
        "market_payment": period.compute_market_payment(SPINNING),
        "solver_noise": period.compute_solver_noise(method, SPINNING),
        "quantity_mw": period.quantity_mw,
        "mean_price": period.pricing_run["price"].mean(),
        "load_rejection_cost": totals["load_rejection_cost"],
        "load_rejection_market_payment": period.compute_market_payment(REJECTION),
        "load_rejection_solver_noise": period.compute_solver_noise(method, REJECTION),
    }


def _build_method_table(period: Period, method: Method) -> tuple[str, pd.DataFrame]:
    if method == "producer_surplus":
        return "surplus", period.claims
    if method == "single_run":
        return "bands", period.bands.reset_index()
    costs = period.four_scenario
    terms = pd.DataFrame({name: getattr(costs, name) for name in costs._fields if name != "weight"}).T
    terms = terms.assign(total=terms.sum(axis=1), spinning_weight=costs.weight)
    return "interaction", terms.rename_axis("term").reset_index()


def _settle_period(period: Period, margin: float, contracts: Sequence[Contract]) -> pd.DataFrame:
    starts, price = pd.DatetimeIndex(period.pricing_run["time"]), period.pricing_run["price"].to_numpy()
    contract_payments: Floats = np.zeros(len(starts))
    for contract in contracts:
        contract_payments += compute_contract_payment(contract, margin, price, starts)
    return pd.DataFrame(
        {
            "time": starts,
            "period": period.name,
            "price": price,
            "provider_payment": np.asarray(spinning_payment(margin, *period.settlement_terms)),
            "contract_payment": contract_payments,
        }
    )
