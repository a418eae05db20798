"""For criterion G: the squared slopes of the mean by eta, in the form that `families` gives U.

A constant factor is left out, since it changes no efficiency.
"""

from itertools import accumulate
from typing import Any

from forlion.model.families.base import Family
from forlion.numerics.intervals.functions import exp, log, softplus
from forlion.numerics.intervals.interval import Interval
from forlion.numerics.intervals.links import LOGIT
from forlion.sensitivity.intervals.families import (
    LINK_EXPONENTS,
    PredictorForms,
    Term,
    log_probabilities,
    unknown_family,
)

_ZERO = Interval(0.0)


def mean_terms(family: Family, predictors: PredictorForms) -> list[Term]:
    eta = predictors.values
    if family.name != "multinomial":
        return [Term(2 * _log_slope(family, eta[0]), {0: 1})]
    q = len(eta)  # one term for the probability of each of the q + 1 categories
    if family.link == "cumulative":
        density = [e.apply(LOGIT).apply(exp) for e in eta]
        return [
            Term(_ZERO, {t: density[t] * sign for t, sign in ((s, 1), (s - 1, -1)) if 0 <= t < q})
            for s in range(q + 1)
        ]
    if family.link == "continuation":
        stop, go = [-(-e).apply(softplus) for e in eta], [-e.apply(softplus) for e in eta]
        before = [-log_p.apply(exp) for log_p in stop]
        reach = list(accumulate(go, initial=_ZERO))
        slopes = [[*before[:s], go[s].apply(exp)] for s in range(q)] + [before]
        log_pi = [reach[s] + stop[s] for s in range(q)] + [reach[q]]
    elif family.link in ("baseline", "adjacent"):
        adjacent = family.link == "adjacent"
        log_pi = log_probabilities(
            [*(list(accumulate(eta[::-1]))[::-1] if adjacent else eta), _ZERO]
        )
        slopes = [[int(s == t) - log_pi[t].apply(exp) for t in range(q)] for s in range(q + 1)]
        slopes = [list(accumulate(row)) for row in slopes] if adjacent else slopes
    else:
        raise unknown_family(family)
    return [Term(2 * log_p, dict(enumerate(row))) for log_p, row in zip(log_pi, slopes)]


def _log_slope(family: Any, eta: Any) -> Any:
    if family.link in LINK_EXPONENTS:
        half = (LINK_EXPONENTS[family.link] - 1) / 2
        return (eta**2).apply(log) * half if half else _ZERO
    if family.link in ("cloglog", "loglog"):
        eta = eta if family.link == "cloglog" else -eta
        return eta - eta.apply(exp)
    if family.link in ("cauchit", "t"):
        return (eta**2 + Interval(family.df)).apply(log) * (-0.5 * (Interval(family.df) + 1))
    if family.link == "probit":
        return -0.5 * eta**2
    if family.link in ("logit", "log"):
        return eta.apply(LOGIT) if family.link == "logit" else eta
    raise unknown_family(family)
