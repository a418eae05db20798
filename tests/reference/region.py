"""The design region as it is written: its settings, and the uniform distribution on it.

Every constraint tightens as any continuous factor rises. So each range is cut only from above, and
bisection finds where.
"""

import itertools

import numpy as np

from .model import evaluate


def size(x):
    return len(next(iter(x.values())))


def take(x, rows):
    return {name: values[rows] for name, values in x.items()}


def join(first, second):
    return {name: np.r_[values, second[name]] for name, values in first.items()}


def ranges(document):
    return {name: f["range"] for name, f in document["factors"].items() if "range" in f}


def feasible(document, x):
    met = np.ones(size(x), bool)
    for constraint in document.get("constraints", []):
        met &= evaluate(constraint, x)
    for row in document.get("disallowed", []):
        tests = [x[n] > v["range"][0] if n == "t" else x[n] == v for n, v in row.items()]
        met &= ~np.all(tests, axis=0)
    return met


def _upper_end(document, x, name):
    low, high = (np.full(size(x), float(end)) for end in ranges(document)[name])
    whole = feasible(document, x | {name: high})
    if whole.all():
        return high
    top = high
    for _ in range(50):
        middle = (low + high) / 2
        met = feasible(document, x | {name: middle})
        low, high = np.where(met, middle, low), np.where(met, high, middle)
    return np.where(whole, top, low)


def _product_rule(document, rule, count):
    """Lay a rule for [0, 1] along each feasible stretch, at each combination of levels."""
    spans = ranges(document)
    levels = {n: f.get("levels") or spans[n][:1] for n, f in document["factors"].items()}
    x = dict(zip(levels, np.array(list(itertools.product(*levels.values())), float).T))
    x = take(x, feasible(document, x))
    weights = np.ones(size(x))
    for position, name in reversed(list(enumerate(spans))):
        # Only the first range is steep, so the second needs fewer nodes.
        nodes, shares = rule(max(count // 8, 4) if position else count)
        length = _upper_end(document, x, name) - spans[name][0]
        x = take(x, np.repeat(np.arange(size(x)), len(nodes)))
        x[name] = spans[name][0] + np.outer(length, nodes).ravel()
        weights = np.outer(weights * length, shares).ravel()
    return x, weights / weights.sum()


def gauss_legendre(count):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def quadrature(document, count):
    return _product_rule(document, gauss_legendre, count)


def grid(document, count):
    """Return feasible settings that include the boundary, and lie closer near the ends."""

    def chebyshev(n):
        return (1 - np.cos(np.linspace(0, np.pi, n + 1))) / 2, np.ones(n + 1)

    return _product_rule(document, chebyshev, count)[0]


def lattice(document):
    """Return the feasible settings on the factors' steps, or a grid if a range has no step."""
    factors = document["factors"]
    if any("step" not in factors[name] for name in ranges(document)):
        return grid(document, 24)
    stepped = {
        name: {"levels": list(np.arange(low, high + 1e-9, factors[name]["step"]))}
        for name, (low, high) in ranges(document).items()
    }
    return grid(document | {"factors": factors | stepped}, 0)
