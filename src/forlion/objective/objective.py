"""A criterion over finitely many scenarios, smoothed enough for Newton's method.

With Phi_s the criterion in scenario s, scaled to be homogeneous of degree 1 as (det F)^(1/p) is,
and pi_s the scenario's share, the objective is the log of

    (sum_s pi_s Phi_s(F_s + ridge F_ref,s)^-e)^(-1/e).

A scenario is a parameter vector, and its share is its prior weight. For a Bayesian design, e = 0
(the geometric mean) for D, which gives the prior mean of log det F, and e = 1 for A, which gives
that of trace F^-1. For a worst case, e is the `sharpness`, and the mean tends to the minimum as
that grows. For maximin, each Phi_s is first divided by its locally optimal value.

An optimum for targets may be singular. The `ridge`, a small multiple of a reference design's
information, keeps F nonsingular. For any sharpness and ridge, the gradient gives a valid bound for
the criterion itself.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from forlion.criteria.base import Derivatives, View, soft_greatest
from forlion.criteria.information import factorise_each, factorise_graded, filled, stacked
from forlion.errors import SingularError
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.objective.estimands import Estimands, estimands_of
from forlion.sensitivity.function import Sensitivity

# The share of a target's derivative that may lie in the null space of a singular F. It lets a
# design pass whose support points were rounded to four digits.
ESTIMABLE = 1e-3
_NULL_SINGULAR_VALUE = 1e-8  # relative to the reference design; a smaller one counts as 0


@dataclass(frozen=True, eq=False)
class Objective:
    problem: Problem
    estimands: Estimands
    sharpness: float = 1.0
    ridge: float = 0.0

    @classmethod
    def of(cls, problem: Problem) -> "Objective":
        return cls(problem, estimands_of(problem))

    @property
    def nonsmooth(self) -> bool:
        return self.estimands.criterion.nonsmooth or self.problem.is_worst_case

    @property
    def may_be_singular(self) -> bool:
        return self.estimands.reference is not None

    @property
    def exponent(self) -> float:
        """e: the scenarios' Phi are combined by a power mean with exponent -e."""
        return self.sharpness if self.problem.is_worst_case else -self.estimands.criterion.degree

    def smoothed(self, sharpness: float, ridge: float) -> "Objective":
        """With this sharpness and ridge, each only if the criterion needs it."""
        return replace(
            self, sharpness=sharpness if self.nonsmooth else 1.0, ridge=ridge * self.may_be_singular
        )

    def view(self, roots: Array, weights: Array) -> tuple[View, float]:
        """The factorised information, ridge included, and its relative rounding error."""
        estimands = self.estimands
        stack = stacked(roots, weights, len(estimands.shares))
        if self.ridge and estimands.reference:
            stack = np.concatenate(
                [stack, math.sqrt(self.ridge) * estimands.reference.root], axis=1
            )
        log_det, whitener, noise = factorise_each(stack)
        return View(
            log_det, whitener, estimands.derivatives, estimands.width, self.sharpness
        ), noise

    def sensitivity(self, roots: Array, weights: Array) -> Sensitivity:
        """The design's sensitivity function d, with its log values. Raises `SingularError`."""
        view, noise = self.view(roots, weights)
        if -math.inf in view.log_det.tolist():
            raise SingularError("the information matrix is singular")
        derivatives, p = self.estimands.criterion.evaluate(view), roots.shape[2]
        whitener = view.whitener if derivatives.axes is None else view.whitener @ derivatives.axes
        smooth, exact, tangent, shares = self._over_scenarios(derivatives)
        scaled = whitener
        if derivatives.axes is not None or len(shares) > 1:
            gradient = (p * shares)[:, None] * derivatives.gradient_eigenvalues
            scaled = whitener * np.sqrt(gradient)[:, None]
        ridge = None
        if self.ridge and self.estimands.reference:
            root = math.sqrt(self.ridge) * self.estimands.reference.root
            # The design's own mean of d falls short of p by the ridge's part.
            design_share = max(1 - ((root @ scaled) ** 2).sum() / p, self.ridge)
            ridge, scaled = root @ whitener, scaled / design_share**0.5
            tangent = tangent + math.log(design_share)
        return Sensitivity(
            scaled,
            smooth,
            exact,
            tangent,
            noise,
            whitener,
            derivatives,
            shares,
            self.exponent,
            view.log_det,
            ridge,
        )

    def log_values(self, roots: Array, weights: Array) -> Array:
        """The smooth log value of each of many designs: roots (B, n, S r, p), weights (B, n)."""
        many, n, _, p = roots.shape
        estimands, scenarios = self.estimands, len(self.estimands.shares)
        if not many:
            return np.zeros(0)
        stack = (roots * np.sqrt(weights)[:, :, None, None]).reshape(many, n, scenarios, -1, p)
        stack = stack.swapaxes(1, 2).reshape(many * scenarios, -1, p)
        if self.ridge and estimands.reference:
            ridge = np.tile(math.sqrt(self.ridge) * estimands.reference.root, (many, 1, 1))
            stack = np.concatenate([stack, ridge], axis=1)
        log_det, whitener, _ = factorise_each(stack, scenarios > 1)
        derivatives = estimands.derivatives
        derivatives = None if derivatives is None else np.tile(derivatives, (many, 1, 1))
        view = View(log_det, whitener, derivatives, estimands.width, self.sharpness)
        values = estimands.criterion.evaluate(view).log_value.reshape(many, -1)
        values = values - estimands.optimal_values
        regular = np.isfinite(log_det).reshape(many, -1).all(axis=1)
        values[~regular], power = 0.0, -self.exponent
        if power:
            values = soft_greatest(power * values + np.log(estimands.shares), 1.0)[0] / power
        return np.where(regular, values if power else values @ estimands.shares, -np.inf)

    def _over_scenarios(self, derivatives: Derivatives) -> tuple[float, float, float, Array]:
        """Over the scenarios: the smooth, exact and tangent log values, and their shares."""
        prior, exponent = self.estimands.shares, self.exponent
        parts = (derivatives.log_value, derivatives.exact, derivatives.tangent)
        if len(prior) == 1:
            offset = self.estimands.optimal_values.item()
            single = [part.item() - offset for part in parts]
            return single[0], single[1], single[2], prior
        smooth, exact, tangent = (part - self.estimands.optimal_values for part in parts)
        if exponent == 0:
            return prior @ smooth, prior @ exact, prior @ tangent, prior
        total, shares = _log_mean(smooth, prior, -exponent)
        # The reverse Hoelder inequality gives the tangent, through the conjugate power mean.
        with np.errstate(divide="ignore"):
            slopes = np.log(shares / prior) - tangent
        conjugate = 1.0 if self.problem.is_worst_case else 0.5 if exponent == 1 else None
        level = slopes.min() if conjugate is None else _log_mean(slopes, prior, conjugate)[0]
        return total, self.join(exact), -float(level), shares

    def join(self, values: Array) -> float:
        """The criterion's log value, from that of each scenario."""
        if self.problem.is_worst_case or len(values) == 1 or values.min() == -math.inf:
            return float(values.min())
        if self.exponent == 0:
            return float(self.estimands.shares @ values)
        return _log_mean(values, self.estimands.shares, -self.exponent)[0]

    def exact_view(self, roots: Array, weights: Array) -> tuple[View, Array]:
        """The view with a generalised inverse of F, and each estimand's share in the null space."""
        estimands = self.estimands
        assert estimands.reference is not None and estimands.derivatives is not None
        stack = stacked(roots, weights, len(estimands.shares))
        basis = filled(np.concatenate([stack, estimands.reference.root], axis=1))[1]
        padded = np.concatenate([stack @ basis, np.zeros_like(basis)], axis=1)
        _, sizes, axes = np.linalg.svd(padded, full_matrices=False)
        in_range, basis = sizes > _NULL_SINGULAR_VALUE, basis @ axes.swapaxes(1, 2)
        whitener = basis * (in_range / np.maximum(sizes, _NULL_SINGULAR_VALUE))[:, None]
        if len(stack) > 1 and len(deficient := np.flatnonzero(~in_range.all(axis=1))):
            # At a prior's extremes, a nonsingular F may be far smaller than the reference's.
            log_det, own = factorise_graded(stack[deficient])
            regular = np.isfinite(log_det)
            whitener[deficient[regular]], in_range[deficient[regular]] = own[regular], True
        view = View(
            np.zeros(len(stack)), whitener, estimands.derivatives, estimands.width, self.sharpness
        )
        return view, estimands.non_estimable(basis, ~in_range)

    def is_singular(self, x: Array, weights: Array) -> bool:
        """Whether a design for targets or predictions has a singular F in some scenario."""
        if not self.may_be_singular:
            return False
        view = self.exact_view(self.problem.model.roots(x), weights)[0]
        return not view.whitener.any(axis=1).all()

    def scenario_values(self, roots: Array, weights: Array) -> Array:
        """Each scenario's log value; -inf where the design cannot estimate what is asked."""
        if self.may_be_singular and not self.ridge:
            view, non_estimable = self.exact_view(roots, weights)
            estimable = non_estimable.max(axis=1) <= ESTIMABLE
        else:
            view = self.view(roots, weights)[0]
            estimable = np.isfinite(view.log_det)
        with np.errstate(all="ignore"):
            if not estimable.all():
                placeholder = np.eye(roots.shape[2])
                view = view._replace(
                    whitener=np.where(estimable[:, None, None], view.whitener, placeholder)
                )
            values = self.estimands.criterion.evaluate(view).exact - self.estimands.optimal_values
        return np.where(estimable, values, -np.inf)

    def log_value(self, x: Array, weights: Array) -> float:
        """log Phi without smoothing. An efficiency is exp of a difference of these."""
        exact = replace(self, ridge=0.0) if self.ridge else self
        return self.join(exact.scenario_values(self.problem.model.roots(x), weights))

    def value(self, log_value: float) -> float:
        """The criterion on the scale that is reported, such as log det F or trace C."""
        degree = self.estimands.criterion.degree
        if self.problem.is_worst_case and self.problem.robust == "maximin":
            return math.exp(min(log_value, 0.0))
        if degree == 0:
            return self.estimands.size * log_value
        return math.exp(degree * log_value) if degree * log_value < 709 else math.inf

    def limit(self, log_value: float) -> float:
        """The limit of d on the scale that the literature uses."""
        return self.value(log_value) if self.estimands.criterion.degree else self.estimands.size


def _log_mean(logs: Array, weights: Array, exponent: float) -> tuple[float, Array]:
    """The log of a weighted power mean of exp(logs), and each term's share in its gradient."""
    total, shares = soft_greatest(exponent * logs + np.log(weights), 1.0)
    return float(total) / exponent, shares
