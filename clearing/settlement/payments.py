"""What providers earn for FCAS and operating reserve."""

from collections import defaultdict
from itertools import compress, repeat
from typing import NamedTuple

import numpy as np

from nemclear.clearing.case import ENERGY
from nemclear.clearing.result import Payment, Result
from nemclear.clearing.settlement.columns import as_columns, as_rows
from nemclear.clearing.settlement.payers import MW_DECIMALS
from nemclear.clearing.settlement.sharing import to_cents


class Earnings(NamedTuple):
    """The payments that are not zero, and their sums in cents by service, then by the providers' region."""

    payments: tuple[Payment, ...]
    cents: dict[str, dict[str, int]]


def compute_earnings(result: Result, hours: float) -> Earnings:
    """Each enablement earns its region's final price × MW × hours, rounded to the cent."""
    prices = {(region, service): price for region, service, price, _ in result.prices}
    enabled = sorted([row for row in result.targets if row[3] and row[2] != ENERGY])
    units, regions, services, mw = as_columns(enabled, 4)
    rates = np.array([*map(prices.get, zip(regions, services, strict=True), repeat(0.0))])
    amounts = to_cents(hours * rates * np.round(mw, MW_DECIMALS))
    whole_cents = amounts.tolist()
    totals: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for region, service, cents in compress(zip(regions, services, whole_cents, strict=True), whole_cents):
        totals[service][region] += cents
    payments = compress(zip(units, services, (amounts / 100).tolist(), strict=True), whole_cents)
    return Earnings(tuple(as_rows(Payment, payments)), dict(totals))
