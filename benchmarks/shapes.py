"""Seeded random problems of five shapes, for the proof's benchmark and the soak."""

import itertools
import time
from typing import Any

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.model.families.catalogue import LINKS

SHAPES = ("main effects", "products", "squares", "non-proportional odds", "narrow bump")
FAMILIES = [(name, link) for name, links in LINKS.items() for link in links]
_CONSTANTS = {"negative_binomial": {"shape": 2.5}, "gamma": {"shape": 2.0}}
_STEEPNESS = (0.3, 5.0)  # the standard deviation of a coefficient, with factors coded to [-1, 1]

Document = dict[str, Any]


class CpuLimit(Monitor):
    """Expires after so many CPU seconds, so that a busy machine changes no outcome."""

    def __init__(self, seconds: float) -> None:
        super().__init__()
        self._end = time.process_time() + seconds

    @property
    def expired(self) -> bool:
        return time.process_time() > self._end


def draw(rng: np.random.Generator, shape: str, continuous: int, discrete: int) -> Document:
    """Half of the responses are binary or multinomial, and the rest from any family and link."""
    usual = rng.random() < 0.5
    pool = [f for f in FAMILIES if not usual or (f[0] in ("binomial", "multinomial"))]
    if shape == "non-proportional odds":
        pool = [f for f in FAMILIES if f[0] == "multinomial"]
    family, link = pool[rng.integers(len(pool))]
    half = np.round(10 ** rng.uniform(-1, 2, continuous), 2)
    centre = np.round(half * rng.choice([0.0, 1.0, 2.0, 5.0], continuous), 2)
    factors: Document = {
        f"x{i}": {"range": [c - h, c + h]}
        for i, (c, h) in enumerate(zip(centre.tolist(), half.tolist()))
    }
    factors |= {f"d{i}": {"levels": [-1, 1]} for i in range(discrete)}
    coded = [f"((x{i} - {c})/{h})" for i, (c, h) in enumerate(zip(centre, half))]
    terms = [*coded, *(f"d{i}" for i in range(discrete))]
    pairs = [f"{a}*{b}" for a, b in itertools.combinations(terms[: max(continuous, 2)], 2)]
    if shape == "products":
        terms += [pair for i, pair in enumerate(pairs) if i == 0 or rng.random() < 0.5]
    elif shape == "squares":
        terms += [f"{u}^2" for u in coded] + (pairs if rng.random() < 0.5 else [])

    q = int(rng.integers(2, 4)) if family == "multinomial" else 1
    rows = q if shape == "non-proportional odds" else 1
    spread = np.exp(rng.uniform(*np.log(_STEEPNESS)))
    slopes, height = spread * rng.normal(size=(rows, len(terms))), 0.0
    if shape == "narrow bump":
        height = rng.choice([-1, 1]) * rng.uniform(1, 4)
    level, shrink = spread * rng.normal(), 1.0
    reach = np.abs(slopes).sum() + abs(height)  # eta stays within this of its level
    if (family, link) == ("binomial", "identity"):
        level, shrink = 0.5, rng.uniform(0.1, 0.49) / reach
    elif (family, link) == ("binomial", "log"):
        level = -reach - rng.uniform(0.05, 1)
    elif family not in ("binomial", "multinomial") and link != "log":
        level = reach * (1 + 10 ** rng.uniform(-2, 0))
    gaps = rng.uniform(0.5, 2, q)
    if link == "cumulative" and rows > 1:  # its predictors must not cross
        slopes[1:] = slopes[0] + 0.3 * slopes[1:]
        gaps[1:] += np.abs(np.diff(slopes, axis=0)).sum(axis=1)

    parameters = {f"a{s}": level + gaps[1 : s + 1].sum() for s in range(q)}
    parameters |= {f"b{s}_{j}": shrink * b for (s, j), b in np.ndenumerate(slopes)}
    sums = [" + ".join(f"b{s}_{j}*{term}" for j, term in enumerate(terms)) for s in range(rows)]
    if height:
        distance = " + ".join([f"({coded[0]} - c)^2", *(f"{u}^2" for u in coded[1:2])])
        sums = [f"{sums[0]} + h*exp(-g*({distance}))"]
        parameters |= {
            "h": shrink * height,
            "c": rng.uniform(-0.9, 0.9),
            "g": 10 ** rng.uniform(1, 2.3),
        }
    predictors = [f"a{s} + {sums[s % rows]}" for s in range(q)]
    model: Document = {"family": family, "link": link, **_CONSTANTS.get(family, {})}
    model |= {"df": 3.5} if link == "t" else {}
    model |= {"predictors": predictors} if q > 1 else {"predictor": predictors[0]}
    values = {name: float(value) for name, value in parameters.items()}
    return {"factors": factors, "model": model, "parameters": values}
