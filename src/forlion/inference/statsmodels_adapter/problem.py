"""A problem from a fitted statsmodels model, rebuilt from its columns' names and then checked."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from forlion.errors import InputError, unknown
from forlion.inference.statsmodels_adapter.derived import derived_column
from forlion.inference.statsmodels_adapter.verify import verify
from forlion.model.expressions.formulas.columns import as_predictor
from forlion.model.expressions.formulas.terms import call, split_outside
from forlion.model.expressions.formulas.variables import bare_name, indicator, quoted
from forlion.model.expressions.parser import NAME
from forlion.model.expressions.predictors import Predictors
from forlion.model.families.base import Family
from forlion.model.families.catalogue import LINKS, make_family
from forlion.model.interface import Array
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
# Models that are GLMs under another name.
_GLM_EQUIVALENTS = {
    "Logit": ("binomial", "logit"),
    "Probit": ("binomial", "probit"),
    "Poisson": ("poisson", "log"),
    "OLS": ("normal", "identity"),
}
# Why some classes that look like these are refused, and what to do instead.
_ADVICE = {
    ("GEE", "NominalGEE", "OrdinalGEE", "MixedLM"): "its runs are correlated; write the model in a "
    "problem file with `groups`",
    ("GLMGam", "PenalizedMixin"): "a penalty is no information from the runs; fit without it",
    ("WLS", "GLS", "GLSAR"): "its weights are unknown at new settings; choose a family with that "
    "variance, or write a model of your own",
}
_CONTRAST = re.compile(r"(.+?)\[(?:T\.)?(.*)\]")
_LINK_TOLERANCE = 1e-9  # the relative difference within which two links are the same


def problem_from_glm(results: Any, given: Mapping[str, Factor]) -> Problem:
    """`given` overrides factors; the others take their range or their levels from the data."""
    model = _checked_model(results)
    family, names = _family(results), list(model.exog_names)
    has_formula = getattr(model.data, "frame", None) is not None
    frame = _frame(model)
    if has_formula:
        pieces = {name: split_outside(name, ":") for name in names}
        factors = _variables(frame, [part for parts in pieces.values() for part in parts])
        columns = {name: _column(parts, factors) for name, parts in pieces.items()}
    else:
        factors = {
            name: _factor(name, frame[name], False) for name in names if (frame[name] != 1).any()
        }
        columns = {name: quoted(name) if name in factors else "1" for name in names}
    for name in given:
        if name not in factors:
            raise InputError("factors: " + unknown("variable of the model", name, factors))
    theta, text = np.asarray(results.params, dtype=float), as_predictor(columns)
    as_fitted = Predictors(Region(list(factors.values())), [text], names, key="the model's terms")
    codes = {name: _codes(factor, frame[name]) for name, factor in factors.items()}
    x = np.column_stack(list(codes.values()))
    with np.errstate(all="ignore"):
        rebuilt = as_fitted.jacobian(x, theta)[1][0].T
    if rebuilt.shape != model.exog.shape or not np.allclose(rebuilt, model.exog):
        raise InputError(
            "the model's columns use a coding that is not supported; write a predictor"
        )
    notes = _require_free(codes, factors, has_formula)
    is_glm = _class_name(model) == "GLM"
    notes += tuple(verify(results, ParametricModel(as_fitted, family, theta), x, is_glm))
    region = Region(list((factors | dict(given)).values()))
    terms = Predictors(region, [text], names)
    return Problem(region, ParametricModel(terms, family, theta), notes=notes)


def _class_name(model: Any) -> str:
    """The name of the nearest statsmodels class. `verify` catches what a subclass changes."""
    theirs = (c for c in type(model).__mro__ if c.__module__.startswith("statsmodels."))
    return next(theirs, type(model)).__name__


def _checked_model(results: Any) -> Any:
    model: Any = getattr(results, "model", None)
    name = _class_name(results if model is None else model)
    if model is None or not hasattr(results, "params") or name not in ("GLM", *_GLM_EQUIVALENTS):
        advice = [f": {text}" for names, text in _ADVICE.items() if name in names]
        raise InputError(
            "expected the results of fitting a statsmodels GLM, Logit, Probit, Poisson or OLS, "
            f"not {name}{''.join(advice)}"
        )
    if getattr(results, "k_constr", 0):
        raise InputError(
            "a constrained fit has fewer free parameters than columns; build the constraint into "
            "the formula, as in I(x + z) for equal slopes, and use .fit()"
        )
    inner = type(getattr(results, "_results", results)).__name__
    if "Regularized" in inner or inner.startswith("L1") or getattr(results, "regularized", False):
        raise InputError("a regularized fit has shrunken estimates and no scale; use .fit()")
    if getattr(model, "exog", None) is None:
        raise InputError("these results have lost their data to remove_data(); fit the model again")
    if getattr(model, "offset", None) is not None or getattr(model, "exposure", None) is not None:
        raise InputError(
            "an offset or exposure is not supported; write offset() in a problem's formula instead"
        )
    if len(results.params) != model.exog.shape[1] or not np.isfinite(results.params).all():
        raise InputError("the results do not hold one finite estimate for each column")
    return model


def _frame(model: Any) -> Any:
    """The rows that were fitted: of the formula's data, or else of the model matrix."""
    import pandas as pd

    data = getattr(model.data, "frame", None)
    if data is None:
        if len(set(model.exog_names)) < len(model.exog_names):
            raise InputError("two columns of the model have one name; rename one")
        return pd.DataFrame(model.exog, columns=list(model.exog_names))
    try:
        frame = pd.DataFrame(data)
        if len(frame) != len(model.exog):
            missing = getattr(model.data, "missing_row_idx", None) or []
            kept = np.delete(np.arange(len(frame)), missing)
            fits = len(kept) == len(model.exog)
            frame = frame.iloc[kept] if fits else frame.loc[model.data.row_labels]
    except (ValueError, TypeError, KeyError, IndexError):
        raise InputError("the model's data are not one table; fit it to a DataFrame") from None
    return frame


def _compared(part: str) -> tuple[str, str] | None:
    """The variable and the level, if the part is an indicator such as C(g)[T.b]."""
    if not (contrast := _CONTRAST.fullmatch(part)):
        return None
    function, arguments = call(contrast[1])
    if (name := bare_name(arguments[0] if function == "C" else contrast[1])) is None:
        raise InputError(f"the coding of {part} is not supported; write a predictor")
    return name, contrast[2]


def _variables(frame: Any, parts: list[str]) -> dict[str, Factor]:
    categorical, used = set(), set()
    for part in parts:
        if compared := _compared(part):
            categorical.add(compared[0])
        elif part not in ("Intercept", "const") or part in frame.columns:
            code = re.sub(r"""\bQ\(["'](.+?)["']\)""", r"`\1`", part)
            found = re.findall(rf"""({NAME})(\s*\()?|"[^"]*"|'[^']*'|\d[\w.]*""", code)
            used |= {part, *(name.strip("`") for name, called in found if not called)}
    wanted = [name for name in frame.columns if name in used | categorical]
    if not wanted or categorical - set(wanted):
        raise InputError("the model's variables are not columns of its data; put them there")
    return {name: _factor(name, frame[name], name in categorical) for name in wanted}


def _factor(name: str, values: Any, categorical: bool) -> Factor:
    levels = values.unique().tolist()
    numeric = all(isinstance(level, int | float) for level in levels)
    levels = sorted(levels) if numeric else sorted(map(str, levels))
    if categorical or len(levels) <= 2 or not numeric:
        return Discrete(name, levels)
    return Continuous(name, float(levels[0]), float(levels[-1]))


def _codes(factor: Factor, values: Any) -> Array:
    if isinstance(factor, Discrete) and factor.is_text:
        return np.array([factor.code(str(value)) for value in values])
    return np.asarray(values, dtype=float)


def _column(parts: list[str], factors: Mapping[str, Factor]) -> str:
    out = []
    for part in parts:
        if part in factors:
            out.append(quoted(part))
        elif compared := _compared(part):
            out.append(indicator(*compared))
        else:
            out.append("1" if part in ("Intercept", "const") else f"({part})")
    return "*".join(out)


def _require_free(
    codes: dict[str, Array], factors: Mapping[str, Factor], has_formula: bool
) -> tuple[str, ...]:
    """Refuse, or warn of, a column computed from others, since a design sets each factor freely."""
    coded = [name for name in factors if not has_formula and re.search(r"\*\*|\^|\[T\.|:", name)]
    dependence = derived_column(codes) or (coded and f"{coded[0]} is named like a derived term")
    if dependence and not has_formula:
        raise InputError(
            f"{dependence}, so the columns are not free factors; fit the model by a formula, "
            "such as y ~ x + I(x**2) + C(g)"
        )
    warning = (
        f"Warning: in the data, {dependence}, yet the design sets each freely. A derived column "
        "belongs in the formula, as in I(x**2) or C(g)."
    )
    return (warning,) if dependence else ()


def _family(results: Any) -> Family:
    model, scale = results.model, float(results.scale)
    if not 0 < scale < np.inf:
        raise InputError(f"the fit's scale is {scale:g}; it needs more rows than parameters")
    dispersions = {
        "normal": {"sigma": scale**0.5},
        "gamma": {"shape": 1 / scale},
        "inverse_gaussian": {"shape": 1 / scale},
    }
    if _class_name(model) in _GLM_EQUIVALENTS:
        name, link = _GLM_EQUIVALENTS[_class_name(model)]
        return make_family(name, link, **dispersions.get(name, {}))
    theirs, kind = model.family, type(model.family).__name__
    if kind not in _FAMILIES:
        raise InputError(unknown("statsmodels family", kind, _FAMILIES))
    name = _FAMILIES[kind]
    if name not in dispersions and scale != 1:
        raise InputError(
            f"the fit has a scale of {scale:.4g}, which a {name} model cannot carry. The optimal "
            "design is that of scale 1: fit without `scale`, and multiply the runs needed by it"
        )
    constants = dispersions.get(name, {})
    if name == "negative_binomial":
        constants = {"shape": 1 / theirs.alpha if theirs.alpha else np.inf}
    return _with_same_link(name, theirs.link, constants)


def _with_same_link(name: str, theirs: Any, constants: dict[str, float]) -> Family:
    """Identify the link by its values, since Probit(dbn=...) and Power(...) can be several."""
    eta = np.array([[0.05, 0.3, 0.9, 2.5]])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        mean = theirs.inverse(eta)
    frozen = getattr(theirs, "dbn", None)
    df = [*getattr(frozen, "args", ()), getattr(frozen, "kwds", {}).get("df", 1.0)][0]
    for link in LINKS[name]:
        if link != "t" or df > 0:
            ours = make_family(name, link, **constants, **({"df": df} if link == "t" else {}))
            if np.allclose(ours.mean(eta), mean, rtol=_LINK_TOLERANCE, atol=0):
                return ours
    raise InputError(
        f"the link {type(theirs).__name__}, as this model has it, is none of the {name} links: "
        + ", ".join(LINKS[name])
    )
