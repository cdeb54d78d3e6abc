"""Peak or off-peak in one outage sample, and its reserve costs by each method."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from nemclear.clearing.wem.commitment.calendar import INTERVAL_HOURS, get_trading_months
from nemclear.clearing.wem.commitment.services import BOTH, NEITHER, REJECTION, SPINNING
from nemclear.clearing.wem.margins.costing import Costing, Method
from nemclear.clearing.wem.margins.four_scenario import (
    FourScenarioCosts,
    compute_four_scenario_costs,
    compute_spinning_weight,
)
from nemclear.clearing.wem.margins.settlement import compute_published_quantity_mw
from nemclear.clearing.wem.margins.single_run import BAND_COSTS
from nemclear.clearing.wem.margins.surplus import PORTFOLIO, compute_surplus_claims

RESERVES = (SPINNING, REJECTION)

# Dollars by service, then by component.
Costs = dict[str, dict[str, float]]


@dataclass(frozen=True)
class Period:
    """`runs` has each scenario's intervals in time order, and `dispatch` the provider's units.

    A month takes its weight and its floors from its `parent` period, so that the months sum to it.
    """

    name: str
    runs: dict[str, pd.DataFrame]
    dispatch: pd.DataFrame
    costing: Costing
    parent: "Period | None" = None

    def split_by_month(self) -> Iterator[tuple[pd.Period, "Period"]]:
        run_months, dispatch_months = (
            get_trading_months(pd.DatetimeIndex(rows["time"])) for rows in (self.pricing_run, self.dispatch)
        )
        for month in run_months.unique():
            runs = {name: run[run_months == month] for name, run in self.runs.items()}
            dispatch = self.dispatch[dispatch_months == month]
            yield month, replace(self, runs=runs, dispatch=dispatch, parent=self)

    @cached_property
    def pricing_run(self) -> pd.DataFrame:
        return self.runs[self.costing.pricing_scenario]

    @cached_property
    def quantity_mw(self) -> float:
        return compute_published_quantity_mw(
            self.pricing_run["spinning_reserve_requirement_mw"],
            self.pricing_run["ineligible_load_following_mw"],
        )

    @cached_property
    def weight(self) -> float:
        if self.parent:
            return self.parent.weight
        return compute_spinning_weight(
            self.quantity_mw, self.runs[BOTH]["load_rejection_requirement_mw"].mean()
        )

    @cached_property
    def settlement_terms(self) -> tuple[pd.Series, pd.Series | float, pd.Series, pd.Series]:
        """The settlement formula's price, quantity, load following and contracts."""
        run = self.pricing_run
        by_interval = run["spinning_reserve_requirement_mw"] + run["ineligible_load_following_mw"]
        quantity = self.quantity_mw if self.costing.quantity == "mean" else by_interval
        return run["price"], quantity, run["load_following_requirement_mw"], run["contract_mw"]

    @cached_property
    def four_scenario(self) -> FourScenarioCosts:
        return compute_four_scenario_costs(self.runs, self.weight, self.costing)

    @cached_property
    def claims(self) -> pd.DataFrame:
        """The portfolio's surplus claims, and each unit's if the dispatch has its costs."""
        claims = [
            compute_surplus_claims({name: run.assign(unit=PORTFOLIO) for name, run in self.runs.items()})
        ]
        if len(self.dispatch) and "running_cost" in self.dispatch:
            by_unit = {
                name: self.dispatch[self.dispatch["scenario"] == name].merge(run[["time", "price"]])
                for name, run in self.runs.items()
            }
            claims.append(compute_surplus_claims(by_unit))
        return pd.concat(claims, ignore_index=True)

    @cached_property
    def bands(self) -> pd.DataFrame:
        run = self.dispatch[self.dispatch["scenario"] == BOTH]
        return run.groupby("unit")[list(BAND_COSTS)].sum()

    def compute_costs(self, method: Method) -> Costs:
        if method == "four_scenario":
            return {
                SPINNING: dict(self.four_scenario.spinning),
                REJECTION: dict(self.four_scenario.rejection),
            }
        if method == "producer_surplus":
            return {service: {"surplus_lost": self._compute_surplus_lost(service)} for service in RESERVES}
        total = self.bands.sum()
        return {
            service: {name.removeprefix(f"{service}_"): total[name] for name in BAND_COSTS if service in name}
            for service in RESERVES
        }

    def _compute_surplus_lost(self, service: str) -> float:
        """Return the $ of surplus lost to `service` by those with a positive claim in the parent period."""
        claims = (self.parent or self).claims
        is_in_scope = (claims["unit"] == PORTFOLIO) == (self.costing.surplus_by == "portfolio")
        claimants = claims[is_in_scope & (claims["service"] == service) & (claims["claim"] > 0)]
        period_claims = self.claims.merge(claimants[["service", "unit"]])
        return float((period_claims["surplus_without"] - period_claims["surplus_with"]).sum())

    def compute_solver_noise(self, method: Method, service: str) -> float:
        """Return a bound, in $, on the error in the system cost of `service` due to the optimality gap.

        A run costs between 0 and its unproven cost U too much, so |error of x − y| ≤ max(Ux, Uy).
        """
        if "unproven_cost" not in self.pricing_run or method == "single_run":
            return np.nan
        unproven = {name: float(run["unproven_cost"].sum()) for name, run in self.runs.items()}
        other, weight = (REJECTION, self.weight) if service == SPINNING else (SPINNING, 1 - self.weight)
        given_other = max(unproven[BOTH], unproven[other])
        if method == "producer_surplus":
            return given_other
        return weight * given_other + (1 - weight) * max(unproven[service], unproven[NEITHER])

    def compute_market_payment(self, service: str) -> float:
        """Return the $ that the provider's `service` earns at its co-optimised price, or NaN if unknown."""
        run, columns = self.runs[BOTH], [f"{service}_price", f"provider_{service}_mw"]
        return float(run[columns].prod(axis=1).sum() * INTERVAL_HOURS) if set(columns) <= set(run) else np.nan
