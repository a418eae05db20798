"""The covariance per run, K' F^- K, of the parameters and targets under a design.

F is the design's Fisher information, and K the gradient of those quantities.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from forlion.criteria import criterion_named
from forlion.criteria.information import dependent_columns, factorise, filled, is_singular, stacked
from forlion.errors import InputError, listing
from forlion.inference.mixed.information import (
    MixedInformation,
    NotComputableError,
    mixed_information,
)
from forlion.inference.mixed.model import MixedModel
from forlion.inference.power.strata import Strata
from forlion.model.blocks import decorrelated, effect_variance, is_additive
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.objective.estimands import Estimands, Reference
from forlion.objective.objective import ESTIMABLE, Objective
from forlion.objective.spanning import widest_settings

_BOUNDARY_TOLERANCE = 1e-12  # by which a mean on its bound may seem to lie past it


@dataclass(frozen=True)
class Precision:
    """With N runs, the quantities have the covariance S'S / N, where S is `covariance_root`.

    With random groups, `whitener` and `first_order` come from the information to first order in the
    groups' variance. That is exact for a normal response with the identity link. Otherwise `mixed`
    corrects it, or `why_approximate` says why it could not.
    """

    whitener: Array  # (p, rank)
    first_order: Array  # (rank, k)
    estimable: np.ndarray  # (k,)
    uses_t: bool
    strata: Strata | None = None  # for a normal response in groups
    mixed: MixedInformation | None = None
    why_approximate: str = ""

    @cached_property
    def covariance_root(self) -> Array:
        return self.mixed.root.T @ self.first_order if self.mixed else self.first_order

    @property
    def rank(self) -> int:
        return len(self.first_order)

    def without_each_batch(self) -> list["Precision"]:
        """The jackknife's replicates, if the information is by Monte Carlo."""
        if (mixed := self.mixed) is None:
            return []
        return [replace(self, mixed=mixed._replace(root=root)) for root in mixed.jackknife]

    def error_df(self, runs: int, columns: list[int]) -> float:
        if self.strata:
            return self.strata.error_df(runs, self.first_order[:, columns])
        return runs - self.rank if self.uses_t else math.inf


def precision_of(problem: Problem, design: Design, derivatives: Array, seed: int) -> Precision:
    """Compute the precision of the quantities whose gradient (p, k) is `derivatives`."""
    model, groups = problem.parametric, problem.groups
    roots = independent = model.roots(design.settings)
    with np.errstate(all="ignore"):
        inside = ~(model.family.margin(model.predictors(design.settings).T) < -_BOUNDARY_TOLERANCE)
    for i in np.flatnonzero(~(np.isfinite(roots).all(axis=(1, 2)) & inside))[:1]:
        where = problem.region.describe(design.settings[i])
        raise InputError(f"the model does not hold at {where}; move that setting")
    if is_singular(independent) and problem.targets is None:
        names = listing(np.array(model.parameter_names)[dependent_columns(independent)])
        raise InputError(
            f"the design is singular: {names} cannot be estimated from its {len(design)} "
            "settings; add settings, or say under `targets` what is wanted"
        )
    if groups:
        assert design.groups is not None and design.runs is not None
        roots = decorrelated(model, design.settings, design.runs, design.groups, groups.ratio)
    whitener, estimable = _generalised_inverse_root(
        problem, design, roots, independent, derivatives
    )
    normal = model.family.name == "normal"
    strata = (
        Strata(roots[:, 0] @ whitener, design, groups)
        if groups and normal and estimable.any()
        else None
    )
    found = Precision(whitener, whitener.T @ derivatives, estimable, normal, strata)
    if not (groups and 0 < groups.ratio < math.inf and estimable.any()) or is_additive(model):
        return found
    try:
        mixed = mixed_information(mixed_model(problem, design, whitener), seed)
    except NotComputableError as error:
        return replace(found, why_approximate=str(error))
    return replace(found, mixed=mixed)


def mixed_model(problem: Problem, design: Design, basis: Array) -> MixedModel:
    """The groups' variance is their ratio times the family's dispersion."""
    assert problem.groups and design.runs is not None and design.groups is not None
    model = problem.parametric
    variance = effect_variance(model, problem.groups.ratio)
    return MixedModel(model, design.settings, design.runs, design.groups, variance**0.5, basis)


def _generalised_inverse_root(
    problem: Problem, design: Design, roots: Array, independent: Array, derivatives: Array
) -> tuple[Array, np.ndarray]:
    """A root (p, rank) of a generalised inverse of F, and which quantities are estimable."""
    if not is_singular(roots):
        return factorise(roots, design.allocation).whitener, np.ones(derivatives.shape[1], bool)
    # Estimability is judged against a nonsingular design. With fixed blocks, that is this design
    # without its blocks.
    x = widest_settings(problem) if is_singular(independent) else design.settings
    root = filled(stacked(problem.parametric.roots(x), np.full(len(x), 1 / len(x)), 1))[0]
    estimands = Estimands(
        criterion_named("A"),
        derivatives.shape[1],
        np.ones(1),
        np.zeros(1),
        derivatives[None],
        Reference(x, root),
    )
    view, non_estimable = Objective(problem, estimands).exact_view(roots, design.allocation)
    return view.whitener[0][:, view.whitener[0].any(axis=0)], non_estimable[0] <= ESTIMABLE
