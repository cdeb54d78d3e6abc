"""Spares a process from parsing what it has written, and from writing anything twice."""

from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class SerializationCache(Generic[T]):
    """Values and their bytes, each found from the other. Holding a value keeps its `id` its own."""

    def __init__(self, parse: Callable[[bytes], T], write: Callable[[T], bytes], capacity: int) -> None:
        self._parse, self._write, self._capacity = parse, write, capacity
        self._values: dict[bytes, T] = {}
        self._written: dict[int, tuple[bytes, T]] = {}

    def load(self, data: bytes) -> T:
        return self._values.get(data) or self.keep(data, self._parse(data))

    def dump(self, value: T) -> bytes:
        if known := self._written.get(id(value)):
            return known[0]
        self.keep(data := self._write(value), value)
        return data

    def keep(self, data: bytes, value: T) -> T:
        if len(self._written) >= self._capacity:
            self._values.clear()
            self._written.clear()
        self._values[data], self._written[id(value)] = value, (data, value)
        return value

    def forget(self, value: T) -> None:
        if (known := self._written.pop(id(value), None)) and self._values.get(known[0]) is value:
            del self._values[known[0]]
