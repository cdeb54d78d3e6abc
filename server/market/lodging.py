"""Stores what the market's rules accept between gates. Each function runs in one transaction."""

from collections.abc import Collection, Iterable, Sequence
from datetime import datetime
from functools import cache

from nemclear.clearing.case import Unit
from nemclear.clearing.live import exemptions, lodging
from nemclear.clearing.live.lodging import Refused, Rewrite
from nemclear.clearing.live.messages import Exemption, Submission, SystemState
from nemclear.clearing.live.states import get_coming_index, index_states, remove_units
from nemclear.ordc.base.errors import locate_errors
from nemclear.server.market.book import StoredBook
from nemclear.server.market.records import Claims, dump, dump_ledger, load_claims
from nemclear.server.market.unit_records import dump_unit
from nemclear.server.wire.limits import MAX_ITEMS, check_count
from nemclear.v1.market_pb2 import SubmitResponse

# A unit that offers every service afresh for each interval of two days needs 3 MB.
OFFER_BYTES_FOR_PARTICIPANT = 16 * 2**20
OFFER_BYTES_FOR_UNIT = 4 * 2**20
_PRUNE_BATCH_SIZE = 24


def submit(
    book: StoredBook,
    participant: str | None,
    submissions: Sequence[Submission | Refused],
    reply: SubmitResponse,
) -> None:
    """Store a participant's submissions, or else the operator's, and add the answers to `reply`."""
    open_index, has_grown = book.open_index(), False
    interval_end = cache(lambda index: book.settings.interval_end(index).isoformat())
    acknowledge = reply.acknowledgements.add
    for answers in lodging.validate_submissions(book, open_index, participant, submissions):
        _store_rewrites(book, [answer for answer in answers if isinstance(answer, Rewrite)], open_index)
        for answer in answers:
            if isinstance(answer, Refused):
                acknowledge(**answer._asdict())
            else:
                has_grown |= len(answer.new) > 1 or answer.first > open_index
                acknowledge(unit=answer.unit, first_interval_end=interval_end(answer.first))
    if participant and has_grown:
        units, stored_bytes = book.offer_bytes(participant)
        limit = OFFER_BYTES_FOR_PARTICIPANT + units * OFFER_BYTES_FOR_UNIT
        check_count(stored_bytes, limit, "submissions", "bytes of standing offers")


def register_units(book: StoredBook, units: Sequence[Unit]) -> None:
    lodging.check_units(book, units)
    index = book.open_index()
    for unit in units:
        book.drop_unit(unit.id)
    # A participant's rebids then fall on the same few pages.
    in_order = sorted(units, key=lambda unit: unit.participant)
    book.put_offers([(unit.id, index, dump_unit(unit)) for unit in in_order])
    book.put_owners(units)
    check_count(len(book.owners()), MAX_ITEMS["units"], "units")


def retire(book: StoredBook, units: Collection[str], participants: Collection[str]) -> None:
    lodging.require("participant", participants, book.participants(), "participants")
    leaving = lodging.find_retiring_units(book.owners(), units, participants)
    for unit in leaving:
        book.drop_unit(unit)
    for participant in participants:
        book.drop_participant(participant)
    for index, state in book.states():
        if (remaining := remove_units(state, leaving)) != state:
            book.put_state(index, dump(remaining))


def put_states(book: StoredBook, states: Sequence[SystemState]) -> None:
    for index, state in index_states(book, states):
        book.put_state(index, dump(state))


def put_history(book: StoredBook, cases: Sequence[tuple[int, bytes]]) -> None:
    """Store cases that a worker has checked."""
    for position, (index, data) in enumerate(cases):
        with locate_errors(f"cases[{position}]"):
            get_coming_index(book.settings, book.open_index(), book.settings.interval_end(index))
        book.put_state(index, data)


def exempt(book: StoredBook, exemption: Exemption) -> None:
    first, last = exemptions.get_exempt_span(book.settings, exemption)
    past = {index: load_claims(data) for index, data in book.past.claims(first, last)}
    exemptions.check_exempt_unit(
        book, exemption.unit, (claim for claims in past.values() for claim in claims)
    )
    book.put_exemption(last, exemption)
    for index, before in past.items():
        after, entries = exemptions.waived(book.settings, before, exemption)
        if after != before:
            book.past.post(index, dump_ledger(entries))
            book.past.put_claims(index, dump(Claims(claims=after)))


def prune_batch(book: StoredBook, before: datetime) -> bool:
    """Prune a few more of the cleared intervals that end before a time, and say whether that was all."""
    settings = book.settings
    target_count = min(-((settings.first_interval_end - before) // settings.length), book.open_index())
    book.past.prune(reached := min(book.past.pruned_intervals() + _PRUNE_BATCH_SIZE, target_count))
    return reached == target_count


def _store_rewrites(book: StoredBook, rewrites: Iterable[Rewrite], open_index: int) -> None:
    """Put the new parts in place of those that begin within each span, or have begun."""
    parts, dropped = [], []
    for unit, first, last, old, new in rewrites:
        earliest = first if first > open_index else 0
        stale, starts = [index for index, _ in old if earliest <= index <= last], [index for index, _ in new]
        if stale and stale[0] < starts[0]:
            # No gate reads the earlier intervals again, and a row is updated faster than it is moved.
            starts[0] = stale[0]
        parts += [(unit, index, dump_unit(value)) for index, (_, value) in zip(starts, new, strict=True)]
        if stale != starts:
            dropped += [(unit, index) for index in set(stale).difference(starts)]
    book.put_offers(parts, dropped)
