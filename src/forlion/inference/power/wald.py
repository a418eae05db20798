"""The power of Wald's test.

The statistic W = g' C^- g tests estimates at a distance g from the null, with the covariance C of
rank r. W is noncentral chi-squared on r degrees of freedom, or W / r is noncentral F if the error's
degrees of freedom are finite.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from forlion.model.interface import Array
from forlion.tolerances import TINY

MAX_RUNS = 10**15
_RANK_TOLERANCE = 1e-9  # a smaller relative singular value marks a redundant part of a joint test
_AS_INFINITE = 1e9  # a larger noncentrality or error df counts as infinite, since the series fail


def statistic(gaps: Array, root: Array) -> tuple[Array, int]:
    """Compute gaps' C^- gaps and the rank of C, where C = root' root.

    `gaps` is (..., k) and `root` is (..., p, k).
    """
    scale = np.maximum(np.linalg.norm(root, axis=-2), TINY)
    _, sizes, axes = np.linalg.svd(root / scale[..., None, :], full_matrices=False)
    kept = sizes > _RANK_TOLERANCE * sizes[..., :1]
    along = np.einsum("...jk,...k->...j", axes, gaps / scale) * kept / np.maximum(sizes, TINY)
    with np.errstate(over="ignore"):
        return (along**2).sum(axis=-1), int(kept.sum(axis=-1).max(initial=0))


def critical(alpha: float, df: int, error_df: float) -> float:
    """The critical value of W at the level alpha."""
    if error_df > _AS_INFINITE:
        return float(special.chdtri(df, alpha))
    share = float(special.betaincinv(error_df / 2, df / 2, alpha))
    return error_df * (1 - share) / max(share, TINY)


def power_of(noncentrality: float, alpha: float, df: int, error_df: float) -> float:
    if error_df <= 0:
        return 0.0
    limit, shift = critical(alpha, df, error_df), min(noncentrality, _AS_INFINITE)
    if error_df > _AS_INFINITE:
        type_2_error = special.chndtr(limit, df, shift)
    else:
        type_2_error = special.ncfdtr(df, error_df, shift, limit / df)
    # The series fails only far in the tail, where the statistic's numerator is nearly constant.
    if math.isnan(type_2_error):
        return (
            float(special.chdtr(error_df, error_df * (shift + df) / limit))
            if error_df <= _AS_INFINITE
            else 1.0
        )
    return 1 - float(type_2_error)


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
