"""Compares two results in every field and every row. The order of a table's rows is ignored."""

from collections import defaultdict
from math import isclose

from pydantic import BaseModel

TOLERANCE = 1e-3
# A tie in rounding can move one cent.
TOLERANCES = {"amount": 0.0101, "objective": 0.25}


def find_differences(expected, actual):
    """Return a description of the first difference in each field of two results."""
    differences = []
    for field in type(expected).model_fields:
        before, after = (dict(_flatten(getattr(result, field), (field,))) for result in (expected, actual))
        differences += [
            f"{' '.join(map(str, path))} was {before.get(path)}, and became {after.get(path)}"
            for path in before | after
            if not _is_equal(before.get(path), after.get(path), TOLERANCES.get(path[-1], TOLERANCE))
        ][:1]
    return differences


def _is_equal(expected, actual, tolerance):
    if isinstance(expected, float) and isinstance(actual, float):
        return isclose(expected, actual, rel_tol=1e-8, abs_tol=tolerance)
    return expected == actual


def _flatten(value, path):
    """Yield (path, scalar) pairs. A table's row is keyed by its fields that are not floats."""
    if isinstance(value, BaseModel | dict):
        for name, item in dict(value).items():
            yield from _flatten(item, (*path, name))
    elif isinstance(value, tuple):
        counts = defaultdict(int)
        for index, item in enumerate(value):
            if isinstance(item, tuple) and hasattr(item, "_asdict"):
                key = tuple(cell for cell in item if not isinstance(cell, float))
                counts[key] += 1
                yield from _flatten(item._asdict(), (*path, *key, counts[key]))
            else:
                yield from _flatten(item, (*path, index))
    else:
        yield path, value
