"""Optimal experimental designs with mixed factors, each with a bound on its efficiency."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from forlion.algorithms.harness.base import AlgorithmOptions
    from forlion.api import (
        check,
        efficiency_by_settings,
        fit,
        from_statsmodels,
        make_problem,
        solve,
    )
    from forlion.errors import InputError, SearchError
    from forlion.io.problems import load_problem
    from forlion.model.factors import Continuous, Discrete
    from forlion.model.interface import Model
    from forlion.model.problem import Problem
    from forlion.model.region import Region
    from forlion.optimality.certificate import Certificate
    from forlion.optimality.design import Design
    from forlion.planning.fit import Fit
    from forlion.planning.result import Result

__version__ = "0.1.0"

__all__ = [
    "AlgorithmOptions",
    "Certificate",
    "Continuous",
    "Design",
    "Discrete",
    "Fit",
    "InputError",
    "Model",
    "Problem",
    "Region",
    "Result",
    "SearchError",
    "check",
    "efficiency_by_settings",
    "fit",
    "from_statsmodels",
    "load_problem",
    "make_problem",
    "solve",
]

# Each is imported on first use, so that a job that needs one small module starts quickly.
_HOMES = {
    "algorithms.harness.base": ["AlgorithmOptions"],
    "api": ["check", "efficiency_by_settings", "fit", "from_statsmodels", "make_problem", "solve"],
    "errors": ["InputError", "SearchError"],
    "io.problems": ["load_problem"],
    "model.factors": ["Continuous", "Discrete"],
    "model.interface": ["Model"],
    "model.problem": ["Problem"],
    "model.region": ["Region"],
    "optimality.certificate": ["Certificate"],
    "optimality.design": ["Design"],
    "planning.fit": ["Fit"],
    "planning.result": ["Result"],
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"forlion.{home}"), name)
    raise AttributeError(f"module 'forlion' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
