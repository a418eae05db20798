"""The projection and the free directions, against geometry that is known in closed form."""

import numpy as np
import pytest
from scipy.optimize import minimize, nnls
from support import piece

from forlion import Continuous, Discrete, Region
from forlion.model.region import projection

SQUARE = {"u": (0, 1), "v": (0, 1)}


def constraints(ranges, *texts):
    box = Region([Continuous(name, *ends) for name, ends in ranges.items()])
    return piece(box, texts)


def project(limits, x, movable=True, held=None):
    return projection.project(limits, np.array(x, dtype=float), movable, held)


def test_the_batched_least_squares_agree_with_lawson_and_hanson():
    rng = np.random.default_rng(0)
    columns, goals = rng.normal(size=(200, 7, 4)), rng.normal(size=(200, 4))
    columns /= np.linalg.norm(columns, axis=2, keepdims=True)
    u = projection._nonnegative_least_squares(columns, goals)
    residuals = np.linalg.norm(np.einsum("nm,nmk->nk", u, columns) - goals, axis=1)
    assert u.min() >= 0
    assert residuals == pytest.approx([nnls(a.T, b)[1] for a, b in zip(columns, goals)], abs=1e-6)


@pytest.mark.parametrize("n", [1, 100])  # one by one, and in a batch
def test_the_projection_onto_a_simplex_is_the_one_found_by_sorting(n):
    x = np.random.default_rng(1).uniform(-0.5, 1.5, (n, 4))
    found, met = project(constraints(dict.fromkeys("tuvw", (0, 1)), "t + u + v + w == 1"), x)
    shift = ((np.cumsum(-np.sort(-x), axis=1) - 1) / np.arange(1, 5)).max(axis=1, keepdims=True)
    assert met.all() and found == pytest.approx(np.maximum(x - shift, 0), abs=1e-10)


def test_the_projection_onto_a_random_polytope_solves_the_quadratic_programme():
    rng = np.random.default_rng(2)
    a = rng.normal(size=(4, 3)).round(3)
    b = (a.sum(axis=1) / 2 + 0.1).round(3)
    texts = [f"{p}*u + {q}*v + {r}*w <= {limit}" for (p, q, r), limit in zip(a, b)]
    x = rng.uniform(-0.3, 1.3, (10, 3))
    found, met = project(constraints(dict.fromkeys("uvw", (0, 1)), *texts), x)
    assert met.all()
    for start, own in zip(x, found):
        nearest = minimize(
            lambda y, start=start: np.sum((y - start) ** 2),
            np.full(3, 0.5),
            bounds=[(0, 1)] * 3,
            constraints={"type": "ineq", "fun": lambda y: b - a @ y},
            tol=1e-14,
        )
        assert own == pytest.approx(nearest.x, abs=1e-6)


def test_distance_is_measured_in_shares_of_the_ranges():
    limits = constraints({"u": (0, 1), "v": (0, 1e6)}, "u + v/1e6 <= 1")
    assert project(limits, [[1, 1e6]])[0][0] == pytest.approx([0.5, 5e5])


def test_the_projection_onto_a_disc_is_radial_and_leaves_feasible_settings_alone():
    x = np.random.default_rng(3).uniform(-2, 2, (50, 2))
    found, met = project(constraints(dict.fromkeys("uv", (-2, 2)), "u^2 + v^2 <= 1"), x)
    radius = np.hypot(*x.T)
    assert met.all() and found == pytest.approx(x / np.maximum(radius, 1)[:, None], abs=1e-9)
    assert (radius < 1).any() and np.array_equal(found[radius < 1], x[radius < 1])


def test_only_movable_factors_move_and_a_failure_is_reported():
    limits = constraints(SQUARE, "u + v <= 0.8")
    found, met = project(limits, [[0.5, 0.9], [0.9, 0.9]], movable=np.array([False, True]))
    assert met.tolist() == [True, False] and found[0] == pytest.approx([0.5, 0.3])


def test_a_held_inequality_is_met_with_equality():
    held = np.array([[True], [False]])
    found, _ = project(constraints(SQUARE, "u + v <= 1"), [[0.2, 0.4]] * 2, held=held)
    assert found == pytest.approx(np.array([[0.4, 0.6], [0.2, 0.4]]))


def test_each_setting_is_projected_at_its_own_levels():
    box = Region([Discrete("g", [0, 1, 5]), Continuous("u", 0, 2)])
    found, met = project(piece(box, ["u + g <= 1.5"]), [[0, 2], [1, 2], [5, 2]])
    assert met.tolist() == [True, True, False] and found[:, 0].tolist() == [0, 1, 5]
    assert found[:2, 1] == pytest.approx([1.5, 0.5])


def test_a_setting_beyond_the_box_where_a_constraint_is_undefined_comes_back():
    found, met = project(constraints({"u": (0.01, 1)}, "log(u) >= -1"), [[-0.5]])
    assert met.all() and found.item() == pytest.approx(np.exp(-1))


def test_moving_inside_clears_inequalities_and_ends_by_the_depth():
    x = projection.moved_inside(constraints(SQUARE, "u + v <= 1"), np.array([[1.0, 0.0]]), 1e-3)
    assert x[0] == pytest.approx([1 - (1 + np.sqrt(2)) * 1e-3, 1e-3], abs=1e-10)


def test_leaving_names_the_inequalities_that_a_shift_crosses():
    limits, x = constraints(SQUARE, "u + v <= 1", "u >= 0.2"), np.full((3, 2), 0.4)
    crossed = projection.leaving(limits, x, np.array([[0.3, 0], [-0.3, 0], [0.1, 0]]))
    assert crossed.tolist() == [[True, False], [False, True], [False, False]]


ALONG_THE_FACE = [[0.5, -0.5], [-0.5, 0.5]]


@pytest.mark.parametrize(
    ("x", "gradient", "pinned", "projector", "multiplier"),
    [
        ((0.2, 0.2), (3, 1), False, np.eye(2), 0),
        ((0.5, 0.5), (3, 1), False, ALONG_THE_FACE, 1),
        ((0.5, 0.5), (-3, -1), False, np.eye(2), 0),
        ((0.5, 0.5), (-3, -1), True, ALONG_THE_FACE, 0),
        ((1.0, 0.0), (1, 3), False, ALONG_THE_FACE, 1),
        ((0.3, 0.0), (1, -3), False, [[1, 0], [0, 0]], 0),
    ],
)
def test_free_directions_and_lagrange_multipliers(x, gradient, pinned, projector, multiplier):
    directions, multipliers = projection.free_directions(
        constraints(SQUARE, "2*u + 2*v <= 2"),
        np.array([x]),
        np.array([gradient], dtype=float),
        np.ones((1, 2)),
        pinned,
    )
    assert directions[0] @ directions[0].T == pytest.approx(np.array(projector), abs=1e-12)
    assert multipliers.item() == pytest.approx(multiplier, abs=1e-12)
