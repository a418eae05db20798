"""The intervals in which the parameters can lie."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from forlion.model.interface import Array


@dataclass(frozen=True, eq=False)
class Bounds:
    """A closed interval for each parameter. An infinite end is no bound."""

    names: tuple[str, ...]
    low: Array
    high: Array

    @classmethod
    def of(cls, names: tuple[str, ...], given: Mapping[str, Sequence[float]]) -> "Bounds":
        ends = np.array([given.get(name, (-np.inf, np.inf)) for name in names], dtype=float)
        return cls(names, ends[:, 0], ends[:, 1])

    def __bool__(self) -> bool:
        return bool(np.isfinite(self.low).any() or np.isfinite(self.high).any())

    def contain(self, vectors: Array) -> np.ndarray:
        """Whether each vector lies within the bounds. A missing value does."""
        return np.asarray(~((vectors < self.low) | (vectors > self.high)).any(axis=-1))

    def clip(self, vectors: Array) -> Array:
        return np.clip(vectors, self.low, self.high)

    def to_dict(self) -> dict[str, list[float]]:
        """The bounded parameters, as the key `bounds` of a problem takes them."""
        ends = zip(self.names, self.low.tolist(), self.high.tolist())
        return {name: [low, high] for name, low, high in ends if (low, high) != (-np.inf, np.inf)}

    def line(self) -> str:
        """The bounds as a line of a problem file."""
        entries = (
            f"{name if name.isidentifier() else json.dumps(name)}: [{_yaml(low)}, {_yaml(high)}]"
            for name, (low, high) in self.to_dict().items()
        )
        return f"bounds: {{{', '.join(entries)}}}"


def _yaml(value: float) -> str:
    return (
        repr(value + 0.0).removesuffix(".0") if math.isfinite(value) else "-" * (value < 0) + ".inf"
    )
