"""K for criteria I and G, from f(x), the derivatives of the predicted mean by the parameters.

For I, K K' is the average of f f' over the prediction region, by quadrature. For G, the columns of
K are f at given points.
"""

import numpy as np

from forlion.criteria.information import shortest_root, spanning, stacked
from forlion.errors import InputError
from forlion.model.estimands.prediction import Prediction
from forlion.model.interface import Array, scenarios_of
from forlion.model.parametric import ParametricModel
from forlion.model.priors.expected import ExpectedModel
from forlion.model.priors.scenarios import ScenarioModel
from forlion.model.problem import Problem
from forlion.model.region.quadrature import even_nodes, gauss_panels
from forlion.sensitivity.nodes import all_edges, fixed_rng
from forlion.tolerances import HUGE, TYPED_ROUNDING

_QUADRATURE_EVALUATIONS = 2**16  # nodes times scenarios
_LEAST_NODES = 2**9
_FIRST_POINTS = 60


def prediction_of(problem: Problem) -> Prediction:
    return problem.prediction or Prediction(problem.parametric, problem.region)


def mean_model(problem: Problem) -> ParametricModel:
    """A model whose roots are the mean's derivatives, with the problem's scenarios or EW prior."""
    model = problem.parametric
    local = prediction_of(problem).at(model.theta)
    if isinstance(model, ScenarioModel):
        return ScenarioModel(local, model.prior, model.vectors)
    return ExpectedModel(local, model.prior) if isinstance(model, ExpectedModel) else local


def own_models(problem: Problem) -> list[ParametricModel]:
    """`mean_model` for each scenario separately."""
    model = mean_model(problem)
    return [*map(model.at, model.vectors)] if isinstance(model, ScenarioModel) else [model]


def _roots(model: ParametricModel, x: Array) -> Array:
    roots = model.roots(x)
    valid = (np.abs(roots) < HUGE).all(axis=(1, 2))
    with np.errstate(all="ignore"):
        valid &= ~(model.family.margin(model.predictors(x).T) < -TYPED_ROUNDING)
    if not valid.all():
        place = model.region.describe(x[~valid][0])
        raise InputError(f"predict_over: the model has no mean at {place}; narrow it")
    return roots


def region_nodes(problem: Problem) -> int:
    """About how many nodes the mean over the region has, unless fewer make it exact."""
    return 4**problem.refinements * max(
        _QUADRATURE_EVALUATIONS // problem.parametric.cost, _LEAST_NODES
    )


def mean_derivatives(problem: Problem) -> Array:
    """K of shape (S, p, p), with K K' the average of f f' over the prediction region."""
    model, region, level = mean_model(problem), prediction_of(problem).region, problem.refinements
    if model.family.constant and model.terms.degree < np.inf:
        x, weights = even_nodes(region, region_nodes(problem), level, 2 * int(model.terms.degree))
    elif region.n_continuous == 1 and region.n_combinations <= 200 and not region.constraints:
        # The scan's nodes follow the model, however narrow the part of the range that matters.
        lines = all_edges(region, region.combinations())
        nodes = lines.nodes(model, 9 * 4**level)
        line, position, weights = gauss_panels(nodes.line, nodes.position, level)
        x = lines.settings(line, position)
    else:
        x, weights = even_nodes(region, region_nodes(problem), level)
    scenarios, size = scenarios_of(model), max(_QUADRATURE_EVALUATIONS // model.cost, 64)
    root = np.zeros((scenarios, problem.p, problem.p))
    for part in (slice(i, i + size) for i in range(0, len(x), size)):
        stack = stacked(_roots(model, x[part]), weights[part], scenarios)
        root = shortest_root(np.concatenate([root, stack], axis=1))
    return root.swapaxes(1, 2)


def first_points(problem: Problem) -> Array:
    """Criterion G's first points. If the mean is estimable at these, it is so everywhere."""
    model, region = mean_model(problem), prediction_of(problem).region
    if not region.n_continuous and region.n_combinations <= 4 * _FIRST_POINTS:
        return region.combinations()
    x = np.unique(region.sample(1000 + 20 * problem.p, fixed_rng(), on_bound=0.5), axis=0)
    if region.n_continuous == 1 and region.n_combinations <= 200 and not region.constraints:
        lines = all_edges(region, region.combinations())
        x = lines.settings(*lines.nodes(model, 9)[:2])
    spread = x[:: len(x) // _FIRST_POINTS + 1]
    nominal = prediction_of(problem).at(problem.parametric.theta)
    return np.unique(np.concatenate([spread, x[spanning(_roots(nominal, x))]]), axis=0)


def derivatives_at(problem: Problem, points: Array) -> Array:
    """K of shape (S, p, J q), at J points shared by the scenarios, or at (S, J) points."""
    if points.ndim == 2:
        model = mean_model(problem)
        roots = _roots(model, points)
        return stacked(roots, np.ones(len(points)), scenarios_of(model)).swapaxes(1, 2)
    own = [_roots(model, x) for model, x in zip(own_models(problem), points)]
    return np.array([roots.reshape(-1, problem.p).T for roots in own])
