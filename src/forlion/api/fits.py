"""Problems whose parameters come from data."""

from collections.abc import Mapping, Sequence
from typing import Any

from forlion.inference.fitting import estimate
from forlion.inference.fitting.scoring import NoEstimateError
from forlion.inference.statsmodels_adapter.problem import problem_from_glm
from forlion.io.documents import validate
from forlion.io.problems.region import FactorSchema, build_factor
from forlion.io.tables.observations import read_observations
from forlion.io.tables.pilot.request import ResponseColumns
from forlion.model.problem import Problem


def fit(
    problem: Problem,
    data: Any,
    *,
    response: str | Sequence[str] = (),
    trials: str = "",
    frequency: str = "",
    event: Any = "",
    ignore: str | Sequence[str] = (),
) -> estimate.Fit:
    """Estimate the parameters from pilot data (a DataFrame or a path) by maximum likelihood.

    `response` names the response's column, or the columns of counts in the categories' order, or
    is written as a formula's left side, such as "dead/total". `trials` names the total of the
    counts, `frequency` the number of units that a row stands for, `event` the label that counts
    as the event, and `ignore` columns that are none of these.
    """
    request = ResponseColumns(
        _listed(response), str(trials), frequency, str(event), _listed(ignore)
    )
    observations = read_observations(data, problem, request)
    try:
        return estimate.fit(problem, observations)
    except NoEstimateError as error:  # a misreading is a likely cause
        raise NoEstimateError(f"{error}. {' '.join(observations.notes)}") from None


def _listed(names: str | Sequence[str]) -> list[str]:
    return [names] * bool(names) if isinstance(names, str) else [str(name) for name in names]


def from_statsmodels(results: Any, factors: Mapping[str, Any] | None = None) -> Problem:
    """The problem of a fitted statsmodels GLM, with its estimates as the parameters.

    `factors` is as in a problem file. A factor left out takes its range or levels from the data.
    """
    given = {k: validate(FactorSchema, v, f"factors.{k}") for k, v in (factors or {}).items()}
    return problem_from_glm(
        results, {name: build_factor(name, spec) for name, spec in given.items()}
    )
