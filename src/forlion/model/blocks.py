"""The Fisher information of runs in groups: blocks, or the whole plots of a split-plot design.

A group's effect is added to every predictor. Its variance s is `ratio` times the dispersion, and
fixed effects are the limit of an infinite ratio. If R stacks the roots of a group's runs, and z is
their column for the effect, the group's information about the parameters is

    R' (I + s z z')^-1 R = R'R - s R'z z'R / (1 + s z'z).

For the normal model with the identity link this is X' V^-1 X (Goos 2002, The Optimal Design of
Blocked and Split-Plot Experiments). For other models it is a first-order approximation.
"""

import copy
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from forlion.errors import listing
from forlion.model.families.glm import PowerVariance
from forlion.model.interface import Array, Index, Model, scenarios_of
from forlion.model.parametric import ParametricModel
from forlion.model.wrappers import Wrapper
from forlion.tolerances import TINY

MAX_GROUPS = 200
_ABSORBED = 1e-13  # an entry of a root that shrinks to this share of its size has become 0


@dataclass(frozen=True)
class Groups:
    """Groups of runs, with these `sizes`. The factors in the columns `hard` are constant in each.

    `max_replicates` is the most runs that one group may have at one setting.
    """

    sizes: tuple[int, ...]
    ratio: float
    hard: tuple[int, ...] = ()
    max_replicates: int | None = None

    @property
    def count(self) -> int:
        return len(self.sizes)

    @property
    def size(self) -> int | tuple[int, ...]:
        """As in a problem file: one number if the groups are equal."""
        return self.sizes[0] if len(set(self.sizes)) == 1 else self.sizes

    @property
    def step(self) -> int:
        """The fewest runs by which an experiment can grow and keep its mix of groups."""
        return self.size if isinstance(self.size, int) else self.runs

    @property
    def spelled_size(self) -> str:
        return str(self.size) if isinstance(self.size, int) else listing(self.sizes)

    @property
    def fixed(self) -> bool:
        return self.ratio == math.inf

    @property
    def runs(self) -> int:
        return sum(self.sizes)


@dataclass(frozen=True, eq=False)
class Membership:
    """The group of each row of a table, as its `column` gives it."""

    column: str
    labels: tuple[str, ...]
    codes: Index  # into `labels`
    whole_plots: bool = False  # whether the column's name says that they are
    guessed: bool = False  # whether only that name says that the runs come in groups

    def rows(self, which: np.ndarray) -> "Membership":
        kept, codes = np.unique(self.codes[which], return_inverse=True)
        return replace(self, labels=tuple(self.labels[i] for i in kept), codes=codes)


class _WithEffect:
    """Predictors with one more parameter, which is added to each of them and is 0."""

    def __init__(self, terms: Any) -> None:
        self._terms, self.p = terms, terms.p + 1

    def __getattr__(self, name: str) -> Any:
        return getattr(self._terms, name)

    def jacobian(self, x: Array, theta: Array, cap: float | None) -> tuple[Array, Array]:
        eta, jacobian = self._terms.jacobian(x, theta[..., :-1], cap)
        return eta, np.concatenate([jacobian, np.ones_like(jacobian[:, :1])], axis=1)

    def with_slopes(self, x: Array, theta: Array, cap: float | None) -> tuple[Array, Array]:
        eta, jacobian = self._terms.with_slopes(x, theta[..., :-1], cap)
        effect = np.zeros_like(jacobian[:, :, :1])
        effect[0] = 1
        return eta, np.concatenate([jacobian, effect], axis=2)


def with_effect(model: Any) -> ParametricModel:
    """A model whose roots have a last column, for the effect of the run's group."""
    wider, pad = copy.copy(model), lambda v: np.insert(v, v.shape[-1], 0.0, axis=-1)
    wider.terms, wider.theta = _WithEffect(model.terms), pad(model.theta)
    for name in ("prior", "table"):
        if prior := getattr(model, name, None):
            setattr(wider, name, replace(prior, vectors=pad(prior.vectors)))
    return wider


def is_additive(model: ParametricModel) -> bool:
    """Whether a group's effect just adds to a normal error, so that X' V^-1 X is exact."""
    return model.family.name == "normal" and model.family.link == "identity"


def effect_variance(model: Any, ratio: float) -> float:
    return ratio / model.family.precision if isinstance(model.family, PowerVariance) else ratio


def decorrelated(model: Model, x: Array, runs: Array, groups: Index, ratio: float) -> Array:
    """Compute (I + s z z')^(-1/2) R within each group.

    Weighted by their runs as if those were independent, these roots give the groups' information.
    """
    both = with_effect(model).roots(x)
    both = both.reshape(len(x), scenarios_of(model), -1, both.shape[2])
    return without_effects(both, runs, groups, effect_variance(model, ratio))


def without_effects(both: Array, runs: Array, groups: Index, variance: float) -> Array:
    """`decorrelated`, for any roots (n, scenarios, q, columns) whose last column is z."""
    roots, effect = both[..., :-1], both[..., -1:]
    sums = np.zeros((groups.max() + 1, *both.shape[1::2]))
    np.add.at(sums, groups, runs[:, None, None] * (effect * both).sum(axis=2))
    effect_information = np.maximum(sums[:, :, -1:], TINY)
    shrinkage = (
        (1 - 1 / np.sqrt(1 + variance * effect_information)) * sums[:, :, :-1] / effect_information
    )
    residual = roots - effect * shrinkage[groups, :, None]
    # Where a fixed effect absorbs a column, rounding errors must not pass for information.
    residual[np.abs(residual) <= _ABSORBED * np.abs(roots)] = 0.0
    return residual.reshape(len(both), -1, roots.shape[3])


class GroupedModel(Wrapper):
    """Gives the roots of independent runs for plain points, and `decorrelated` for `in_groups`."""

    def __init__(self, inner: Model, groups: Groups, factors: int) -> None:
        super().__init__(inner)
        self.groups, self.factors = groups, factors
        self.rank = getattr(inner, "rank", len(self.parameter_names))

    def around(self, inner: Model) -> "GroupedModel":
        return GroupedModel(inner, self.groups, self.factors)

    def roots(self, x: Array) -> Array:
        if x.shape[1] == self.factors:
            return self.inner.roots(x)
        labels = x[:, -2].astype(np.intp)
        return decorrelated(self.inner, x[:, :-2], x[:, -1], labels, self.groups.ratio)

    def roots_and_slopes(self, x: Array) -> tuple[Array, Array]:
        return self.inner.roots_and_slopes(x)


def in_groups(x: Array, groups: Array, runs: Array) -> Array:
    """Append each row's group and runs to its point, which is how `GroupedModel` takes a design."""
    return np.column_stack([x, groups, runs])


class EffectsModel(Wrapper):
    """A model with the groups' effects as further parameters. A point's last column is its group.

    Exchanging a run is then a low-rank update, as it is without groups. A random effect is scaled
    to a variance of 1, so that the prior precision of the effects is the identity.
    """

    def __init__(self, inner: Model, groups: Groups) -> None:
        super().__init__(inner)
        self._wider, self.groups = with_effect(inner), groups
        self._scale = 1.0 if groups.fixed else math.sqrt(effect_variance(inner, groups.ratio))
        self.parameter_names = (*inner.parameter_names, *map(str, range(groups.count)))

    def around(self, inner: Model) -> "EffectsModel":
        return EffectsModel(inner, self.groups)

    def _with_group_columns(self, roots: Array, x: Array) -> Array:
        own = self._scale * (x[:, -1:] == np.arange(self.groups.count))
        own = own.reshape(len(x), *[1] * (roots.ndim - 2), self.groups.count)
        return np.concatenate([roots[..., :-1], roots[..., -1:] * own], axis=-1)

    def roots(self, x: Array) -> Array:
        return self._with_group_columns(self._wider.roots(x[:, :-1]), x)

    def roots_and_slopes(self, x: Array) -> tuple[Array, Array]:
        roots, slopes = self._wider.roots_and_slopes(x[:, :-1])
        return self._with_group_columns(roots, x), self._with_group_columns(slopes, x)
