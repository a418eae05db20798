"""Find the parameter vectors at which a model has a pole in its region, or is undefined there.

Denominators and the arguments of logs are evaluated at probe points. A denominator's change of sign
is located by bisection, and is a pole unless eta and its gradient are continuous there.
"""

from typing import NamedTuple

import numpy as np

from forlion.model.expressions.tape import NO_THETA, SAFE_EXPONENT, Tape
from forlion.model.feasibility import probe_settings
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel
from forlion.model.priors.prior import Prior
from forlion.model.priors.scenarios import ScenarioModel
from forlion.model.region.region import Region

_PROBE_POINTS = 2048  # probe points, over all combinations of levels
_BATCH_SIZE = 2_000_000  # points times parameter vectors that are evaluated at once
# Vectors to try as the reference, in case the model fails at the prior's centre.
_REFERENCE_CANDIDATES = 16
_BISECTIONS = 80
_ZERO_DISTANCES = (
    3e-2,
    1e-3,
)  # distances from a denominator's zero, at which the model is compared
_CANCELLATION_NOISE = (
    1e-5  # the share of a value's typical size that cancellation near that zero may spoil
)
_ZERO_DERIVATIVE = 1e-12  # a derivative below this share of its usual size has vanished
_OVERFLOWED = 1e30  # a larger predictor comes from an exponential that overflowed and was capped


class Failures(NamedTuple):
    """Two flags for each parameter vector. An undefined model does not also count as a pole."""

    pole: np.ndarray
    undefined: np.ndarray

    @property
    def either(self) -> np.ndarray:
        return self.pole | self.undefined


def can_fail(model: ParametricModel) -> bool:
    """Whether some denominator, log or power depends on a parameter."""
    return bool(model.terms.critical_parts.parameters.any())


class Singularities:
    """A test of parameter vectors, by the signs of denominators and logs at probe settings.

    A vector has a pole if a denominator is 0 at a setting, or changes sign along the ranges at
    one combination of levels. A sign change between two levels is harmless in itself. But a
    distribution fills the space between its vectors, so there a vector also fails if it lies
    across a pole from the `reference`, the prior's centre. That covers factors with only levels,
    and division by a scale parameter. A removable singularity, as in (1 - exp(-k t)) / k, is no
    pole.
    """

    def __init__(self, model: ParametricModel, region: Region, prior: Prior) -> None:
        self.model, self.region, self._continuous = model, region, prior.distribution is not None
        self._denominators, self._arguments, self._powers, _ = model.terms.critical_parts
        self.x = probe_settings(region, _PROBE_POINTS)  # (combinations, values, factors)
        self.settings = self.x.reshape(-1, self.x.shape[2])
        with np.errstate(all="ignore"):
            candidates = _candidates(model, prior)
            self.reference = self._least_failing(candidates)
            at_reference = model.at(self.reference)
            # Levels at which even the reference fails are left out of the region later.
            self.valid = np.isfinite(at_reference.roots(self.settings)).all(axis=(1, 2))
            self.valid &= ~(model.family.margin(at_reference.predictors(self.settings).T) <= 0)
            # A subexpression has few of the factors, so most points repeat its values.
            x = self.settings[self.valid]
            self._distinct = {
                part: x[np.unique(part(x, candidates)[0], axis=0, return_index=True)[1]]
                for part in self._denominators + self._arguments + self._powers
            }

    def _least_failing(self, vectors: Array) -> Array:
        """The first of the vectors that fail at fewest settings."""
        faults = np.zeros(len(vectors))
        for argument in self._arguments:
            faults += (argument(self.settings, vectors)[0] <= 0).sum(axis=0)
        for denominator in self._denominators:
            values = denominator(self.settings, vectors)[0].reshape(*self.x.shape[:2], -1)
            faults += (values == 0).sum(axis=(0, 1)) + _changes_sign(values).sum(axis=0)
        return np.asarray(vectors[faults.argmin()])

    def at(self, vectors: Array, continuous: bool | None = None) -> Failures:
        """`continuous` overrides whether the vectors count as draws of a distribution."""
        continuous = self._continuous if continuous is None else continuous
        size = max(1, _BATCH_SIZE // len(self.settings))
        with np.errstate(all="ignore"):
            blocks = [
                self._test(vectors[i : i + size], continuous) for i in range(0, len(vectors), size)
            ]
        return Failures(*map(np.concatenate, zip(*blocks)))

    def _test(self, vectors: Array, continuous: bool) -> Failures:
        pole, undefined = np.zeros((2, len(vectors)), dtype=bool)
        for power in self._powers:
            undefined |= self._inverts_zero(power, vectors, continuous)
        for argument in self._arguments:
            undefined |= self._not_positive(argument, vectors)
        for denominator in self._denominators:
            signs = np.sign(denominator(self._distinct[denominator], vectors)[0])
            at_reference_value = np.sign(
                denominator(self._distinct[denominator], self.reference)[0]
            )[:, None]
            # Only a vector whose signs vary, or differ from the reference's, can have a pole.
            doubtful = (
                (signs != at_reference_value).any(axis=0) | _changes_sign(signs[None])[0]
            ) & ~undefined
            if doubtful.any():
                pole[doubtful] |= self._has_pole(denominator, vectors[doubtful], continuous)
        return Failures(pole, undefined)

    def _has_pole(self, denominator: Tape, vectors: Array, continuous: bool) -> np.ndarray:
        at_reference_value = np.where(self.valid, denominator(self.settings, self.reference)[0], 0)
        values = denominator(self.settings, vectors)[0]
        values[~self.valid] = np.nan
        pole = (values[at_reference_value != 0] == 0).any(axis=0)
        pole |= self._pole_along_ranges(denominator, vectors, values)
        if continuous:
            across = (values * np.sign(at_reference_value)[:, None] < 0) & ~pole
            pole |= self._across_a_pole(denominator, vectors, across)
        return np.asarray(pole)

    def _not_positive(self, argument: Tape, vectors: Array) -> np.ndarray:
        """Whether a log's argument is negative somewhere, or is 0 where the model has no limit."""
        x = self._distinct[argument]
        values = argument(x, vectors)[0]
        zero = (values == 0) & (argument(x, self.reference)[0] > 0)[:, None]
        failed, touching = (values < 0).any(axis=0), zero.any(axis=0)
        if touching.any():
            scenarios = ScenarioModel(self.model, Prior(vectors[touching]))
            failed[touching] |= ~scenarios.holds(x[zero.any(axis=1)])
        return np.asarray(failed)

    def _inverts_zero(self, power: Tape, vectors: Array, continuous: bool) -> np.ndarray:
        """Whether h, in a power u^h whose base is 0 somewhere, differs in sign from the reference.

        A single vector may do so if eta has a limit there, as a sigmoid Emax curve has.
        """
        x = self._distinct[power]
        at_reference_value = power(x, self.reference)[0]
        x, at_reference_value = (
            x[np.isinf(at_reference_value)],
            at_reference_value[np.isinf(at_reference_value), None],
        )
        inverted = power(x, vectors)[0] != at_reference_value
        if not continuous:
            inverted &= ~(np.abs(self.model.terms.values(x, vectors)) < _OVERFLOWED).all(axis=0)
        return np.asarray(inverted.any(axis=0))

    def _pole_along_ranges(self, denominator: Tape, vectors: Array, values: Array) -> np.ndarray:
        values = values.reshape(*self.x.shape[:2], -1)
        changes = _changes_sign(values)
        if not len(levels := np.flatnonzero(changes.any(axis=1))):
            return np.zeros(len(vectors), dtype=bool)
        # At each combination, the vector with the clearest change tells if the zero is a pole.
        low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        chosen = np.where(changes, np.fmin(-low / high, -high / low), -1)[levels].argmax(axis=1)
        own = values[levels, :, chosen]
        ends = np.array([np.nanargmin(own, axis=1), np.nanargmax(own, axis=1)])
        start, end = (np.hstack([self.x[levels, i], vectors[chosen]]) for i in ends)
        t = _zero_between(denominator, start, end)[:, None]
        zero, step = start + t * (end - start), np.minimum(t, 1 - t) * (end - start)
        is_pole = self._is_discontinuous(zero, step) & self.region.permits(
            zero[:, : self.x.shape[2]]
        )
        return np.asarray(changes[levels[is_pole]].any(axis=0))

    def _across_a_pole(self, denominator: Tape, vectors: Array, across: np.ndarray) -> np.ndarray:
        if not len(rows := np.flatnonzero(across.any(axis=1))):
            return np.zeros(len(vectors), dtype=bool)
        # At each setting, the middle one of the vectors across the zero tells if it is a pole.
        counts = across[rows].cumsum(axis=1)
        chosen = (counts >= counts[:, -1:] / 2).argmax(axis=1)
        x = self.settings[rows]
        start = np.hstack([x, np.tile(self.reference, (len(x), 1))])
        end = np.hstack([x, vectors[chosen]])
        t = _zero_between(denominator, start, end)[:, None]
        zero, step = start + t * (end - start), np.maximum(t, 0.1) * (end - start)
        # A peak whose width goes to 0 leaves the model continuous, but its gradient vanishes.
        before, near = (
            np.abs(self._values(start)),
            np.abs(self._values(zero + _ZERO_DISTANCES[1] * step)),
        )
        collapses = (
            (before > _CANCELLATION_NOISE * self._sizes()) & (near < _ZERO_DERIVATIVE * before)
        ).any(axis=1)
        return np.asarray(across[rows[collapses | self._is_discontinuous(zero, step)]].any(axis=0))

    def _values(self, points: Array) -> Array:
        """Evaluate eta and its gradient, at rows that each hold a point and a parameter vector."""
        eta, jacobian = self.model.terms.paired_jacobian(points, SAFE_EXPONENT)
        return np.vstack([eta, jacobian.reshape(-1, len(points))]).T

    def _sizes(self) -> Array:
        """The usual size of each of `_values`."""
        theta = np.tile(self.reference, (len(self.settings), 1))
        values = np.abs(self._values(np.hstack([self.settings, theta])))
        return np.asarray(np.where(np.isfinite(values), values, 0).mean(axis=0))

    def _is_discontinuous(self, zero: Array, step: Array) -> np.ndarray:
        """Whether the values on the two sides of each zero fail to approach one limit."""

        def oscillation(share: float) -> Array:
            return np.ptp([self._values(zero + k * share * step) for k in (-1, 1, 2)], axis=0)

        far, near = map(oscillation, _ZERO_DISTANCES)
        return np.asarray((near > far / 5 + _CANCELLATION_NOISE * self._sizes()).any(axis=1))


def _candidates(model: ParametricModel, prior: Prior) -> Array:
    """The prior's centre, the nominal vector, and others to try if the model fails at both."""
    if distribution := prior.distribution:
        unit = np.random.default_rng(0).random((_REFERENCE_CANDIDATES, len(distribution.marginals)))
        centre, others = distribution.at(np.full_like(unit[:1], 0.5)), distribution.at(unit)
    else:
        centre = np.median(prior.vectors, axis=0)
        others = prior.vectors[:: -(-len(prior.vectors) // _REFERENCE_CANDIDATES)]
    return np.vstack([centre, model.theta, np.abs(centre), others])


def _changes_sign(values: Array) -> np.ndarray:
    """For values (combinations, settings, vectors), at each combination and vector."""
    return np.asarray((values < 0).any(axis=1) & (values > 0).any(axis=1))


def _zero_between(denominator: Tape, start: Array, end: Array) -> Array:
    """The share of the way from each start to its end at which the sign changes, by bisection."""
    sign = np.sign(denominator(start, NO_THETA)[0])
    low, high = np.zeros(len(start)), np.ones(len(start))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        same = np.sign(denominator(start + middle[:, None] * (end - start), NO_THETA)[0]) == sign
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return high
