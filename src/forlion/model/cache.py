"""What one call keeps so as not to compute it twice."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

Value = TypeVar("Value")


class Cache:
    """Values computed from an owner, such as a problem or a region. They go when their owner does.

    Each public function starts with an empty cache, since a user's model may change between calls.
    """

    def __init__(self) -> None:
        self._values: WeakKeyDictionary[Any, dict[Hashable, Any]] = WeakKeyDictionary()

    def get(self, owner: Any, key: Hashable, compute: Callable[[], Value]) -> Value:
        """The value must not refer to its owner, or neither would ever be freed."""
        known = self._values.setdefault(owner, {})
        if key not in known:
            known[key] = compute()
        return known[key]

    def clear(self) -> None:
        self._values.clear()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Cache, ()
