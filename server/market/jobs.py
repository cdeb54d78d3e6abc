"""What workers do for live markets. The solver is imported inside each job, never by the server itself."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial

from nemclear.clearing.case import Case, Unit
from nemclear.clearing.live.carried import Carried, Plan, Sums
from nemclear.clearing.live.engine import Closure, close_interval, combine_leaving_sums
from nemclear.clearing.live.messages import Exemption
from nemclear.clearing.live.predispatch import Solvers, clear_gate, disable_cheapest_losses, run_predispatch
from nemclear.clearing.live.settings import MarketSettings
from nemclear.clearing.live.solver import CachingSolver
from nemclear.clearing.live.standing import Standing
from nemclear.clearing.live.states import check_history
from nemclear.clearing.live.timeline import between, get_standing_pair
from nemclear.clearing.settlement.delivery import Purchase
from nemclear.ordc.base.errors import locate_errors
from nemclear.server.market.damage import naming_damage
from nemclear.server.market.records import (
    Claims,
    IntervalRecord,
    Lodged,
    Published,
    compress,
    dump,
    dump_ledger,
    load_history,
    load_state,
)
from nemclear.server.market.remembered import SerializationCache
from nemclear.server.market.unit_records import dump_case, load_unit
from nemclear.server.market.views import publish_outcome, publish_predispatch
from nemclear.server.services.jobs import decode_case
from nemclear.server.wire.codec import encode, parse
from nemclear.server.workers.spent import free_later
from nemclear.v1 import case_pb2

_MAX_WARM_MARKETS = 4
_PURCHASES = SerializationCache(Purchase.model_validate_json, dump, capacity=32)


@naming_damage()
def clear_interval(lodged: Lodged, whole_case: bytes | None, overran: bool = False) -> IntervalRecord:
    """Clear and settle the open interval, from what is lodged or from a whole case."""
    if whole_case is None:
        carried, plans = _plan_window(lodged)
    else:
        case = decode_case(parse(case_pb2.Case, whole_case))
        lodged.settings.check_whole_case(lodged.interval, case)
        carried, plans = Carried.model_validate_json(lodged.carried), iter([Plan(case)])
    with _open_solvers(lodged, next_open_index=lodged.interval + 1) as solvers:
        cleared = clear_gate(
            lodged.settings, carried, map(disable_cheapest_losses, plans) if overran else plans, solvers
        )
    leaving = combine_leaving_sums(
        *map(Sums.model_validate_json, (lodged.leaving_prices, lodged.leaving_errors))
    )
    exemptions = [Exemption.model_validate_json(data) for data in lodged.exemptions]
    purchases = list(map(_PURCHASES.load, lodged.purchases))
    closure = close_interval(lodged.settings, carried, purchases, cleared, leaving, exemptions)
    for purchase in purchases:
        if purchase.due <= cleared.case.interval_end:
            _PURCHASES.forget(purchase)
    free_later(cleared, closure, purchases, plans)
    return _build_record(lodged, closure, overran)


@naming_damage()
def clear_predispatch(lodged: Lodged) -> Published:
    carried, plans = _plan_window(lodged)
    with _open_solvers(lodged, next_open_index=lodged.interval) as solvers:
        predispatch, cases = run_predispatch(lodged.settings, carried, list(plans), solvers)
    return publish_predispatch(cases, predispatch)


@naming_damage()
def exported_case(source: bytes | Lodged) -> Case:
    if isinstance(source, bytes):
        return Case.model_validate_json(source)
    carried, plans = _plan_window(source)
    return carried.into(next(plans))


def export_case(source: bytes | Lodged) -> bytes:
    return encode(exported_case(source), case_pb2.Case).SerializeToString()


def build_history_records(settings: MarketSettings, cases: list[bytes]) -> list[tuple[int, bytes]]:
    """Return the interval index and the stored form of each of `cases`, after validating it."""
    records = []
    for position, data in enumerate(cases):
        with locate_errors(f"cases[{position}]"):
            check_history(settings, case := decode_case(parse(case_pb2.Case, data)))
            records.append((settings.index(case.interval_end), compress(dump(case))))
    return records


@contextmanager
def _open_solvers(lodged: Lodged, next_open_index: int) -> Iterator[Solvers]:
    """Yield the market's solvers, and then evict the results that `next_open_index` cannot use.

    Their timeout spares the server from having to kill this worker at the gate's deadline.
    """
    solvers, timeout_seconds = _get_solvers(lodged.market), lodged.settings.gate.solve_seconds
    try:
        yield Solvers(*(partial(solver.clear, timeout_seconds=timeout_seconds) for solver in solvers))
    finally:
        for solver in solvers:
            solver.retain_window(lodged.settings, next_open_index)


@lru_cache(maxsize=_MAX_WARM_MARKETS)
def _get_solvers(market: str) -> tuple[CachingSolver, CachingSolver]:
    return CachingSolver(), CachingSolver()


def _plan_window(lodged: Lodged) -> tuple[Carried, Iterator[Plan]]:
    """Return the carried state after metering, and the plans of the pre-dispatch window."""
    on_history = lodged.settings.on_history

    def get_history(index: int) -> Case | None:
        rows = between(lodged.states, index, index) if on_history else ()
        return load_history(rows[0][1]) if rows else None

    def iter_units(index: int, later_index: int) -> Iterator[tuple[Unit, Unit]]:
        for name, timeline in lodged.units.items():
            data, later_data = get_standing_pair(timeline, index, later_index)
            # The unit that is loaded last is the one cached, and the stored case needs the earlier.
            later_unit = load_unit(name, later_data)
            yield later_unit if data is later_data else load_unit(name, data), later_unit

    states = () if on_history else [(index, load_state(data)) for index, data in lodged.states]
    standing = Standing(lodged.settings, states, iter_units, get_history)
    carried = Carried.model_validate_json(lodged.carried)
    return standing.apply_metering(lodged.interval, carried), standing.iter_plans(lodged.interval)


def _build_record(lodged: Lodged, closure: Closure, overran: bool) -> IntervalRecord:
    case, outcome = closure.case, closure.outcome.model_copy(update={"overran": overran})
    whole, public, private = publish_outcome(case, outcome)
    index = lodged.settings.index
    due = index(outcome.obligations[0].due) if outcome.obligations else 0
    return IntervalRecord(
        lodged.interval,
        compress(dump_case(case)),
        Published(
            compress(whole), compress(public), {name: compress(data) for name, data in private.items()}
        ),
        dump_ledger(closure.entries()),
        dump(Claims.model_construct(claims=closure.claims)) if closure.claims else None,
        [(unit, due, participant, *rest) for _, participant, unit, *rest in outcome.obligations],
        dump(closure.sample),
        dump(closure.carried),
        [(index(row.interval_end), index(row.due), _PURCHASES.dump(row)) for row in closure.purchases],
    )
