"""The cache of one call to a public function."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

Value = TypeVar("Value")


class Cache:
    """Values computed from an owner, such as a problem or a region, and freed with that owner.

    Each public function starts with an empty cache, since a user's model may change between calls.
    """

    def __init__(self) -> None:
        self._values: WeakKeyDictionary[Any, dict[Hashable, Any]] = WeakKeyDictionary()

    def get(self, owner: Any, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Compute a value once. It must not refer to its owner, or neither would be freed."""
        known = self._values.setdefault(owner, {})
        if key not in known:
            known[key] = compute()
        return known[key]

    def clear(self) -> None:
        self._values.clear()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Cache, ()
