"""Ways to divide a cost."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nemclear.ordc.base.errors import InputError

Cents = NDArray[np.int64]

# Above this, floating point no longer holds every cent of a share.
_MAX_DOLLARS = 1e12


def to_cents(dollars: ArrayLike) -> Cents:
    """Return the nearest whole cents, with halves rounded away from zero."""
    amounts = np.asarray(dollars, dtype=float)
    if np.abs(amounts).sum() > _MAX_DOLLARS:
        raise InputError(f"amounts above ${_MAX_DOLLARS:,.0f} cannot be settled; check the prices and MW")
    # Rounding first keeps a solver's last digits from deciding which way a half goes.
    cents = np.round(100 * amounts, 6)
    return np.asarray(np.trunc(cents + np.copysign(0.5, cents)), dtype=np.int64)


def share_cents(cents: int, weights: ArrayLike) -> Cents:
    """Split `cents` in proportion to non-negative `weights` by largest remainder, so the sum is exact.

    A tie goes to the earlier weight, so callers put payers in order of id.
    """
    sizes = np.asarray(weights, dtype=float)
    if not cents or (len(sizes) == 1 and sizes[0] > 0):
        return np.full(len(sizes), cents, dtype=np.int64)
    total = sizes.sum()
    if not total > 0:
        raise ValueError("a cost cannot be shared by weights that are all zero")
    quotas = sizes / total * abs(cents)
    shares: Cents = quotas.astype(np.int64)
    if remainder := abs(cents) - int(shares.sum()):
        largest_remainders_first = (shares - quotas).argsort(kind="stable")
        shares[largest_remainders_first[:remainder]] += 1
    return shares if cents > 0 else -shares


def compute_runway_shares(risks_mw: ArrayLike) -> NDArray[np.float64]:
    """Return each risk's fraction of the cost of covering the largest; all zero if there is no risk.

    Every slice between one size and the next is shared equally by the risks at least that large.
    """
    risks = np.asarray(risks_mw, dtype=float)
    shares = np.zeros(len(risks))
    if risks.any():
        order = np.argsort(risks)
        slices = np.diff(risks[order], prepend=0.0)
        at_least_as_large = np.arange(len(risks), 0, -1)
        shares[order] = np.cumsum(slices / at_least_as_large) / risks.max()
    return shares
