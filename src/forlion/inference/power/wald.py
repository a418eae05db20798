"""Wald's test: z and chi-squared, or t and F where the error's degrees of freedom are finite."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from forlion.model.interface import Array
from forlion.tolerances import TINY

MAX_RUNS = 10**15
_REDUNDANT = 1e-9  # a combination of a joint test with a smaller share repeats the others
_CERTAIN = 1e9  # a noncentrality past which the distributions' series fail


def statistic(gaps: Array, spread: Array) -> tuple[Array, int]:
    """gaps' C^- gaps with C = spread' spread, and the rank of C.

    `gaps` is (..., k) and `spread` (..., p, k).
    """
    scale = np.maximum(np.linalg.norm(spread, axis=-2), TINY)
    _, sizes, axes = np.linalg.svd(spread / scale[..., None, :], full_matrices=False)
    kept = sizes > _REDUNDANT * sizes[..., :1]
    along = np.einsum("...jk,...k->...j", axes, gaps / scale) * kept / np.maximum(sizes, TINY)
    with np.errstate(over="ignore"):
        return (along**2).sum(axis=-1), int(kept.sum(axis=-1).max(initial=0))


def critical(alpha: float, df: int, error_df: float) -> float:
    """The value that the statistic must pass."""
    if error_df > _CERTAIN:
        return float(special.chdtri(df, alpha))
    share = float(special.betaincinv(error_df / 2, df / 2, alpha))
    return error_df * (1 - share) / max(share, TINY)


def power_of(noncentrality: float, alpha: float, df: int, error_df: float) -> float:
    if error_df <= 0:
        return 0.0
    limit, shift = critical(alpha, df, error_df), min(noncentrality, _CERTAIN)
    if error_df > _CERTAIN:
        miss = special.chndtr(limit, df, shift)
    else:
        miss = special.ncfdtr(df, error_df, shift, limit / df)
    # The series gives up only far in the tail, where the statistic's numerator is all but fixed.
    if math.isnan(miss):
        return (
            float(special.chdtr(error_df, error_df * (shift + df) / limit))
            if error_df <= _CERTAIN
            else 1.0
        )
    return 1 - float(miss)


def least_runs(suffices: Callable[[int], bool], start: int, step: int = 1) -> int | None:
    """The first multiple of `step`, from `start` on, that suffices; None if none does."""
    low = high = -(-start // step)
    while not suffices(high * step):
        if high * step > MAX_RUNS:
            return None
        low, high = high + 1, 2 * high
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if suffices(middle * step) else (middle + 1, high)
    return high * step
