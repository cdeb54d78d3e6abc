"""Memoises what depends only on a case's physical system, which a study's variants have in common."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from typing import TypeVar

from nemclear.clearing.case import Case

Value = TypeVar("Value")


@dataclass(frozen=True)
class _SystemKey:
    """Compares `parts` by value. They are too large to hash, so every key has the same hash."""

    parts: object = field(hash=False)
    case: Case = field(compare=False)


def cache_last_system(compute: Callable[[Case], Value]) -> Callable[[Case], Value]:
    """Cache the last value of a function of a case's regions, interconnectors, customers and units."""

    @lru_cache(maxsize=1)
    def compute_by_key(key: _SystemKey) -> Value:
        return compute(key.case)

    @wraps(compute)
    def get_value(case: Case) -> Value:
        return compute_by_key(
            _SystemKey((case.regions, case.interconnectors, case.customers, case.units), case)
        )

    return get_value
