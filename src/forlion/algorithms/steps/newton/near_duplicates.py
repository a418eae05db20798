"""Near-duplicate support points: those with almost the same whitened information.

Points i and j are near-duplicates if |G_i - G_j| <= distance |G_i| in the Frobenius norm, which
does not depend on the units of the factors or the parameters.
"""

import numpy as np

from forlion.algorithms.steps.newton.quadratic import products, short_products, shortened, triangle
from forlion.algorithms.steps.newton.support import Support
from forlion.criteria.information import factorise_each, stacked
from forlion.errors import SingularError
from forlion.model.interface import Array

NEAR_DUPLICATE = 1e-2  # the default distance
_SCENARIOS_COMPARED = 32  # this many distinguish points as well as all do


def information_vectors(support: Support) -> Array:
    """Each point's whitened information, and its membership of quotas, as a vector."""
    whitener, reference = support.sensitivity.whitener, support.objective.estimands.reference
    n, (scenarios, p, _) = len(support.x), whitener.shape
    if reference and support.nearly_singular:  # its own whitener inflates tiny differences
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
    """Whether vector j is within this relative distance of vector i, for all pairs."""
    inner = vectors.dot(vectors.T)
    size = inner.diagonal()
    return size[:, None] + size - 2 * inner <= distance**2 * size


def merge_near_duplicates(support: Support, distance: float = NEAR_DUPLICATE) -> Support:
    """Pool each group of near-duplicates at its point of greatest weight.

    Under smoothing, that point also moves to the weighted mean of those very close to it.
    """
    pairs = near_duplicate_pairs(information_vectors(support), distance)
    if np.count_nonzero(pairs) <= len(pairs):
        return support
    x, weights, region = support.x.copy(), support.weights.copy(), support.problem.region
    use_mean = support.gain_scale < 1
    for i in np.argsort(-weights):
        if weights[i] > 0:
            if use_mean:  # the mean keeps the pooled information to first order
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
