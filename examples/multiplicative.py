"""The multiplicative algorithm (Titterington 1976) on random settings: a model competitor."""

import numpy as np

import forlion


class Options(forlion.AlgorithmOptions):
    candidates: int = 500
    rounds: int = 300


def run(problem: forlion.Problem, rng: np.random.Generator, options: Options) -> forlion.Design:
    x = problem.region.sample(options.candidates, rng, on_bound=0.5)
    roots = problem.model.roots(x)  # (n, r, p): the information at x[i] is roots[i]' roots[i]
    w = np.full(len(x), 1 / len(x))
    for _ in range(options.rounds):
        inverse = np.linalg.inv(np.einsum("n,nri,nrj->ij", w, roots, roots))
        w *= np.einsum("nri,nri->n", roots @ inverse, roots) / problem.p
    return forlion.Design(problem.region, x[w > 1e-4], w[w > 1e-4])
