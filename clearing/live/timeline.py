"""Values that stand from one interval until the next value's."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import TypeVar

T = TypeVar("T")
# Each value with the index of its first interval, in order.
Timeline = Sequence[tuple[int, T]]
# The last interval of a span that has no end.
MAX_INDEX = 2**62
_get_start = itemgetter(0)


def standing(timeline: Timeline[T], index: int) -> T:
    """Return the value for an interval. The first value also stands for any earlier one."""
    return timeline[_find_position(timeline, index)][1]


def get_standing_pair(timeline: Timeline[T], index: int, later: int) -> tuple[T, T]:
    """Return the values for two intervals."""
    if len(timeline) == 1:
        return (timeline[0][1],) * 2
    return standing(timeline, index), standing(timeline, later)


def spans(timeline: Timeline[T], first: int, last: int) -> Iterator[tuple[int, int, T]]:
    """Yield each value from `first` to `last`, after its own first and last interval within them."""
    position = _find_position(timeline, first) if len(timeline) > 1 else 0
    value = timeline[position][1]
    for start, following in timeline[position + 1 :]:
        if start > last:
            break
        yield first, start - 1, value
        first, value = start, following
    yield first, last, value


def between(timeline: Timeline[T], first: int, last: int) -> Timeline[T]:
    """Return the values that stand at some time from `first` to `last`."""
    if len(timeline) < 2:
        return timeline
    return timeline[_find_position(timeline, first) : _find_position(timeline, last) + 1]


def _find_position(timeline: Timeline[T], index: int) -> int:
    return max(bisect_right(timeline, index, key=_get_start) - 1, 0)
