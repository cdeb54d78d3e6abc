"""What the rules read of a market. A server keeps it in a database, and a simulation in memory."""

from collections.abc import Collection, Mapping, Sequence
from typing import Protocol

from nemclear.clearing.case import Case, Unit
from nemclear.clearing.live.carried import Carried
from nemclear.clearing.live.messages import SystemState
from nemclear.clearing.live.settings import MarketSettings
from nemclear.clearing.live.timeline import Timeline
from nemclear.clearing.settlement.obligations import Obligation


class Book(Protocol):
    """What stands for the open interval and later ones. The rules never write to it."""

    @property
    def name(self) -> str: ...

    @property
    def settings(self) -> MarketSettings: ...

    def open_index(self) -> int:
        """Return the open interval's index, which is also the number of intervals cleared."""

    def participants(self) -> Collection[str]:
        """Return the participants' names, sorted."""

    def owners(self) -> Mapping[str, str]:
        """Return each unit's participant, in order of id."""

    def offers(self, spans: Mapping[str, tuple[int, int]]) -> Mapping[str, Timeline[Unit]]:
        """Return the offers that stand for each unit of `spans`, from its first interval to its last."""

    def starts(self, participant: str | None, units: Collection[str]) -> dict[str, list[int]]:
        """Return when the offers begin of those `units` that `participant`, or else anyone, owns.

        Each list of intervals is new, and in order.
        """

    def states(self) -> Timeline[SystemState]:
        """Return the system states that stand, or will."""

    def history(self, index: int) -> Case | None:
        """Return history's case for interval `index`, or else the last before it. None off history."""

    def obligations(self, unit: str) -> Sequence[Obligation]:
        """Return the obligations of `unit` that have yet to fall due, oldest first."""

    def carried(self) -> Carried: ...


def list_units_at(book: Book, units: Collection[str], index: int) -> list[Unit]:
    """Return `units`, in order, as they are offered for interval `index`."""
    timelines = book.offers(dict.fromkeys(units, (index, index)))
    return [timelines[unit][0][1] for unit in units]
