"""Fits to runs that come in blocks or whole plots. A group's effect adds to every predictor.

Fixed effects are further parameters, in any family. If the model has a constant they sum to 0, so
that it describes the average block. Random effects are fitted by REML for a normal response, on the
model's linearisation if it is nonlinear (Lindstrom and Bates 1990).
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from forlion.criteria.information import factorise, is_singular
from forlion.errors import InputError
from forlion.inference.fitting.dispersion import with_dispersion
from forlion.inference.fitting.estimate import Estimate, estimate
from forlion.inference.fitting.likelihood import Likelihood, Observations
from forlion.inference.fitting.scoring import NoEstimateError
from forlion.inference.mixed.reml import TwoStrata
from forlion.model.blocks import MAX_GROUPS, Groups, is_additive
from forlion.model.expressions.formulas.columns import as_predictor
from forlion.model.expressions.formulas.variables import indicator
from forlion.model.expressions.predictors import Predictors
from forlion.model.families.glm import PowerVariance
from forlion.model.parametric import ParametricModel
from forlion.model.region.factors import Discrete
from forlion.model.region.region import Region

_NUMBER = "the group's number"  # a factor of the model with fixed effects
_MAX_LINEARISATIONS = 200
_STEP_TOLERANCE = 1e-7  # in standard errors


class BlockFit(NamedTuple):
    found: Estimate  # of the problem's own parameters
    summary: dict[str, Any] | None = None  # of the groups, for JSON; None if they were ignored
    whole: tuple[Estimate, Observations] | None = None  # with fixed effects, to test the fit


def estimate_in_blocks(
    model: ParametricModel, data: Observations, groups: Groups | None, firth: bool
) -> BlockFit:
    """The problem's `groups` say if effects are fixed. Without them, those of blocks are."""
    assert data.groups is not None
    cause = ""
    if groups.fixed if groups else not data.groups.whole_plots:
        try:
            return _fixed(model, data, firth)
        except InputError as error:
            if groups or not (data.groups.guessed or is_additive(model)):
                raise type(error)(f"with fixed effects for {data.groups.column}: {error}") from None
            cause = f"Fixed effects cannot be fitted: {error}. "
    found = estimate(model, data, firth=firth)
    if is_additive(model):
        return _random(found, data, model.dispersion_known, groups.ratio if groups else 0.0, cause)
    warning = (
        f"Warning: the groups in {data.groups.column} are ignored, so the runs count as "
        f"independent and the standard errors may be too small. {cause}Random effects are fitted "
        "only for a normal response with the identity link."
    ) + " For fixed ones, give groups.variance_ratio as fixed." * (not cause)
    return BlockFit(found._replace(notes=[*found.notes, warning]))


def _fixed(model: ParametricModel, data: Observations, firth: bool) -> BlockFit:
    assert data.groups is not None
    column, labels, p = data.groups.column, data.groups.labels, model.terms.p
    if len(labels) > MAX_GROUPS:
        raise InputError(f"there are {len(labels):,} groups, past the limit of {MAX_GROUPS}")
    theta = model.theta if model.terms.linear else estimate(model, data).model.theta
    centred = _has_constant(model.at(theta), data)
    wider = _with_effects(model.at(theta), [f"{column}[{label}]" for label in labels], centred)
    numbered = replace(data, x=np.c_[data.x, data.groups.codes + 1], groups=None)
    found = estimate(wider, numbered, thorough=False, firth=firth)
    effects = found.model.theta[p:].tolist()
    effects += [-sum(effects)] * centred
    note = f"Fitted a fixed effect for each of the {len(labels)} blocks in {column}."
    note += " They sum to 0, so the estimates are for the average block." * centred
    own = ParametricModel(
        model.terms,
        found.model.family,
        found.model.theta[:p],
        model.categories,
        found.model.dispersion_known,
    )
    summary = {"column": column, "count": len(labels), "effects": dict(zip(labels, effects))}
    part = Estimate(own, found.whitener[:p], found.dispersion, [note, *found.notes])
    return BlockFit(part, summary | {"variance_ratio": "fixed"}, (found, numbered))


def _has_constant(model: ParametricModel, data: Observations) -> bool:
    """Whether some change of the parameters adds the same amount to every predictor."""
    jacobian = Likelihood(model, data).predictors(np.nan_to_num(model.theta))[1]
    jacobian = jacobian[np.isfinite(jacobian).all(axis=(1, 2))]
    return is_singular(np.concatenate([jacobian, np.ones_like(jacobian[:, :, :1])], axis=2))


def _with_effects(model: ParametricModel, names: list[str], centred: bool) -> ParametricModel:
    terms, numbers = model.terms, range(1, len(names) + 1)
    last = f" - {indicator(_NUMBER, numbers[-1])}" * centred
    columns = {
        name.replace("`", "'"): f"({indicator(_NUMBER, number)}{last})"
        for name, number in zip(names[: len(names) - centred], numbers)
    }
    wider = Predictors(
        Region([*model.region.factors, Discrete(_NUMBER, numbers)]),
        [" + ".join(filter(None, [text, as_predictor(columns)])) for text in terms.texts],
        [*terms.names, *columns],
        terms.constants,
    )
    wider.bounds, theta = terms.bounds, np.r_[model.theta, np.zeros(len(columns))]
    return ParametricModel(wider, model.family, theta, model.categories, model.dispersion_known)


def _random(start: Estimate, data: Observations, known: bool, guess: float, cause: str) -> BlockFit:
    """From the fit to independent runs. `known` says whether sigma is given."""
    model, groups = start.model, data.groups
    assert groups is not None and isinstance(model.family, PowerVariance)
    likelihood, theta = Likelihood(model, data), model.theta
    for _ in range(_MAX_LINEARISATIONS):
        eta, jacobian = likelihood.predictors(theta)
        basis = factorise(jacobian, np.ones(len(jacobian))).whitener
        strata = TwoStrata(jacobian[:, 0] @ basis, data.y[0] - eta[0], groups.codes)
        found = strata.fitted(guess, 1 / model.family.precision if known else None)
        theta = theta + basis @ found.coefficients
        small = np.abs(found.coefficients).max() < _STEP_TOLERANCE * math.sqrt(found.variance)
        if model.terms.linear or small or (model.bounds.clip(theta) != theta).any():
            break
    if not (model.terms.linear or small) or (model.bounds.clip(theta) != theta).any():
        raise NoEstimateError(
            f"the fit with random effects for {groups.column} did not converge within the "
            "parameters' bounds; use fixed effects, or leave the column out with --ignore"
        )
    sigma, ratio = math.sqrt(found.variance), guess if found.ratio is None else found.ratio
    notes = [
        f"{cause}Fitted a random effect for each of the {len(groups.labels)} groups in "
        f"{groups.column}, by REML: its standard deviation is {sigma * ratio**0.5:.6g}, a variance "
        f"ratio of {ratio:.6g}.",
        *[f"Estimated sigma: {sigma:.6g}."] * (not known),
    ]
    if found.ratio is None:
        notes[0] = (
            f"Warning: these data cannot tell the variance of the groups in {groups.column} from "
            f"the model's terms or its error, so the fit takes a variance ratio of {ratio:g}."
        )
    dispersion = {} if known else {"sigma": sigma}
    fitted = Estimate(
        with_dispersion(model, sigma).at(theta), basis @ found.root.T, dispersion, notes
    )
    summary = {"column": groups.column, "count": len(groups.labels), "variance_ratio": ratio}
    return BlockFit(fitted, summary | {"standard_deviation": sigma * ratio**0.5})
