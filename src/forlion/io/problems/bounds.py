"""The key that says where each parameter can lie."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from forlion.errors import InputError, unknown
from forlion.model.expressions.formulas.columns import match_parameters

_NO_BOUND = (None, "null", "~")  # our YAML reader leaves null as text


def read_bounds(
    given: Mapping[str, Any], names: tuple[str, ...], guesses: Mapping[str, float], formula: bool
) -> dict[str, tuple[float, float]]:
    """The intervals by the model's names. A formula's parameters may be named as R prints them."""
    bounds: dict[str, tuple[float, float]] = {}
    for typed, ends in given.items():
        (name,) = match_parameters({typed: 0.0}, names) if formula else (typed,)
        if name not in names:
            raise InputError("bounds: " + unknown("parameter", name, names))
        if name in bounds:
            raise InputError(f"bounds: {name} is given twice; keep one")
        low, high = bounds[name] = _interval(ends, f"bounds.{typed}")
        if name in guesses and not low <= guesses[name] <= high:
            raise InputError(
                f"parameters.{name} is {guesses[name]:.10g}, outside its bounds "
                f"[{low:.10g}, {high:.10g}]; change the guess or the bounds"
            )
    return bounds


def _interval(ends: Any, key: str) -> tuple[float, float]:
    ends = ends.tolist() if isinstance(ends, np.ndarray) else ends
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"{key}: give two ends, as in [0, .inf]; in JSON, null is no bound")
    low, high = _end(ends[0], -math.inf, key), _end(ends[1], math.inf, key)
    if low > high:
        raise InputError(f"{key} is reversed: put the lower end first")
    if low == high:
        raise InputError(f"{key}: the ends are equal; to fix a parameter, put it under `constants`")
    return low, high


def _end(value: Any, unbounded: float, key: str) -> float:
    if isinstance(value, str | None) and value in _NO_BOUND:
        return unbounded
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if math.isnan(number):
        raise InputError(f"{key}: an end must be a number, .inf or -.inf, not {str(value)[:40]}")
    return number
