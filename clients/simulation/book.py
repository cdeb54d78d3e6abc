"""A market's book in memory. It never changes, so forks share whatever they have in common."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from operator import itemgetter
from typing import Self

from nemclear.clearing.case import Case, Unit
from nemclear.clearing.live.carried import Carried
from nemclear.clearing.live.chain import Chain
from nemclear.clearing.live.lodging import (
    Refused,
    Rewrite,
    check_units,
    find_retiring_units,
    require,
    validate_submissions,
)
from nemclear.clearing.live.messages import Exemption, Submission, SystemState
from nemclear.clearing.live.settings import MarketSettings
from nemclear.clearing.live.standing import Standing
from nemclear.clearing.live.states import index_states, remove_units
from nemclear.clearing.live.timeline import MAX_INDEX, Timeline, between, get_standing_pair
from nemclear.clearing.settlement.obligations import Obligation


@dataclass(frozen=True)
class MemoryBook:
    """The methods that read are those of `Book`. `exemptions` are latest first, and `owed` is by unit."""

    name: str
    chain: Chain
    unchanged_case: Callable[[int], Case | None]
    cleared_intervals: int = 0
    names: frozenset[str] = frozenset()
    timelines: Mapping[str, Timeline[Unit]] = field(default_factory=dict)
    system_states: Timeline[SystemState] = ()
    exemptions: tuple[Exemption, ...] = ()
    owed: Mapping[str, Sequence[Obligation]] = field(default_factory=dict)

    @property
    def settings(self) -> MarketSettings:
        return self.chain.settings

    def open_index(self) -> int:
        return self.cleared_intervals

    def participants(self) -> Collection[str]:
        return sorted(self.names)

    def owners(self) -> Mapping[str, str]:
        return {unit: timeline[0][1].participant for unit, timeline in self.timelines.items()}

    def offers(self, spans: Mapping[str, tuple[int, int]]) -> Mapping[str, Timeline[Unit]]:
        return {unit: between(self.timelines[unit], *span) for unit, span in spans.items()}

    def starts(self, participant: str | None, units: Collection[str]) -> dict[str, list[int]]:
        return {
            unit: [index for index, _ in timeline]
            for unit in units
            if (timeline := self.timelines.get(unit))
            and (participant is None or participant == timeline[0][1].participant)
        }

    def states(self) -> Timeline[SystemState]:
        return self.system_states

    def history(self, index: int) -> Case | None:
        return self.unchanged_case(index)

    def obligations(self, unit: str) -> Sequence[Obligation]:
        return self.owed.get(unit, ())

    def carried(self) -> Carried:
        return self.chain.carried

    def standing(self) -> Standing:
        """Return the inputs that the open interval and its pre-dispatch can read."""
        settings, first = self.settings, self.cleared_intervals
        last = first + settings.predispatch_intervals + settings.horizon_intervals
        units = partial(
            _list_unit_pairs, [between(timeline, first, last) for timeline in self.timelines.values()]
        )
        return Standing(settings, between(self.system_states, first, last), units, self.unchanged_case)

    def with_participant(self, participant: str) -> Self:
        return replace(self, names=self.names | {participant})

    def with_units(self, units: Sequence[Unit]) -> Self:
        check_units(self, units)
        timelines = {**self.timelines, **{unit.id: [(self.cleared_intervals, unit)] for unit in units}}
        return replace(self, timelines=dict(sorted(timelines.items())))

    def with_states(self, states: Sequence[SystemState]) -> Self:
        merged = dict([*self.system_states, *index_states(self, states)])
        return replace(self, system_states=sorted(merged.items(), key=itemgetter(0)))

    def with_exemption(self, exemption: Exemption) -> Self:
        return replace(self, exemptions=(exemption, *self.exemptions))

    def without(self, units: Collection[str], participants: Collection[str]) -> Self:
        require("participant", participants, self.names, "participants")
        leaving = find_retiring_units(self.owners(), units, participants)
        return replace(
            self,
            names=self.names.difference(participants),
            timelines={unit: timeline for unit, timeline in self.timelines.items() if unit not in leaving},
            system_states=[(index, remove_units(state, leaving)) for index, state in self.system_states],
        )

    def submitted(self, submissions: Sequence[Submission]) -> tuple[Self, list[Rewrite | Refused]]:
        timelines = dict(self.timelines)
        book, answers = replace(self, timelines=timelines), []
        for answer in chain.from_iterable(
            validate_submissions(book, self.cleared_intervals, None, submissions)
        ):
            answers.append(answer)
            if isinstance(answer, Rewrite):
                timelines[answer.unit] = _apply_rewrite(
                    timelines[answer.unit], answer, self.cleared_intervals
                )
        return book, answers

    def following(self, chain: Chain) -> Self:
        """Return the book once the open interval has cleared."""
        owed = defaultdict(list)
        for row in (row for bought in chain.purchases for row in bought.obligations):
            owed[row.unit].append(row)
        return replace(self, chain=chain, cleared_intervals=self.cleared_intervals + 1, owed=owed)


def _list_unit_pairs(timelines: Iterable[Timeline[Unit]], index: int, later: int) -> list[tuple[Unit, Unit]]:
    return [get_standing_pair(timeline, index, later) for timeline in timelines]


def _apply_rewrite(timeline: Timeline[Unit], rewrite: Rewrite, open_index: int) -> Timeline[Unit]:
    """Return `timeline` with `rewrite`, and without the offers that expired before `open_index`."""
    if rewrite.first == open_index and rewrite.last == MAX_INDEX:
        return rewrite.new
    before = between(timeline, open_index, rewrite.first - 1) if rewrite.first > open_index else ()
    return [*before, *rewrite.new, *(part for part in timeline if part[0] > rewrite.last + 1)]
