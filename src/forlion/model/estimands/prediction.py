"""The predicted mean, whose variance criteria I and G minimise.

By the delta method that variance is trace(G F^-1 G'), with G(x) = d mu / d theta. This is a
sensitivity function with G in place of a model's root, so the search for max d(x) also finds the
greatest variance.
"""

import numpy as np
from scipy.linalg import helmert

from forlion.model.expressions.predictors import Predictors
from forlion.model.families.base import Family
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel
from forlion.model.region.region import Region
from forlion.numerics.differences import central_differences

_DIFFERENCE_STEP = 1e-5  # the step in eta of central differences, which only guide a search


class MeanSlopes:
    """Stands in for a family, with d mean / d eta as the root.

    A multinomial's J probabilities sum to 1, so J - 1 contrasts keep their summed variance.
    """

    def __init__(self, family: Family) -> None:
        self.inner, self.log_weights, self.margin = family, family.log_weights, family.margin
        self.constant = family.link == "identity"

    def root(self, eta: Array) -> Array:
        slopes = self.inner.mean_slope(eta)
        return slopes if len(slopes) == 1 else np.tensordot(helmert(len(slopes)), slopes, 1)

    def root_and_slope(self, eta: Array, direction: Array) -> tuple[Array, Array]:
        root, change = central_differences(
            lambda eta: self.root(eta.T).transpose(2, 0, 1),
            eta.T,
            _DIFFERENCE_STEP * np.eye(len(eta)),
        )
        return root.transpose(1, 2, 0), np.einsum("nust,ukn->stkn", change, direction)


class Prediction:
    """The region over which the mean is to be predicted."""

    def __init__(self, model: ParametricModel, region: Region) -> None:
        terms, self.region = model.terms, region
        if region.factors != terms.region.factors:
            terms = Predictors(region, terms.texts, terms.names, terms.constants)
        self._terms, self._family = terms, MeanSlopes(model.family)

    def at(self, theta: Array) -> ParametricModel:
        """A model whose roots are the mean's derivatives by the parameters."""
        return ParametricModel(self._terms, self._family, theta)  # type: ignore[arg-type]
