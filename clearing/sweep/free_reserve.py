"""Derives a variant's result without a solve, if the baseline leaves more reserve than its curves ask for.

Nothing can cost less than the baseline's dispatch with every step bought for nothing. So if each pass
leaves that much, the variant has its commitments, targets and prices, and reserve is free.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from nemclear.clearing.case import Case
from nemclear.clearing.curves import ReserveNeeds
from nemclear.clearing.model_inputs import remove_curve_settings
from nemclear.clearing.readout.derived import replace_reserve
from nemclear.clearing.result import ReserveOutcome, Result, SupplyChange
from nemclear.ordc.build import compute_market_value
from nemclear.ordc.curve import DemandCurve, compute_alert_level, compute_lor_level

if TYPE_CHECKING:
    from nemclear.clearing.dispatch import WarmSolver
    from nemclear.clearing.readout.available_reserve import HorizonBalance
    from nemclear.clearing.readout.given_dispatch import PassDispatch

# With exactly enough, reserve could have a price.
_MARGIN = 1.0001


class FreeReserve:
    """`result` and `passes` are those of a case that buys no reserve."""

    def __init__(
        self, solver: "WarmSolver", case: Case, result: Result, passes: "Sequence[PassDispatch]"
    ) -> None:
        self._solver, self._result = solver, result
        self._system = case.model_copy(update={"reserve": None})
        has_shortfall = any(row.shortfall_mw > 0 for row in result.balances)
        # The passes of an intervention belong to two models.
        self.passes = () if has_shortfall or result.intervention else passes
        # For each set of rules and buyers, curve sizes by region that are known to be free together, or not.
        self._free_mw: dict[object, list[dict[str, float]]] = defaultdict(list)
        self._infeasible_mw: dict[object, list[dict[str, float]]] = defaultdict(list)
        self._measured: dict[object, tuple[HorizonBalance, tuple[SupplyChange, ...]]] = {}

    def derive_result(self, case: Case, needs: ReserveNeeds) -> Result | None:
        """Return the result of `case` if its reserve is free. It enables no unit or link for that reserve."""
        if not (case.reserve and self.passes) or case.model_copy(update={"reserve": None}) != self._system:
            return None
        # What a dispatch's balance depends on: the rules, and what each region keeps for itself.
        rules = (
            remove_curve_settings(case).model_dump_json(include={"reserve"}),
            *needs.demand_change_mw.values(),
            *((region, curve.shift_mw) for region, curve in needs.base_curves.items()),
        )
        if not self._is_free(case, rules, needs):
            return None
        if rules not in self._measured:
            self._measured[rules] = self._solver.measure_reserve(case, self._result)
        horizon, supply_changes = self._measured[rules]
        reserve = tuple(
            _build_outcome(region, curve, region in needs.active, horizon.available_mw[region])
            for region, curve in needs.finalize_curves(horizon.added_ramp_mw).items()
        )
        value = sum(map(compute_market_value, needs.buying_curves.values()))
        return replace_reserve(self._result, reserve, value).model_copy(
            update={"supply_changes": supply_changes}
        )

    def _is_free(self, case: Case, rules: object, needs: ReserveNeeds) -> bool:
        requested_mw = {region: curve.total_mw for region, curve in needs.buying_curves.items()}
        free, infeasible = self._free_mw[rules, *requested_mw], self._infeasible_mw[rules, *requested_mw]
        if not requested_mw or any(_is_within(requested_mw, sizes_mw, _MARGIN) for sizes_mw in free):
            return True
        if any(_is_within(sizes_mw, requested_mw, 1 / _MARGIN) for sizes_mw in infeasible):
            return False
        multiple = self._solver.compute_free_multiple(case, needs, self.passes)
        max_mw = {region: multiple * mw for region, mw in requested_mw.items()}
        (infeasible if multiple < _MARGIN else free).append(max_mw)
        return multiple >= _MARGIN


def _is_within(requested_mw: Mapping[str, float], max_mw: Mapping[str, float], factor: float) -> bool:
    return all(factor * mw <= max_mw[region] for region, mw in requested_mw.items())


def _build_outcome(region: str, curve: DemandCurve, active: bool, available_mw: float) -> ReserveOutcome:
    return ReserveOutcome(
        region=region,
        curve=curve,
        active=active,
        price=0,
        cleared_mw=round(curve.total_mw, 9) if active else 0.0,
        local_mw=0,
        imported_mw=0,
        available_mw=available_mw,
        lack_of_reserve=compute_lor_level(curve, available_mw),
        alert=compute_alert_level(curve, available_mw),
    )
