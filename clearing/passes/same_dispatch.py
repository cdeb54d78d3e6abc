"""Derives a variant's result without a solve, if its curves differ only before the point that cleared.

The same steps then meet the same supply, so every pass has the same optimum. A change to the incentive
price is usually of this kind. Where a pass is not convex, a lower curve could favour a distant
dispatch that buys much less, so there the curve must be no lower.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from nemclear.clearing.case import OPERATING_RESERVE, Case
from nemclear.clearing.curves import ReserveNeeds
from nemclear.clearing.model_inputs import remove_curve_settings
from nemclear.clearing.passes.run import Run
from nemclear.clearing.readout.derived import replace_reserve
from nemclear.clearing.readout.given_dispatch import PassDispatch
from nemclear.clearing.readout.outcome import RunReader, with_curve
from nemclear.clearing.result import Result
from nemclear.ordc.build import compute_market_value
from nemclear.ordc.curve import DemandCurve

# The curves must agree for this far before the cleared point, since pricing perturbs that point.
_MARGIN_MW = 1e-3
_TOLERANCE_MW = 1e-7
_PRICE_MARGIN = 1e-3


class DispatchRecord(NamedTuple):
    """An unsettled `result` of `case`, which has no curve settings, and what proves it for other curves.

    `min_bought_mw` is the least that each buying region held on its base curve in any of the `passes`.
    A case without reserve settings records no passes.
    """

    case: Case
    needs: ReserveNeeds
    result: Result
    added_ramp_mw: dict[str, float]
    passes: list[PassDispatch]
    min_bought_mw: dict[str, float]
    is_convex: bool

    @classmethod
    def from_runs(cls, quantities: Sequence[RunReader], result: Result) -> Self:
        runs, physical = [each.run for each in quantities if each.run.model.reserve], quantities[0].run
        bought_mw = [by_region for run in runs for by_region in _list_bought_mw(run)]
        return cls(
            physical.case,
            physical.needs,
            result,
            quantities[0].horizon.added_ramp_mw,
            [PassDispatch.from_pass(run.model, each) for run in runs for each in run.passes],
            {region: min(mw[region] for mw in bought_mw) for region in physical.steps.curves},
            all(each.is_root_optimal for run in runs for each in run.passes),
        )

    def derive_result(self, case: Case, needs: ReserveNeeds) -> Result | None:
        """Return the unsettled result of `case` if its dispatch and prices must be these, or else None."""
        if not self.passes or _get_fixed_terms(needs) != _get_fixed_terms(self.needs):
            return None
        curves = needs.buying_curves
        if remove_curve_settings(case) != self.case or not all(
            map(self._is_equivalent, curves, curves.values())
        ):
            return None
        added_value = sum(
            compute_market_value(curve) - compute_market_value(self.needs.base_curves[region])
            for region, curve in curves.items()
        )
        final_curves = needs.finalize_curves(self.added_ramp_mw)
        reserve = tuple(with_curve(outcome, final_curves[outcome.region]) for outcome in self.result.reserve)
        return replace_reserve(self.result, reserve, added_value)

    def _is_equivalent(self, region: str, curve: DemandCurve) -> bool:
        """Return whether `curve` in place of the recorded one keeps every optimum and its selected duals."""
        recorded, bought_mw = self.needs.base_curves[region], self.min_bought_mw[region]
        if (curve.mw, curve.prices) == (recorded.mw, recorded.prices):
            return True
        common_start_mw, last_other_price = _find_common_suffix(recorded, curve)
        if common_start_mw <= bought_mw - _MARGIN_MW:
            return self.is_convex or _is_no_lower(curve, recorded)
        # The purchase ends where the last differing step does. If that step's price does not limit the
        # reserve price, a higher one changes no dual.
        return (
            common_start_mw <= bought_mw + _TOLERANCE_MW
            and self._get_max_raw_price(region) < last_other_price - _PRICE_MARGIN
            and _is_no_lower(curve, recorded)
        )

    def _get_max_raw_price(self, region: str) -> float:
        rows = [*self.result.prices, *(row for run in self.result.runs for row in run.prices)]
        return max(row.raw_price for row in rows if (row.region, row.service) == (region, OPERATING_RESERVE))


def _list_bought_mw(run: Run) -> list[dict[str, float]]:
    """Return, for each pass of `run`, the steps that each region bought less its uncovered ramp."""
    assert run.model.reserve
    demand, regions = run.model.reserve.demand, run.model.regions.ids
    return [
        dict(
            zip(regions, (demand.sum_by_region(x[demand.steps]) - x[demand.uncovered]).tolist(), strict=True)
        )
        for x in (each.solution.x for each in run.passes)
    ]


def _get_fixed_terms(needs: ReserveNeeds) -> object:
    """Return everything in `needs` that a run depends on, except the steps."""
    shifts_mw = {region: curve.shift_mw for region, curve in needs.base_curves.items()}
    first_prices = {region: curve.prices[0] for region, curve in needs.buying_curves.items()}
    return needs.demand_change_mw, needs.active, shifts_mw, first_prices


def _find_common_suffix(curve: DemandCurve, other: DemandCurve) -> tuple[float, float]:
    """Return the MW from which both curves have the same steps, and the price of `curve` just before it."""
    if abs((start_mw := curve.total_mw) - other.total_mw) > 1e-9:
        return np.inf, 0
    steps = (zip(reversed(each.mw), reversed(each.prices), strict=True) for each in (curve, other))
    for (mw, price), other_step in zip(*steps, strict=False):
        if (mw, price) != other_step:
            return start_mw, price
        start_mw -= mw
    return start_mw, 0


def _is_no_lower(curve: DemandCurve, other: DemandCurve) -> bool:
    """Return whether the area beyond every point is at least as large under `curve` as under `other`."""
    (mw, area), (other_mw, other_area) = (
        (np.cumsum([0, *each.mw[::-1]]), np.cumsum([0, *np.multiply(each.mw, each.prices)[::-1]]))
        for each in (curve, other)
    )
    at_mw = np.append(mw, other_mw)
    return bool(np.all(np.interp(at_mw, mw, area) >= np.interp(at_mw, other_mw, other_area) - 1e-7))
