"""The value of a design under each criterion (Atkinson, Donev and Tobias 2007, chapters 10, 18).

With F the information of one run and K the targets' derivatives, C = K' F^- K. F is held as a root
R with F = R'R, since forming it would lose half the digits.
"""

import numpy as np

from . import priors, region
from .model import STEP, Model

SINGULAR = 1e-11  # A singular value below this share of the largest counts as zero.
ESTIMABLE = 1e-7  # This share of a target's derivative may lie outside the range of F.


def transposed(matrices):
    return np.swapaxes(matrices, -1, -2)


def pooled(roots, weights):
    """Return a root of the weighted mean of R'R over the first axis."""
    scaled = np.moveaxis((roots.T * np.sqrt(weights)).T, 0, -3)
    return np.linalg.qr(scaled.reshape(*roots.shape[1:-2], -1, roots.shape[-1]), mode="r")[None]


def solved_for(model, document, target, theta):
    """Differentiate the dose at which the mean reaches a level, by the implicit function theorem.

    The dose is the one nearest the range's middle. Where there is none, the derivative is NaN.
    """
    name, factor = target["solve_for"], document["factors"][target["solve_for"]]
    low, *_, high = factor.get("range") or factor["levels"]
    at = {other: np.float64(value) for other, value in target.get("at", {}).items()}

    def gap(dose):
        return model.mean(at | {name: dose}, theta)[..., 0] - target["mean"]

    doses = low + (high - low) * np.sinh(np.linspace(-9, 9, 121)) / 100
    gaps = gap(doses)
    crosses = gaps[:, 1:] * gaps[:, :-1] <= 0
    nearest = np.where(crosses, abs(doses[1:] - (low + high) / 2), np.inf).argmin(1)[:, None]
    left, right = doses[nearest], doses[nearest + 1]
    sign = np.sign(gap(left))
    for _ in range(45):
        middle = (left + right) / 2
        same = np.sign(gap(middle)) == sign
        left, right = np.where(same, middle, left), np.where(same, right, middle)
    x = at | {name: left}
    slope = model.response(model.evaluate(model.texts, x, theta))[1]
    by_dose = model.evaluate(model.texts, at | {name: left + 1j * STEP}, theta).imag / STEP
    derivative = -model.mean_gradient(x, theta) / (slope @ by_dose[..., None])
    return np.where(abs(gap(left)) < 1e-7 * abs(target["mean"]), derivative[:, 0, 0], np.nan)


class Criterion:
    """A problem's criterion, with `vectors` for its prior and `points` along its first range."""

    def __init__(self, document, vectors=64, points=48, existing=None, extra_vector=None):
        self.document, self.existing, self.model = document, existing, Model(document)
        self.name, self.robust = document.get("criterion", "D"), document.get("robust", "ew")
        self.grid = region.grid(document, 16)
        self.columns = self.model.gradient(self.model.texts, self.grid, self.model.nominal)
        self.columns = self.columns.reshape(-1, len(self.model.names))
        self.scale = np.linalg.norm(self.columns, axis=0)  # Rank must not depend on units.

        theta, weights = priors.nodes(document, vectors)
        if extra_vector:
            theta = np.r_[theta, [[extra_vector[name] for name in self.model.names]]]
            weights = np.r_[weights, 0]
        holds = self.model.holds(self.grid, theta)
        self.K = self._targets(self.model.nominal if self.robust == "ew" else theta)
        holds &= np.isfinite(self.K).all((1, 2))
        self.left_out = weights[~holds].sum()
        self.theta, self.weights = theta[holds], weights[holds] / weights[holds].sum()
        if self.robust != "ew":
            self.K = self.K[holds]
        self.optima = None  # For maximin, each vector's own best `merit`; `rivals` finds them.
        if self.name in "IG" and holds.any():
            self.predictions = self._predictions(points)

    def _targets(self, theta):
        model, targets = self.model, self.document.get("targets")
        if targets:
            columns = [
                solved_for(model, self.document, target, theta)
                if isinstance(target, dict)
                else model.gradient([target], {}, theta)[:, 0, 0]
                for target in (targets.values() if isinstance(targets, dict) else targets)
            ]
            return np.stack(columns, -1)
        K = np.eye(len(model.names))
        if self.document.get("groups", {}).get("variance_ratio") == "fixed":
            # Fixed effects absorb the intercept. Of several, their differences remain.
            shift = np.linalg.lstsq(self.columns, np.ones(len(self.columns)), rcond=None)[0]
            if np.allclose(self.columns @ shift, 1, atol=1e-9, rtol=0):
                first, *others = np.flatnonzero(abs(shift) * self.scale > 1e-6)
                K[first, others] = -1
                K = np.delete(K, first, axis=1)
        return np.tile(K, (len(theta), 1, 1))

    def _predictions(self, points):
        """Return J at each setting, where the predicted mean has the variance trace(J F^-1 J')."""
        if self.name == "G":
            J = self.model.mean_gradient(region.grid(self.document, 2 * points), self.theta)
        else:
            x, weights = region.quadrature(self.document, points)
            J = self.model.mean_gradient(x, self.theta)
            J = pooled(np.swapaxes(J, 0, 1), weights)[0][:, None]
        return pooled(J, self.weights) if self.robust == "ew" else J

    def root(self, design):
        """Return a root of the information for one run, of the existing and new runs together."""
        x = {name: design[name] for name in self.document["factors"]}
        counts, group = design.get("runs", design.get("allocation")), design.get("group")
        if old := self.existing:
            if group is None and "groups" in self.document:
                group = np.full(len(counts), np.nan)  # The new runs are independent.
            x, counts = region.join(x, old), np.r_[counts, old["runs"]]
            if group is not None:
                group = np.r_[group, -1 - old.get("group", 0 * old["runs"])]
        R, shift = self.model.roots(x, self.theta)
        if group is not None:
            Z = shift[..., None] * (group[:, None] == np.unique(group[~np.isnan(group)]))[:, None]
            R = np.concatenate([R, Z], -1)
        R = (R * np.sqrt(counts)[:, None, None]).reshape(len(R), -1, R.shape[-1])
        if self.robust == "ew":
            R = pooled(R, self.weights)
        if group is not None:
            R = self._allow_for_groups(*np.split(R, [len(self.scale)], axis=-1))
        return R / np.sqrt(counts.sum())

    def _allow_for_groups(self, X, Z):
        """Return a root of X' V^-1 X, where X and Z already carry the GLM's weights."""
        ratio = self.document["groups"]["variance_ratio"]
        if ratio == "fixed":
            Z = Z / np.maximum(np.linalg.norm(Z, axis=1, keepdims=True), 1e-300)
            return X - Z @ (transposed(Z) @ X)  # Z's columns are orthonormal now.
        V = np.eye(Z.shape[1]) + ratio * self.model.dispersion * Z @ transposed(Z)
        variances, vectors = np.linalg.eigh(V)
        return transposed(vectors) @ X / np.sqrt(variances)[..., None]

    def local_values(self, design, singular=SINGULAR, estimable=ESTIMABLE):
        """Return the value at each parameter vector, or NaN where a target is not estimable."""
        _, s, Vt = np.linalg.svd(np.nan_to_num(self.root(design)) / self.scale, full_matrices=False)
        seen = s > singular * s[:, :1]
        Vt = Vt * seen[..., None]
        K = self.K / self.scale[:, None]
        unseen = np.linalg.norm(K - transposed(Vt) @ Vt @ K, axis=1) / np.linalg.norm(K, axis=1)
        H = Vt / np.where(seen, s, 1)[..., None] / self.scale  # F^- = H'H
        if self.name in "IG":
            values = ((self.predictions @ transposed(H)[:, None]) ** 2).sum((2, 3)).max(1)
        else:
            eigenvalues = np.linalg.svd(np.nan_to_num(H @ self.K), compute_uv=False) ** 2  # of C
            values = {
                "D": -np.log(eigenvalues).sum(1),
                "A": eigenvalues.sum(1),
                "E": 1 / eigenvalues.max(1),
            }[self.name]
        return np.where(unseen.max(1) < estimable, values, np.nan)

    def local_merit(self, value):
        """Put a value on the scale of efficiency, where it is proportional to the runs made."""
        if self.name == "D":
            return np.exp(value / self.K.shape[-1])
        return value if self.name == "E" else 1 / value

    def merit(self, value):
        return value if self.robust == "maximin" else self.local_merit(np.float64(value))

    def value(self, design, **tolerances):
        """Return what the product calls `criterion_value`."""
        values = self.local_values(design, **tolerances)
        if self.robust == "bayesian":
            # Double precision may fail in a far tail of the prior, which then has no weight.
            known = np.isfinite(values) | (self.weights > 1e-7)
            return self.weights[known] @ values[known]
        if self.robust == "maximin":
            return (self.local_merit(values) / self.optima).min()
        return values.min() if self.name in "DE" else values.max()

    def can_be_fitted(self, design):
        """Say whether the runs determine the targets at `parameters`, whatever their weights."""
        x = {name: design[name] for name in self.document["factors"]}
        x = region.join(x, self.existing) if self.existing else x
        X = self.model.gradient(self.model.texts, x, self.model.nominal) / self.scale
        X, K = X.reshape(-1, len(self.scale)), self._targets(self.model.nominal)[0].T / self.scale
        unseen = K - K @ np.linalg.pinv(X, SINGULAR) @ X
        return (np.linalg.norm(unseen, axis=1) <= 1e-3 * np.linalg.norm(K, axis=1)).all()
