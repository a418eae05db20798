"""Maximum likelihood for the mixed model, with standard errors from the observed information.

The marginal likelihood of `quadrature` is maximised by BFGS (Nocedal and Wright 2006, Numerical
Optimization, chapter 6). The observed information is a central difference of its gradient.
"""

import math
from typing import NamedTuple

import numpy as np

from forlion.inference.fitting.scoring import NoEstimateError
from forlion.inference.mixed.model import MixedModel
from forlion.inference.mixed.quadrature import cell_roots, cross_information, marginal
from forlion.inference.mixed.responses import GroupedResponses, shape_of, with_shape
from forlion.model.interface import Array

# The search scales each parameter by its expected standard error. Steps are in those units.
_MAX_ITERATIONS, _MAX_HALVINGS = 200, 25
_GRADIENT_TOLERANCE = 1e-4  # a smaller gradient ends the search
_LONGEST_STEP = 3.0  # or the distance from the start, if that is more
_DIFFERENCE_STEP = 0.02  # the step of the central differences for the observed information
_LEAST_CURVATURE = 1e-3  # with less curvature, the likelihood is flat and has no maximum

_QUADRATURE_NOISE = 1e-4  # a loss of log likelihood that the quadrature's error may explain
_LIKELIHOOD_ROUNDING = 1e-14  # the same for rounding, as a share; it matters for very large counts
_QUADRATURE_ERROR = 0.01  # the greatest mean difference allowed between the two finest rules
_LEAST_SD = 1e-4  # in standard errors, since the score for sd divides by sd
_LOG_SHAPE_RANGE = 15.0  # on either side of the model's own


class MixedFit(NamedTuple):
    theta: Array
    root: Array  # (r, p), with the covariance root' root
    sd: float


class _LogLikelihood:
    """The log likelihood at a scaled offset of (theta, sd, log shape) from the model's values.

    It is even in sd, so an estimated variance of 0 is a stationary point and needs no bound.
    """

    def __init__(
        self, model: MixedModel, data: GroupedResponses, root: Array, estimate_variance: bool
    ) -> None:
        self.model, self.data, self.rank = model, data, len(root)
        count, runs = len(data.runs), int(data.runs.sum())
        self.copies, self.root = count // len(model.runs), root / math.sqrt(runs)
        self.shape = shape_of(model.family)
        cross = cross_information(cell_roots(model.family, model.eta), model.runs)
        # The sampling variance of a group's estimated effect.
        noise = len(model.runs) / cross.sum()
        self.sd_unit = math.sqrt((model.sd**2 + noise) / (2 * count))
        # Counts carry less information on their shape than measurements do.
        self.shape_unit = math.sqrt((18 if model.family.name == "negative_binomial" else 2) / runs)
        # A start too near the stationary point at 0 could not leave it.
        self.sd_start = max(model.sd, self.sd_unit) if estimate_variance else model.sd
        self.estimate_variance = estimate_variance
        self.size = self.rank + estimate_variance + (self.shape is not None)
        self.modes: Array | None = None

    def theta(self, point: Array) -> Array:
        return self.model.theta + self.model.basis @ self.root @ point[: self.rank]

    def sd(self, point: Array) -> float:
        return self.sd_start + (self.sd_unit * point[self.rank] if self.estimate_variance else 0.0)

    def __call__(self, point: Array) -> tuple[float, Array]:
        """The value and its gradient. The value is -inf where it cannot be computed."""
        family, sd, invalid = self.model.family, self.sd(point), (-math.inf, np.zeros(self.size))
        if self.shape is not None:
            if abs(log_factor := self.shape_unit * point[-1]) > _LOG_SHAPE_RANGE:
                return invalid
            family = with_shape(family, self.shape * math.exp(log_factor))
        size = max(abs(sd), _LEAST_SD * self.sd_unit)
        eta, jacobian = self.model.predictors(self.theta(point))
        start = None if family.boundary else self.modes
        found = marginal(family, np.tile(eta, (1, self.copies, 1)), self.data, size, start)
        by_eta = found.by_eta.reshape(len(eta), self.copies, *eta.shape[1:]).sum(axis=1)
        gradient = list(np.einsum("qgc,gcqr->r", by_eta, jacobian) @ self.root)
        by_nuisance, value = found.by_nuisance.sum(axis=0), float(found.log_likelihood.sum())
        if self.estimate_variance:
            gradient.append(self.sd_unit * by_nuisance[0] * sd / size**2)
        if self.shape is not None:
            gradient.append(self.shape_unit * by_nuisance[1])
        if not (math.isfinite(value + sum(gradient)) and found.error.mean() <= _QUADRATURE_ERROR):
            return invalid
        self.modes = found.mode
        return value, np.array(gradient)


@np.errstate(all="ignore")
def fit_mixed(
    model: MixedModel, data: GroupedResponses, root: Array, estimate_variance: bool = True
) -> MixedFit:
    """Fit responses from whole copies of the model's groups, starting from the model's values.

    `root` (r, r) is that of the expected inverse information of one run, and scales the search.
    Raises `NoEstimateError` if the likelihood has no finite maximum.
    """
    function = _LogLikelihood(model, data, root, estimate_variance)
    point, r = _maximise(function), len(root)
    rows = []
    for step in _DIFFERENCE_STEP * np.eye(function.size):
        (before, lower), (after, upper) = function(point - step), function(point + step)
        rows.append(
            (lower - upper) / (2 * _DIFFERENCE_STEP) if before + after > -math.inf else 0 * step
        )
    information = (np.array(rows) + np.array(rows).T) / 2
    # Counts that vary no more than Poisson's have an infinite shape, and yet finite parameters.
    if model.family.name == "negative_binomial" and information[-1, -1] < _LEAST_CURVATURE:
        information = information[:-1, :-1]
    if not np.linalg.eigvalsh(information)[0] > _LEAST_CURVATURE:
        raise NoEstimateError("the mixed model's likelihood has no finite maximum")
    factor = np.linalg.cholesky(np.linalg.inv(information)[:r, :r])
    covariance_root = (model.basis @ function.root @ factor).T
    return MixedFit(function.theta(point), covariance_root, abs(function.sd(point)))


def _maximise(function: _LogLikelihood) -> Array:
    """BFGS with step halving, which tolerates the quadrature's noise better than a Wolfe search."""
    point, inverse = np.zeros(function.size), np.eye(function.size)
    value, gradient = function(point)
    for _ in range(_MAX_ITERATIONS if value > -math.inf else 0):
        if np.abs(gradient).max() < _GRADIENT_TOLERANCE:
            return point
        step = inverse @ gradient
        step *= min(1.0, max(_LONGEST_STEP, np.abs(point).max()) / np.abs(step).max())
        for _ in range(_MAX_HALVINGS):
            reached, slope = function(point + step)
            if reached >= value - _QUADRATURE_NOISE - _LIKELIHOOD_ROUNDING * abs(value):
                break
            step /= 2
        else:
            break
        change = gradient - slope
        if (curvature := step @ change) > 0:
            projection = np.eye(len(step)) - np.outer(step, change) / curvature
            inverse = projection @ inverse @ projection.T + np.outer(step, step) / curvature
        else:  # the likelihood is convex along this step, so the next can be longer
            inverse *= 2
        point, value, gradient = point + step, reached, slope
    raise NoEstimateError("the fit of the mixed model did not converge")
