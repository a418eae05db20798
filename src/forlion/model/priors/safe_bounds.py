"""Bounds that keep a prior clear of the model's poles, and of where it is undefined."""

import math

import numpy as np

from forlion.model.bounds import Bounds
from forlion.model.interface import Array
from forlion.model.priors.singularities import Singularities

_SCAN_POINTS, _SCANS = 32, 8  # points in a scan, and the number of ever finer scans
_NEAR_POLE = 1e-4  # the model is tested this share of the way from a pole to the reference
# Information that falls by this factor on that way is taken to vanish exponentially.
_VANISHING_FACTOR = 1e30
_CLEARANCE = 0.1  # the share of that way left clear by a bound that may not touch the pole
_SIDES = np.array([[-1.0], [1.0]])  # arrays of ends have the lower ones first


def safe_bounds(
    singularities: Singularities, vectors: Array, failed: np.ndarray, may_touch: bool
) -> Bounds:
    """The model's bounds, narrowed around the reference to exclude the `failed` vectors.

    Each parameter is moved alone until the model fails, which gives the exact bound if the
    failure depends on that parameter only. Otherwise the box shrinks until it holds no failed
    vector. Ends that exclude nothing more are dropped. Unless `may_touch`, the ends keep clear
    of the failure, as they must for a worst case.
    """
    given, centre = singularities.model.bounds, singularities.reference
    # How far each vector lies from the reference, (N, 2, p): downward and upward.
    offsets = _SIDES * (vectors[:, None] - centre)
    extent, bad = offsets.max(axis=0), offsets[failed]
    reach = np.full(extent.shape, np.inf)
    for side, j in np.argwhere(
        (bad > 0).any(axis=0) & singularities.model.terms.critical_parts.parameters
    ):
        reach[side, j] = _distance_to_failure(
            singularities, j, _SIDES[side, 0], extent[side, j], may_touch
        )
    ends = _rounded(centre, reach, digits=4)

    def excluded(ends: Array) -> np.ndarray:
        return np.asarray(_SIDES * (vectors[failed, None] - ends) > 0)

    if not excluded(ends).any(axis=(1, 2)).all():
        movable = (extent > 0) & singularities.model.terms.critical_parts.parameters
        reach = np.where(movable, np.minimum(reach, extent), np.inf)
        share = (bad / reach).max(axis=(1, 2)).min() * (1 - _CLEARANCE)
        ends = _rounded(centre, np.where(movable, reach * max(share, _NEAR_POLE), np.inf), digits=2)
    cuts = excluded(ends).reshape(len(bad), -1)
    for i in np.argsort(cuts.sum(axis=0), kind="stable"):
        if not (cuts[:, i] & (cuts.sum(axis=1) == 1)).any():
            cuts[:, i], ends.flat[i] = False, np.inf if i >= len(centre) else -np.inf
    return Bounds(given.names, np.maximum(given.low, ends[0]), np.minimum(given.high, ends[1]))


def _distance_to_failure(
    singularities: Singularities, j: int, sign: float, extent: float, may_touch: bool
) -> float:
    """How far parameter j alone can move from the reference; infinite if past `extent`."""
    direction = sign * np.eye(len(singularities.reference))[j]
    # The first scan is geometric, since a sample's extreme may lie far beyond the pole.
    distances = np.r_[0, extent * np.geomspace(1e-6, 1.001, 16 * _SCAN_POINTS)]
    for _ in range(_SCANS):
        failed = singularities.at(
            singularities.reference + np.outer(distances[1:], direction), True
        ).either
        if not failed.any():
            return math.inf
        first = int(failed.argmax())
        distances = np.linspace(distances[first], distances[first + 1], _SCAN_POINTS)
    reach, own = float(distances[-1]), singularities.reference[j]
    if sign < 0 and own < reach <= 2 * own and _adds_to_a_factor(singularities, j):
        reach = own
    for clearance in [0] * may_touch + np.arange(_CLEARANCE, 1, _CLEARANCE).tolist():
        if not _degenerates(
            singularities,
            singularities.reference + (1 - _NEAR_POLE - clearance) * reach * direction,
            j,
        ):
            break
    return float((1 - clearance) * reach)


def _adds_to_a_factor(singularities: Singularities, j: int) -> bool:
    """Whether the model would fail at parameter j = 0 if the factors reached 0.

    With doses from 1, an Emax curve has its first pole at ed50 = -1. Yet 0 is the bound to offer,
    since a negative ed50 has no meaning, and the design would crowd the lowest dose to serve it.
    """
    parts, x = singularities.model.terms.critical_parts, np.zeros_like(singularities.settings[:1])
    vectors = np.array([singularities.reference, singularities.reference])
    vectors[1, j] = 0
    with np.errstate(all="ignore"):
        values = [part(x, vectors)[0, 0] for part in parts.denominators + parts.log_arguments]
    return any(usual != 0 and at_zero == 0 for usual, at_zero in values)


def _degenerates(singularities: Singularities, near: Array, j: int) -> bool:
    """Whether the information at `near` has no value, or that on parameter j has all but vanished.

    It vanishes exponentially for the scale s of exp(-x / s). The mean of its log is then infinite
    under a prior that reaches s = 0, so a bound at 0 would mend nothing.
    """
    before, after = (
        np.abs(
            singularities.model.at(theta).roots(singularities.settings[singularities.valid])
        ).max(axis=1)
        for theta in (singularities.reference, near)
    )
    vanished = after[:, j] * _VANISHING_FACTOR < before[:, j]
    return not np.isfinite(after).all() or vanished.sum() > np.count_nonzero(before[:, j]) / 2


def _rounded(centre: Array, reach: Array, digits: int) -> Array:
    """The ends (2, p), rounded inward to so many digits of their distance from the centre."""
    ends = centre + _SIDES * reach
    for side, j in np.argwhere(np.isfinite(reach)):
        places, sign = digits - 1 - math.floor(math.log10(reach[side, j])), _SIDES[side, 0]
        steps = math.floor(sign * ends[side, j] * 10.0**places + 1e-6)
        ends[side, j] = float(f"{int(sign) * steps}e{-places}")
    return ends
