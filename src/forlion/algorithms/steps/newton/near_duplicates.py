"""Settings that carry almost the same information."""

import numpy as np

from forlion.algorithms.steps.newton.quadratic import products, short_products, shortened, triangle
from forlion.algorithms.steps.newton.support import Support
from forlion.criteria.information import factorise_each, stacked
from forlion.errors import SingularError
from forlion.model.interface import Array

NEAR_DUPLICATE = 1e-2  # settings whose information differs by less than this share are one setting
_SCENARIOS_COMPARED = 32  # so many of them tell settings apart as well as all do


def information_vectors(support: Support) -> Array:
    """Each setting's whitened information, and its quotas, as a vector."""
    whitener, reference = support.sensitivity.whitener, support.objective.estimands.reference
    n, (scenarios, p, _) = len(support.x), whitener.shape
    if reference and support.nearly_singular:  # its own whitener blows tiny differences up
        stack = stacked(support.roots, support.weights, scenarios)
        whitener = factorise_each(np.concatenate([stack, reference.root], axis=1)).whitener
    some = slice(None, None, -(-scenarios // _SCENARIOS_COMPARED))
    roots, whitener = support.roots.reshape(n, scenarios, -1, p)[:, some], whitener[some]
    z = roots @ whitener
    if (vectors := short_products(z, z, np.zeros(n))) is None:
        vectors = (products(z, z) * np.sqrt(triangle(p).multiplicity / z.shape[1])).reshape(n, -1)
    if quotas := support.problem.quotas:
        vectors = np.hstack([vectors, p * quotas.membership(support.x)])
    return shortened(vectors)


def near_duplicate_pairs(vectors: Array, distance: float) -> np.ndarray:
    """Whether vector j is within this share of vector i, for all pairs."""
    inner = vectors.dot(vectors.T)
    size = inner.diagonal()
    return size[:, None] + size - 2 * inner <= distance**2 * size


def merge_near_duplicates(support: Support, distance: float = NEAR_DUPLICATE) -> Support:
    """Pool each group of twins at its heaviest."""
    pairs = near_duplicate_pairs(information_vectors(support), distance)
    if np.count_nonzero(pairs) <= len(pairs):
        return support
    x, weights, region = support.x.copy(), support.weights.copy(), support.problem.region
    use_mean = support.gain_scale < 1
    for i in np.argsort(-weights):
        if weights[i] > 0:
            if use_mean:  # the mean of close twins keeps their information to first order
                apart = np.abs(x - x[i])
                close = pairs[i] & ~apart[:, region.discrete].any(axis=1)
                close &= (apart[:, region.continuous] <= 0.02 * region.width).all(axis=1)
                shift = np.average((x - x[i])[close], axis=0, weights=weights[close])
                x[i] = region.moved(x[i, None], shift[None, region.continuous])[0]
            total = weights[pairs[i]].sum()
            weights[pairs[i]] = 0
            weights[i] = total
    try:
        return Support.of(support.objective, x, weights, None if use_mean else support.roots)
    except SingularError:
        return support
