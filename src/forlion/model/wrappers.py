"""Models that transform the Fisher information of another, as when a design is augmented."""

from abc import ABC, abstractmethod

import numpy as np

from forlion.model.interface import Array, Model, scenarios_of, structure_of


class Wrapper(ABC):
    """A model defined from an `inner` one, so that algorithms need no special case for it."""

    def __init__(self, inner: Model) -> None:
        self.inner, self.parameter_names = inner, inner.parameter_names
        self.structure, self.scenarios = structure_of(inner), scenarios_of(inner)

    @abstractmethod
    def around(self, inner: Model) -> "Wrapper":
        """Apply the same transformation to another model, such as one at other parameters."""

    @abstractmethod
    def roots(self, x: Array) -> Array: ...

    @abstractmethod
    def roots_and_slopes(self, x: Array) -> tuple[Array, Array]: ...


class AugmentedModel(Wrapper):
    """(1 - a) F_old + a F(x), where F_old is that of the existing runs and a the new runs' share.

    A design's information under this model is that of the old and the new runs together. The
    constant term shifts d(x), but does not move its maxima. `whole` is the number of all runs.
    """

    def __init__(self, inner: Model, old: Array, old_runs: Array, new_runs: float) -> None:
        super().__init__(inner)
        self.old, self.old_runs, self.new_runs = old, old_runs, new_runs
        total, p = old_runs.sum() + new_runs, len(self.parameter_names)
        stack = inner.roots(old) * np.sqrt(old_runs / total)[:, None, None]
        stack = stack.reshape(len(old), self.scenarios, -1, p).swapaxes(0, 1)
        self.old_root = np.linalg.qr(stack.reshape(self.scenarios, -1, p)).R
        self._scale, self.whole = np.sqrt(new_runs / total), total
        self.rank = self.scenarios * (stack.shape[2] + self.old_root.shape[1])

    def around(self, inner: Model) -> "AugmentedModel":
        return AugmentedModel(inner, self.old, self.old_runs, self.new_runs)

    def _joined(self, new: Array, old: Array) -> Array:
        lead, p = new.shape[:-2], new.shape[-1]
        new = self._scale * new.reshape(*lead, self.scenarios, new.shape[-2] // self.scenarios, p)
        both = np.concatenate([new, np.broadcast_to(old, (*lead, *old.shape))], axis=-2)
        return both.reshape(*lead, self.scenarios * both.shape[-2], p)

    def roots(self, x: Array) -> Array:
        return self._joined(self.inner.roots(x), self.old_root)

    def roots_and_slopes(self, x: Array) -> tuple[Array, Array]:
        roots, slopes = self.inner.roots_and_slopes(x)
        return self._joined(roots, self.old_root), self._joined(slopes, 0 * self.old_root)


def of_new_runs(model: Model) -> Model:
    """The model without any existing runs."""
    return model.inner if isinstance(model, AugmentedModel) else model


def unwrapped(model: Model) -> Model:
    return unwrapped(model.inner) if isinstance(model, Wrapper) else model


def rewrapped(model: Model, core: Model) -> Model:
    """Put the wrappers of `model` around `core`."""
    return model.around(rewrapped(model.inner, core)) if isinstance(model, Wrapper) else core
