"""Parameter vectors and their weights, which stand for a problem's prior."""

import itertools

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from .region import gauss_legendre


def _marginal(kind, a, b, count, worst_case):
    if kind == "uniform":
        even = np.linspace(0, 1, count), np.ones(count)
        nodes, weights = even if worst_case else gauss_legendre(count)
        return a + (b - a) * nodes, weights
    # The trapezoidal rule converges geometrically against a normal density.
    reach = min(np.sqrt(1.5 * count), 6)
    z = np.linspace(-reach, reach, count)
    return a + b * z if kind == "normal" else np.exp(a + b * z), np.exp(-(z**2) / 2)


def nodes(document, count):
    """Return about `count` vectors, or a table's rows. Those outside `bounds` are rejected."""
    nominal, prior = document["parameters"], document.get("prior", {})
    if "sample" in prior:
        columns = {name: np.array([row[name] for row in prior["sample"]]) for name in nominal}
        weights = np.ones(len(prior["sample"]))
    elif "normal" in prior:
        mean, covariance = prior["normal"]["mean"], prior["normal"]["covariance"]
        z = ndtri(qmc.Sobol(len(mean), seed=count).random_base2(int(np.log2(count))))
        draws = list(mean.values()) + z @ np.linalg.cholesky(covariance).T
        columns, weights = dict(zip(mean, draws.T)), np.ones(len(z))
    else:
        worst_case = document.get("robust") in ("minimax", "maximin")
        each = min(max(round(count ** (1 / max(len(prior), 1))), 3), 257)
        rules = [
            _marginal(kind, *ends, each, worst_case)
            for marginal in prior.values()
            for kind, ends in marginal.items()
        ]
        columns = dict(zip(prior, np.array(list(itertools.product(*(r[0] for r in rules)))).T))
        weights = np.prod(list(itertools.product(*(r[1] for r in rules))), axis=1)
    columns = {n: columns.get(n, np.full(len(weights), nominal[n])) for n in nominal}
    inside = np.ones(len(weights), bool)
    for name, (low, high) in document.get("bounds", {}).items():
        inside &= columns[name] >= (-np.inf if low is None else float(low))
        inside &= columns[name] <= (np.inf if high is None else float(high))
    theta = np.column_stack(list(columns.values())).astype(float)
    return theta[inside], weights[inside] / weights[inside].sum()
