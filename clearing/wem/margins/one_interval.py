"""The WEM's reserve requirements as generic constraints, so that an ordinary case can clear them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import timedelta

from nemclear.clearing.case import ENERGY, Case, Constraint
from nemclear.clearing.wem.commitment.requirements import Requirements
from nemclear.clearing.wem.commitment.services import FOLLOWING_DOWN, FOLLOWING_UP, REJECTION, SPINNING
from nemclear.clearing.wem.sizing.periods import get_period_at

CONSTRAINT_PREFIX = "wem/"

Factors = dict[str, dict[str, float]]


class RequirementBuilder:
    """Builds the constraints of `rules` for `case`. `ineligible` units' load following is not reserve."""

    def __init__(self, case: Case, rules: Requirements, ineligible: Collection[str]) -> None:
        self._case, self._rules = case, rules
        self._all_regions = {region.id: 1.0 for region in case.regions}
        self._ineligible_factors = dict.fromkeys(ineligible, -1.0)

    def define_spinning_reserve(
        self, groups: Mapping[str, Sequence[str]], pv_mw: float, rise_mw: float
    ) -> Iterator[Constraint]:
        """Yield a constraint for each unit and each of `groups`, so that contingency size is co-optimised."""
        rules, regions = self._rules, dict.fromkeys((SPINNING, FOLLOWING_UP), self._all_regions)
        units = [
            unit.id
            for unit in self._case.units
            if unit.offers_energy and unit.kind in ("generator", "battery")
        ]
        events = [(f"unit/{unit}", [unit], False) for unit in units]
        events += [(f"network/{name}", list(members), True) for name, members in groups.items()]
        for name, members, network in events:
            per_mw, per_pv_mw = rules.get_cover_factors(network)
            factors = {ENERGY: dict.fromkeys(members, -per_mw), FOLLOWING_UP: self._ineligible_factors}
            yield self._build_constraint(
                f"{SPINNING}/{name}", ">=", per_pv_mw * pv_mw - rules.contract_mw, regions, factors
            )
        if rise_mw:
            factors = {FOLLOWING_UP: self._ineligible_factors}
            yield self._build_constraint(
                f"{SPINNING}/load_rise", ">=", rise_mw - rules.contract_mw, regions, factors
            )
        if share := rules.spinning_share:
            # The requirement is no variable here, so the total enabled reserve replaces it.
            pool = dict.fromkeys(regions, dict.fromkeys(self._all_regions, -share))
            for unit in self._list_units_offering(SPINNING):
                factors = {
                    SPINNING: {unit: 1.0},
                    FOLLOWING_UP: dict.fromkeys(self._ineligible_factors, share),
                }
                yield self._build_constraint(
                    f"{SPINNING}/share/{unit}", "<=", share * rules.contract_mw, pool, factors
                )

    def define_load_rejection(self) -> Iterator[Constraint]:
        rules, regions = self._rules, dict.fromkeys((REJECTION, FOLLOWING_DOWN), self._all_regions)
        if not rules.load_rejection_mw:
            return
        yield self._build_constraint(
            REJECTION, ">=", rules.load_rejection_mw, regions, {FOLLOWING_DOWN: self._ineligible_factors}
        )
        if rules.unit_share:
            for unit in self._list_units_offering(REJECTION):
                max_mw = rules.unit_share * rules.load_rejection_mw
                yield self._build_constraint(
                    f"{REJECTION}/share/{unit}", "<=", max_mw, {}, {REJECTION: {unit: 1.0}}
                )

    def define_load_following(self) -> Iterator[Constraint]:
        if self._rules.load_following:
            start = self._case.interval_end - timedelta(minutes=self._case.interval_minutes)
            period = get_period_at(self._rules.load_following, start)
            yield self._build_constraint(
                FOLLOWING_UP, "=", period.up_mw, {FOLLOWING_UP: self._all_regions}, {}
            )
            yield self._build_constraint(
                FOLLOWING_DOWN, "=", period.down_mw, {FOLLOWING_DOWN: self._all_regions}, {}
            )

    def _list_units_offering(self, service: str) -> list[str]:
        return [unit.id for unit in self._case.units if unit.offer(service)]

    def _build_constraint(
        self, name: str, sense: str, rhs: float, regions: Factors, units: Factors
    ) -> Constraint:
        factors = {
            "region_factors": regions,
            "unit_factors": {key: by_unit for key, by_unit in units.items() if by_unit},
        }
        # A cap keeps the case's own, higher penalty, so that the requirement is violated first.
        price = None if sense == "<=" else self._rules.shortage_price
        row = {"id": CONSTRAINT_PREFIX + name, "sense": sense, "rhs": rhs, "violation_price": price}
        return Constraint.parse(row | factors)
