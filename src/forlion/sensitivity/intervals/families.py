"""Enclosures of each family's Fisher information U about eta, as a sum of squares.

    U = sum over terms of exp(log_weight) c c'

Each contrast c has one whole number for each predictor. The terms are all positive semidefinite, so
nothing cancels between them and the enclosure stays tight in the tails.
"""

from collections.abc import Callable
from functools import partial, reduce
from itertools import accumulate, combinations
from typing import Any, NamedTuple

import numpy as np

from forlion.errors import Unprovable
from forlion.model.families.base import Family
from forlion.model.families.glm import Binomial, NegativeBinomial, PowerVariance
from forlion.model.families.multinomial import Adjacent, Baseline, Continuation, Cumulative
from forlion.numerics.intervals import links
from forlion.numerics.intervals.functions import exp, log, log1mexp, softplus
from forlion.numerics.intervals.interval import Interval

_VARIANCE_POWERS = {"normal": 0, "poisson": 1, "gamma": 2, "inverse_gaussian": 3}
LINK_EXPONENTS = {
    "identity": 1,
    "sqrt": 2,
    "reciprocal": -1,
    "inverse_squared": -0.5,
}  # mu = eta^this
_LOG_PRODUCT_RANGE = Interval(-np.inf, -1.38)  # pi_s pi_t is at most 1/4


class Term(NamedTuple):
    log_weight: Any
    contrast: dict[int, Any]


class PredictorForms(NamedTuple):
    """The predictors, and two forms of them in which a difference does not cancel."""

    values: list[Any]
    own: list[Any]  # each predictor minus the terms that all share
    complement: Callable[[], Any]  # 1 minus the first predictor


def terms_of(family: Family, predictors: PredictorForms) -> list[Term]:
    eta, own, complement = predictors
    kinds: dict[type, Any] = {
        Binomial: partial(_binomial, complement),
        PowerVariance: _power_variance,
        NegativeBinomial: _negative_binomial,
    }
    if type(family) in kinds:
        return [Term(kinds[type(family)](family, eta[0]), {0: 1})]
    kinds = {
        Continuation: _continuation,
        Cumulative: lambda eta: _cumulative(eta, own),
        Baseline: _baseline,
        Adjacent: _adjacent,
    }
    if type(family) in kinds:
        return kinds[type(family)](eta)
    raise unknown_family(family)


def _binomial(complement: Callable[[], Any], family: Binomial, eta: Any) -> Any:
    plain = {"logit": links.LOGIT, "probit": links.PROBIT, "cloglog": links.CLOGLOG}
    if family.link in plain:
        return eta.apply(plain[family.link])
    if family.link == "loglog":
        return (-eta).apply(links.CLOGLOG)
    if family.link == "identity":
        return -eta.apply(log) - complement().apply(log)
    if family.link == "log":
        return eta - (-eta).apply(log1mexp)
    least, most = links.DEGREES_OF_FREEDOM
    if family.link in ("cauchit", "t") and least <= family.df <= most:
        return eta.apply(links.student(family.df))
    if family.link == "t":
        raise Unprovable(f"there is no proof for a t link unless df is from {least} to {most:g}")
    raise unknown_family(family)


def _power_variance(family: PowerVariance, eta: Any) -> Any:
    """nu = precision (d mu / d eta)^2 / mu^power."""
    power, scale = _VARIANCE_POWERS[family.name], Interval(family.precision)
    if family.link == "log":
        rate, variable = 2.0 - power, eta
    elif family.link in LINK_EXPONENTS:
        exponent = LINK_EXPONENTS[family.link]
        rate, scale = (2.0 - power) * exponent - 2, scale * exponent**2
        variable = eta.apply(log) if rate else eta
    else:
        raise unknown_family(family)
    return variable * rate + scale.apply(log) if rate else scale.apply(log)


def _negative_binomial(family: NegativeBinomial, eta: Any) -> Any:
    """nu = (d mu / d eta)^2 / (mu + mu^2 / shape)."""
    shape = Interval(family.shape)
    log_shape = shape.apply(log)
    if family.link == "log":
        return log_shape - (log_shape - eta).apply(softplus)
    if family.link == "identity":
        return log_shape - eta.apply(log) - (shape + eta).apply(log)
    if family.link == "sqrt":
        return (4 * shape).apply(log) - (shape + eta**2).apply(log)
    raise unknown_family(family)


def _continuation(eta: list[Any]) -> list[Term]:
    """A logistic response at each stage, times the probability of reaching it."""
    log_reached = accumulate((-e.apply(softplus) for e in eta[:-1]), initial=Interval(0.0))
    return [
        Term(r + e.apply(links.LOGIT), {s: 1}) for s, (r, e) in enumerate(zip(log_reached, eta))
    ]


def _cumulative(eta: list[Any], own: list[Any]) -> list[Term]:
    """U is tridiagonal. With g = expit(eta), its row s sums to g_s (1 - g_s) (g_s+1 - g_s-1),
    and the entry between s and s + 1 is -g_s (1 - g_s+1) / (1 - exp(eta_s - eta_s+1))."""
    last = len(eta) - 1
    above = [-e.apply(softplus) for e in eta]  # log(1 - g)
    below = [-(-e).apply(softplus) for e in eta]  # log g
    terms = []
    for s, e in enumerate(eta):
        weight = e.apply(links.LOGIT)
        if s > 0:
            weight = weight + above[s - 1]
        if s < last:
            weight = weight + below[s + 1]
            between = below[s] + above[s + 1] - (own[s + 1] - own[s]).apply(log1mexp)
            terms.append(Term(between, {s: 1, s + 1: -1}))
        if 0 < s < last:
            weight = weight + (own[s + 1] - own[s - 1]).apply(log1mexp)
        terms.append(Term(weight, {s: 1}))
    return terms


def _baseline(eta: list[Any]) -> list[Term]:
    """U is the variance of the category's indicator: a term pi_s pi_t for each pair."""
    q = len(eta)
    log_pi = log_probabilities([*eta, Interval(0.0)])
    return [
        Term(
            (log_pi[s] + log_pi[t]).within(_LOG_PRODUCT_RANGE), {s: 1} if t == q else {s: 1, t: -1}
        )
        for s, t in _pairs(log_pi)
    ]


def _adjacent(eta: list[Any]) -> list[Term]:
    """The baseline model whose predictor s is the sum of these from s on."""
    log_pi = log_probabilities([*reversed(list(accumulate(reversed(eta)))), Interval(0.0)])
    return [
        Term((log_pi[s] + log_pi[t]).within(_LOG_PRODUCT_RANGE), dict.fromkeys(range(s, t), 1))
        for s, t in _pairs(log_pi)
    ]


def log_probabilities(log_odds: list[Any]) -> list[Any]:
    """The log probabilities from log odds.

    Each is monotone in the differences of the log odds, which gives a second enclosure.
    """
    total = reduce(lambda a, b: a + (b - a).apply(softplus), log_odds)
    apart = {(s, t): (log_odds[t] - log_odds[s]).range for s, t in _pairs(log_odds)}
    apart |= {(t, s): -span for (s, t), span in apart.items()}
    log_pi = []
    for s, own in enumerate(log_odds):
        ratios = sum(span.apply(exp) for (first, _), span in apart.items() if first == s)
        log_pi.append((own - total).within(-(Interval(1.0) + ratios).apply(log)))
    return log_pi


def _pairs(values: list[Any]) -> list[tuple[int, int]]:
    return list(combinations(range(len(values)), 2))


def unknown_family(family: Family) -> Unprovable:
    return Unprovable(
        f"there is no proof, because the {family.name} family with the {family.link} link "
        "cannot be enclosed"
    )
