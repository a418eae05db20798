"""The tests that every algorithm must pass, ours and anyone's."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from forlion.algorithms.harness.registry import load_algorithm
from forlion.algorithms.harness.runner import run_algorithm
from forlion.certificate.bound import log_value
from forlion.errors import InputError
from forlion.io.problems.load import build_problem
from forlion.planning.optimum import optimum

_LOGISTIC = {
    "model": {"family": "binomial", "predictor": "a + b*x"},
    "parameters": {"a": -0.5, "b": 1.0},
}
PROBLEMS: dict[str, dict[str, Any]] = {
    "one range": {"factors": {"x": {"range": [-4, 6]}}, **_LOGISTIC},
    "only levels": {"factors": {"x": {"levels": [-2, 0, 1, 3]}}, **_LOGISTIC},
    "text levels between two ranges": {
        "factors": {"x": {"range": [0, 2]}, "g": {"levels": ["no", "on"]}, "z": {"range": [5, 6]}},
        "model": {"family": "poisson", "predictor": 'a + b*x + c*(g == "on") + d*z'},
        "parameters": {"a": 0.5, "b": -1.5, "c": 0.3, "d": 0.2},
    },
    "allowed combinations": {
        "factors": {"g": {"levels": [0, 1]}, "h": {"levels": [0, 1]}, "x": {"range": [-3, 3]}},
        "allowed": [{"g": 0, "h": 0}, {"g": 0, "h": 1}, {"g": 1, "h": 0}],
        "model": {"family": "binomial", "link": "probit", "predictor": "a + b*x + c*g + d*h"},
        "parameters": {"a": 0.2, "b": 1.0, "c": 0.5, "d": -0.5},
    },
    "multinomial": {
        "factors": {"x": {"range": [-3, 3]}},
        "model": {
            "family": "multinomial",
            "link": "cumulative",
            "predictors": ["a + b*x", "c + b*x"],
        },
        "parameters": {"a": -1.0, "b": 1.0, "c": 1.0},
    },
}


class Outcome(NamedTuple):
    problem: str
    verdict: str  # passed, failed, or declined: the algorithm said that it does not serve it
    detail: str
    efficiency: float = math.nan


def check_contract(name: str, options: Mapping[str, Any]) -> Iterator[Outcome]:
    """On each problem the design must be valid, nonsingular, and the same for the same seed."""
    algorithm = load_algorithm(name)
    settings = algorithm.options(options)
    for title, document in PROBLEMS.items():
        problem = build_problem(document)
        before = problem.parameters
        try:
            first, second = (
                run_algorithm(
                    replace(problem), algorithm, settings, np.random.default_rng(1)
                ).design
                for _ in range(2)
            )
            efficiency = math.exp(
                log_value(problem, first) - log_value(problem, optimum(problem).design)
            )
        except InputError as error:
            yield Outcome(title, "declined", str(error))
        except Exception as error:
            yield Outcome(title, "failed", f"{type(error).__name__}: {error}")
        else:
            if problem.parameters != before:
                yield Outcome(title, "failed", "it changed the problem")
            elif not first.to_frame().equals(second.to_frame()):
                yield Outcome(title, "failed", "one seed gave two designs; draw only from `rng`")
            else:
                yield Outcome(
                    title,
                    "passed",
                    f"{len(first)} settings, {efficiency:.2%} efficient",
                    efficiency,
                )
