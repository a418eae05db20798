"""Problems whose parameters come from data."""

from collections.abc import Mapping, Sequence
from typing import Any

from forlion.fitting import estimate
from forlion.fitting.from_statsmodels import problem_from_glm
from forlion.io.documents import validate
from forlion.io.problems.region import FactorSchema, build_factor
from forlion.io.tables.observations import read_observations
from forlion.model.problem import Problem


def fit(problem: Problem, data: Any, *, response: str | Sequence[str] = ()) -> estimate.Fit:
    """Estimate the parameters from pilot data (a DataFrame or a path) by maximum likelihood.

    `response` names the response's column, or the columns of counts in the categories' order.
    """
    columns = [response] if isinstance(response, str) else response
    return estimate.fit(problem, read_observations(data, problem, columns))


def from_statsmodels(results: Any, factors: Mapping[str, Any] | None = None) -> Problem:
    """The problem of a fitted statsmodels GLM, with its estimates as the parameters.

    `factors` is as in a problem file. A factor left out takes its range or levels from the data.
    """
    given = {k: validate(FactorSchema, v, f"factors.{k}") for k, v in (factors or {}).items()}
    return problem_from_glm(
        results, {name: build_factor(name, spec) for name, spec in given.items()}
    )
