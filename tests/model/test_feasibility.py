import pytest
from support import problem

import forlion

CROSSING = (["a + b*x", "c + d*x"], {"a": -1, "b": 1, "c": 1, "d": 0.5}, "multinomial")
CUMULATIVE = {"link": "cumulative"}


@pytest.mark.parametrize(
    ("arguments", "place"),
    [
        (({"x": (0, 10)}, *CROSSING, CUMULATIVE), "x = 4, where two cumulative logits meet"),
        (({"x": (0, 4)}, *CROSSING, CUMULATIVE), "x = 4,"),
        (({"x": (0, 3)}, "a + b*x", {"a": 3, "b": -2}, "gamma"), "x = 1.5, where the predictor"),
        (({"x": (0, 3)}, "a + b*x", {"a": 0, "b": 2}, "inverse_gaussian"), "x = 0,"),
        (({"x": (0, 3)}, "a + b*x + c*x^2", {"a": 1.21, "b": -2.2, "c": 1}, "gamma"), "x = 1.1,"),
        (({"x": (0, 3)}, "a + b/(x - 1.1)", {"a": 1, "b": 1}), "x = 1.1, where the model is not"),
        (({"x": (0, 3)}, "a + b*log(x)", {"a": 1, "b": 1}), "x = 0,"),
        (({"x": (-1, 3)}, "a + b*sqrt(x)", {"a": 1, "b": 1}), "x = 0,"),
    ],
)
def test_a_range_that_reaches_a_boundary_is_refused_with_the_place(arguments, place):
    with pytest.raises(forlion.InputError, match=f"boundary at {place}"):
        forlion.solve(problem(*arguments))


def test_a_range_that_stays_clear_of_a_boundary_is_accepted():
    assert forlion.solve(problem({"x": (0, 3.99)}, *CROSSING, CUMULATIVE)).status == "converged"


@pytest.mark.parametrize("algorithm", ["forlion-newton", "forlion", "grid-lift-one"])
def test_infeasible_levels_are_left_out_with_a_note(algorithm):
    result = forlion.solve(problem({"x": [0, 2, 4, 6]}, *CROSSING, CUMULATIVE), algorithm)
    assert result.design.settings.ravel().tolist() == [0, 2]
    assert "Left out 2 of 4" in result.summary()


@pytest.mark.parametrize(
    ("factors", "text", "named"),
    [
        ({"x": [-1, 1]}, "a + b*x + c*x^2", "a, c cannot"),
        ({"x": (0, 1)}, "a + b*x + c*(2*x)", "b, c cannot"),
        ({"x": (0, 1)}, "a + b*c*x", "b, c cannot"),
        ({"x": (0, 1), "z": [0]}, "a + b*x + c*z", "parameter c cannot"),
        ({"x": (0, 1)}, "a + b*x", "parameter c cannot"),
    ],
)
@pytest.mark.parametrize("algorithm", ["forlion-newton", "forlion", "grid-lift-one", "pso"])
def test_a_parameter_that_cannot_be_estimated_is_named(factors, text, named, algorithm):
    with pytest.raises(forlion.InputError, match=named):
        forlion.solve(problem(factors, text, {"a": 1, "b": 1, "c": 1}), algorithm)


def test_an_overflow_is_an_input_error():
    with pytest.raises(forlion.InputError, match="overflows"):
        forlion.solve(problem({"x": (0, 1e90)}, "a + b*x^4", {"a": 1, "b": 1}))
