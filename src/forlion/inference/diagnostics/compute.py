"""A design's diagnostics, from the covariance C of its estimates at the nominal parameter values.

With f(x) the derivatives of the predicted mean, its variance is f(x)' C f(x). A variance inflation
factor is a coded parameter's variance over what it would be if its column were orthogonal to the
others (Marquardt 1970). If the columns X2 are wrongly omitted, the estimates are biased by
A beta2, with the alias matrix A = (X' V^-1 X)^-1 X' V^-1 X2 (Box and Wilson 1951). For a GLM, V^-1
holds its weights.
"""

from typing import Any

import numpy as np

from forlion.criteria.information import dependent_columns, factorise, is_singular
from forlion.errors import InputError, listing
from forlion.inference.diagnostics.coded_columns import (
    coding_matrix,
    interaction_count,
    interactions,
    outside_span,
)
from forlion.inference.diagnostics.result import Diagnostics
from forlion.model.blocks import effect_variance, with_effect, without_effects
from forlion.model.families.glm import PowerVariance
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel
from forlion.model.problem import Problem
from forlion.model.region.quadrature import even_nodes
from forlion.objective.design import Design
from forlion.objective.predicted import mean_derivatives, mean_model
from forlion.sensitivity.function import Sensitivity
from forlion.sensitivity.maximise import find_peaks
from forlion.sensitivity.scan import Scan

FRACTIONS = np.linspace(0, 1, 101)  # of the region, at which the variance is given
MAX_ALIAS_COLUMNS = 2000
_FRACTION_NODES = 2**15
_ROUNDING = 1e-10  # a smaller correlation or alias is 0
_CONSTANT = 1e-7  # a column with a smaller share outside the constant is the constant


def diagnose(problem: Problem, design: Design) -> Diagnostics:
    notes = ["The figures hold at the nominal parameter values."] * (problem.prior is not None)
    problem = problem.with_parameters({}).feasible()
    problem = Problem(
        problem.region,
        problem.parametric,
        "I",
        prediction=problem.prediction,
        groups=problem.groups,
    )
    model, terms = problem.parametric, problem.parametric.terms
    sample = problem.region.sample(6 * terms.p + 300, np.random.default_rng(0), on_bound=0.3)
    coding = coding_matrix(terms, sample)
    if coding is None and terms.linear:
        notes.append("Coded units would change this model, so its own columns are used.")
    omitted = _omitted(model, sample, design.settings, notes)
    independent, effective = _weighted_columns(problem, design, omitted)
    if is_singular(effective[:, None, : terms.p]):
        names = listing(np.array(terms.names)[dependent_columns(effective[:, None, : terms.p])])
        raise InputError(
            f"diagnostics need every parameter, and the design cannot estimate {names}"
        )
    whitener = factorise(effective[:, None, : terms.p], np.ones(len(effective))).whitener
    coding = np.eye(terms.p) if coding is None else coding
    root = np.linalg.solve(coding, whitener)  # the coded estimates have the covariance root root'
    deviations = np.linalg.norm(root, axis=1)
    alias = root @ (effective[:, : terms.p] @ whitener).T @ effective[:, terms.p : -1]
    # Fixed blocks count as further terms, and random ones as part of the error.
    alone = independent if problem.groups and problem.groups.fixed else effective
    family = model.family
    sigma = (
        family.precision**-0.5
        if isinstance(family, PowerVariance) and family.name == "normal"
        else 1
    )
    return Diagnostics(
        runs=None if design.runs is None else int(design.runs.sum()),
        has_sigma=family.name == "normal",
        **_prediction_variance(problem, design, whitener / sigma, notes),
        vif=_inflation(terms.names, alone[:, : terms.p] @ coding, alone[:, -1], deviations),
        correlations=_table(
            terms.names, terms.names, root @ root.T / np.outer(deviations, deviations)
        ),
        alias=None if omitted is None else _table(terms.names, tuple(omitted), alias),
        notes=tuple(notes),
    )


def _omitted(
    model: ParametricModel, sample: Array, x: Array, notes: list[str]
) -> dict[str, Array] | None:
    """The two-factor interactions that the model does not span, at the settings x."""
    terms = model.terms
    if not terms.linear or terms.q > 1:
        return None
    if interaction_count(terms) > MAX_ALIAS_COLUMNS:
        notes.append(f"There is no alias matrix, as it would pass {MAX_ALIAS_COLUMNS:,} columns.")
        return None
    if not (every := interactions(terms, sample)):
        return {}
    with np.errstate(all="ignore"):
        own = terms.jacobian(sample, model.theta)[1][0].T
    finite, columns = np.isfinite(own).all(axis=1), np.column_stack([*every.values()])
    outside = outside_span(columns[finite], own[finite])[0]
    return {
        name: column
        for (name, column), kept in zip(interactions(terms, x).items(), outside)
        if kept
    }


def _weighted_columns(
    problem: Problem, design: Design, omitted: dict[str, Array] | None
) -> tuple[Array, Array]:
    """V^(-1/2) times X, the omitted columns and a constant: for independent runs, and in groups."""
    model, groups = problem.parametric, problem.groups
    runs = design.allocation if design.runs is None else 1.0 * design.runs
    both = with_effect(model).roots(design.settings)
    own, constant = both[:, :, :-1], both[:, :, -1:]
    extra = [constant * column[:, None, None] for column in (omitted or {}).values()]
    columns, scale = np.concatenate([own, *extra, constant], axis=2), np.sqrt(runs)[:, None, None]
    independent = (columns * scale).reshape(-1, columns.shape[2])
    if groups is None or design.groups is None:
        return independent, independent
    if groups.fixed:  # effects that sum to 0, so that predictions are for the average block
        member = 1.0 * (design.groups[:, None] == np.arange(design.groups.max() + 1))
        effects = constant * scale * (member[:, :-1] - member[:, -1:])[:, None]
        basis = np.linalg.qr(effects.reshape(len(independent), -1))[0]
        return independent, independent - basis @ (basis.T @ independent)
    both, variance = (
        np.concatenate([columns, constant], axis=2),
        effect_variance(model, groups.ratio),
    )
    within = without_effects(both[:, None], runs, design.groups, variance)
    return independent, (within * scale).reshape(independent.shape)


def _inflation(
    names: tuple[str, ...], columns: Array, constant: Array, deviations: Array
) -> dict[str, float]:
    """Columns are centred if one of them is the constant, which itself has no factor."""
    centred = columns - np.outer(constant, constant @ columns / (constant @ constant))
    sizes, centred_sizes = (np.linalg.norm(own, axis=0) for own in (columns, centred))
    is_constant = centred_sizes < _CONSTANT * sizes
    factors = (deviations * (centred_sizes if is_constant.any() else sizes)) ** 2
    return {name: float(v) for name, v, skipped in zip(names, factors, is_constant) if not skipped}


def _table(
    rows: tuple[str, ...], columns: tuple[str, ...], values: Array
) -> dict[str, dict[str, float]]:
    values = np.where(np.abs(values) < _ROUNDING, 0.0, values)
    return {name: dict(zip(columns, row)) for name, row in zip(rows, values.tolist())}


def _prediction_variance(
    problem: Problem, design: Design, whitener: Array, notes: list[str]
) -> dict[str, Any]:
    model, variance = mean_model(problem), Sensitivity.of_form(whitener[None])
    region = problem.prediction.region if problem.prediction else problem.region
    scan = Scan(Problem(region, model))
    peaks = find_peaks(scan, variance, design.settings[region.inside(design.settings)])
    found = {
        "max_variance": float(peaks.d.max()),
        "max_variance_at": region.labels(peaks.settings[peaks.d.argmax()]),
    }
    try:
        mean = float(((whitener.T @ mean_derivatives(problem)[0]) ** 2).sum())
        x, weights = even_nodes(region, _FRACTION_NODES)
    except InputError as error:
        notes.append(f"There is no mean variance, for the same reason that {error}.")
        return found | {"mean_variance": None, "fraction_of_design_space": []}
    values = variance.at(model, x)
    order = np.argsort(values)
    quantiles = values[order][np.searchsorted(np.cumsum(weights[order])[:-1], FRACTIONS)]
    quantiles[-1] = max(quantiles[-1], peaks.d.max())
    return found | {"mean_variance": mean, "fraction_of_design_space": quantiles.tolist()}
