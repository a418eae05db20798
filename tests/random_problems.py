"""Random problems over every family, from gentle to extreme, and a brute-force search of d."""

import itertools

import numpy as np

import forlion
from forlion.certificate.bound import verdict_of

FAMILIES = [
    *({"family": "binomial", "link": link} for link in ("logit", "probit", "cloglog", "loglog")),
    {"family": "binomial", "link": "cauchit"},
    {"family": "binomial", "link": "t", "df": 3.5},
    {"family": "poisson"},
    {"family": "negative_binomial", "shape": 2.5},
    {"family": "gamma", "link": "reciprocal", "shape": 2.0},
    {"family": "gamma", "link": "log", "shape": 2.0},
    {"family": "normal", "sigma": 0.7},
    {"family": "inverse_gaussian", "shape": 1.5},
    *(
        {"family": "multinomial", "link": link}
        for link in ("baseline", "cumulative", "adjacent", "continuation")
    ),
]


def label(family):
    return "-".join(str(value) for value in list(family.values())[:2])


def random_document(family, seed, extreme=True):
    """Main effects of 1 to 3 ranges and up to 2 two-level factors; perhaps a lone range's square.

    Extreme problems have ranges from 1e-3 to 1e6 wide, steep slopes, and information in a sliver
    or only in a tail.
    """
    rng = np.random.default_rng(seed)
    k, levels = rng.integers(1, 4), rng.integers(0, 3)
    width = 10 ** rng.uniform(-3, 6, k) if extreme else rng.uniform(1, 5, k)
    low = width * rng.choice([-0.5, 0.0, -1.0, 1.5], k)
    factors = {f"x{i}": {"range": [low[i], low[i] + width[i]]} for i in range(k)}
    factors |= {f"d{i}": {"levels": [-1, 1]} for i in range(levels)}
    name, link = family["family"], family.get("link")
    positive = link == "reciprocal" or name == "inverse_gaussian"
    steepest = 2.4 if name in ("poisson", "negative_binomial") else 3.5
    q = rng.integers(2, 4) if name == "multinomial" else 1
    shared = q == 1 or link == "cumulative" or rng.random() < 0.6
    square = k == 1 and rng.random() < 0.4 and not positive
    parameters, predictors = {}, []
    for s in range(q):
        if s == 0 or not shared:
            tag = "" if shared else f"_{s}"
            top = (steepest if shared else 1.3) if extreme else 0.7
            change = 10 ** rng.uniform(-1, top, k) * rng.choice([-1, 1], k)
            slopes = change / width
            through = low + width * rng.random(k)
            terms = {f"x{i}": slopes[i] for i in range(k)}
            terms |= {f"d{i}": rng.normal() for i in range(levels)}
            level = rng.normal() - slopes @ through
            lowest = np.minimum(slopes * low, slopes * (low + width)).sum()
            if positive:
                level = sum(abs(terms[f"d{i}"]) for i in range(levels)) - lowest
                level += np.abs(change).sum() * 10 ** rng.uniform(-3 if extreme else -1, 0)
            elif extreme and rng.random() < 0.25:  # the whole region in a tail
                far = {"cloglog": 3, "probit": 10}.get(link, 25) if q == 1 else 5
                level = far * rng.random() - lowest
            elif square:
                bend = slopes[0] / width[0] * rng.normal()
                terms["x0^2"] = bend
                terms["x0"] -= 2 * bend * through[0]
                level += bend * through[0] ** 2
        parameters[f"a{s}"] = level + s * rng.uniform(0.75, 1.25) * (1 + s)
        parameters |= {f"b{j}{tag}": value for j, value in enumerate(terms.values())}
        predictors.append(" + ".join([f"a{s}", *(f"b{j}{tag}*{t}" for j, t in enumerate(terms))]))
    model = family | ({"predictors": predictors} if q > 1 else {"predictor": predictors[0]})
    return {"factors": factors, "model": model, "parameters": parameters}


def random_problem(family, seed, extreme=True):
    return forlion.make_problem(**random_document(family, seed, extreme))


def brute_force_max(problem, design, rng, points=3000):
    """The highest d at random settings, and on a dense scan of every edge with two zooms."""
    region = problem.region
    d = verdict_of(problem, design).sensitivity_at
    best = d(region.sample(points, rng, on_bound=0.3)).max()
    corners = itertools.product(*zip(region.low, region.high))
    for anchor in region.product(region.combinations(), np.array(list(corners))):
        for axis, column in enumerate(region.continuous):
            low, high = region.low[axis], region.high[axis]
            for n in (points, 100, 100) if anchor[column] == low else ():
                x = np.tile(anchor, (n, 1))
                x[:, column] = along = np.linspace(low, high, n)
                values = d(x)
                top = values.argmax()
                best = max(best, values[top])
                low, high = along[max(top - 1, 0)], along[min(top + 1, n - 1)]
    return best
