"""Availability cost as the producer surplus that holding a reserve takes away, each run at its own prices."""

from collections.abc import Mapping

import pandas as pd

from nemclear.clearing.wem.commitment.services import BOTH, REJECTION, SPINNING

PORTFOLIO = "(portfolio)"
# A reserve is valued with the other one in place.
_RUN_WITHOUT = {SPINNING: REJECTION, REJECTION: SPINNING}


def compute_surplus_claims(runs: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the claim, in $, for each service and `unit` of `runs`. A unit that gains claims nothing.

    claim = max(0, S without − S with), where S = Σ (P × Q − G)    (the ERA's issues paper of 2018)
    """
    surplus = pd.DataFrame({name: _compute_surplus(runs[name]) for name in (BOTH, *_RUN_WITHOUT)}).fillna(0)
    claims = {
        service: pd.DataFrame(
            {
                "surplus_without": surplus[without],
                "surplus_with": surplus[BOTH],
                "claim": (surplus[without] - surplus[BOTH]).clip(lower=0),
            }
        )
        for service, without in _RUN_WITHOUT.items()
    }
    return pd.concat(claims, names=["service", "unit"]).reset_index()


def _compute_surplus(run: pd.DataFrame) -> pd.Series:
    profit = run["price"] * run["energy_mwh"] - run["running_cost"] - run["start_cost"]
    return profit.groupby(run["unit"]).sum()
