"""What a simulation keeps of a cleared interval. A month has 8,928, so their rows are packed by column."""

import pickle
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self, TypeVar

from nemclear.clearing.case import Case, Region
from nemclear.clearing.live.carried import Carried
from nemclear.clearing.live.engine import Closure
from nemclear.clearing.live.messages import MarketOutcome
from nemclear.clearing.live.standing import Standing
from nemclear.clearing.settlement.columns import as_columns, as_rows
from nemclear.clearing.settlement.delivery import Claim
from nemclear.clearing.settlement.ledger import LedgerEntry
from nemclear.ordc.base.frozen import Frozen

F = TypeVar("F", bound=Frozen)


class Record(NamedTuple):
    """`case` builds the interval's case again. `waivers` are the entries that later exemptions added."""

    case: Callable[[], Case]
    packed_outcome: bytes
    packed_entries: bytes
    packed_claims: bytes
    waivers: tuple[LedgerEntry, ...] = ()

    @classmethod
    def of(cls, case: Callable[[], Case], closure: Closure) -> Self:
        outcome = closure.outcome.model_copy(update={"result": _pack_by_column(closure.outcome.result)})
        packed = (
            pickle.dumps(_pack_by_column(outcome)),
            pickle.dumps(_Columns(closure.entries(), LedgerEntry)),
        )
        return cls(case, *packed, _pack_claims(closure.claims))

    def outcome(self) -> MarketOutcome:
        outcome: MarketOutcome = pickle.loads(self.packed_outcome)
        return outcome

    def entries(self) -> tuple[LedgerEntry, ...]:
        return (*pickle.loads(self.packed_entries), *self.waivers)

    def claims(self) -> tuple[Claim, ...]:
        return tuple(map(Claim._make, pickle.loads(self.packed_claims)))

    def waived(self, claims: Sequence[Claim], entries: Sequence[LedgerEntry]) -> Self:
        return self._replace(packed_claims=_pack_claims(claims), waivers=(*self.waivers, *entries))


def rebuild_case(standing: Standing, index: int, carried: Carried, regions: tuple[Region, ...]) -> Case:
    """Return the case of interval `index`. `regions` hold the levels that its pre-dispatch forecast."""
    return carried.into(next(standing.iter_plans(index))).model_copy(update={"regions": regions})


class _Columns:
    """Named tuples that are pickled as columns, which is several times faster, and come back as rows."""

    def __init__(self, rows: Sequence[tuple[Any, ...]], kind: type | None = None) -> None:
        self._rows, self._kind = rows, kind or (type(rows[0]) if rows else tuple)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rows, (self._kind, as_columns(self._rows, len(self._rows[0]) if self._rows else 0))


def _rows(kind: type[tuple[Any, ...]], columns: list[list[Any]]) -> tuple[tuple[Any, ...], ...]:
    return tuple(as_rows(kind, zip(*columns, strict=True)))


def _pack_by_column(model: F) -> F:
    rows = {name: value for name, value in model if isinstance(value, tuple) and value}
    return model.model_copy(
        update={n: _Columns(value) for n, value in rows.items() if isinstance(value[0], tuple)}
    )


def _pack_claims(claims: Sequence[Claim]) -> bytes:
    return pickle.dumps([tuple(map(_Columns, claim)) for claim in claims])
