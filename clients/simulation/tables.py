"""A market's outcomes as dataframes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import pandas as pd

from nemclear.clearing.live.lodging import require
from nemclear.clearing.live.messages import CumulativePrice, MarketOutcome
from nemclear.clearing.live.settings import MarketSettings
from nemclear.clearing.settlement.contribution import ContributionFactor
from nemclear.clearing.settlement.ledger import LedgerEntry, sum_entries
from nemclear.clearing.settlement.obligations import Obligation, Shortfall
from nemclear.clients.io.output import COLUMNS, Row, get_result_rows
from nemclear.clients.simulation.records import Record
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.frozen import nearest

_LEDGER = "ledger"
_OWN_COLUMNS = {
    "obligations": Obligation._fields,
    "shortfalls": Shortfall._fields,
    "contribution_factors": ContributionFactor._fields,
    "adjustments": LedgerEntry._fields,
    "cumulative_prices": CumulativePrice._fields,
    "stored_mwh": ("unit", "stored_mwh"),
}
OUTCOME_COLUMNS = COLUMNS | {name: ("interval_end", *columns) for name, columns in _OWN_COLUMNS.items()}


@checked
def outcome_tables(
    outcomes: MarketOutcome | Iterable[MarketOutcome], tables: Sequence[str] = tuple(OUTCOME_COLUMNS)
) -> dict[str, pd.DataFrame]:
    """A market's outcomes as dataframes, by name.

    Args:
        outcomes: One or many, from a simulation or a served market.
        tables: Which to build: a result's tables, and obligations, shortfalls, contribution_factors,
            adjustments, cumulative_prices and stored_mwh. By default, all.
    """
    gathered: dict[str, list[Row]] = {name: [] for name in ([tables] if isinstance(tables, str) else tables)}
    require("table", gathered, OUTCOME_COLUMNS, "tables")
    of_results = [name for name in gathered if name in COLUMNS]
    for outcome in [outcomes] if isinstance(outcomes, MarketOutcome) else outcomes:
        for name, rows in get_result_rows(outcome.result, of_results).items():
            gathered[name] += rows
        for name in gathered.keys() & _OWN_COLUMNS.keys():
            own = outcome.stored_mwh.items() if name == "stored_mwh" else getattr(outcome, name)
            gathered[name] += [(outcome.result.interval_end, *row) for row in own]
    return {name: pd.DataFrame(rows, columns=list(OUTCOME_COLUMNS[name])) for name, rows in gathered.items()}


class RecordTables(Mapping[str, pd.DataFrame]):
    """A simulation's tables. A month's take a while to build, so only those that are read are built."""

    def __init__(self, settings: MarketSettings, records: Sequence[Record]) -> None:
        self._settings, self._records = settings, records

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self:
            raise KeyError(f"unknown table {name!r}; {nearest(name, self)}")
        if name != _LEDGER:
            return outcome_tables(map(Record.outcome, self._records), [name])[name]
        end = self._settings.interval_end
        rows = [
            (end(i), *row) for i, record in enumerate(self._records) for row in sum_entries(record.entries())
        ]
        return pd.DataFrame(rows, columns=["interval_end", *LedgerEntry._fields])

    def __contains__(self, name: object) -> bool:
        return name == _LEDGER or name in OUTCOME_COLUMNS

    def __iter__(self) -> Iterator[str]:
        return iter([*OUTCOME_COLUMNS, _LEDGER])

    def __len__(self) -> int:
        return len(OUTCOME_COLUMNS) + 1

    def __repr__(self) -> str:
        return f"Tables of {len(self._records)} intervals: {', '.join(self)}"
