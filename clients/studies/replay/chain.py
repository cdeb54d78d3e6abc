"""A chained replay: each interval starts from the market state that the previous interval left."""

from collections.abc import Iterable, Iterator
from datetime import datetime

import pandas as pd
from pydantic import TypeAdapter

from nemclear.clearing.case import Case
from nemclear.clearing.live.carried import Plan
from nemclear.clearing.live.chain import Chain
from nemclear.clearing.live.messages import MarketOutcome
from nemclear.clearing.live.predispatch import Solvers, clear_gate
from nemclear.clearing.live.settings import MarketSettings
from nemclear.clearing.result import Result
from nemclear.clearing.settlement.contribution import ContributionFactor
from nemclear.clearing.settlement.ledger import LedgerEntry
from nemclear.clearing.settlement.obligations import Compliance, Obligation, Shortfall
from nemclear.clients.batch.parts import Output
from nemclear.clients.sdk import Endpoint
from nemclear.clients.studies.replay.clearing import ClearCases, open_solver, tabulate
from nemclear.clients.studies.replay.partitions import Partition
from nemclear.ordc.base.errors import NemclearError
from nemclear.ordc.settings import ReserveSettings

MARKET_TABLES = {
    "obligations": Obligation._fields,
    "shortfalls": Shortfall._fields,
    "contribution_factors": ContributionFactor._fields,
    "adjustments": LedgerEntry._fields,
}
_RESTART_NOTE = (
    "The chain began again after a gap or a failure, from history's own state and with no obligations."
)
# The market's state, and the end of the interval that may continue it. Both are None before the first
# interval, and the second is None after a failure.
_CHECKPOINT = TypeAdapter(tuple[Chain | None, datetime | None])


def clear_chained_partition(
    partition: Partition,
    reserve: ReserveSettings | None,
    endpoint: Endpoint | None,
    compliance: Compliance,
    checkpoint: bytes | None = None,
) -> Output:
    """Clear `partition` from the previous task's `checkpoint`, which is empty if that task failed."""
    with open_solver(endpoint) as clear_cases:
        market = _ChainedMarket(clear_cases, compliance, checkpoint)
        output = tabulate(partition, reserve, market.clear_cases)
    tables = dict(output.tables)
    for name, columns in MARKET_TABLES.items():
        tables[name] = pd.DataFrame(market.rows[name], columns=["interval_end", *columns])
    if market.restart_count:
        note = pd.DataFrame({"approximation": [_RESTART_NOTE], "intervals": [market.restart_count]})
        tables["approximations"] = pd.concat([tables["approximations"], note])
    return Output(tables, output.failures, _CHECKPOINT.dump_json((market.chain, market.next_interval_end)))


class _ChainedMarket:
    """Applies a live market's rules to consecutive cases. A gap or a failed interval resets its state."""

    def __init__(self, clear_cases: ClearCases, compliance: Compliance, checkpoint: bytes | None) -> None:
        self._clear_cases, self._compliance = clear_cases, compliance
        self.chain, self.next_interval_end = _CHECKPOINT.validate_json(checkpoint or b"[null, null]")
        self._has_started = checkpoint == b"" or self.chain is not None
        self.rows: dict[str, list[tuple[object, ...]]] = {name: [] for name in MARKET_TABLES}
        self.restart_count = 0

    def clear_cases(self, cases: Iterable[Case]) -> Iterator[Result | NemclearError]:
        for case in cases:
            try:
                outcome = self._step(case)
            except NemclearError as error:
                self.next_interval_end = None
                yield error
                continue
            for name, rows in self.rows.items():
                rows += [(case.interval_end, *row) for row in getattr(outcome, name)]
            yield outcome.result

    def _step(self, case: Case) -> MarketOutcome:
        if self.chain is None or case.interval_end != self.next_interval_end:
            self.restart_count += self._has_started
            self._has_started = True
            self.chain = Chain(
                MarketSettings(
                    first_interval_end=case.interval_end,
                    interval_minutes=case.interval_minutes,
                    compliance=self._compliance,
                )
            )
        settings, solvers = self.chain.settings, Solvers(self._clear_case, self._clear_case)
        settings.check_whole_case(settings.index(case.interval_end), case)
        cleared = clear_gate(settings, self.chain.carried, iter([Plan(case)]), solvers)
        closure, self.chain = self.chain.after(cleared)
        self.next_interval_end = closure.outcome.next_interval_end
        return closure.outcome

    def _clear_case(self, case: Case) -> Result:
        (outcome,) = self._clear_cases([case])
        if isinstance(outcome, NemclearError):
            raise outcome
        return outcome
