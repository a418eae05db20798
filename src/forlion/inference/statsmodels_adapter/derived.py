"""Find a column of a model matrix that was computed from others, and so cannot be set freely."""

import itertools
from collections.abc import Mapping

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from forlion.model.interface import Array

_EXACT_TOLERANCE = (
    1e-5  # a residual below this share of a column's spread is the rounding of a saved file
)
_SMOOTH_TOLERANCE = 1e-3  # the same for a smooth function, which a polynomial only approximates
_MAX_ROWS = 400  # the most rows that are examined


def _explained(columns: Array, basis: Array, tolerance: float = _EXACT_TOLERANCE) -> np.ndarray:
    """Which columns the basis fits exactly, with at least one residual degree of freedom."""
    basis = np.column_stack([np.ones(len(basis)), basis])
    if not np.isfinite(basis).all():
        return np.zeros(columns.shape[1], dtype=bool)
    basis = basis / np.maximum(np.abs(basis).max(axis=0), 1e-300)
    solution, _, rank, _ = np.linalg.lstsq(basis, columns, rcond=None)
    close = np.abs(columns - basis @ solution).max(axis=0) <= tolerance * np.ptp(columns, axis=0)
    return close & (len(basis) > rank)


def _is_function(of: Array, column: Array) -> bool:
    distinct, spread = len(np.unique(of)), np.ptp(of)
    if len(np.unique(np.column_stack([of, column]), axis=0)) > distinct or not spread:
        return False
    if len(of) >= 2 * distinct:
        return True  # repeated values of `of` always have the same value of `column`
    steps = np.diff(column[np.argsort(of)])
    if distinct >= 12 and (steps.min() >= 0 or steps.max() <= 0) and np.mean(steps == 0) > 0.3:
        return True  # a threshold, or a hinge
    unit, target = 2 * (of - of.min()) / spread - 1, column[:, None]
    if distinct >= 24 and _explained(target, chebvander(unit, 12), _SMOOTH_TOLERANCE)[0]:
        return True
    with np.errstate(all="ignore"):
        curves = [np.log(of), np.log1p(of), np.sqrt(of), 1 / of, np.exp(of), of**3, np.abs(of)]
        bases = [np.column_stack([unit, unit**2]), *(curve[:, None] for curve in curves)]
    return any(_explained(target, basis)[0] for basis in bases)


def derived_column(columns: Mapping[str, Array]) -> str:
    """Describe the first dependence found among the columns, or return "" if there is none."""
    names, table = list(columns), np.column_stack(list(columns.values()))
    for a, b in itertools.combinations(names, 2):
        pair = np.column_stack([columns[a], columns[b]])
        if np.isin(pair, (0, 1)).all() and pair.any(axis=0).all() and not pair.all(axis=1).any():
            return f"{a} and {b} are never 1 together, like two levels of one factor"
    table = table[np.random.default_rng(0).permutation(len(table))[:_MAX_ROWS]]
    varies = np.ptp(table, axis=0) > 0
    for i, j in itertools.combinations(np.flatnonzero(varies), 2):
        for source, target in (i, j), (j, i):
            if _is_function(table[:, source], table[:, target]):
                return f"{names[target]} follows from {names[source]}"
    for i, j in itertools.combinations(np.flatnonzero(varies), 2):
        u, v = table[:, i], table[:, j]
        found = _explained(table, np.column_stack([u, v, u * v])) & varies
        found[[i, j]] = False
        if found.any():
            return f"{names[found.argmax()]} follows from {names[i]} and {names[j]}"
    return ""
