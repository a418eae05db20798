"""Each criterion's gradient and Hessian mean what `Derivatives` says, by finite differences."""

import numpy as np
import pytest

from forlion.criteria import CRITERIA
from forlion.criteria.base import View


@pytest.mark.parametrize(
    ("name", "k"), [(name, k) for name in "DAE" for k in (None, 2)] + [("I", 3), ("G", 6)]
)
def test_the_second_order_expansion(name, k):
    rng = np.random.default_rng(0)
    whitener, change = rng.normal(size=(2, 3, 3))
    change += change.T
    estimands = k and rng.normal(size=(1, 3, k))

    def evaluate(whitener):
        log_det = -2 * np.linalg.slogdet(whitener[None])[1]
        return CRITERIA[name].evaluate(View(log_det, whitener[None], estimands, 2, 3.0))

    at = evaluate(whitener)
    basis = whitener if at.axes is None else whitener @ at.axes[0]

    def ratio(t):
        """Phi at G = I + t change, over Phi at I."""
        moved = basis @ np.linalg.cholesky(np.linalg.inv(np.eye(3) + t * change))
        return np.exp(evaluate(moved).log_value - at.log_value).item()

    slope, h = at.gradient_eigenvalues[0] @ change.diagonal(), 1e-4
    curvature = (at.curvature[0] * (change - slope * np.eye(3)) ** 2).sum()
    if at.smoothing_terms is not None:
        curvature += ((at.smoothing_terms[0] * change).sum(axis=(1, 2)) ** 2).sum()
    assert (ratio(h) - ratio(-h)) / (2 * h) == pytest.approx(slope, abs=1e-5)
    assert (2 - ratio(h) - ratio(-h)) / h**2 == pytest.approx(curvature, rel=1e-4)
