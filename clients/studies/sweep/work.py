"""What a worker does with one task of a sweep."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from pathlib import Path

import pandas as pd

from nemclear.clearing.case import NEM_TIME
from nemclear.clearing.response.inputs import Candidate
from nemclear.clearing.response.proposal import Proposal
from nemclear.clearing.sweep.chained import ChainedVariant, sweep_chain
from nemclear.clearing.sweep.comparison import Comparison
from nemclear.clearing.sweep.grid import Changes
from nemclear.clearing.sweep.interval import FailedVariant, sweep_interval
from nemclear.clearing.sweep.resource_cost import CostRange
from nemclear.clearing.sweep.responding import Responding
from nemclear.clients.aemo.history import HistoricalInterval
from nemclear.clients.batch.parts import Failure, Output
from nemclear.clients.batch.reports import advance_progress
from nemclear.clients.sdk.endpoint import Endpoint
from nemclear.clients.studies.replay.partitions import Unreadable
from nemclear.clients.studies.sweep.accumulator import SweepAccumulator
from nemclear.clients.studies.sweep.candidates import (
    candidate_notes,
    candidate_table,
    candidates_in,
    read_candidates,
)
from nemclear.clients.studies.sweep.remote import sweep_on_server
from nemclear.clients.studies.sweep.sources import IntervalSource
from nemclear.clients.studies.sweep.study import SweepStudy
from nemclear.clients.studies.sweep.trust import published_prices
from nemclear.ordc.base.errors import InputError

PLAN_COLUMNS = ["variant", "unit", "plan", "first_interval_end", "last_interval_end", "profit"]
_GAP_NOTE = "The intervals are not all consecutive, so the chain starts afresh after each gap."


@dataclass(frozen=True)
class SweepTask:
    """Some variants of one partition. The study's `reserve`, if any, replaces the cases' own settings."""

    partition: IntervalSource
    study: SweepStudy
    variants: Mapping[int, Changes]
    server: Endpoint | None

    @property
    def name(self) -> str:
        return f"{self.partition.name}, variants from {min(self.variants)}"

    def list_inputs(self) -> list[Path]:
        """Return the files that the task reads."""
        response = self.study.response
        return [*self.partition.list_inputs(), *([response] if isinstance(response, Path) else [])]

    def read_intervals(self) -> Iterator[HistoricalInterval | Unreadable]:
        """Each interval with its reserve settings."""
        for interval in self.partition.read():
            yield interval if isinstance(interval, Unreadable) else self._with_reserve(interval)

    def __call__(self) -> Output:
        accumulator, failures = SweepAccumulator(self.study), list[Failure]()
        for interval in self._read_valid_intervals(failures):
            outcomes = []
            for outcome in self._sweep_interval(interval):
                outcomes.append(outcome)
                advance_progress(1)
            outcomes.sort(key=lambda outcome: outcome.variant)
            accumulator.add(interval, [outcome for outcome in outcomes if isinstance(outcome, Comparison)])
            failures += _group_failures(
                interval, [each for each in outcomes if isinstance(each, FailedVariant)]
            )
        return Output(accumulator.build_tables(), failures)

    def _read_valid_intervals(self, failures: list[Failure]) -> Iterator[HistoricalInterval]:
        for interval in self.read_intervals():
            if isinstance(interval, Unreadable):
                failures.append(Failure(*interval, bad_input=True))
            else:
                yield interval

    def _with_reserve(self, interval: HistoricalInterval) -> HistoricalInterval | Unreadable:
        case, reserve = interval.case, self.study.reserve
        try:
            return replace(interval, case=case.replace(reserve=reserve)) if reserve else interval
        except InputError as error:
            return Unreadable(case.interval_end.isoformat(), str(error))

    def _sweep_interval(self, interval: HistoricalInterval) -> Iterator[Comparison | FailedVariant]:
        cost_range = CostRange(*self.study.offer_cost_range)
        if self.server:
            return sweep_on_server(self.server, interval.case, self.study.grid, self.variants, cost_range)
        return sweep_interval(interval.case, self.variants, cost_range)


class ChainedTask(SweepTask):
    """Its partition is a trading day, or part of one."""

    def __call__(self) -> Output:
        study, failures = self.study, list[Failure]()
        accumulator, fixed_offers = SweepAccumulator(study), SweepAccumulator(study)
        rows: dict[str, list[tuple[object, ...]]] = {"entries": [], "left_out": [], "unfinished": []}
        chains, candidates = _split_at_gaps(list(self._read_valid_intervals(failures))), list[Candidate]()
        for chain in chains:
            responding = self._build_response(chain)
            if responding:
                candidates += responding.candidates
                accumulator.add_notes(
                    *candidate_notes(responding.candidates, chain, is_from_history=study.response is True)
                )
            failed = []
            for outcome in self._sweep_chain(chain, responding):
                if isinstance(outcome, FailedVariant):
                    failed.append(outcome)
                    continue
                accumulator.add_chain(chain, outcome.comparisons)
                fixed_offers.add_chain(chain, outcome.fixed_offers)
                _list_plans(rows, chain, outcome)
            failures += _group_failures(chain[0], failed, f" to {chain[-1].case.interval_end.isoformat()}")
        accumulator.add_notes(*[_GAP_NOTE] * (len(chains) > 1))
        tables = accumulator.build_tables() | {
            "fixed_offers_sums": fixed_offers.build_region_sums(),
            "entries": pd.DataFrame(rows["entries"], columns=PLAN_COLUMNS),
            "left_out": pd.DataFrame(rows["left_out"], columns=PLAN_COLUMNS),
            "unfinished": pd.DataFrame(rows["unfinished"], columns=["variant", "first_interval_end"]),
            "response": candidate_table(candidates),
        }
        return Output(tables, failures)

    def _sweep_chain(
        self, chain: Sequence[HistoricalInterval], responding: Responding | None
    ) -> Iterator[ChainedVariant | FailedVariant]:
        """Progress counts clears, as if every search for response ran to its limit."""
        study, count, variants = self.study, len(chain), len(self.variants)
        clears = count + variants * (count + (responding.most_clears if responding else 0))
        on_clear = partial(advance_progress, count * variants / clears)
        cases, cost_range = [each.case for each in chain], CostRange(*study.offer_cost_range)
        return sweep_chain(cases, self.variants, study.compliance, cost_range, responding, on_clear)

    def _build_response(self, chain: Sequence[HistoricalInterval]) -> Responding | None:
        table = self.study.response
        if table is False:
            return None
        return Responding(
            candidates_in(chain) if table is True else read_candidates(table, [each.case for each in chain]),
            self.study.response_limit,
            [each.physical_mw for each in chain],
            [published_prices(each) for each in chain],
        )


def _split_at_gaps(intervals: Sequence[HistoricalInterval]) -> list[list[HistoricalInterval]]:
    chains: list[list[HistoricalInterval]] = []
    for interval in intervals:
        case, last = interval.case, chains[-1][-1].case if chains else None
        step = timedelta(minutes=case.interval_minutes)
        if not last or (last.interval_end + step, last.hours) != (case.interval_end, case.hours):
            chains.append([])
        chains[-1].append(interval)
    return chains


def _list_plans(
    rows: dict[str, list[tuple[object, ...]]], chain: Sequence[HistoricalInterval], outcome: ChainedVariant
) -> None:
    ends = [each.case.interval_end.astimezone(NEM_TIME) for each in chain]

    def row(plan: Proposal, profit: float) -> tuple[object, ...]:
        return outcome.variant, plan.unit, plan.kind, ends[plan.first], ends[plan.last], round(profit, 2)

    rows["entries"] += [row(*entry) for entry in outcome.entries]
    rows["left_out"] += [row(plan, plan.expected_profit) for plan in outcome.left_out]
    rows["unfinished"] += [] if outcome.is_complete else [(outcome.variant, ends[0])]


def _group_failures(
    first: HistoricalInterval, failed: Sequence[FailedVariant], until: str = ""
) -> list[Failure]:
    variants_by_failure: dict[Failure, list[str]] = {}
    for variant, error in failed:
        variants_by_failure.setdefault(
            Failure.from_error(first.case.interval_end.isoformat() + until, error), []
        ).append(str(variant))
    return [
        replace(each, name=f"{each.name}, variants {' '.join(ids)}")
        for each, ids in variants_by_failure.items()
    ]
