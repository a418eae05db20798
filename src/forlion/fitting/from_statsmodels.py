"""A problem from a fitted statsmodels GLM."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from forlion.errors import InputError, unknown
from forlion.model.expressions.formula import arithmetic, as_predictor, indicator, quoted
from forlion.model.expressions.predictors import Predictors
from forlion.model.families.base import Family
from forlion.model.families.catalogue import make_family
from forlion.model.parametric import ParametricModel
from forlion.model.problem import Problem
from forlion.model.region.factors import Continuous, Discrete, Factor
from forlion.model.region.region import Region

_FAMILIES = {
    "Binomial": "binomial",
    "Poisson": "poisson",
    "NegativeBinomial": "negative_binomial",
    "Gamma": "gamma",
    "Gaussian": "normal",
    "InverseGaussian": "inverse_gaussian",
}
_LINKS = {"cauchy": "cauchit", "inversepower": "reciprocal", "inversesquared": "inverse_squared"}
_CONTRAST = re.compile(r"(?:C\(\s*(\w+)\s*(?:,.*)?\)|(\w+))\[(?:T\.)?(.*)\]")


def problem_from_glm(results: Any, given: Mapping[str, Factor]) -> Problem:
    """`given` overrides factors; the others take their range or their levels from the data."""
    import pandas as pd

    model = results.model
    if not hasattr(model, "family"):
        raise InputError(
            f"expected the results of a statsmodels GLM, not of {type(model).__name__}"
        )
    if getattr(model, "offset", None) is not None or getattr(model, "exposure", None) is not None:
        raise InputError(
            "an offset or exposure is not supported; write it into a predictor instead"
        )
    names = list(model.exog_names)
    frame = getattr(model.data, "frame", None)
    if frame is None:
        frame = pd.DataFrame(model.exog, columns=names).drop(
            columns=["const", "Intercept"], errors="ignore"
        )
    elif len(frame) != len(model.exog):
        frame = frame.loc[model.data.row_labels]
    pieces = {name: re.split(r":(?![^\[(]*[\])])", name) for name in names}
    contrasts = {
        m[1] or m[2] for parts in pieces.values() for m in map(_CONTRAST.fullmatch, parts) if m
    }
    words = {
        word
        for parts in pieces.values()
        for part in parts
        for word in [part, *re.findall(r"\w+\b(?![.(])", part.partition("[")[0])]
    }
    seen = {c: _factor(c, frame[c], c in contrasts) for c in frame.columns if c in words}
    for name in given:
        if name not in seen:
            raise InputError("factors: " + unknown("variable of the model", name, seen))
    theta = np.asarray(results.params, dtype=float)
    text = as_predictor({name: _column(parts, seen) for name, parts in pieces.items()})

    # The columns were rebuilt from their names, so prove them on the data.
    as_fitted = Predictors(Region(list(seen.values())), [text], names)
    x = np.column_stack([_codes(factor, frame[name]) for name, factor in seen.items()])
    if not np.allclose(as_fitted.jacobian(x, theta)[1][0].T, model.exog):
        raise InputError(
            "the model's columns use a coding that is not supported; write a predictor"
        )
    region = Region(list((seen | dict(given)).values()))
    return Problem(
        region, ParametricModel(Predictors(region, [text], names), _family(results), theta)
    )


def _factor(name: str, values: Any, categorical: bool) -> Factor:
    levels = sorted(values.unique().tolist())
    if categorical or len(levels) <= 2:
        return Discrete(name, levels)
    return Continuous(name, float(levels[0]), float(levels[-1]))


def _codes(factor: Factor, values: Any) -> np.ndarray:
    if isinstance(factor, Discrete) and factor.is_text:
        return np.array([factor.code(str(value)) for value in values])
    return np.asarray(values, dtype=float)


def _column(parts: list[str], factors: Mapping[str, Factor]) -> str:
    out = []
    for part in parts:
        if part in factors:
            out.append(quoted(part))
        elif contrast := _CONTRAST.fullmatch(part):
            factor, level = factors[contrast[1] or contrast[2]], contrast[3]
            numeric = isinstance(factor, Discrete) and not factor.is_text
            if numeric and not re.fullmatch(r"[-+.\deE]+", level):
                raise InputError(f"the coding of {part} is not supported; write a predictor")
            out.append(indicator(factor.name, float(level) if numeric else level))
        else:
            out.append("1" if part in ("Intercept", "const") else arithmetic(part))
    return "*".join(out)


def _family(results: Any) -> Family:
    family, scale = results.model.family, float(results.scale)
    kind, link = type(family).__name__, type(family.link).__name__.lower().replace("_", "")
    if kind not in _FAMILIES:
        raise InputError(unknown("statsmodels family", kind, _FAMILIES))
    constants = {
        "Gaussian": {"sigma": scale**0.5},
        "Gamma": {"shape": 1 / scale},
        "InverseGaussian": {"shape": 1 / scale},
        "NegativeBinomial": {"shape": 1 / getattr(family, "alpha", 1.0)},
    }
    return make_family(_FAMILIES[kind], _LINKS.get(link, link), **constants.get(kind, {}))
