"""Evaluate a function on many rows, a few at a time, so that its working memory stays bounded."""

from collections.abc import Callable

import numpy as np

from forlion.numerics.arrays import Array

WORKING_NUMBERS = 4_000_000  # in one temporary array: 32 MB


def slices(rows: int, numbers_a_row: int, most: int = WORKING_NUMBERS) -> list[slice]:
    """At least one slice, so that no rows still give a result of the right shape."""
    size = max(1, most // max(numbers_a_row, 1))
    return [slice(i, i + size) for i in range(0, rows or 1, size)]


def in_batches(
    function: Callable[[Array], Array], x: Array, numbers_a_row: int, most: int = WORKING_NUMBERS
) -> Array:
    parts = [function(x[rows]) for rows in slices(len(x), numbers_a_row, most)]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
