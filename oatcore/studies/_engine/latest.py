"""Reusing a projector from one unit to the next."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Latest(Generic[Value]):
    """A cache of one value that, unlike ``lru_cache``, frees the old one before it makes the new."""

    def __init__(self) -> None:
        self._held: dict[Hashable, Value] = {}
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        with self._lock:
            if key not in self._held:
                self._held.clear()
                self._held[key] = make()
            return self._held[key]

    def clear(self) -> None:
        with self._lock:
            self._held.clear()


projectors: Latest = Latest()
samplers: Latest = Latest()
data: Latest = Latest()


def release() -> None:
    for cache in (projectors, samplers, data):
        cache.clear()
