"""What each variable of a formula stands for: a factor's levels, some columns, or an offset."""

import ast
import itertools
import math
import re
import warnings
from typing import NamedTuple

import numpy as np

from forlion.errors import InputError, unknown
from forlion.model.expressions.formulas.terms import call, split_outside
from forlion.model.expressions.parser import NAME, NUMBER
from forlion.model.expressions.predictors import MAX_PARAMETERS
from forlion.model.region.factors import Discrete, Level
from forlion.model.region.region import Region

_CATEGORICAL = ("C", "factor", "as.factor", "relevel")
_SURFACES = ("FO", "TWI", "PQ", "SO")  # of R's rsm: first order, two-way, pure quadratic, all
_SUM_CONTRASTS = re.compile(r"""(["']?)(Sum|(contr\.)?sum)(\(\))?\1""")
_NEED_DATA = {
    ("scale", "center", "standardize"): "write the centre and scale out, as in I((x - 5)/2)",
    ("bs", "ns", "cr", "cc", "s", "te", "rcs", "cut"): "write its columns out inside I()",
    ("ordered", "as.ordered"): "use factor(), which compares each level with the first",
}
_LONGEST_TIDIED = 2000  # characters that are safe to hand to Python's parser


class Variable(NamedTuple):
    name: str
    columns: dict[str, str]  # {name: arithmetic}; empty for a categorical variable
    factor: Discrete | None = None
    reference: int = 0  # the level that the others are compared with
    contrasts: str = ""  # treatment or sum, if the formula says. Sum contrasts omit the reference.
    role: str = ""  # offset; logical, a comparison; or orthogonal, a poly() that R would centre
    note: str = ""


def quoted(name: str) -> str:
    """A name as a predictor must spell it."""
    return name if re.fullmatch(r"[^\W\d]\w*", name) else f"`{name}`"


def indicator(factor: str, level: Level) -> str:
    mark = "'" if '"' in str(level) else '"'
    return f"({quoted(factor)} == {f'{mark}{level}{mark}' if isinstance(level, str) else level})"


def bare_name(text: str) -> str | None:
    """The name that the text is: plain, in backticks, or in patsy's Q("...")."""
    function, arguments = call(text)
    if function == "Q" and re.fullmatch(r"""".+"|'.+'""", arguments[0]):
        return arguments[0][1:-1]
    return text.strip("`") if re.fullmatch(NAME, text) else None


def _tidied(code: str) -> str:
    """A call as formulaic names it, unless that drops brackets: to Python, ^ binds last."""

    def tidy(text: str) -> str:
        return ast.unparse(ast.parse(text, mode="eval"))

    if len(code) <= _LONGEST_TIDIED and "`" not in code:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                usual, meant = tidy(code), tidy(code.replace("^", "**"))
                same = tidy(usual.replace("^", "**")) == meant
            return usual if same else meant.replace("**", "^")
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            pass
    return " ".join(code.replace("`", "").split())


def read_variable(code: str, region: Region) -> Variable:
    if (name := bare_name(code)) is not None:
        if name not in region.names:
            raise InputError(unknown("factor", name, region.names))
        factor = region.factor(name)
        if isinstance(factor, Discrete) and factor.is_text:
            return Variable(name, {}, factor)
        return Variable(name, {name: quoted(name)})
    function, arguments = call(code)
    code = code[1:-1].strip() if code.startswith("{") else code
    name = _tidied(code)
    for functions, advice in _NEED_DATA.items():
        if function in functions:
            raise InputError(f"{name} is not supported, since a design has no data yet; {advice}")
    if function in _CATEGORICAL:
        return _categorical(name, code, region)
    if function in ("poly", "polym"):
        return _polynomial(name, arguments, region)
    if function == "quad":  # AlgDesign's name for a full quadratic
        function = "SO"
        arguments = [*map(quoted, region.names)] if arguments == ["."] else arguments
    if function in _SURFACES:
        return _surface(name, function, [_numeric(text, region) for text in arguments])
    if function == "offset" and len(arguments) == 1:
        return Variable(name, {name: f"({arguments[0]})"}, role="offset")
    inner = arguments[0] if function == "I" else code
    is_logical = len(split_outside(inner, "=")) > 1
    return Variable(name, {name: f"({code})"}, role="logical" if is_logical else "")


def _categorical(name: str, code: str, region: Region) -> Variable:
    inner, *options = call(code)[1]
    for _ in range(2):  # as in relevel(factor(g), ref = "b")
        if call(inner)[0] in _CATEGORICAL:
            inner, *more = call(inner)[1]
            options += more
    factor = region.factor(bare_name(inner) or inner)
    if not isinstance(factor, Discrete):
        raise InputError(f"{name} needs a factor with levels, but {factor.name} has a range")
    option = re.sub(r"^(ref|contr|contrasts?)\s*=\s*", "", ", ".join(options))
    if re.fullmatch(r"(Treatment|(contr\.)?treatment)(\(\))?|", option):
        return Variable(name, {}, factor, contrasts="treatment" if option else "")
    if _SUM_CONTRASTS.fullmatch(option):
        return Variable(name, {}, factor, len(factor.levels) - 1, "sum")
    function, arguments = call(option)
    if function == "Treatment":
        option = re.sub(r"^reference\s*=\s*", "", ", ".join(arguments))
    if function == "Treatment" or code.startswith("relevel"):
        level: Level | None = None
        if re.fullmatch(r""""[^"]*"|'[^']*'""", option):
            level = option[1:-1]
        elif re.fullmatch(f"-?{NUMBER}L?", option):
            level = float(option.removesuffix("L"))
            if function != "Treatment" and level in range(1, len(factor.levels) + 1):
                return _by_position(name, factor, int(level))
        if level is not None:
            return Variable(
                name, {}, factor, factor.codes.tolist().index(factor.code(level)), "treatment"
            )
    raise InputError(
        f"{name}: only treatment and sum contrasts are supported; write C({factor.name}, Sum), "
        f'relevel({factor.name}, ref = "{factor.levels[-1]}"), or a predictor'
    )


def _by_position(name: str, factor: Discrete, position: int) -> Variable:
    """R's relevel takes a number for a position among the sorted levels."""
    labels = [str(level).casefold() for level in factor.levels]
    index = int(np.argsort(labels if factor.is_text else factor.codes)[position - 1])
    level = factor.levels[index]
    if factor.is_text and index != position - 1:
        raise InputError(
            f"{name}: level {position} is {factor.levels[position - 1]} as listed, but {level} in "
            f'R\'s alphabetical order; name it, as in ref = "{level}"'
        )
    is_other_level = str(position) in labels or position in factor.levels
    note = (
        f"Warning: as in R, the number in {name} is a position, so the reference level is "
        f'{level}. For the level {position}, write ref = "{position}".'
    )
    differs = is_other_level and level not in (position, str(position))
    return Variable(name, {}, factor, index, "treatment", note=note if differs else "")


def _numeric(code: str, region: Region) -> tuple[str, str]:
    """The name and the arithmetic of one column."""
    name = bare_name(code)
    return (name, quoted(region.factor(name).name)) if name else (_tidied(code), f"({code})")


def _monomial(bases: list[tuple[str, str]], chosen: tuple[int, ...]) -> tuple[str, str]:
    powers = [(*bases[i], chosen.count(i)) for i in dict.fromkeys(chosen)]
    names = [
        name if n == 1 else f"I({name if re.fullmatch(NAME, name) else f'({name})'} ** {n})"
        for name, _, n in powers
    ]
    return ":".join(names), "*".join(text + f"^{n}" * (n > 1) for _, text, n in powers)


def _polynomial(name: str, arguments: list[str], region: Region) -> Variable:
    keywords = {m[1]: m[2] for a in arguments if (m := re.fullmatch(r"(\w+)\s*=\s*(\w+)", a))}
    plain = [a for a in arguments if not re.fullmatch(r"\w+\s*=\s*\w+", a)]
    degree = keywords.pop("degree", None)
    degree = degree or (plain.pop() if len(plain) > 1 and plain[-1].isdecimal() else "1")
    raw = keywords.pop("raw", "FALSE") in ("TRUE", "True", "T")
    if keywords or not plain or not re.fullmatch(r"[1-9][0-9]?", degree):
        raise InputError(f"{name} cannot be read; write it as in poly(x, 2, raw = TRUE)")
    if math.comb(len(plain) + int(degree), int(degree)) > MAX_PARAMETERS:
        raise InputError(f"{name} has more than the limit of {MAX_PARAMETERS} columns")
    bases = [_numeric(text, region) for text in plain]
    columns = dict(
        _monomial(bases, chosen)
        for n in range(1, int(degree) + 1)
        for chosen in itertools.combinations_with_replacement(range(len(bases)), n)
    )
    if raw and len(bases) == 1:
        columns = {f"{name}[{n}]": text for n, text in enumerate(columns.values(), 1)}
    return Variable(name, columns, role="" if raw else "orthogonal")


def _surface(name: str, kind: str, bases: list[tuple[str, str]]) -> Variable:
    if len(bases) > 100 or (kind == "TWI" and len(bases) < 2):
        raise InputError(f"{name} needs from 2 to 100 factors")
    each = range(len(bases))
    parts: dict[str, list[tuple[int, ...]]] = {
        "FO": [(i,) for i in each],
        "TWI": list(itertools.combinations(each, 2)),
        "PQ": [(i, i) for i in each],
    }
    wanted = [chosen for key, part in parts.items() if kind in (key, "SO") for chosen in part]
    return Variable(name, dict(_monomial(bases, chosen) for chosen in wanted))
