import gc
import weakref

import numpy as np
import pytest
from support import example, problem

import forlion
from forlion.algorithms.forlion_newton import own_optimum
from forlion.objective.warm_starts import WarmStarts
from forlion.sensitivity.scan import scan_of


def test_the_nearest_is_judged_by_each_parameters_own_extent():
    neighbours = WarmStarts(np.array([[0, 0, 5], [1, 1000, 5.0]]))
    assert neighbours.nearest(np.zeros(3)) is None
    region = example("steep_logistic").region
    for i, theta in enumerate(np.array([[1, 0, 5], [0, 100, 5.0]])):
        neighbours.add(theta, forlion.Design(region, np.array([[i]]), np.ones(1)))
    assert neighbours.nearest(np.array([0, 0, 5])).settings == [[1]]


@pytest.mark.parametrize("keys", [{}, {"criterion": "A"}, {"criterion": "E"}, {"targets": ["b"]}])
def test_any_warm_start_leads_to_the_same_optimum(keys):
    local = problem({"x": (-60, 60)}, "a + b*x", {"a": 0, "b": 1}, "binomial", **keys)
    start = None
    for a, b in [(0, 1), (0.1, 1.1), (40, 1), (-500, 20), (0, 0.01)]:
        task = local.with_parameters({"a": a, "b": b})
        start, value = own_optimum(task, start)
        assert value == pytest.approx(own_optimum(task, None)[1], abs=1e-5)


def test_parameter_vectors_share_a_regions_lines_without_leaking_the_region():
    factors, values = {"x": (0, 1), "z": (0, 1)}, {"a": 0, "b": 1, "c": 2}
    task = problem(factors, "a + b*x + c*z", values, "binomial", constraints=["x + z <= 1.5"])
    lines = [scan_of(task.with_parameters({"b": b})).lines for b in (1, 3)]
    assert lines[0].anchors is lines[1].anchors
    region = weakref.ref(task.region)
    del task, lines
    gc.collect()
    assert region() is None
