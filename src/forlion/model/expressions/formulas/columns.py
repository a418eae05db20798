"""The columns of a formula's model matrix, each as arithmetic for our own parser.

formulaic chooses the contrasts, but never sees the user's expressions: it would run them.
"""

import itertools
import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from forlion.errors import InputError
from forlion.model.expressions.formulas.terms import Expansion, Term, sides
from forlion.model.expressions.formulas.variables import (
    Variable,
    indicator,
    quoted,
    read_variable,
)
from forlion.model.expressions.parser import NAME, PARAMETER_MARK
from forlion.model.expressions.predictors import MAX_PARAMETERS
from forlion.model.region.region import Region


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


def read_formula(text: str, region: Region) -> Formula:
    response, right = sides(text)
    variables: dict[str, Variable] = {}

    def identify(code: str) -> str:
        variable = read_variable(code, region)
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
    notes += _raw_powers(terms, named)
    columns = _columns(terms, named)
    used = {column.term for column in columns.values()}
    notes += [
        f"The term {':'.join(term)} has no parameter, since a factor in it has one level."
        for term in terms
        if term and ":".join(term) not in used
    ]
    return Formula(response, columns, offsets, notes)


def _raw_powers(terms: list[Term], variables: dict[str, Variable]) -> list[str]:
    """Raw powers span what R's centred ones do only beside the term that they multiply."""
    sets, notes = [set(term) for term in terms], []
    for term in terms:
        for name in (name for name in term if variables[name].role == "orthogonal"):
            rest = set(term) - {name}
            if not any(rest <= s and all(variables[v].factor for v in s - rest) for s in sets):
                raise InputError(
                    f"{':'.join(term)} depends on the data's centre unless the model has "
                    f"{':'.join(sorted(rest)) or 'an intercept'} too; add that, or raw = TRUE"
                )
            notes.append(
                f"{name} is taken as plain powers. The model is R's, but the parameters are not "
                "those of its orthogonal polynomials."
            )
    return list(dict.fromkeys(notes))


def _columns(terms: list[Term], variables: dict[str, Variable]) -> dict[str, Column]:
    import pandas as pd
    from formulaic import Formula as Contrasts  # both are slow to import

    too_many = InputError(f"it has more than the limit of {MAX_PARAMETERS} columns; remove terms")
    used = [variables[name] for name in dict.fromkeys(name for term in terms for name in term)]
    sizes = {v.name: len(v.factor.levels) if v.factor else len(v.columns) for v in used}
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
        raise too_many
    if not terms:
        return {}
    stand_ins = {v.name: f"v{i}" for i, v in enumerate(used)}
    frame = {
        stand_ins[v.name]: pd.Categorical([0], range(sizes[v.name])) if v.factor else [1.0]
        for v in used
    }
    plain = [":".join(stand_ins[name] for name in term) or "1" for term in terms]
    matrix = Contrasts(plain).get_model_matrix(pd.DataFrame(frame, index=[0]))
    columns: dict[str, Column] = {}
    for term, structure in zip(terms, matrix.model_spec.structure, strict=True):
        for column in structure.columns:
            found = re.findall(r"v(\d+)(?:\[(T\.)?(\d+)\])?", column)
            choices = [_pieces(used[int(i)], contrast, level) for i, contrast, level in found]
            for pieces in itertools.product(*choices):
                name = ":".join(name for name, _ in pieces).replace("`", "") or "Intercept"
                if name in columns:
                    raise InputError(f"the column {name} comes twice; keep one of its terms")
                arithmetic = "*".join(text for _, text in pieces) or "1"
                columns[name] = Column(":".join(term) or "Intercept", arithmetic)
                if len(columns) > MAX_PARAMETERS:
                    raise too_many
    return columns


def _pieces(variable: Variable, contrast: str, index: str) -> list[tuple[str, str]]:
    if variable.factor is None:
        return list(variable.columns.items())
    levels = list(variable.factor.levels)
    levels.insert(0, levels.pop(variable.reference))
    level = levels[int(index)]
    label = float(level) if isinstance(level, float) else level
    return [(f"{variable.name}[{contrast}{label}]", indicator(variable.factor.name, label))]


def match_parameters(given: Mapping[str, float], names: tuple[str, ...]) -> dict[str, float]:
    """Values under our names, where they came as R prints them: (Intercept), sexM, I(x^2)."""

    def loose(name: str) -> frozenset[str]:
        name = name.replace("(Intercept)", "Intercept").replace("**", "^")
        name = re.sub(r"(?<=[.\[])-?\d[\d.eE+-]*(?=\])", lambda m: _canonical(m[0]), name)
        return frozenset(re.sub(r"\[T\.|[\s\[\]`'\"]", "", name).split(":"))

    by_key: dict[frozenset[str], list[str]] = {}
    for name in names:
        by_key.setdefault(loose(name), []).append(name)
    out: dict[str, float] = {}
    for name, value in given.items():
        near = by_key.get(loose(name), [])
        ours = near[0] if len(near) == 1 and name not in names else name
        if ours in out:
            raise InputError(f"parameters: {ours} is given twice; keep one")
        out[ours] = value
    return out


def _canonical(number: str) -> str:
    try:
        return f"{float(number):.15g}"
    except ValueError:
        return number
