"""Parameter vectors from refits of resampled pilot data."""

from dataclasses import replace

import numpy as np

from forlion.fitting.estimate import NoEstimateError, fit
from forlion.fitting.likelihood import Observations
from forlion.model.interface import Array
from forlion.model.problem import Problem

_LEAST_GROUP = 10


def resample(problem: Problem, data: Observations, rng: np.random.Generator) -> Observations:
    """Units drawn with replacement: within each setting if all have enough, else over all."""
    if not problem.parametric.family.categorical:
        rows = rng.integers(len(data.x), size=len(data.x))
        return replace(data, x=data.x[rows], y=data.y[:, rows])
    x, group = np.unique(data.x, axis=0, return_inverse=True)
    counts = np.array([np.bincount(group.ravel(), row, len(x)) for row in data.y]).T
    sizes = counts.sum(axis=1)
    if sizes.min() >= _LEAST_GROUP:
        drawn = rng.multinomial(sizes.astype(int), counts / sizes[:, None])
    else:
        drawn = rng.multinomial(int(sizes.sum()), counts.ravel() / sizes.sum()).reshape(
            counts.shape
        )
    used = drawn.any(axis=1)
    return replace(data, x=x[used], y=1.0 * drawn[used].T)


def refit(problem: Problem, data: Observations, rng: np.random.Generator) -> Array:
    """The estimate from one bootstrap sample. Raises `NoEstimateError` if it has none."""
    return fit(problem, resample(problem, data, rng)).problem.parametric.theta


def bootstrap_problem(problem: Problem, data: Observations, draws: int, seed: int) -> Problem:
    """The EW problem whose prior is `draws` bootstrap refits, less those with no estimate."""
    fitted, rng, vectors = fit(problem, data).problem, np.random.default_rng(seed), []
    for _ in range(draws):
        try:
            vectors.append(refit(fitted, data, rng))
        except NoEstimateError:
            continue
    lost = draws - len(vectors)
    if lost > draws / 2:
        raise NoEstimateError(
            f"prior.bootstrap: {lost} of {draws} samples have no finite estimate; collect more data"
        )
    note = f"{lost} of {draws} bootstrap samples had no finite estimate, and are left out."
    return replace(
        fitted.with_sample(np.array(vectors)), notes=problem.notes + (note,) * (lost > 0)
    )
