"""The exact graph of a function that is made of sums, multiples and comparisons, found by running it."""

from itertools import pairwise

_TINY = 1e-9


class Line:
    """value + slope × t, for t just above zero. Each comparison notes how far t can go before it flips."""

    def __init__(self, value, slope, flips):
        self.value, self.slope, self.flips = value, slope, flips

    def __add__(self, other):
        value, slope = _parts(other)
        return Line(self.value + value, self.slope + slope, self.flips)

    def __mul__(self, factor):
        return Line(self.value * factor, self.slope * factor, self.flips)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self):
        return self * -1

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    def __lt__(self, other):
        gap = self - other
        flip = -gap.value / gap.slope if abs(gap.slope) > 1e-12 else None
        if flip is not None and flip > _TINY:
            self.flips.append(flip)
        return gap.slope < 0 if flip is not None and abs(flip) <= _TINY else gap.value < 0

    def __gt__(self, other):
        return -self < -other


def _parts(number):
    return (number.value, number.slope) if isinstance(number, Line) else (number, 0)


def trace_segments(function, lowest, highest):
    """The graph from left to right, as pairs of points. It may jump between one pair and the next."""
    x = lowest
    while x < highest:
        flips = [highest - x]
        value, slope = _parts(function(Line(x, 1, flips)))
        width = min(flips)
        yield (x, value), (x + width, value + slope * width)
        x = highest if width == flips[0] else x + width


def find_concave_runs(graph):
    """The graph's stretches above zero, each cut wherever it jumps or bends upwards, as lists of points."""
    runs = []
    for start, end in graph:
        if max(start[1], end[1]) <= _TINY:
            continue
        run = runs[-1] if runs else None
        if run and max(abs(run[-1][0] - start[0]), abs(run[-1][1] - start[1])) < 1e-7:
            before, after = ((b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise([*run[-2:], end]))
            if abs(after - before) < _TINY:
                run[-1] = end
                continue
            if after < before:
                run.append(end)
                continue
        runs.append([start, end])
    return runs
