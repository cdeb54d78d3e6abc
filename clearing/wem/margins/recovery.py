"""Cost recovery: spinning reserve from generators by the runway method, and Cost_LR from customers."""

import numpy as np
import pandas as pd

from nemclear.clearing.settlement.sharing import compute_runway_shares, share_cents, to_cents
from nemclear.clearing.wem.commitment.calendar import get_trading_months
from nemclear.ordc.base.frozen import Frozen, NonNegative, Number

UNALLOCATED = "unallocated"


class CostLR(Frozen):
    """A year's dollars: the L component, the approved R component, and what restart contracts really pay."""

    load_rejection: Number = 0
    restart: NonNegative = 0
    restart_payments: NonNegative = 0

    @property
    def total(self) -> float:
        return self.load_rejection + self.restart

    @property
    def shortfall(self) -> float:
        return max(0.0, self.restart_payments - self.restart)

    def recover(self, consumption: pd.DataFrame) -> pd.DataFrame:
        """Return monthly bills: a twelfth of each component, shared pro rata to `energy_mwh`.

        `consumption` has the columns `month` (such as "2023-07"), `customer` and `energy_mwh`.
        """
        yearly = {"load_rejection": self.load_rejection, "restart": self.restart, "shortfall": self.shortfall}
        rows = []
        for month, customers in consumption.groupby("month"):
            month_index = pd.Period(str(month), "M").month - 1
            mwh = customers.groupby("customer")["energy_mwh"].sum()
            for component, dollars in yearly.items():
                monthly_cents = share_cents(int(to_cents(dollars)), np.ones(12))[month_index]
                shares = share_cents(int(monthly_cents), mwh) / 100
                rows += [
                    (month, name, component, amount) for name, amount in zip(mwh.index, shares, strict=True)
                ]
        return pd.DataFrame(rows, columns=["month", "customer", "component", "amount"])


def recover_by_runway(cost: pd.Series, dispatch: pd.DataFrame) -> pd.DataFrame:
    """Return each unit's monthly runway share of `cost` ($ by interval), from its `mw` in `dispatch`."""
    output = (
        dispatch.pivot(index="time", columns="unit", values="mw").reindex(cost.index).fillna(0).clip(lower=0)
    )
    shares = pd.DataFrame([compute_runway_shares(mw) for mw in output.to_numpy()], cost.index, output.columns)
    shares[UNALLOCATED] = (output.sum(axis=1) == 0).astype(float)
    monthly_costs = shares.mul(cost, axis=0).groupby(get_trading_months(pd.DatetimeIndex(cost.index))).sum()
    rows = []
    for month, dollars in monthly_costs.iterrows():
        # Rounding the running total keeps the month exact, even where a negative margin mixes signs.
        cents = np.diff(to_cents(dollars.cumsum()), prepend=0)
        rows += [
            (str(month), unit, amount / 100)
            for unit, amount in zip(monthly_costs.columns, cents, strict=True)
            if amount
        ]
    return pd.DataFrame(rows, columns=["month", "unit", "amount"])
