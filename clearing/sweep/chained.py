"""Variants of consecutive intervals, each carrying its difference from the baseline, with obligations."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from nemclear.clearing.case import Case
from nemclear.clearing.curves import build_curve
from nemclear.clearing.live.chain import Chain
from nemclear.clearing.live.messages import Exemption
from nemclear.clearing.live.settings import MarketSettings
from nemclear.clearing.response.inputs import PlanningContext
from nemclear.clearing.response.proposal import Proposal
from nemclear.clearing.response.search import AcceptedPlan, search_best_responses
from nemclear.clearing.response.trials import STEP_CACHE_SIZE, ClearedSteps, TrialDispatcher
from nemclear.clearing.result import Result
from nemclear.clearing.settlement.obligations import Compliance
from nemclear.clearing.sweep.accounts import Accounts
from nemclear.clearing.sweep.adjustments import resolve_offer_derivation
from nemclear.clearing.sweep.baseline import MARKET, PHYSICAL, Baseline, group_by_system, remove_market
from nemclear.clearing.sweep.changes import (
    apply_changes,
    apply_compliance_changes,
    get_reserve_offer_price,
    select_changes,
)
from nemclear.clearing.sweep.comparison import Comparison, MoneyComparison
from nemclear.clearing.sweep.grid import Changes
from nemclear.clearing.sweep.interval import FailedVariant
from nemclear.clearing.sweep.resource_cost import CostRange
from nemclear.clearing.sweep.responding import Responding
from nemclear.ordc.base.errors import InputError, SolveError

if TYPE_CHECKING:
    from nemclear.clearing.passes.same_dispatch import DispatchRecord


class ChainedVariant(NamedTuple):
    """With response, `fixed_offers` is the same variant without it, and the rest say what plant did."""

    variant: int
    comparisons: list[Comparison]
    fixed_offers: Sequence[Comparison] = ()
    entries: Sequence[AcceptedPlan] = ()
    left_out: Sequence[Proposal] = ()
    is_complete: bool = True


def sweep_chain(
    cases: Sequence[Case],
    variants: Mapping[int, Changes],
    compliance: Compliance,
    cost_range: CostRange,
    responding: Responding | None = None,
    on_clear: Callable[[], None] = lambda: None,
) -> Iterator[ChainedVariant | FailedVariant]:
    """Yield one outcome for each numbered variant. A variant that fails in any interval fails in all."""
    for numbers in group_by_system(variants):
        system: _System | None = None
        for number in numbers:
            changes = variants[number]
            try:
                system = system or _System(cases, changes, cost_range, on_clear)
                variant = _Variant(number, changes, system, apply_compliance_changes(compliance, changes))
                yield variant.run_chain(responding)
            except (InputError, SolveError) as error:
                yield FailedVariant(number, error)


class _System:
    """The intervals of one physical system. Each baseline is cleared just before the first variant of its
    interval, which can often use its model.
    """

    def __init__(
        self,
        cases: Sequence[Case],
        changes: Changes,
        cost_range: CostRange,
        on_clear: Callable[[], None],
    ) -> None:
        self.cases = [apply_changes(case, select_changes(changes, *PHYSICAL)) for case in cases]
        self._baseline_cases = [remove_market(case, select_changes(changes, *MARKET)) for case in self.cases]
        self._cost_range, self._on_clear = cost_range, on_clear
        self.baselines: list[Baseline] = []
        self._records: list[deque[DispatchRecord]] = [deque() for _ in cases]

    def create_trials(self, cases: Sequence[Case]) -> TrialDispatcher:
        """Return the next variant's trials, which reuse the previous variant's dispatches where they hold."""
        earlier = self._records
        latest = self._records = [deque(maxlen=STEP_CACHE_SIZE) for _ in cases]

        def clear(index: int, case: Case) -> Result:
            self._on_clear()
            result, record = self.baselines[index].dispatch_variant(case, earlier[index])
            if record:
                latest[index].append(record)
            return result

        return TrialDispatcher(cases, self._get_baseline, clear)

    def _get_baseline(self, index: int) -> tuple[Case, Result]:
        if index == len(self.baselines):
            self._on_clear()
            self.baselines.append(Baseline(self._baseline_cases[index], self._cost_range))
        return self.baselines[index].case, self.baselines[index].result


class _Variant:
    def __init__(self, number: int, changes: Changes, system: _System, compliance: Compliance) -> None:
        self._number, self._changes, self._compliance, self._system = number, changes, compliance, system
        rules = select_changes(changes, *MARKET)
        self._cases = [resolve_offer_derivation(apply_changes(case, rules)) for case in system.cases]

    def run_chain(self, responding: Responding | None) -> ChainedVariant:
        trials = self._system.create_trials(self._cases)
        fixed = trials.dispatch([])
        fixed_comparisons = self._compare_dispatch(fixed, [])
        if responding is None or (reserve := self._cases[0].reserve) is None:
            return ChainedVariant(self._number, fixed_comparisons)
        responding = responding.resize_candidates(self._cases[0], self._changes)
        context = PlanningContext(
            self._cases,
            [baseline.result for baseline in self._system.baselines],
            reserve,
            self._compliance,
            get_reserve_offer_price(self._changes),
            responding.physical_mw,
            responding.published_prices,
        )
        response = search_best_responses(
            context, responding.candidates, trials, fixed, responding.most_clears
        )
        plans = [entry.plan for entry in response.entries]
        comparisons = self._compare_dispatch(response.dispatch, plans) if plans else fixed_comparisons
        return ChainedVariant(self._number, comparisons, fixed_comparisons, *response[1:])

    def _compare_dispatch(self, dispatch: ClearedSteps, plans: Sequence[Proposal]) -> list[Comparison]:
        first, comparisons = self._cases[0], []
        settings = MarketSettings(
            first_interval_end=first.interval_end,
            interval_minutes=first.interval_minutes,
            compliance=self._compliance,
        )
        chain, exemptions = Chain(settings), self._list_exemptions(plans)
        for index, (step, baseline) in enumerate(zip(dispatch, self._system.baselines, strict=True)):
            case, planned = step.cleared.case, self._cases[index]
            money = baseline.settle_variant(case, step.cleared.result)
            settled = money.market.result
            result = step.cleared.result.model_copy(
                update={"payments": settled.payments, "allocations": settled.allocations}
            )
            closure, chain = chain.after(step.cleared._replace(result=result), exemptions)
            if adjustments := closure.outcome.adjustments:
                money = MoneyComparison(
                    Accounts(case, result, adjustments), baseline.accounts, baseline.costs
                )
            cost = _compute_resource_cost(
                baseline, money.market, [p for p in plans if index in p.offers], index
            )
            curves = None if case.units == planned.units else build_curve(planned)
            comparisons.append(baseline.compare_variant(self._number, case, result, money, cost, curves))
        return comparisons

    def _list_exemptions(self, plans: Sequence[Proposal]) -> list[Exemption]:
        """Return an exemption for each standby plan, whose plant need not start unless it is called."""
        first, last = (self._cases[index].interval_end for index in (0, -1))
        return [
            Exemption(unit=plan.unit, reason="standing by", first_interval_end=first, last_interval_end=last)
            for plan in plans
            if plan.kind == "standby"
        ]


def _compute_resource_cost(
    baseline: Baseline, market: Accounts, plans: Sequence[Proposal], index: int
) -> dict[str, float]:
    """Return the change in running costs by region, with an entrant's own costs in place of its offers."""
    running = {plan.unit: plan for plan in plans if plan.kind == "run"}
    cost = baseline.costs.compute_change(market.result, excluded_units=running)
    for name, plan in running.items():
        added_mw = market.energy_mw.get(name, 0) - baseline.accounts.energy_mw.get(name, 0)
        start_cost = plan.start_cost if index == plan.first else 0
        cost[plan.offers[index].region] += plan.running_cost * added_mw * market.case.hours + start_cost
    return cost
