"""The model of new runs that join runs already made."""

import numpy as np

from forlion.model.interface import Array, Model, structure_of


class AugmentedModel:
    """(1 - share) F_old + share F(x), where `share` is the new runs' share of all runs.

    A design's information under this model is that of the old and the new runs together, so
    every algorithm and the certificate serve it unchanged. The constant moves no peak of d.
    """

    def __init__(self, model: Model, old: Array, old_runs: Array, new_runs: int) -> None:
        total = old_runs.sum() + new_runs
        stack = model.roots(old) * np.sqrt(old_runs / total)[:, None, None]
        self._old = np.linalg.qr(stack.reshape(-1, stack.shape[2])).R
        self._model, self._scale = model, np.sqrt(new_runs / total)
        self.parameter_names = model.parameter_names
        self.structure = structure_of(model)

    def _with_old(self, roots: Array) -> Array:
        old = np.broadcast_to(self._old, (len(roots), *self._old.shape))
        return np.concatenate([self._scale * roots, old], axis=1)

    def roots(self, x: Array) -> Array:
        return self._with_old(self._model.roots(x))

    def roots_and_slopes(self, x: Array) -> tuple[Array, Array]:
        roots, slopes = self._model.roots_and_slopes(x)
        still = np.zeros((*slopes.shape[:2], *self._old.shape))
        return self._with_old(roots), np.concatenate([self._scale * slopes, still], axis=2)
