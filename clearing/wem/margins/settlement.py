"""The settlement formula of WEM rule 9.9.2(f), and the margin at which it pays a given cost."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nemclear.clearing.lp.vectors import Floats
from nemclear.clearing.wem.commitment.calendar import INTERVAL_HOURS, INTERVALS_PER_DAY, get_trading_months
from nemclear.clearing.wem.commitment.requirements import Contract
from nemclear.ordc.base.arguments import ArgumentError, checked
from nemclear.ordc.base.errors import InputError


@checked
def spinning_payment(
    margin: ArrayLike,
    price: ArrayLike,
    quantity_mw: ArrayLike,
    load_following_mw: ArrayLike = 0,
    contract_mw: ArrayLike = 0,
) -> Floats:
    """Return the provider's $ for each half-hour, by WEM rule 9.9.2(f). Each argument may be an array.

    payment = 0.5 × margin × max(0, price) × max(0, quantity − load following − contracts)

    Args:
        margin: The period's margin, as a fraction.
        price: The balancing price, in $/MWh.
        quantity_mw: The published spinning reserve quantity.
        load_following_mw: The upward load following, which is paid for apart.
        contract_mw: The spinning reserve that contractors give.
    """
    arguments = {"margin": margin, "price": price, "quantity_mw": quantity_mw}
    arguments |= {"load_following_mw": load_following_mw, "contract_mw": contract_mw}
    for name, values in arguments.items():
        try:
            np.add(values, 0.0)
        except (TypeError, ValueError):
            raise ArgumentError(
                f"expected a number or an array of numbers, not {values!r:.60}", name
            ) from None
    paid_mw = np.maximum(np.asarray(quantity_mw, dtype=float) - np.add(load_following_mw, contract_mw), 0)
    payment: Floats = INTERVAL_HOURS * np.multiply(margin, np.maximum(price, 0)) * paid_mw
    return payment


def compute_margin(
    availability_cost: float,
    price: ArrayLike,
    quantity_mw: ArrayLike,
    load_following_mw: ArrayLike = 0,
    contract_mw: ArrayLike = 0,
) -> float:
    """Return the margin at which the payments over intervals with `price` sum to `availability_cost`."""
    at_full_price = float(spinning_payment(1, price, quantity_mw, load_following_mw, contract_mw).sum())
    if not at_full_price > 0:
        raise InputError(
            "no margin can pay the cost: no interval has both a positive price and spinning reserve "
            "left to pay for after load following and contracts"
        )
    return availability_cost / at_full_price


def compute_contract_payment(
    contract: Contract, margin: ArrayLike, price: ArrayLike, starts: pd.DatetimeIndex
) -> Floats:
    """Return the $ paid under `contract` for each half-hour that begins at `starts`."""
    if contract.discount is not None:
        return spinning_payment(np.maximum(np.subtract(margin, contract.discount), 0), price, contract.mw)
    intervals_in_month = np.asarray(get_trading_months(starts).days_in_month, dtype=float) * INTERVALS_PER_DAY
    return np.asarray(contract.monthly_payment / intervals_in_month, dtype=float)


def compute_published_quantity_mw(
    requirement_mw: ArrayLike, ineligible_load_following_mw: ArrayLike
) -> float:
    """Return the mean requirement plus ineligible load following, which settlement subtracts again."""
    return float(np.add(requirement_mw, ineligible_load_following_mw).mean())


def compute_standard_error(samples: Sequence[float] | pd.Series) -> float:
    """Return the standard error of the mean of `samples`, or NaN for a single sample."""
    return float(np.std(samples, ddof=1) / np.sqrt(len(samples))) if len(samples) > 1 else np.nan
