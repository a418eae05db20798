"""The part of a prior at which the model, and each target, holds."""

import numpy as np

from forlion.errors import InputError, listing
from forlion.model.aims.targets import Targets
from forlion.model.priors.prior import Prior
from forlion.model.priors.scenarios import ScenarioModel
from forlion.model.region.region import Region

_MOST_LEFT_OUT = 0.25  # past this share, what remains is another prior than the user meant
_PROBES = 96


def holds(model: ScenarioModel, region: Region, targets: Targets | None) -> np.ndarray:
    """For each scenario, at those settings where the model holds for the nominal parameters."""
    rng = np.random.default_rng(0)
    x = np.concatenate([region.sample(_PROBES, rng, on_bound) for on_bound in (1.0, 0.3)])
    x = np.unique(x, axis=0)
    nominal = model.at(model.theta)
    with np.errstate(all="ignore"):
        sound = np.isfinite(nominal.roots(x)).all(axis=(1, 2))
        sound &= ~(model.family.margin(nominal.predictors(x).T) <= 0)
    kept = np.ones(model.scenarios, dtype=bool)
    bounded = model.family.categorical or model.family.constant
    if sound.any() and (model.family.boundary or not (bounded and model.terms.linear)):
        kept &= model.holds(x[sound])
    if targets is not None and not targets.linear:
        kept &= targets.defined(model.vectors).all(axis=1)
    return kept


def where_it_holds(
    model: ScenarioModel, region: Region, targets: Targets | None
) -> tuple[Prior, str]:
    """The prior less the vectors that fail, and a note if there are any.

    A normal prior always reaches such vectors if the model has a boundary.
    """
    kept, prior = holds(model, region, targets), model.prior
    if kept.all():
        return prior, ""
    lost = prior.weights[~kept]
    example = prior.vectors[~kept][lost.argmax()]
    text = (
        f"{100 * lost.sum():.2g}% of the prior lies where the model"
        + " or a target" * (targets is not None)
        + " does not hold throughout the region, as at "
        + listing(f"{name} = {value:.4g}" for name, value in zip(model.parameter_names, example))
    )
    if lost.sum() > _MOST_LEFT_OUT:
        raise InputError(f"prior: {text}; narrow the prior or the region")
    return prior.only(kept), f"About {text}. That part is left out."
