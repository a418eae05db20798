"""Constraints with logic, against the same condition written in NumPy and judged on a grid."""

import itertools

import numpy as np
import pytest
from support import problem

import forlion
from forlion.model.region.normal_form import MAX_PIECES

SQUARE = {"u": (0, 1), "v": (0, 1)}
QUADRATIC = "a + b*u + c*v + d*u*v + e*u^2 + f*v^2"
GRID = np.array([*itertools.product(np.arange(81) / 80, repeat=2)])
REGIONS = {
    "u <= 0.25 or v <= 0.5": lambda u, v: (u <= 0.25) | (v <= 0.5),
    "not (u > 0.5 and v > 0.5)": lambda u, v: ~((u > 0.5) & (v > 0.5)),
    "!(0.25 < u < 0.75 & v > 0.125)": lambda u, v: ~((u > 0.25) & (u < 0.75) & (v > 0.125)),
    "min(u, 2*v) <= 0.25": lambda u, v: np.minimum(u, 2 * v) <= 0.25,
    "max(u, v) - min(u, v) >= 0.5": lambda u, v: abs(u - v) >= 0.499,
    "max(u, v) <= 0.75": lambda u, v: np.maximum(u, v) <= 0.75,
    "(max(u, v) - 0.5)^2 >= 0.0625": lambda u, v: abs(np.maximum(u, v) - 0.5) >= 0.25,
    "u + 0.5*(v > 0.25) <= 1": lambda u, v: u + 0.5 * (v > 0.25) <= 1,
    "u*(v > 0.5) <= 0.5": lambda u, v: u * (v > 0.5) <= 0.5,
    "(u >= 0.75) + (v >= 0.5) >= 1": lambda u, v: (u >= 0.75) | (v >= 0.5),
    "u*v*(u - v) == 0": lambda u, v: u * v * (u - v) == 0,
    "u^2 + v^2 <= 0.25 or u + v >= 1.75": lambda u, v: (u**2 + v**2 <= 0.25) | (u + v >= 1.75),
    "u <= 0.125 or log(u) >= log(0.5)": lambda u, v: (u <= 0.125) | (u >= 0.5),
}


def columns(x):
    u, v = x.T
    return np.column_stack([u**0, u, v, u * v, u**2, v**2])


@pytest.mark.parametrize("text", REGIONS)
def test_the_region_is_the_one_written_and_the_proved_bound_covers_it(text):
    case, inside = problem(SQUARE, QUADRATIC, None, constraints=text), REGIONS[text](*GRID.T)
    assert (case.region.inside(GRID) == inside).all()
    assert (case.region.rules.met(GRID) == inside).all()
    result = forlion.solve(case, prove=True)
    assert result.certificate.proved and result.certificate.efficiency_bound > 0.9999
    f, g = columns(result.design.settings), columns(GRID[inside])
    d = np.einsum("np,pn->n", g, np.linalg.solve(f.T * result.design.allocation @ f, g.T))
    assert 5.9 < d.max() < 6.001


def test_the_bound_of_a_design_that_misses_a_small_far_piece_shows_it():
    case = problem({"x": (0, 10)}, "a + b*x", None, constraints="x <= 1 or 9 <= x <= 9.001")
    result = forlion.check(case, [{"x": 0}, {"x": 1}], prove=True)
    assert result.efficiency == pytest.approx(1 / 9.001)
    assert result.certificate.setting["x"] == pytest.approx(9.001)


def test_a_limit_for_one_level_needs_no_union():
    factors = {"machine": ["A", "B"], "speed": (1, 6), "temp": (100, 200)}
    case = forlion.make_problem(
        factors={k: {"range" if k != "machine" else "levels": v} for k, v in factors.items()},
        model={"family": "normal", "formula": "~ (machine + speed + temp)^2 + I(speed^2)"},
        constraints='not (machine == "A" and speed > 5)',
    )
    assert len(case.region.pieces) == 1
    assert forlion.solve(case).log_det == pytest.approx(25.10272, abs=1e-5)


@pytest.mark.parametrize("criterion", "DG")
def test_at_most_two_of_four_ingredients_is_the_simplex_lattice(criterion):
    case = forlion.make_problem(
        factors={name: {"range": [0, 1]} for name in "abcd"},
        model={"family": "normal", "formula": "~ 0 + (a + b + c + d)^2"},
        constraints=["a + b + c + d == 1", "(a > 0) + (b > 0) + (c > 0) + (d > 0) <= 2"],
        criterion=criterion,
    )
    result = forlion.solve(case, prove=True)
    assert result.certificate.proved and result.log_det == pytest.approx(-39.6614, abs=1e-3)
    assert ((forlion.solve(case, runs=12).design.settings > 0).sum(axis=1) <= 2).all()


@pytest.mark.parametrize("text", ["u <= 0.5 or v <= 0.5", "u + v <= 1 or u - v <= -0.25"])
def test_criterion_i_counts_an_overlap_once(text):
    result = forlion.solve(problem(SQUARE, QUADRATIC, None, constraints=text, criterion="I"))
    ticks = (np.arange(1000) + 0.5) / 1000
    nodes = np.array(np.meshgrid(ticks, ticks + 1e-4)).reshape(2, -1).T
    g, f = columns(nodes[result.problem.region.rules.met(nodes)]), columns(result.design.settings)
    expected = np.trace(np.linalg.solve(f.T * result.design.allocation @ f, g.T @ g / len(g)))
    assert result.criterion_value == pytest.approx(expected, rel=2e-3)


def test_counts_of_levels_need_no_pieces():
    factors = {f"x{i}": [0, 1] for i in range(12)}
    count = " + ".join(f"({name} > 0)" for name in factors)
    region = problem(factors, "a + b*x0", None, constraints=f"{count} <= 3").region
    assert region.constraints is None and region.n_combinations == 1 + 12 + 66 + 220


def test_disallowed_takes_levels_lists_intervals_and_tables(tmp_path):
    factors = {"A": ["a1", "a2", "a3"], "B": [1, 2, 3], "x": (0, 10)}

    def inside(disallowed, *points):
        region = problem(factors, "a + b*x", None, disallowed=disallowed).region
        return region.n_combinations, region.inside(np.array(points, dtype=float)).tolist()

    assert inside([{"A": "a1", "B": 2}], [0, 2, 5], [0, 1, 5]) == (8, [False, True])
    assert inside([{"A": ["a1", "a2"]}, {"B": 3}], [2, 3, 5], [2, 1, 5]) == (2, [False, True])
    interval = [{"A": "a2", "x": {"range": [8, 10]}}]
    assert inside(interval, [1, 1, 10], [1, 1, 8], [0, 1, 10]) == (9, [False, True, True])
    (tmp_path / "out.csv").write_text("A,B\na1,2\na3,\n")
    assert inside(str(tmp_path / "out.csv"), [2, 1, 0], [1, 1, 0]) == (5, [False, True])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"constraints": "not (u >= 0.5 and v >= 0.5)"}, "< or > for what `not` rules out"),
        ({"constraints": "(u > 0) + (v > 0) == 1"}, "write <= or >="),
        ({"constraints": "u != 0.5"}, "write <= or >="),
        ({"constraints": "u <= 0.5 or v"}, "compares nothing"),
        ({"constraints": "max(u) <= 1"}, "needs from 2"),
        ({"constraints": "u >= 2 or v >= 2"}, "the region is empty"),
        ({"constraints": "not " * 100 + "u > 0.5"}, "nested deeper"),
        ({"disallowed": [{"w": 1}]}, "unknown factor 'w'"),
        ({"disallowed": [{"u": 1}]}, "rule out an interval"),
        ({"disallowed": [{}]}, "names no factor"),
    ],
)
def test_a_fault_is_named(keys, cause):
    with pytest.raises(forlion.InputError, match=cause):
        problem(SQUARE, QUADRATIC, None, **keys)


@pytest.mark.parametrize("weight", [lambda i: 1, lambda i: 1 + 2.0**-i])
def test_too_many_pieces_are_refused(weight):
    factors = {f"x{i}": (0, 1) for i in range(40)}
    count = " + ".join(f"{weight(i)}*(x{i} > 0)" for i in range(40))
    with pytest.raises(forlion.InputError, match=f"limit of {MAX_PIECES} simple pieces"):
        problem(factors, "a + b*x0", None, constraints=f"{count} <= 20")
