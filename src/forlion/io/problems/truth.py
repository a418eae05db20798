"""The true parameter values of a simulation."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from forlion.errors import InputError, listing, unknown
from forlion.io.documents import read_document
from forlion.io.problems.model import parameter_value
from forlion.io.tables.table import read_table
from forlion.model.expressions.formulas.columns import match_parameters
from forlion.model.priors.prior import Prior
from forlion.model.problem import Problem

_PRIOR_DRAWS = 4096  # that stand for a distribution
_DOCUMENTS = (".yaml", ".yml", ".json")


def read_truth(problem: Problem, source: Any) -> tuple[Prior, list[str]]:
    """The vectors that each experiment's truth is drawn from, and sentences that say which."""
    if source is None and problem.prior is not None:
        prior = problem.feasible().prior
        assert prior is not None
        whole = prior is problem.prior and prior.distribution
        truth = whole.sobol(_PRIOR_DRAWS) if whole else prior
        notes = ["Each experiment draws its true parameters from the prior."]
    elif source is None:
        truth, notes = (
            Prior(problem.parametric.theta[None]),
            ["The truth is the guess under `parameters`."],
        )
    else:
        try:
            truth, notes = _given(problem, source)
        except InputError as error:
            raise InputError(f"--truth: {error}") from None
    if (missing := np.isnan(truth.vectors).any(axis=0)).any():
        names = listing(np.array(problem.model.parameter_names)[missing])
        raise InputError(
            f"a simulation needs a value for {names}, under `parameters` or in --truth"
        )
    return truth, notes


def _given(problem: Problem, source: Any) -> tuple[Prior, list[str]]:
    terms, notes = problem.parametric.terms, list[str]()
    if isinstance(source, str | Path) and Path(source).suffix.lower() in _DOCUMENTS:
        source = read_document(Path(source))
    if isinstance(source, Mapping):
        typed = source["parameters"] if isinstance(source.get("parameters"), Mapping) else source
        notes += ["Of --truth, only `parameters` is read."] * (
            typed is not source and len(source) > 1
        )
        values = {name: parameter_value(name, v, terms.constants) for name, v in typed.items()}
        values = match_parameters(values, terms.names) if terms.by_term else values
        columns = {name: np.array([value]) for name, value in values.items()}
    else:
        table = read_table(source, terms.names)
        columns = {
            name: table.numbers(name) for name in terms.names if table.find(name) is not None
        }
        columns |= dict.fromkeys(table.other_columns(terms.names, numeric=True), np.zeros(0))
        left_out = [name for name in table.other_columns(terms.names) if name not in columns]
        notes += table.notes + [f"Of --truth, {listing(left_out)} is left out."] * bool(left_out)
    for name, column in columns.items():
        if name in ("sigma", "shape") and name not in terms.names:
            raise InputError(f"{name} is not among the parameters; set it under `model`")
        if name not in terms.names:
            raise InputError(unknown("parameter", name, terms.names))
        if not np.isfinite(column).all():
            raise InputError(f"{name} must be a finite number")
    if not columns:
        raise InputError("it names no parameter")
    size = len(next(iter(columns.values())))
    vectors = [columns.get(name, np.full(size, v)) for name, v in problem.parameters.items()]
    kept = [name for name in terms.names if name not in columns]
    first = (
        "The truth is as given" if size == 1 else f"Each truth is one of the {size:,} given rows"
    )
    return Prior(np.column_stack(vectors)), [
        first + f", with {listing(kept)} as guessed" * bool(kept) + ".",
        *notes,
    ]
