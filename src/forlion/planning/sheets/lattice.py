"""The settings that a lab can run: continuous factors on their `step`, where they have one."""

import math

import numpy as np

from forlion.algorithms.steps.newton.support import Support
from forlion.errors import InputError
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.model.region.region import cross
from forlion.optimality.information import factorise, is_singular
from forlion.optimality.objective.spanning import spanning_settings
from forlion.optimality.peaks.scan import scan_of
from forlion.tolerances import TYPED_ROUNDING

_LISTED = 600  # a lattice this small is searched whole
_HILLS = 120


class Lattice:
    """With `stepped` off, steps are ignored: that serves approximate designs."""

    def __init__(self, problem: Problem, stepped: bool = True) -> None:
        self.problem, self.region = problem, problem.region
        region = problem.region
        self._stepped = [
            (column, factor)
            for column, factor in zip(region.continuous, region.continuous_factors)
            if stepped and factor.step
        ]
        self.movable = np.array([not (stepped and f.step) for f in region.continuous_factors], bool)
        self._whole = None
        if not self.movable.any():
            counts = [
                int((f.high - f.low) / (f.step or 1) + TYPED_ROUNDING) + 1 for _, f in self._stepped
            ]
            if region.n_combinations * math.prod(counts) <= _LISTED:
                axes = [f.snap(f.low, np.arange(n)) for (_, f), n in zip(self._stepped, counts)]
                self._whole = region.product(region.combinations(), cross(axes))

    def snap(self, x: Array) -> Array:
        x = x.copy()
        for column, factor in self._stepped:
            x[:, column] = factor.snap(x[:, column])
        return x

    def around(self, x: Array) -> Array:
        """The nearest lattice settings, and their neighbours along each stepped factor."""
        found = [self.snap(x)]
        for column, factor in self._stepped:
            for offset in (-1, 1):
                found.append(found[0].copy())
                found[-1][:, column] = factor.snap(x[:, column], offset)
        return np.concatenate(found)

    def candidates(self, support: Support) -> Array:
        """Where a run of this design might better go."""
        if self._whole is not None:
            return self._whole
        scan = scan_of(self.problem)
        hills = scan.hills(scan.values(support.sensitivity), 0.0, _HILLS + 10 * self.problem.p)
        return np.concatenate([self.around(support.x), self.snap(hills)])

    def pool(self, x: Array, rng: np.random.Generator) -> Array:
        """Settings to draw starts from: near `x`, and wherever else full rank needs them."""
        if self._whole is not None:
            pool = self._whole
        else:
            near = self.around(np.concatenate([x, spanning_settings(self.problem)]))
            pool = np.concatenate([near, self.snap(self.region.sample(40, rng, 0.5))])
        if not self.problem.targets and is_singular(self.problem.model.roots(pool)):
            raise InputError(
                "factors: every plan on the factors' steps is singular; take a finer step"
            )
        return pool


def fewest_settings(problem: Problem, pool: Array, rng: np.random.Generator) -> Array:
    """As few settings of the pool as still give a nonsingular design.

    Greedy in rank, then in volume. That is exact for information of rank 1; for higher ranks it
    is the best of several random tries.
    """
    roots = problem.model.roots(pool)
    whitened = roots @ factorise(roots, np.ones(len(pool))).whitener
    best: list[int] = list(range(len(pool)))
    for attempt in range(1 if roots.shape[1] == 1 else 12):
        left = whitened
        chosen: list[int] = []
        while len(chosen) < problem.p:
            sizes = np.linalg.svd(left, compute_uv=False)
            ranks = (sizes > 1e-7).sum(axis=1)
            if not ranks.any():
                break
            volume = np.log(np.where(sizes > 1e-7, sizes, 1.0)).sum(axis=1)
            chosen.append(int(np.argmax(1e4 * ranks + volume + attempt * rng.random(len(pool)))))
            basis = np.linalg.svd(left[chosen[-1]])[2][: ranks[chosen[-1]]]
            left = left - left @ basis.T @ basis
        if len(chosen) < len(best) and not is_singular(roots[chosen]):
            best = chosen
    return pool[best]
