"""The search along edges, on functions whose maxima are known."""

import numpy as np
import pytest
from support import problem

from forlion.sensitivity import edges
from forlion.sensitivity.function import Sensitivity
from forlion.sensitivity.interface import PeakRequest
from forlion.sensitivity.scan import Scan

SLACK = 3e-8


def search(task, matrix=None, floor=np.inf, most=1, slack=SLACK):
    """Maximise trace(H' F(x) H), where H is the identity unless it is given."""
    scan = Scan(task)
    assert scan.method == "edges"
    d = Sensitivity.of_form((np.eye(task.p) if matrix is None else matrix)[None])
    request = PeakRequest(scan.settings(slice(0)), floor, most, slack)
    return edges.EdgeMaximiser(scan, request).maximise(d)


def square_of(text, extent):
    """A problem whose d is the square of this function of x."""
    return problem({"x": extent}, f"a*({text})", {"a": 1})


def test_the_bound_on_an_interval_is_the_maximum_of_its_parabola():
    left, right, curvature = np.random.default_rng(0).random((3, 200)) * [[1], [1], [4]]
    curvature[:10], u = 0, np.linspace(0, 1, 2001)[:, None]
    parabola = left + (right - left) * u + curvature * u * (1 - u) / 2
    bound = edges._parabola_maximum(left, right, curvature)
    assert bound == pytest.approx(parabola.max(axis=0), abs=2e-7)


@pytest.mark.parametrize(
    ("text", "extent", "place", "maximum"),
    [
        ("x*exp(-x)", (0, 7.3), 1, np.exp(-2)),
        ("x*exp(-x)", (0, 1e6), 1, np.exp(-2)),
        ("x*exp(-x)", (0, 0.5), 0.5, np.exp(-1) / 4),
        ("1e100*x*exp(-x)", (0, 7.3), 1, 1e200 * np.exp(-2)),
        ("exp(-((x - 1234.567)/0.01)^2)", (0, 1e4), 1234.567, 1),
        ("2 - abs(x - 0.3137)", (0, 1), 0.3137, 4),
    ],
)
def test_the_ceiling_is_just_above_a_known_maximum(text, extent, place, maximum):
    peaks = search(square_of(text, extent))
    assert peaks.settings.item() == pytest.approx(place, abs=1e-3)
    assert maximum * (1 - 2 * SLACK) <= peaks.d.item() <= maximum * (1 + 1e-12)
    assert maximum <= peaks.ceiling <= maximum * (1 + 2 * SLACK)


@pytest.mark.parametrize("slack", [1e-1, 1e-3, 1e-6])
def test_a_looser_slack_still_gives_a_ceiling(slack):
    ceiling = search(square_of("x*exp(-x)", (0, 7.3)), slack=slack).ceiling
    assert np.exp(-2) <= ceiling <= np.exp(-2) * (1 + slack + 1e-9)


def test_the_local_maxima_above_the_floor_are_returned_and_no_others():
    task = square_of("exp(-x/10)*sin(x)", (0, 20))
    places = np.arctan(10) + np.pi * np.arange(6)
    heights = (np.exp(-places / 10) * np.sin(places)) ** 2
    peaks = search(task, floor=(heights[2] + heights[3]) / 2, most=20)
    order = np.argsort(peaks.settings.ravel())
    assert peaks.settings.ravel()[order] == pytest.approx(places[:3], abs=1e-3)
    assert peaks.d[order] == pytest.approx(heights[:3], rel=2 * SLACK)
    few = search(task, floor=0.0, most=2)
    assert len(few.d) <= 2 and few.d.max() == pytest.approx(heights[0], rel=2 * SLACK)


@pytest.mark.parametrize("seed", range(5))
def test_no_setting_of_the_box_exceeds_the_ceiling_from_its_edges(seed):
    rng = np.random.default_rng(seed)
    theta, matrix = 4 * rng.normal(size=4), rng.normal(size=(4, 4))
    factors = {"u": (-1, 1), "v": (-1, 1), "g": [0, 1]}
    task = problem(factors, "a + b*u + c*v + d*g", dict(zip("abcd", theta.tolist())), "binomial")
    grid = np.linspace(-1, 1, 301)
    terms = np.stack(np.meshgrid(1, grid, grid, [0, 1]), axis=-1).reshape(-1, 4)
    d = ((terms @ matrix) ** 2).sum(axis=1) / (2 * np.cosh(terms @ theta / 2)) ** 2
    assert d.max() <= search(task, matrix).ceiling <= d.max() * 1.001


def test_a_function_that_is_0_everywhere_has_a_ceiling_of_0():
    peaks = search(square_of("x", (0, 1)), np.zeros((1, 1)))
    assert peaks.ceiling == 0 and peaks.d.tolist() == [0]


@pytest.mark.parametrize("big", [10, 1e12, 1e20])
def test_a_constraint_that_a_large_constant_switches_off_keeps_its_vertices(big):
    factors = {"u": (0, 1), "v": (0, 1), "g": [0, 1]}
    text = f"u + 2*v <= 1.9 + {big}*g"
    peaks = search(problem(factors, "a*(1 - g)*(u + v)", {"a": 1}, constraints=[text]))
    assert peaks.settings[0] == pytest.approx([1, 0.45, 0])
    assert peaks.ceiling == pytest.approx(1.45**2)


@pytest.mark.parametrize("high", [10, 1e10, 1e12])
def test_a_region_in_a_sliver_of_a_range_keeps_its_vertices(high):
    task = problem({"u": (0, high), "v": (0, 1)}, "a + b*u + c*v", None, constraints=["u <= 1 + v"])
    scan = Scan(task)
    vertices = np.unique(np.r_[scan.lines.anchors, scan.lines.ends].round(6) + 0.0, axis=0)
    assert len(scan.lines) == 4 and vertices.tolist() == [[0, 0], [0, 1], [1, 0], [2, 1]]
