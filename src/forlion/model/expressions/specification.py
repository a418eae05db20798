"""Warnings about models that are valid, but probably not what their writer meant."""

import numpy as np

from forlion.model.parametric import ParametricModel

_PROBE_POINTS = 64


def linked_twice(model: ParametricModel) -> list[str]:
    """A warning if the predictor looks like the mean, on which the link would then be put."""
    terms, family = model.terms, model.family
    if terms.linear or terms.q > 1 or family.link == "identity":
        return []
    if family.name == "binomial":
        rng = np.random.default_rng(0)
        guesses = np.where(np.isnan(model.theta), rng.random((_PROBE_POINTS, terms.p)), model.theta)
        with np.errstate(all="ignore"):
            eta = terms.values(model.region.sample(_PROBE_POINTS, rng, on_bound=0.3), guesses)
        eta = eta[np.isfinite(eta)]
        looks_like_mean, kind = eta.size and eta.min() >= 0 and eta.max() <= 1, "a probability"
    else:
        outer = terms.algebra.definitions.get(terms.eta[0])
        looks_like_mean, kind = (
            family.link == "log" and outer and outer.operation == "exp",
            "the mean",
        )
    warning = (
        f"Warning: the predictor looks like {kind}, but the {family.link} link is put on top of "
        f"it. If it is {kind}, write `mean:` in place of `predictor:`, with no link."
    )
    return [warning] if looks_like_mean else []
