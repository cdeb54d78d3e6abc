"""The rules for what operators and participants lodge between gates. Each says what to store, or refuses."""

from bisect import bisect_right, insort
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from nemclear.clearing.case import Unit
from nemclear.clearing.live.book import Book
from nemclear.clearing.live.messages import Refusal, Submission
from nemclear.clearing.live.offer_limits import check_unit, get_price_limits
from nemclear.clearing.live.rebids import Cover, RefusedError, apply_rebid, resolve_cover
from nemclear.clearing.live.settings import MarketSettings
from nemclear.clearing.live.standing import build_state_case
from nemclear.clearing.live.takeover import check_location, overlay_unit, real_unit
from nemclear.clearing.live.timeline import MAX_INDEX, Timeline
from nemclear.ordc.base.errors import InputError, locate_errors
from nemclear.ordc.base.frozen import nearest

# A submission rewrites every later offer that it covers, and a server does nothing else meanwhile.
MAX_REWRITES = 10_000
# A cause can quote the sender's text, and is stored.
_MAX_CAUSE_LENGTH = 300


class Rewrite(NamedTuple):
    """An accepted submission: from `first` to just after `last`, `new` replaces `old`."""

    unit: str
    first: int
    last: int
    old: Timeline[Unit]
    new: Timeline[Unit]


class Refused(NamedTuple):
    unit: str
    refusal: Refusal
    cause: str


class _Admitted(NamedTuple):
    unit: str
    submission: Submission
    cover: Cover


def build_refusal(unit: str, error: RefusedError | InputError) -> Refused:
    cause = str(error)
    if len(cause) > _MAX_CAUSE_LENGTH:
        half = _MAX_CAUSE_LENGTH // 2
        cause = f"{cause[:half]}...{cause[-half:]}"
    return Refused(unit, error.refusal if isinstance(error, RefusedError) else "invalid", cause)


def validate_submissions(
    book: Book, open_index: int, participant: str | None, submissions: Sequence[Submission | Refused]
) -> Iterator[list[Rewrite | Refused]]:
    """Answer a participant's submissions, or else the operator's, in order and in batches.

    No batch rewrites a unit twice. Store each before asking for the next.
    """
    settings, starts = book.settings, book.starts(participant, {item.unit for item in submissions})
    admitted = list(_admit(settings, open_index, starts, submissions))
    _check_rewrites(starts, [item for item in admitted if isinstance(item, _Admitted)])
    history = book.history(open_index) if submissions else None

    def answer(unit: str, submission: Submission, cover: Cover, old: Timeline[Unit]) -> Rewrite | Refused:
        try:
            new = apply_rebid(
                settings, open_index, old, cover, submission, book.obligations, real_unit(history, unit)
            )
        except (RefusedError, InputError) as error:
            return build_refusal(unit, error)
        return Rewrite(unit, cover.first, cover.last, old, new)

    for batch, spans in _split_batches(admitted):
        timelines = book.offers(spans)
        yield [item if isinstance(item, Refused) else answer(*item, timelines[item.unit]) for item in batch]


def _admit(
    settings: MarketSettings,
    open_index: int,
    own_units: Collection[str],
    submissions: Sequence[Submission | Refused],
) -> Iterator[_Admitted | Refused]:
    """Yield each submission, or its refusal if its unit is not in `own_units` or its gate has closed."""
    covers: dict[tuple[object, object], Cover] = {}
    for submission in submissions:
        unit = submission.unit
        if isinstance(submission, Refused):
            yield submission
        # Another's unit and no unit get the same answer, before anything else is looked at.
        elif unit not in own_units:
            yield Refused(unit, "not_your_unit", f"you have no unit {unit!r} in this market")
        else:
            start, end = submission.first_interval_end, submission.last_interval_end
            # Times in a named zone are equal in the hour that daylight saving repeats, but not their stamps.
            key = start and start.timestamp(), end and end.timestamp()
            try:
                if key not in covers:
                    covers[key] = resolve_cover(settings, open_index, start, end)
                yield _Admitted(unit, submission, covers[key])
            except (RefusedError, InputError) as error:
                yield build_refusal(unit, error)


def _split_batches(
    admitted: Iterable[_Admitted | Refused],
) -> Iterator[tuple[list[_Admitted | Refused], dict[str, tuple[int, int]]]]:
    """Yield batches in which no unit repeats, each with the span of every timeline that it reads."""
    batch, spans = list[_Admitted | Refused](), dict[str, tuple[int, int]]()
    for item in admitted:
        if isinstance(item, _Admitted):
            if item.unit in spans:
                yield batch, spans
                batch, spans = [], {}
            spans[item.unit] = item.cover.first, item.cover.last + 1
        batch.append(item)
    yield batch, spans


def _check_rewrites(starts: Mapping[str, list[int]], admitted: Sequence[_Admitted]) -> None:
    """Count the standing offers that the submissions cover, those that they add included, before any work."""
    count = 0
    for unit, _, (first, last, _) in admitted:
        own = starts[unit]
        count += 1 + bisect_right(own, last) - bisect_right(own, first)
        for index in (first,) if last == MAX_INDEX else (first, last + 1):
            if own[bisect_right(own, index) - 1] != index:
                insort(own, index)
    if count > MAX_REWRITES:
        cause = f"{count:,} standing offers replaced by one request are past the limit of {MAX_REWRITES:,}"
        raise InputError(cause, "submissions")


def check_units(book: Book, units: Sequence[Unit]) -> None:
    """A unit that is already registered keeps its output, mode, charge and obligations."""
    index, participants, seen = book.open_index(), book.participants(), set()
    history = book.history(index)
    if book.settings.on_history and units and history is None:
        raise InputError("this market is on history; send its cases before its units", "units")
    for position, unit in enumerate(units):
        with locate_errors(f"units[{position}]"):
            if unit.id in seen:
                raise InputError(f"duplicate id {unit.id!r}; each must be unique", "id")
            seen.add(unit.id)
            require("participant", [unit.participant], participants, "participant")
            if history:
                check_location(history, unit)
            whole = overlay_unit(real_unit(history, unit.id), unit)
            check_unit(get_price_limits(book.settings, index), whole, unit.offers, unit.fast_start)
    # What fitted the states before still does, so only the new units are tried against them.
    for _, state in book.states():
        build_state_case(book.settings, state.model_copy(update={"constraints": ()}), units)


def find_retiring_units(
    owners: Mapping[str, str], units: Iterable[str], participants: Collection[str]
) -> set[str]:
    """Return the units that retire by name, and those that retire with their participants."""
    require("unit", named := set(units), owners, "units")
    return named | {unit for unit, owner in owners.items() if owner in participants}


def require(noun: str, names: Iterable[str], known: Collection[str], path: str) -> None:
    for name in names:
        if name not in known:
            hint = nearest(name, known) if known else "register one first"
            raise InputError(f"unknown {noun} {name!r}; {hint}", path)
