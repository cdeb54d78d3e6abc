"""What Western Australia pays to keep load following and spinning reserve available.

Each function covers one period, peak or off-peak. `price_hours` is that period's sum of price times
interval length, in $/MW.
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.formatting import format_dollars
from nemclear.ordc.base.frozen import Frozen, NonNegative, Number, Positive


class RequirementSizes(Frozen):
    """The two requirements, and the parts of them that contractors provide."""

    load_following_mw: NonNegative
    spinning_reserve_mw: NonNegative
    contracted_load_following_mw: NonNegative = 0
    contracted_spinning_reserve_mw: NonNegative = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        for service in ("load_following", "spinning_reserve"):
            if getattr(self, f"contracted_{service}_mw") > (required := getattr(self, f"{service}_mw")):
                raise InputError(f"is above the requirement of {required:g} MW", f"contracted_{service}_mw")
        return self

    @property
    def following_covers_reserve(self) -> bool:
        return self.load_following_mw > self.spinning_reserve_mw

    @property
    def uncontracted_following_mw(self) -> float:
        return self.load_following_mw - self.contracted_load_following_mw

    @property
    def uncontracted_reserve_mw(self) -> float:
        return self.spinning_reserve_mw - self.contracted_spinning_reserve_mw


class ProposedMargins(Frozen):
    """The margins of ROAM's proposed equations. Plant that follows load also gives spinning reserve."""

    load_following_margin: Number
    """MLF, the share of the price that pays for load following alone."""
    spinning_reserve_margin: Number
    """MSR, the same for spinning reserve."""
    saving_share: Number = 0.5
    """β, the share of the saving from dual use that goes to payers for load following."""
    saving_scale: Number = 1
    """γ, which sizes that saving."""


class Availability(NamedTuple):
    """Dollars to the default provider, without contract payments."""

    load_following: float
    spinning_reserve: float


class BaseYear(Frozen):
    """A year's published availability costs, to project from. The defaults are those of 2008-09."""

    total_cost: NonNegative = 28_092_698
    """The availability cost of both services, in dollars."""
    load_following_cost: NonNegative = 3_381_721
    """Load following's part of it."""
    load_following_mw: Positive = 60
    """That year's load-following requirement."""
    spinning_reserve_mw: Positive = 220
    """That year's spinning reserve requirement."""
    margin: Positive = 0.15
    """That year's peak margin."""


class DispatchRun(NamedTuple):
    """The default provider's cost and energy in each interval of one simulation, and the price."""

    cost: ArrayLike
    energy_mwh: ArrayLike
    price: ArrayLike


def sum_price_hours(prices: ArrayLike, interval_hours: float = 0.5) -> float:
    """Return the $/MW earned at `prices` ($/MWh), with negative prices counted as zero."""
    return interval_hours * float(np.maximum(prices, 0).sum())


def compute_existing_availability(sizes: RequirementSizes, margin: float, price_hours: float) -> Availability:
    """Return the payments under the 2010 rule, whose total does not depend on load following.

    total = M × Q × (SR − contracted SR), of which load following's is M × Q × LF / 2    (ROAM 2010, 14.2)
    """
    following = margin * price_hours * sizes.load_following_mw / 2
    return Availability(following, margin * price_hours * sizes.uncontracted_reserve_mw - following)


def compute_proposed_availability(
    sizes: RequirementSizes, margins: ProposedMargins, price_hours: float
) -> Availability:
    """Return each service's stand-alone cost, less its share of the saving (ROAM 2010, 14.3).

    With l and s the uncontracted MW: load following = MLF × Q × l − β × saving, and spinning reserve =
    MSR × Q × s − (1 − β) × saving. The saving is γ × MSR × Q × l.
    Where LF > SR, it is MSR × Q × SR, and s = SR.
    """
    following_alone = margins.load_following_margin * price_hours * sizes.uncontracted_following_mw
    reserve_per_mw = margins.spinning_reserve_margin * price_hours
    if sizes.following_covers_reserve:
        reserve_alone = saving = reserve_per_mw * sizes.spinning_reserve_mw
    else:
        reserve_alone = reserve_per_mw * sizes.uncontracted_reserve_mw
        saving = margins.saving_scale * reserve_per_mw * sizes.uncontracted_following_mw
    share = margins.saving_share
    return Availability(following_alone - share * saving, reserve_alone - (1 - share) * saving)


def compute_projected_availability(sizes: RequirementSizes, margin: float, base: BaseYear) -> Availability:
    """Return a year's payments under the existing rule, scaled from `base` by the peak `margin`.

    The total grows with the larger requirement, and the smaller service's cost with its own MW at the base
    year's rate for load following (ROAM 2010, 14.8.2).
    """
    scale = margin / base.margin
    smaller_mw, larger_mw = sorted((sizes.load_following_mw, sizes.spinning_reserve_mw))
    total = scale * base.total_cost * larger_mw / base.spinning_reserve_mw
    smaller = scale * base.load_following_cost * smaller_mw / base.load_following_mw
    if sizes.following_covers_reserve:
        return Availability(total - smaller, smaller)
    return Availability(smaller, total - smaller)


def compute_dispatch_availability(neither: DispatchRun, following: DispatchRun) -> float:
    """Return the extra running cost plus the value of forgone energy, in $, of run `following`.

    Σ (cost with − cost without + (energy without − energy with) × price with)    (ROAM 2010, 14.9)
    """
    forgone_mwh = np.subtract(neither.energy_mwh, following.energy_mwh)
    return float(np.sum(np.subtract(following.cost, neither.cost) + forgone_mwh * following.price))


def calibrate_margins(
    runs: Mapping[str, DispatchRun],
    sizes: RequirementSizes,
    interval_hours: float = 0.5,
    own_prices: bool = True,
) -> ProposedMargins:
    """Return margins fitted to `runs`: "neither", "load_following", "spinning_reserve" and "both".

    The last is not needed where load following covers the spinning reserve. With AC the profit lost
    against "neither" (ROAM 2010, 14.3.4):

        MLF = AC_LF / (Q × l)    MSR = AC_SR / (Q × s)    β = AC_LF / (AC_LF + AC_SR)
        γ = (AC_LF + AC_SR − AC_both) / (MSR × Q × l)

    Each run's profit is at its `own_prices`, or else both are at the prices of the run with the service.
    """
    covered = sizes.following_covers_reserve
    for name in ("neither", "load_following", "spinning_reserve", *([] if covered else ["both"])):
        if name not in runs:
            raise InputError(f"calibration needs the scenario {name!r}", "runs")

    def compute_lost_profit(name: str) -> float:
        if own_prices:
            return _compute_profit(runs["neither"]) - _compute_profit(runs[name])
        return compute_dispatch_availability(runs["neither"], runs[name])

    def compute_full_price_value(name: str, mw: float) -> float:
        if not (value := mw * sum_price_hours(runs[name].price, interval_hours)):
            raise InputError(
                f"the scenario {name!r} needs a price and an uncontracted requirement above zero", "runs"
            )
        return value

    following, reserve = compute_lost_profit("load_following"), compute_lost_profit("spinning_reserve")
    if min(following, reserve) <= 0:
        advice = '. Set calibration_prices = "with_service" to leave out the rise in prices' * own_prices
        raise InputError(
            f"load following costs {format_dollars(following)} and spinning reserve "
            f"{format_dollars(reserve)} against 'neither'; both must be above zero to share a saving{advice}",
            "runs",
        )
    following_mw = sizes.uncontracted_following_mw
    reserve_mw = sizes.spinning_reserve_mw if covered else sizes.uncontracted_reserve_mw
    reserve_margin = reserve / compute_full_price_value("spinning_reserve", reserve_mw)
    margins = ProposedMargins(
        load_following_margin=following / compute_full_price_value("load_following", following_mw),
        spinning_reserve_margin=reserve_margin,
        saving_share=following / (following + reserve),
    )
    if covered:
        return margins
    saving = following + reserve - compute_lost_profit("both")
    return margins.replace(
        saving_scale=saving / (reserve_margin * compute_full_price_value("both", following_mw))
    )


def _compute_profit(run: DispatchRun) -> float:
    return float(np.sum(np.multiply(run.energy_mwh, run.price) - run.cost))
