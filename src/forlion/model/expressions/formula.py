"""Wilkinson formulas as predictors.

formulaic decides the columns, but never sees the user's expressions as code: it would run them.
Each is swapped for a plain name first, and then goes through our own parser.
"""

import math
import re
import warnings

from forlion.errors import InputError, unknown
from forlion.model.expressions.parser import MAX_DEPTH, MAX_LENGTH, PARAMETER_MARK
from forlion.model.expressions.predictors import MAX_PARAMETERS
from forlion.model.region.factors import Discrete, Level
from forlion.model.region.region import Region

_MAX_TERMS = 4096  # before duplicates are dropped
_CATEGORICAL = re.compile(r"C\(\s*`?([^,()`]+?)`?\s*\)")


def quoted(name: str) -> str:
    """A name as a predictor must spell it."""
    return name if re.fullmatch(r"[^\W\d]\w*", name) else f"`{name}`"


def indicator(factor: str, level: Level) -> str:
    mark = "'" if '"' in str(level) else '"'
    return f"({quoted(factor)} == {f'{mark}{level}{mark}' if isinstance(level, str) else level})"


def arithmetic(code: str) -> str:
    """A formula's factor, such as I(x**2) or np.log(x), as a predictor spells it."""
    return "(" + re.sub(r"\b(?:np|numpy|math)\.|\bI(?=\()", "", code) + ")"


def as_predictor(columns: dict[str, str]) -> str:
    return " + ".join(f"`{PARAMETER_MARK}{name}`*{column}" for name, column in columns.items())


def formula_columns(formula: str, region: Region) -> dict[str, str]:
    """{parameter: its column as arithmetic}, named and ordered as formulaic does it."""
    import pandas as pd
    from formulaic import Formula  # both are slow to import, and only formulas need them

    terms = [[str(factor.expr) for factor in term.factors] for term in _parse(formula)]
    codes = list(dict.fromkeys(code for term in terms for code in term if code != "1"))
    levels = {code: _categorical(code, region) for code in codes}
    width = sum(
        math.prod(max(len(f.levels) - 1, 1) for c in t if (f := levels.get(c))) for t in terms
    )
    if width > MAX_PARAMETERS:
        raise InputError(f"it has more than the limit of {MAX_PARAMETERS} columns; remove terms")
    stand_ins = {
        f"v{i}": pd.Categorical([0], range(len(factor.levels)))
        if (factor := levels[code])
        else [1.0]
        for i, code in enumerate(codes)
    }
    plain = [":".join("1" if c == "1" else f"v{codes.index(c)}" for c in term) for term in terms]
    matrix = Formula(plain).get_model_matrix(pd.DataFrame(stand_ins, index=[0]))
    columns = {}
    for column in matrix.columns:
        names, pieces = [], []
        for i, treatment, level in re.findall(r"v(\d+)(?:\[(T\.)?(\d+)\])?", column):
            code = codes[int(i)]
            if factor := levels[code]:
                names.append(f"{code}[{treatment}{factor.levels[int(level)]}]")
                pieces.append(indicator(factor.name, factor.levels[int(level)]))
            else:
                names.append(code)
                pieces.append(quoted(code) if code in region.names else arithmetic(code))
        columns[":".join(names) or "Intercept"] = "*".join(pieces) or "1"
    return columns


def _parse(formula: str) -> list:
    from formulaic import Formula

    right = formula.rpartition("~")[2]
    outside = re.sub(r"`[^`]*`|\{[^}]*\}|(?<=\w)\((?:[^()]|\([^()]*\))*\)", "f", right[:MAX_LENGTH])
    if len(right) > MAX_LENGTH or right.count("(") > 10 * MAX_DEPTH or _size(outside) > _MAX_TERMS:
        raise InputError(f"it expands past the limit of {_MAX_TERMS} terms; simplify it")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return list(Formula(right))
    except Exception as error:  # formulaic raises many kinds
        raise InputError(f"cannot be read: {str(error).splitlines()[0][:150]}") from None


def _size(text: str) -> float:
    """An upper bound on the terms that a formula expands to, without expanding it."""
    for _ in range(MAX_DEPTH):
        text = re.sub(
            r"\(([^()]*)\)", lambda inner: f"#{min(_flat_size(inner[1]), 1e9):.0f} ", text
        )
    return math.inf if "(" in text and ")" in text else _flat_size(text)


def _flat_size(text: str) -> float:
    total = 0.0
    for term in re.split(r"[+-]", text):
        product = 1.0
        for piece in re.split(r"(?<!\*)[*/](?!\*)", term):
            count = 1.0
            for part in piece.split(":"):
                base, *powers = re.split(r"\*\*|\^", part)
                size = float(group[1]) if (group := re.search(r"#(\d+)", base)) else 1.0
                for power in powers:
                    exponent = float(power) if power.strip().isdecimal() else math.inf
                    size = min(max(size, 2), 1e9) ** exponent if exponent <= 12 else math.inf
                count *= size
            product *= count + 1
        total += product - 1
    return total


def _categorical(code: str, region: Region) -> Discrete | None:
    wrapped = _CATEGORICAL.fullmatch(code)
    name = wrapped[1] if wrapped else code
    if name not in region.names:
        if wrapped or name.isidentifier():
            raise InputError(unknown("factor", name, region.names))
        return None
    factor = region.factor(name)
    if wrapped and not isinstance(factor, Discrete):
        raise InputError(f"{code} needs a factor with levels, but {name} has a range")
    return factor if isinstance(factor, Discrete) and (wrapped or factor.is_text) else None
