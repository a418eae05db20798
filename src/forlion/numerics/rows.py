"""Compare and sort the rows of a table of floats, each as one value."""

import numpy as np

from forlion.numerics.arrays import Array, Index


def keys_of(x: Array) -> np.ndarray:
    """Each row's bytes as one value. Adding 0 makes -0.0 equal to 0.0."""
    return np.ascontiguousarray(x + 0.0).view(f"V{8 * x.shape[1]}").ravel()


def first_rows(x: Array) -> Index:
    """Where each distinct row first occurs, in the order of their keys."""
    return np.unique(keys_of(x), return_index=True)[1]


def distinct_rows(x: Array) -> tuple[Index, Index]:
    """Where each distinct row first occurs, and which of those each row is."""
    return np.unique(keys_of(x), return_index=True, return_inverse=True)[1:]
