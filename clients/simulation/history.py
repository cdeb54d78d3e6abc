"""A run of history's unchanged cases, read a few hours at a time as a market comes to them."""

import os
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import accumulate, pairwise
from pathlib import Path

from nemclear.clearing.case import NEM_TIME, Case
from nemclear.clearing.live.settings import MarketSettings
from nemclear.clients.aemo.notes import FOR_RESERVE, rank_notes
from nemclear.clients.io.case_io import read_case
from nemclear.clients.io.files import PathLike
from nemclear.clients.io.reserve_file import read_reserve_settings
from nemclear.clients.studies.replay.partitions import Partition, Unreadable
from nemclear.clients.studies.replay.plan import plan_history
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.settings import ReserveSettings

HistorySource = PathLike | Iterable[PathLike] | Iterable[Case]
Moment = datetime | date | str | None
ReserveSource = ReserveSettings | PathLike | None

# A little over a day, so that going back to the start of one reads nothing again.
_MAX_CACHED_PIECES = 7


class History:
    """`approximations` are those of the intervals read so far."""

    def __init__(self, source: HistorySource, start: Moment, end: Moment, reserve: ReserveSource) -> None:
        self.reserve = read_reserve_settings(reserve) if isinstance(reserve, str | os.PathLike) else reserve
        self.approximations: dict[str, None] = {}
        sources = [source] if isinstance(source, str | os.PathLike) else list(source)
        paths = [item for item in sources if not isinstance(item, Case)]
        self._pieces: Sequence[Partition | Sequence[Case]]
        if all(Path(path).suffix.lower() == ".json" for path in paths):
            if start or end:
                raise InputError(
                    "they choose among AEMO's files; pass only the cases to simulate", "start, end"
                )
            cases = [item if isinstance(item, Case) else read_case(item) for item in sources]
            self._pieces = [sorted(cases, key=lambda case: case.interval_end)]
            self.ends = sorted(case.interval_end for case in cases)
        elif len(paths) < len(sources):
            raise InputError("give cases or AEMO's files, not both", "paths")
        else:
            minutes = self.reserve.horizon_minutes if self.reserve else 30
            self._pieces = pieces = plan_history(paths, start, end, horizon_minutes=minutes)
            for piece in pieces:
                if not piece.times:
                    self._read_cases(piece)  # Raises, with the reason that its file cannot be read.
            self.ends = [time.replace(tzinfo=NEM_TIME) for piece in pieces for time in piece.times]
        if not self.ends:
            raise InputError("there are no cases", "paths")
        sizes = (len(piece.times if isinstance(piece, Partition) else piece) for piece in self._pieces)
        self._firsts = list(accumulate(sizes, initial=0))
        self._read = lru_cache(_MAX_CACHED_PIECES)(lambda number: self._read_cases(self._pieces[number]))
        _check_consecutive(self.ends, timedelta(minutes=self.case(0).interval_minutes))

    def __iter__(self) -> Iterator[Case]:
        return map(self.case, range(len(self.ends)))

    def case(self, index: int) -> Case:
        """Return an interval's case, counting the first as 0. Past the end, it is the last."""
        index = min(index, len(self.ends) - 1)
        number = bisect_right(self._firsts, index) - 1
        return self._read(number)[index - self._firsts[number]]

    def settings(self, **chosen: object) -> MarketSettings:
        """Return a market that spans this history. A field that is chosen as None keeps its default."""
        first = self.case(0)
        fields = {
            "on_history": True,
            "first_interval_end": self.ends[0],
            "last_interval_end": self.ends[-1],
            "interval_minutes": first.interval_minutes,
            "rules": first.rules,
            "reserve": self.reserve or first.reserve,
        }
        return MarketSettings.parse(fields | {name: v for name, v in chosen.items() if v is not None})

    def _read_cases(self, piece: Partition | Sequence[Case]) -> Sequence[Case]:
        if not isinstance(piece, Partition):
            return piece
        cases = []
        for interval in piece.read():
            if isinstance(interval, Unreadable):
                raise InputError(interval.cause, interval.label)
            notes = (n for n in interval.approximations if self.reserve or not n.startswith(FOR_RESERVE))
            self.approximations = dict.fromkeys(rank_notes([*self.approximations, *notes]))
            cases.append(interval.case)
        return cases


def _check_consecutive(ends: Sequence[datetime], length: timedelta) -> None:
    for before, after in pairwise(ends):
        if after - before != length:
            raise InputError(
                f"the interval ending {before.isoformat()} is followed by {after.isoformat()}; "
                "a market needs consecutive intervals, so choose a start and an end with no gap between",
                "paths",
            )
