"""All that one unit could do, as convex alternatives, and which of them contain its published targets.

A battery generates or charges. By the horizon a unit rises within its reserve limits, or gives no reserve.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

from nemclear.clearing.case import ENERGY, SERVICES, Case, Unit
from nemclear.clearing.verify.capability import Capability
from nemclear.clearing.verify.choices import SLACK_MW, Choices, Key, Response
from nemclear.clearing.verify.energy_limits import CHARGING, GENERATING, add_energy, get_offered_range_mw
from nemclear.clearing.verify.fast_start import Stage
from nemclear.clearing.verify.fcas_limits import add_fcas
from nemclear.clearing.verify.findings import MW_TOLERANCE
from nemclear.clearing.verify.reserve_limits import (
    HORIZON_SERVICES,
    RESERVE_KEY,
    RESERVE_LIMIT,
    UNDEPLOYED_DECLINE,
    MarketRole,
    add_decline,
    add_offers,
    add_rise_limits,
)

FCAS_SERVICES = frozenset(name for name, rule in SERVICES.items() if rule.is_fcas)


class Alternatives:
    """`directions` have only the present interval's limits. `role` is None if the run buys no reserve.

    The `paid` alternatives can give R and U, the `unpaid` only U, and those `without_reserve` neither.
    """

    def __init__(self, case: Case, unit: Unit, stage: Stage | None, role: MarketRole | None) -> None:
        self.unit, self.stage, self.settings, self.role = unit, stage, case.reserve, role
        self.whole = Choices(unit, case.price_cap)
        add_energy(self.whole, case, stage)
        add_fcas(self.whole, case, stage)
        self.directions = [self.whole]
        if self.whole.uses(GENERATING) and self.whole.uses(CHARGING):
            self.directions = [self.whole.copy(side) for side in (CHARGING, GENERATING)]
        self.paid: list[Choices] = []
        self.unpaid: list[Choices] = []
        self.without_reserve, self.max_decline_mw = self.directions, 0.0
        self.capability = capability = Capability(unit, case.reserve) if case.reserve else None
        if not (role and capability and case.reserve):
            return
        self.max_decline_mw = capability.compute_max_decline_mw(case)
        self.without_reserve = [
            add_decline(direction, capability, self.max_decline_mw, role.undeployed_decline_penalty)
            for direction in self.directions
        ]
        for direction in self.directions:
            for rising in add_rise_limits(direction, capability, case.reserve, stage):
                paid, unpaid = add_offers(rising, capability, role, case.reserve, stage)
                self.paid += [paid] if paid else []
                self.unpaid += [unpaid] if unpaid else []

    @property
    def rising(self) -> list[Choices]:
        return self.paid + self.unpaid

    @property
    def is_convex(self) -> bool:
        """Whether one alternative contains all the others that could be optimal."""
        return not (self.is_restricted_by_reserve or self._can_gain_from_cycling or len(self.rising) > 1)

    @property
    def _can_gain_from_cycling(self) -> bool:
        """Whether a battery could profit by generating and charging at once, which it may not do."""
        if len(self.directions) == 1:
            return False
        costs = {side: [b.cost for b in self.whole.bands if b.key == side] for side in (GENERATING, CHARGING)}
        regulates = any(SERVICES[band.key[0]].kind == "regulation" for band in self.whole.bands)
        has_storage = bool(self.role and self.unit.storage)
        return regulates or has_storage or min(costs[GENERATING]) + min(costs[CHARGING]) < 0

    @cached_property
    def is_restricted_by_reserve(self) -> bool:
        """Whether giving any reserve at all would narrow what else the unit may do."""
        if self.max_decline_mw > 0:
            return True
        lowest_mw, highest_mw = get_offered_range_mw(self.unit)
        for alternative in self.rising:
            extremes: list[dict[Key, float]] = [{}, {(ENERGY, None): highest_mw, GENERATING: highest_mw}]
            if alternative.uses(CHARGING):
                extremes[1] = {CHARGING: -lowest_mw}
            for inequality in alternative.inequalities:
                if inequality.family == RESERVE_LIMIT and (
                    any(service in FCAS_SERVICES for service, _ in inequality.terms)
                    or any(inequality.spare_mw(extreme) < -1e-9 for extreme in extremes)
                ):
                    return True
        return False


class UnitDispatch:
    """A unit at its published targets. `values` are what a MW of each of its services is worth.

    Both mappings have every one of `HORIZON_SERVICES`.
    """

    def __init__(
        self, alternatives: Alternatives, targets_mw: Mapping[str, float], values: Mapping[str, float]
    ) -> None:
        self.unit, self.alternatives = alternatives.unit, alternatives
        self.targets_mw, self.values = targets_mw, values
        self.directions = [choices for choices in alternatives.directions if self._has_direction(choices)]
        pinned_mw = {service: mw for service, mw in targets_mw.items() if service not in HORIZON_SERVICES}
        self.nearest: Response = self.directions[-1 if targets_mw[ENERGY] < 0 else 0].best(values, pinned_mw)

    @cached_property
    def present_offers_mw(self) -> dict[Key, float]:
        """The energy and FCAS targets by offer. A battery's regulation is split in the cheapest way."""
        offers_mw: dict[Key, float] = {}
        for service, mw in self.targets_mw.items():
            if service in HORIZON_SERVICES:
                continue
            if self.unit.kind != "battery" or SERVICES[service].kind not in ("energy", "regulation"):
                offers_mw[service, None] = mw
            elif service == ENERGY:
                offers_mw |= {GENERATING: max(mw, 0), CHARGING: max(-mw, 0)}
            else:
                load_mw = self.nearest.offers_mw.get((service, "load"), 0)
                load_share = load_mw / (self.nearest.targets_mw[service] or 1)
                offers_mw[service, "load"] = mw * load_share
                offers_mw[service, "generation"] = mw * (1 - load_share)
        return offers_mw

    @cached_property
    def offers_mw(self) -> dict[Key, float]:
        """`present_offers_mw`, with R, U and D."""
        return self.present_offers_mw | {(name, None): self.targets_mw[name] for name in HORIZON_SERVICES}

    def select_containing(self, alternatives: Sequence[Choices]) -> list[Choices]:
        """Return those of `alternatives` whose reserve limits the published targets satisfy."""
        return [choices for choices in alternatives if self._has_direction(choices) and self._fits(choices)]

    def compute_max_rise_mw(self, alternatives: Sequence[Choices], key: Key) -> float:
        """Return the most of `key`, alone, that any alternative allows at the energy and FCAS targets."""
        return max(
            (
                self._compute_slack_mw(choices, key)
                for choices in alternatives
                if self._has_direction(choices)
            ),
            default=0,
        )

    def compute_physical_rise_mw(self) -> float:
        """Return the supply that the unit could add after its forced decline, whatever reserve it offers."""
        settings, stage, capability = self.alternatives.settings, self.alternatives.stage, self.capability
        assert settings is not None
        physical, target_mw = Capability(self.unit, settings, is_physical=True), self.targets_mw[ENERGY]
        rising = [
            choices
            for direction in self.directions
            for choices in add_rise_limits(direction, physical, settings, stage)
        ]
        for choices in rising:
            choices.add_bands(RESERVE_KEY, [0], [float("inf")])
        netted_decline_mw = capability.compute_decline_mw(target_mw) - physical.compute_decline_mw(target_mw)
        return self.compute_max_rise_mw(rising, RESERVE_KEY) + netted_decline_mw

    @property
    def capability(self) -> Capability:
        assert self.alternatives.capability is not None
        return self.alternatives.capability

    @property
    def horizon_cost(self) -> float:
        """The cost in $/h of the reserve bands, and of the decline that the deployed rows leave out."""
        paid, role = self.alternatives.paid, self.alternatives.role
        band_cost = paid[0].band_cost(RESERVE_KEY, self.offers_mw[RESERVE_KEY]) if paid else 0
        penalty = role.undeployed_decline_penalty if role else 0
        return band_cost + penalty * self.targets_mw[UNDEPLOYED_DECLINE]

    @property
    def cost(self) -> float:
        """The cost of the dispatched bands in $/h, with `horizon_cost`."""
        whole, offers_mw = self.alternatives.whole, self.present_offers_mw
        return self.horizon_cost + sum(whole.band_cost(key, mw) for key, mw in offers_mw.items() if mw)

    @property
    def profit(self) -> float:
        horizon_value = sum(self.values[service] * self.targets_mw[service] for service in HORIZON_SERVICES)
        return self.nearest.profit + horizon_value - self.horizon_cost

    def _has_direction(self, choices: Choices) -> bool:
        """Return whether the energy target is on the side of zero that `choices` covers."""
        mw = self.targets_mw[ENERGY]
        if len(self.alternatives.directions) == 1:
            return True
        return mw <= SLACK_MW if choices.uses(CHARGING) else mw >= -SLACK_MW

    def _fits(self, choices: Choices) -> bool:
        return all(
            -MW_TOLERANCE <= self.targets_mw[service] <= choices.sum_bands_mw((service, None)) + MW_TOLERANCE
            for service in HORIZON_SERVICES
        ) and all(
            inequality.spare_mw(self.offers_mw)
            >= -max(SLACK_MW, MW_TOLERANCE * inequality.terms.get(RESERVE_KEY, 0))
            for inequality in choices.inequalities
            if inequality.family == RESERVE_LIMIT
        )

    def _compute_slack_mw(self, choices: Choices, key: Key) -> float:
        slack_mw = choices.sum_bands_mw(key)
        for inequality in choices.inequalities:
            if inequality.family == RESERVE_LIMIT:
                spare_mw, factor = inequality.spare_mw(self.present_offers_mw), inequality.terms.get(key, 0)
                if factor > 0:
                    slack_mw = min(slack_mw, spare_mw / factor)
                elif spare_mw + factor * -self.offers_mw[key] < -SLACK_MW:
                    return 0
        return max(slack_mw, 0)
