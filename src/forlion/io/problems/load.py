"""Problem files: from their keys to a `Problem`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import model_validator

from forlion import FORMAT_VERSION
from forlion.errors import InputError
from forlion.io.documents import read_document, validate
from forlion.io.problems.estimands import EstimandKeys, with_estimands
from forlion.io.problems.included import IncludeKeys, with_included
from forlion.io.problems.model import ModelKeys, build_model
from forlion.io.problems.prior import PriorKeys, with_prior
from forlion.io.problems.quotas import QuotaKeys, with_quotas
from forlion.io.problems.region import RegionKeys, build_region, declared_factors
from forlion.io.problems.resources import ResourceKeys, with_resources
from forlion.model.problem import Problem
from forlion.model.units import scale_dependence


class ProblemSchema(
    IncludeKeys, ResourceKeys, QuotaKeys, EstimandKeys, PriorKeys, ModelKeys, RegionKeys
):
    format_version: int = FORMAT_VERSION
    name: str | None = None
    benchmark: dict[str, Any] | None = None  # read by the suite, and by nothing else

    @model_validator(mode="before")
    @classmethod
    def _readable(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("format_version", 1) != 1:
            raise InputError("format_version: this release reads version 1; upgrade forlion")
        return data


def load_problem(path: str | Path) -> Problem:
    """Read a design problem from a file.

    Parameters
    ----------
    path : str or pathlib.Path
        A YAML or JSON file, whose keys are the keywords of `make_problem`. Tables that it names
        are looked for in its folder.

    Returns
    -------
    Problem
        Ready for `solve`, `check`, `fit` or `power`.

    Raises
    ------
    InputError
        If the file cannot be read, or a key is unknown, repeated, missing or invalid.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("counts.yaml").write_text('''
    ... factors: {x: {range: [0, 8]}}
    ... model: {family: poisson, predictor: a + b*x}
    ... parameters: {a: 1, b: -0.5}
    ... ''')
    >>> forlion.load_problem("counts.yaml").parameters
    {'a': 1.0, 'b': -0.5}
    """
    path = Path(path)
    return build_problem(read_document(path), path.parent, f"{path}: ")


def build_problem(document: Mapping[str, Any], folder: Path = Path(), source: str = "") -> Problem:
    """Build a problem. Tables are looked for in `folder`, and errors begin with `source`."""
    try:
        spec = validate(ProblemSchema, dict(document))
        notes: list[str] = []
        region, candidates = build_region(spec, folder, spec.constants or {}, notes)
        model = build_model(spec, region, spec.marginal_names, declared_factors(spec))
        problem = with_estimands(
            Problem(
                region,
                model,
                name=spec.name or "",
                notes=(*notes, *model.terms.notes),
                candidates=candidates,
            ),
            spec,
            spec,
        )
        problem = replace(problem, notes=(*problem.notes, *scale_dependence(problem)))
        problem = with_resources(
            with_quotas(problem, spec), spec, spec.factors, spec.constants or {}
        )
        return with_prior(with_included(problem, spec, folder), spec, folder)
    except InputError as error:
        raise type(error)(f"{source}{error}") from None
