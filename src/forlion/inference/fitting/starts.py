"""Starting values for maximising a likelihood.

A predictor that is linear in the parameters starts from a regression of the link of the responses.
A nonlinear one starts from the best of many random vectors.
"""

import numpy as np
from scipy import special

from forlion.inference.fitting.likelihood import Likelihood
from forlion.model.bounds import Bounds
from forlion.model.expressions.predictors import Predictors
from forlion.model.families.glm import EXPONENTS
from forlion.model.interface import Array
from forlion.tolerances import TINY

_RANDOM_STARTS = 600
_MAX_SCREENING_WORK = 2_000_000  # rows times parameters times draws
_RIDGE = 1e-10  # keeps least squares solvable where a draw makes two columns collinear


def _empirical_link(likelihood: Likelihood, y: Array) -> Array:
    """The link (q, n) of the responses, moved slightly so that it is finite and valid."""
    family = likelihood.model.family
    if not family.categorical:
        is_count = family.name in ("poisson", "negative_binomial")
        mean = y + 0.1 if is_count else y
        if family.link == "identity":
            return mean
        mean = np.maximum(mean, 1e-3 * np.abs(mean).mean() + TINY)
        return np.log(mean) if family.link == "log" else mean ** (1 / EXPONENTS[family.link])
    share = (y + 0.5) / (y + 0.5).sum(axis=0)
    below = np.cumsum(share, axis=0)[:-1]
    if family.boundary and family.name == "binomial":
        return below if family.link == "identity" else np.log(below)
    against = {"baseline": share[-1:], "adjacent": share[1:], "continuation": 1 - below}
    if family.link in against:
        return np.log(share[:-1] / against[family.link])
    return special.logit(below) * (1 if family.link in ("logit", "cumulative") else 0.6)


def linear_starts(likelihood: Likelihood) -> list[Array]:
    """A constant predictor, the user's guess, and a regression on the empirical link."""
    model, y = likelihood.model, likelihood.data.y
    offset, jacobian = likelihood.predictors(np.zeros(model.terms.p))
    rows = np.nan_to_num(jacobian.reshape(-1, model.terms.p))
    scale = np.maximum(np.abs(rows).max(axis=0), TINY)
    overall = (y.sum if model.family.categorical else y.mean)(axis=1, keepdims=True)
    responses = [
        np.nan_to_num(_empirical_link(likelihood, v) - offset).T.ravel() for v in (overall, y)
    ]
    flat, sloped = (
        np.linalg.lstsq(rows / scale, np.column_stack(responses), rcond=None)[0].T / scale
    )
    starts = [flat, model.theta, sloped, sloped / 2, sloped / 10]
    return [likelihood.bounds.clip(start) for start in starts]


def _enter_linearly(terms: Predictors) -> np.ndarray:
    """Mark a set of parameters in which the predictors are jointly linear, given the others."""
    theta = terms.inputs[-terms.p :]
    chosen: set[object] = set()
    for j, symbol in enumerate(theta):
        needs = set().union(*map(terms.algebra.inputs, terms.jacobian_entries[j :: terms.p]))
        if needs.isdisjoint({symbol, *chosen}):
            chosen.add(symbol)
    return np.array([symbol in chosen for symbol in theta])


def _draws(likelihood: Likelihood, count: int) -> Array:
    """Random vectors whose entries are on the scales of the data, or of their reciprocals."""
    rng, (x, y), p = (
        np.random.default_rng(0),
        (likelihood.data.x, likelihood.data.y),
        likelihood.model.terms.p,
    )
    values = x[rng.integers(len(x), size=(count, p)), rng.integers(x.shape[1], size=(count, p))]
    spread = np.ptp(x, axis=0)[rng.integers(x.shape[1], size=(count, p))] / 4
    spread = np.where(spread > 0, spread, 1.0)
    values = np.where(values == 0, spread, values)
    jitter = np.exp(rng.standard_normal((count, p)))
    level = np.abs(_empirical_link(likelihood, y)).max()
    kinds = [jitter, jitter, rng.random((count, p)), values * jitter**0.1, values * jitter]
    kinds += [
        jitter / values,
        spread * jitter,
        jitter / spread,
        np.log(np.abs(values)) * jitter**0.1,
        level * jitter**0.5,
    ]
    draws = np.choose(rng.integers(len(kinds), size=(count, p)), kinds)
    draws[count // 2 :] *= rng.choice([-1, 1], draws[count // 2 :].shape)
    draws, guess = _within(likelihood.bounds, draws, rng), likelihood.model.theta
    return np.where(np.isnan(guess) | (rng.random((count, p)) < 0.8), draws, guess)


def _within(bounds: Bounds, draws: Array, rng: np.random.Generator) -> Array:
    """Redraw values outside a finite interval, and reflect those beyond a one-sided bound."""
    if not bounds:
        return draws
    nearest = bounds.clip(draws)
    with np.errstate(invalid="ignore"):
        between = bounds.low + (bounds.high - bounds.low) * rng.random(draws.shape)
    inside = np.where(np.isfinite(between), between, 2 * nearest - draws)
    return np.where(nearest == draws, draws, inside)


def nonlinear_starts(likelihood: Likelihood) -> list[Array]:
    """The best of many random vectors, each with its linear parameters set by least squares."""
    rows = len(likelihood.data.x)
    max_rows = max(50, _MAX_SCREENING_WORK // (_RANDOM_STARTS * likelihood.model.terms.p))
    if rows > max_rows:
        some = np.random.default_rng(0).permutation(rows)[:max_rows]
        likelihood = Likelihood(likelihood.model, likelihood.data.rows(some))
    terms = likelihood.model.terms
    draws, linear = (
        _draws(likelihood, min(_RANDOM_STARTS, _MAX_SCREENING_WORK // (50 * terms.p))),
        _enter_linearly(terms),
    )
    with np.errstate(all="ignore"):
        if linear.any():
            solved = np.where(linear, 0.0, draws)
            offset, jacobian = terms.jacobian(likelihood.near, solved)
            response = _empirical_link(likelihood, likelihood.data.y)[:, :, None] - offset
            columns = np.clip(np.nan_to_num(jacobian[:, linear]), -1e100, 1e100)
            scale = np.maximum(np.abs(columns).max(axis=(0, 2)), 1e-100)
            columns = columns / scale[:, None]
            gram = np.einsum("qanN,qbnN->Nab", columns, columns) + _RIDGE * np.eye(linear.sum())
            moment = np.einsum("qanN,qnN->Na", columns, np.nan_to_num(response))
            solved[:, linear] = np.linalg.solve(gram, moment[..., None])[..., 0] / scale.T
            draws = np.vstack([likelihood.bounds.clip(solved), draws])
        values = likelihood.by_row(terms.values(likelihood.near, draws)).sum(axis=0)
    # Draws that tie, as all those of a flat curve do, count once.
    fraction, exponent = np.frexp(-values)
    first = np.unique(np.ldexp(fraction.round(5), exponent), return_index=True)[1]
    return [draws[i] for i in first if values[i] > -np.inf]
