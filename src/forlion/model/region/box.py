"""What constraints and the parser need of a design region.

A `Region` holds its constraints, and they are parsed against its factors. They see it only through
this protocol, so that the imports run one way.
"""

from typing import Protocol

import numpy as np

from forlion.model.interface import Array, Index
from forlion.model.region.factors import Factor


class Box(Protocol):
    """The factors with their ranges and levels. `Region` documents these members."""

    factors: tuple[Factor, ...]
    names: tuple[str, ...]
    continuous: Index
    discrete: Index
    n_continuous: int
    low: Array
    high: Array
    width: Array

    def factor(self, name: str) -> Factor: ...

    def join(self, levels: Array, values: Array) -> Array: ...

    def product(self, levels: Array, values: Array) -> Array: ...

    def from_unit(self, unit: Array) -> Array: ...

    def describe(self, setting: Array) -> str: ...

    def sample(self, n: int, rng: np.random.Generator, on_bound: float = 0.0) -> Array: ...
