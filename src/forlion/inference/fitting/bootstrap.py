"""A prior from the nonparametric bootstrap of pilot data (Efron 1979)."""

from dataclasses import replace

import numpy as np

from forlion.inference.fitting.estimate import estimate
from forlion.inference.fitting.fit import fit
from forlion.inference.fitting.likelihood import Likelihood, Observations
from forlion.inference.fitting.scoring import NoEstimateError
from forlion.model.interface import Array
from forlion.model.priors.prior import Prior
from forlion.model.priors.singularities import Singularities, can_fail
from forlion.model.priors.support import find_fault
from forlion.model.problem import Problem

_LEAST_STRATUM = 10  # the fewest units at every point for resampling within points


def resample(problem: Problem, data: Observations, rng: np.random.Generator) -> Observations:
    """Draw units with replacement: within each point if all have enough, and else over all."""
    if not problem.parametric.family.categorical:
        rows = rng.integers(len(data.x), size=len(data.x))
        return data.rows(rows)
    pooled = data.pooled()
    counts = pooled.y.T
    sizes = counts.sum(axis=1)
    if sizes.min() >= _LEAST_STRATUM:
        drawn = rng.multinomial(sizes.round().astype(int), counts / sizes[:, None])
    else:
        drawn = rng.multinomial(round(sizes.sum()), counts.ravel() / sizes.sum()).reshape(
            counts.shape
        )
    used = drawn.any(axis=1)
    return replace(pooled, x=pooled.x[used], y=1.0 * drawn[used].T)


def refit(problem: Problem, data: Observations, rng: np.random.Generator) -> Array:
    """The estimate from one bootstrap sample. Raises `NoEstimateError` if it has none."""
    model = problem.parametric.at(problem.parametric.theta)
    return estimate(model, resample(problem, data, rng), thorough=False).model.theta


def bootstrap_problem(problem: Problem, data: Observations, draws: int, seed: int) -> Problem:
    """The EW problem whose prior is `draws` bootstrap refits, less those with no estimate."""
    found, rng, vectors = fit(problem, data), np.random.default_rng(seed), []
    fitted = found.problem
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
    notes = (*problem.notes, *data.notes, *found.warnings, *[note] * (lost > 0))
    sample = np.array(vectors)
    degenerate = _is_degenerate(fitted, data, sample)
    if degenerate.any():
        fault = find_fault(fitted.parametric, fitted.region, Prior(sample))
        where = fault.place if fault else "on a bound at which the model has a pole or is undefined"
        text = f"{degenerate.sum()} of {draws} bootstrap estimates lie {where}"
        advice = f"give `{fault.bounds.line()}`" if fault else "narrow `bounds`"
        if lost + degenerate.sum() > draws / 2:
            raise NoEstimateError(f"prior.bootstrap: {text}; {advice}, or collect more data")
        notes += (f"{text}, and are left out." + f" To refit them, {advice}." * bool(fault),)
    return replace(fitted.with_sample(sample[~degenerate]), notes=tuple(dict.fromkeys(notes)))


def _is_degenerate(problem: Problem, data: Observations, sample: Array) -> np.ndarray:
    """Whether each estimate lies at a pole, as ed50 = 0 does, or beyond one."""
    model = problem.parametric
    if not can_fail(model):
        return np.zeros(len(sample), dtype=bool)
    ends = Likelihood(model, data).on_bounds(sample)
    singularities = Singularities(model, problem.region, Prior(sample))
    return singularities.at(np.where(np.isnan(ends), sample, ends)).either
