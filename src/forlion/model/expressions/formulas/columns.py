"""The columns of a formula's model matrix, each as arithmetic for our own parser.

The model is R's. Wherever formulaic builds that same model, the columns are formulaic's, since
problem files know the parameters by its names. It is never given the user's expressions, since it
would run them as code.
"""

import itertools
import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from forlion.errors import InputError, listing
from forlion.model.expressions.formulas.coded import coded
from forlion.model.expressions.formulas.coding import (
    Block,
    Effect,
    dummy_coding,
    full_rank,
    r_coding,
    span,
)
from forlion.model.expressions.formulas.terms import Expansion, Term, sides
from forlion.model.expressions.formulas.variables import (
    Variable,
    indicator,
    quoted,
    read_variable,
)
from forlion.model.expressions.parser import NAME, PARAMETER_MARK
from forlion.model.expressions.predictors import MAX_PARAMETERS
from forlion.model.region.factors import Factor
from forlion.model.region.region import Region

_MAX_DUMMIES = int(math.log2(MAX_PARAMETERS))  # more in one term would pass that limit
_TOO_MANY = f"it has more than the limit of {MAX_PARAMETERS} columns; remove terms"


class Column(NamedTuple):
    term: str
    arithmetic: str


class Formula(NamedTuple):
    response: str  # the left side, as typed
    columns: dict[str, Column]  # by parameter, named and ordered as formulaic does it
    offsets: list[str]
    notes: list[str]


def as_predictor(columns: Mapping[str, str]) -> str:
    """From {parameter: its column as arithmetic}."""
    return " + ".join(f"`{PARAMETER_MARK}{name}`*{column}" for name, column in columns.items())


def read_formula(text: str, region: Region, coding: Mapping[str, Factor] | None = None) -> Formula:
    """With `coding`, the factors as they are declared, the columns are in coded units."""
    response, right = sides(text)
    variables: dict[str, Variable] = {}

    def identify(code: str) -> str:
        variable = read_variable(code, region)
        variable = coded(variable, coding) if coding else variable
        # Two spellings of one power are one variable.
        return variables.setdefault(variable.name.replace("^", "**"), variable).name

    in_response = {name.strip("`") for name in re.findall(NAME, response)}
    dot = [quoted(name) for name in region.names if name not in in_response]
    expansion = Expansion(right, identify, dot)
    named = {variable.name: variable for variable in variables.values()}
    offsets: list[str] = []
    terms, notes = [], list(dict.fromkeys(expansion.notes))
    for term in expansion.terms:
        if not any(named[name].role == "offset" for name in term):
            terms.append(term)
        elif len(term) == 1:
            offsets += named[term[0]].columns.values()
        else:
            raise InputError(f"{':'.join(term)}: an offset cannot be crossed; add it with +")
    _require_few_columns(terms, named)
    levels = {name: len(v.factor.levels) for name, v in named.items() if v.factor}
    blocks = r_coding(terms, levels)
    effects = span(blocks)
    notes += [variable.note for variable in named.values() if variable.note]
    notes += _raw_powers(blocks, effects, named) + _comparisons(terms, levels, effects, named)
    if smaller := _left_out_by_r(terms, levels, effects):
        notes += smaller
        columns = _columns(full_rank(blocks), named)
    else:
        columns = _columns(_formulaic_coding(terms, levels), named)
    used = {column.term for column in columns.values()}
    notes += [
        f"The term {':'.join(term)} has no parameter, since a factor in it has one level."
        for term in terms
        if term and ":".join(term) not in used
    ]
    return Formula(response, columns, offsets, notes)


def _spelled(term: Term, effect: Effect) -> str:
    return ":".join(name for name in term if name in effect)


def _raw_powers(
    blocks: list[Block], effects: set[Effect], variables: dict[str, Variable]
) -> list[str]:
    """Raw powers span what R's centred ones do only beside the term that they multiply."""
    notes = []
    for block in blocks:
        for name in (name for name in block.term if variables[name].role == "orthogonal"):
            for rest in (effect - {name} for effect in reversed(block.effects())):
                if rest not in effects:
                    raise InputError(
                        f"{':'.join(block.term)} depends on the data's centre unless the model has "
                        f"{_spelled(block.term, rest) or 'an intercept'} too; add that, or "
                        "raw = TRUE"
                    )
            notes.append(
                f"{name} is taken as plain powers. The model is R's, but the parameters are not "
                "those of its orthogonal polynomials."
            )
    return list(dict.fromkeys(notes))


def _left_out_by_r(terms: list[Term], levels: dict[str, int], effects: set[Effect]) -> list[str]:
    """A warning for each term that R's coding makes smaller than a dummy for every level would."""
    notes = []
    for block in dummy_coding(terms, levels):
        if missing := [_spelled(block.term, e) for e in block.effects() if e not in effects]:
            notes.append(
                f"Warning: as in R, {':'.join(block.term)} has no column for a reference level, "
                "so the model depends on which level that is. For a column at every level, as in "
                f"patsy and formulaic, add {' + '.join(missing)} to the formula."
            )
    return notes


def _comparisons(
    terms: list[Term], levels: dict[str, int], effects: set[Effect], variables: dict[str, Variable]
) -> list[str]:
    """A comparison is one column of 0 and 1 here. To R it has two levels, which may add columns."""
    logical = {name: 2 for name, variable in variables.items() if variable.role == "logical"}
    return [
        f"In {':'.join(block.term)}, a comparison counts as 1 or 0. R would add a column for "
        f"where it is false; for that model, add {_spelled(block.term, missing[0]) or 1}."
        for block in (r_coding(terms, levels | logical) if logical else ())
        if len(block.dummies) <= _MAX_DUMMIES
        and (missing := [effect for effect in block.effects() if effect not in effects])
    ]


def _require_few_columns(terms: list[Term], variables: dict[str, Variable]) -> None:
    sizes = {n: len(v.factor.levels) if v.factor else len(v.columns) for n, v in variables.items()}
    # However it is coded, a model has at least the full product of any one term.
    least = sum(
        math.prod(max(sizes[name] - bool(variables[name].factor), 1) for name in term)
        for term in terms
    )
    widest = max(
        (math.prod(max(sizes[n], 2 * bool(variables[n].factor)) for n in t) for t in terms),
        default=1,
    )
    if max(least, widest) > MAX_PARAMETERS:
        raise InputError(_TOO_MANY)


def _formulaic_coding(terms: list[Term], levels: dict[str, int]) -> list[Block]:
    """Read from the names that formulaic gives to the columns of stand-in variables."""
    import pandas as pd
    from formulaic import Formula as Contrasts  # both are slow to import

    if not terms:
        return []
    used = list(dict.fromkeys(name for term in terms for name in term))
    stand_ins = {name: f"v{i}" for i, name in enumerate(used)}
    frame = {
        stand_ins[name]: pd.Categorical([0], range(levels[name])) if name in levels else [1.0]
        for name in used
    }
    plain = [":".join(stand_ins[name] for name in term) or "1" for term in terms]
    matrix = Contrasts(plain).get_model_matrix(pd.DataFrame(frame, index=[0]))
    blocks = []
    for term, structure in zip(terms, matrix.model_spec.structure, strict=True):
        for column in structure.columns:
            found = re.findall(r"v(\d+)(\[\d)?", column)
            dummies = frozenset(used[int(i)] for i, is_dummy in found if is_dummy)
            blocks.append(Block(term, tuple(used[int(i)] for i, _ in found), dummies))
    return list(dict.fromkeys(blocks))


def _columns(blocks: list[Block], variables: dict[str, Variable]) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for block in blocks:
        parts = [variables[name] for name in block.variables]
        # The first categorical variable changes fastest, and the columns of a poly() faster still.
        choices = [_levels(v, v.name in block.dummies) for v in reversed(parts)]
        for chosen in itertools.product(*choices):
            for pieces in itertools.product(*reversed(chosen)):
                name = ":".join(name for name, _ in pieces).replace("`", "") or "Intercept"
                if name in columns:
                    raise InputError(f"the column {name} comes twice; keep one of its terms")
                arithmetic = "*".join(text for _, text in pieces) or "1"
                columns[name] = Column(":".join(block.term) or "Intercept", arithmetic)
                if len(columns) > MAX_PARAMETERS:
                    raise InputError(_TOO_MANY)
    return columns


def _levels(variable: Variable, dummies: bool) -> list[list[tuple[str, str]]]:
    """The names and arithmetic of a variable's columns, by level. A numeric one has one group."""
    if variable.factor is None:
        return [list(variable.columns.items())]
    labels = [float(v) if isinstance(v, float) else v for v in variable.factor.levels]
    name, own = variable.name, {label: indicator(variable.factor.name, label) for label in labels}
    if dummies and variable.contrasts == "sum":
        return [[(f"{name}[{label}]", own[label])] for label in labels]
    reference = labels.pop(variable.reference)
    if variable.contrasts == "sum":
        return [[(f"{name}[S.{label}]", f"({own[label]} - {own[reference]})")] for label in labels]
    mark = "" if dummies else "T."
    return [
        [(f"{name}[{mark}{label}]", own[label])]
        for label in ([reference, *labels] if dummies else labels)
    ]


def match_parameters(given: Mapping[str, float], names: tuple[str, ...]) -> dict[str, float]:
    """Values under our names, where they came as R prints them: (Intercept), sexM, I(x^2)."""

    def loose(name: str) -> frozenset[str]:
        name = name.replace("(Intercept)", "Intercept").replace("**", "^").replace(")TRUE", ")")
        name = re.sub(r"(?<=[.\[])-?\d[\d.eE+-]*(?=\])", lambda m: _canonical(m[0]), name)
        return frozenset(re.sub(r"\[[TS]\.|[\s\[\]`'\"]", "", name).split(":"))

    by_key: dict[frozenset[str], list[str]] = {}
    for name in names:
        by_key.setdefault(loose(name), []).append(name)
    out: dict[str, float] = {}
    for name, value in given.items():
        near = [ours for ours in by_key.get(loose(name), []) if not _is_other_contrast(name, ours)]
        if not near:
            _refuse_reference_level(name, names)
        ours = near[0] if len(near) == 1 and name not in names else name
        if ours in out:
            raise InputError(f"parameters: {ours} is given twice; keep one")
        out[ours] = value
    return out


def _is_other_contrast(typed: str, ours: str) -> bool:
    """g[T.b] and g[S.b] are different effects, so one is never taken for the other."""
    typed_kinds, kinds = (set(re.findall(r"\[([TS])\.", name)) for name in (typed, ours))
    return bool(typed_kinds and kinds and typed_kinds != kinds)


def _refuse_reference_level(name: str, names: tuple[str, ...]) -> None:
    """Explain a value for a level of a term whose other levels are contrasts."""

    def term(name: str) -> str:
        return re.sub(r"\[[^\]]*\]", "[]", name)

    if others := [other for other in names if "[S." in other and term(other) == term(name)]:
        raise InputError(
            f"parameters: {name} is no parameter. Under sum contrasts each level's effect is "
            f"against the mean, and the last is minus the sum of the others: give {listing(others)}"
        )
    if others := [other for other in names if "[T." in other and term(other) == term(name)]:
        raise InputError(
            f"parameters: unknown parameter {name!r}; the term has only {listing(others)}, since "
            "R's rules give its reference level no column. `forlion fit --show-model` on the "
            "problem without `parameters` prints the model"
        )


def _canonical(number: str) -> str:
    try:
        return f"{float(number):.15g}"
    except ValueError:
        return number
