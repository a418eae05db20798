"""Warn if a run sheet for a categorical response is likely to give no finite estimate.

A few experiments are drawn at the nominal parameters and fitted all at once, on the model's
linearisation if it is nonlinear. The same shares at more runs show how many would be enough.
"""

import math

import numpy as np

from forlion.errors import SingularError
from forlion.inference.fitting.batched import LinearModel, fit_batch
from forlion.inference.fitting.firth import has_firth
from forlion.inference.fitting.likelihood import Likelihood, Observations
from forlion.inference.mixed.responses import draw
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel
from forlion.objective.design import Design

WARNING_SHARE, _TARGET_SHARE = 0.1, 0.05  # shares of experiments: worth a warning, and few enough
_EXPERIMENTS, _FEWEST_EXPERIMENTS = 200, 20
_MAX_WORK = 2e7  # experiments, times the entries of a model matrix, times the parameters
_MOST_DOUBLINGS = 12


def separation_warning(model: ParametricModel, design: Design) -> list[str]:
    family = model.family
    if design.runs is None or not family.categorical or (family.boundary and model.terms.q == 1):
        return []
    model, rows = model.at(model.theta), Observations(design.settings, np.ones((1, len(design))))
    informative = ~Likelihood(model, rows).pinned
    try:
        linear = LinearModel.at(Likelihood(model, rows.rows(informative)), model.theta)
    except SingularError:  # that has a note of its own
        return []
    runs, size = (
        design.runs[informative],
        min(_EXPERIMENTS, int(_MAX_WORK / linear.columns.size / model.terms.p)),
    )
    if size < _FEWEST_EXPERIMENTS or (share := _separated(linear, runs, size)) < WARNING_SHARE:
        return []
    needed = _multiple_needed(linear, runs, share, size) * design.runs.sum()
    advice = "More runs would hardly help."
    if needed < math.inf:
        advice = (
            f"About {float(f'{needed:.2g}'):,.0f} runs would bring that under {_TARGET_SHARE:.0%}."
        )
    firth = " `forlion fit --estimator firth` gives finite estimates all the same." * has_firth(
        model
    )
    return [
        f"Warning: separation is likely. If the parameters are as guessed, about "
        f"{5 * round(20 * share)}% of such experiments give no finite estimate. {advice}{firth} "
        "`forlion simulate` shows more."
    ]


@np.errstate(all="ignore")
def _separated(linear: LinearModel, runs: Array, size: int) -> float:
    """The share of `size` experiments with no estimate."""
    mean = linear.family.mean(np.tile(linear.offset, size))
    y = draw(linear.family, mean, np.tile(runs, size), np.random.default_rng(0)).reshape(
        -1, size, len(runs)
    )
    # If every setting shows every category, no direction can separate them.
    doubtful = ~(y > 0).all(axis=(0, 2))
    if not doubtful.any():
        return 0.0
    found = fit_batch(linear, y[:, doubtful], np.zeros((doubtful.sum(), len(linear.origin))))
    return float((~found.converged).sum() / size)


def _multiple_needed(linear: LinearModel, runs: Array, share: float, size: int) -> float:
    """The multiple of the runs that meets the target. The share falls about exponentially."""
    for multiple in 2 ** np.arange(1, _MOST_DOUBLINGS + 1):
        before, share = share, max(_separated(linear, runs * multiple, size), 0.25 / size)
        if share <= _TARGET_SHARE:
            return float(
                multiple / 2 * (1 + math.log(before / _TARGET_SHARE) / math.log(before / share))
            )
    return math.inf
