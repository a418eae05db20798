"""The randomised exchange algorithm on a grid (Harman, Filova and Richtarik 2020).

Each round makes the optimal exchange of weight between the support point with the least d and the
grid point with the greatest. It then does so, in random order, between every support point and each
of the gamma p grid points with the greatest d. Moving weight alpha from u to v multiplies det F by

    1 + alpha (d_v - d_u) - alpha^2 (d_u d_v - d_uv^2),    d_uv = f(u)' F^-1 f(v).

That needs information of rank 1, f(x) f(x)', so it does not serve multinomial models.
"""

import numpy as np
from pydantic import Field

from forlion.algorithms.harness.base import Search
from forlion.algorithms.steps.grid import GridOptions, grid, require_estimable
from forlion.certificate.bound import sensitivity_of
from forlion.compiled import kernel
from forlion.criteria.information import spanning
from forlion.errors import InputError
from forlion.model.interface import Array, Index
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.sensitivity.scan import highest
from forlion.tolerances import TINY

FEATURES = ("constraints",)


class Options(GridOptions):
    tolerance: float = Field(1e-6, gt=0, description="stop when d <= p (1 + tolerance) on the grid")
    gamma: float = Field(4.0, gt=0, description="candidates a round, as a multiple of p")
    max_iterations: int = Field(100_000, ge=1, description="the most rounds")


def run(problem: Problem, rng: np.random.Generator, options: Options) -> Search:
    x, p = grid(problem.region, options), problem.p
    roots = problem.model.roots(x)
    if roots.shape[1] > 1:
        raise InputError("rex serves only models with one predictor; use forlion-newton")
    require_estimable(roots)
    w = np.zeros(len(x))
    w[spanning(roots)] = 1 / p
    for _ in range(options.max_iterations):
        used = np.flatnonzero(w)
        yield Design(problem.region, x[used], w[used])
        sensitivity = sensitivity_of(problem, roots[used], w[used])
        d = sensitivity(roots)
        if d.max() <= p * (1 + options.tolerance):
            return "converged"
        greedy = highest(np.arange(len(x)), d, int(np.ceil(options.gamma * p)))
        active = np.union1d(used, greedy)
        pairs = np.stack(np.meshgrid(rng.permutation(used), rng.permutation(greedy)), axis=-1)
        pairs = np.vstack([[used[d[used].argmin()], d.argmax()], pairs.reshape(-1, 2)])
        z = np.ascontiguousarray(roots[active, 0] @ sensitivity.whitener[0])
        w[active] = _exchange(z, w[active], np.searchsorted(active, pairs), np.eye(p))
    return "iteration_limit"


@kernel
def _exchange(z: Array, w: Array, pairs: Index, inverse: Array) -> Array:
    """The optimal exchange within each pair in turn. The first pair is the leading exchange."""
    p = z.shape[1]
    a, b = np.empty(p), np.empty(p)
    only_emptying = False
    for n in range(len(pairs)):
        u, v = pairs[n, 0], pairs[n, 1]
        du = dv = duv = 0.0
        for s in range(p):
            a[s] = b[s] = 0.0
            for t in range(p):
                a[s] += inverse[s, t] * z[u, t]
                b[s] += inverse[s, t] * z[v, t]
            du, dv, duv = du + a[s] * z[u, s], dv + b[s] * z[v, s], duv + a[s] * z[v, s]
        spread = max(du * dv - duv * duv, TINY)
        alpha = min(w[u], max(-w[v], (dv - du) / (2 * spread)))
        empties = alpha != 0 and (alpha == w[u] or alpha == -w[v])
        if n == 0:
            only_emptying = empties
        if alpha == 0 or (only_emptying and not empties):
            continue
        w[u], w[v] = w[u] - alpha, w[v] + alpha
        factor = alpha / (1 + alpha * (dv - du) - alpha * alpha * spread)
        for s in range(p):
            for t in range(p):
                inverse[s, t] += factor * (
                    (1 + alpha * dv) * a[s] * a[t]
                    - (1 - alpha * du) * b[s] * b[t]
                    - alpha * duv * (a[s] * b[t] + b[s] * a[t])
                )
    return w
