import numpy as np
import pytest
from support import problem

from forlion.sensitivity.function import Sensitivity
from forlion.sensitivity.local_model import LocalQuadraticModel


@pytest.mark.parametrize("low", [-5.0, -1e3, -1e9, 0.9])
def test_newtons_step_is_right_however_wide_the_range_and_from_its_end(low):
    """d = (x e^-x)^2, which peaks at 1. From 0.9, d' / -d'' is 0.18 / 1.96."""
    task = problem({"x": (low, max(-low, 5.0))}, "a*x*exp(-x)", {"a": 1})
    sensitivity = Sensitivity.of_form(np.ones((1, 1, 1)))
    shape = LocalQuadraticModel(task.model, task.region, sensitivity, np.array([[0.9]])).shape()
    assert (shape.basis @ shape.gradient[0]).item() == pytest.approx(0.18 / 1.96, rel=1e-2)


def test_a_factor_that_is_pushed_out_of_its_range_is_held():
    task = problem({"x": (0, 0.5), "z": (0, 3)}, "a*x*z*exp(-x - z)", {"a": 1})
    sensitivity = Sensitivity.of_form(np.ones((1, 1, 1)))
    shape = LocalQuadraticModel(
        task.model, task.region, sensitivity, np.array([[0.5, 0.9]])
    ).shape()
    assert shape.basis[0] @ shape.gradient[0] == pytest.approx([0, 0.18 / 1.96], rel=1e-3)
