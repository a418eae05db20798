"""Parse a predictor against a short grammar. The text is never run as code.

comparison = sum [("==" | "!=") (level | number)]
sum        = product {("+" | "-") product}
product    = signed {("*" | "/") signed}
signed     = ("+" | "-") signed | atom [("^" | "**") signed]
atom       = number | name | function "(" comparison ["," sum] ")" | "(" comparison ")"
"""

import math
import re
from collections.abc import Callable, Mapping

import symengine as se

from forlion.errors import InputError, unknown
from forlion.model.expressions.algebra import Algebra, Expression
from forlion.model.region.box import Box
from forlion.model.region.factors import Discrete

MAX_LENGTH = 200_000
MAX_DEPTH = 40
MAX_EXPONENT = 1000
MAX_PRODUCT = 50
PARAMETER_MARK = "@"  # `@dose` is the parameter named dose: formulas name slopes after factors

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
NAME = r"(?:[^\W\d][\w.]*|`[^`]+`)"
_TOKEN = re.compile(
    rf"""\s*(?:(?P<number>{NUMBER})|(?P<name>{NAME})|(?P<text>"[^"]*"|'[^']*')
    |(?P<sign>\*\*|[=!<>]=|=[<>]|&&|\|\||[-+*/^(),=<>\u2264\u2265&|!])|(?P<bad>\S))""",
    re.VERBOSE,
)
_OTHER_NAMES = {
    "plogis": "expit",
    "qlogis": "logit",
    "arctan": "atan",
    "absolute": "abs",
    "power": "pow",
}

# Each takes the argument and the opaque operations exp and abs.
_FUNCTIONS: dict[
    str, Callable[[Expression, Callable[[str, Expression], Expression]], Expression]
] = {
    "I": lambda u, op: u,
    "exp": lambda u, op: op("exp", u),
    "abs": lambda u, op: op("abs", u),
    "log": lambda u, op: se.log(u),
    "ln": lambda u, op: se.log(u),
    "log2": lambda u, op: se.log(u) / math.log(2),
    "log10": lambda u, op: se.log(u) / math.log(10),
    "log1p": lambda u, op: se.log(1 + u),
    "expm1": lambda u, op: op("exp", u) - 1,
    "expit": lambda u, op: 1 / (1 + op("exp", -u)),
    "logit": lambda u, op: se.log(u) - se.log(1 - u),
    "sqrt": lambda u, op: op("exp", se.log(u) / 2),
    "sin": lambda u, op: se.sin(u),
    "cos": lambda u, op: se.cos(u),
    "tan": lambda u, op: se.sin(u) / se.cos(u),
    "atan": lambda u, op: se.atan(u),
    "sinh": lambda u, op: (op("exp", u) - op("exp", -u)) / 2,
    "cosh": lambda u, op: (op("exp", u) + op("exp", -u)) / 2,
    "tanh": lambda u, op: se.tanh(u),
}


def _number(value: float) -> Expression:
    if not math.isfinite(value):
        raise InputError("a number is too large; keep constants below 1e308")
    return se.Integer(int(value)) if value == int(value) and abs(value) < 1e6 else se.Float(value)


def _log(value: Expression, base: Expression) -> Expression:
    return se.log(value) / se.log(base)


class Parser:
    """Turns predictors into expressions. A name that is no factor or constant is a parameter.

    `factors` holds the factors' symbols, and `parameters` those of the parameters met so far.
    """

    def __init__(self, region: Box, constants: Mapping[str, float] | None = None) -> None:
        self.region, self.constants = region, dict(constants or {})
        self.algebra = Algebra()
        self.factors = [se.Symbol(f"x{i}") for i in range(len(region.names))]
        self.parameters: dict[str, Expression] = {}
        self.compared: set[str] = set()  # factors whose values must be among their levels
        self._tokens: list[tuple[str, str]] = []

    def parse(self, text: str) -> Expression:
        if len(text) > MAX_LENGTH:
            raise InputError(f"longer than the limit of {MAX_LENGTH:,} characters; shorten it")
        found = [(str(m.lastgroup), m.group().strip()) for m in _TOKEN.finditer(text.rstrip())]
        self._tokens = [("end", "the end"), *reversed(found)]
        expression = self._comparison(0)
        if self._tokens[-1][0] != "end":
            raise self._unexpected(self._tokens[-1][1])
        return expression

    def _take(self, *signs: str) -> str:
        kind, text = self._tokens[-1]
        return self._tokens.pop()[1] if kind == "sign" and text in signs else ""

    def _unexpected(self, text: str) -> InputError:
        return InputError(
            f"not plain arithmetic at {text[:30]!r}; use names, numbers, + - * / ^, == with a "
            "level, brackets, and functions such as exp, log and sqrt"
        )

    def _comparison(self, depth: int) -> Expression:
        kind, text = self._tokens[-1]
        if kind != "name" or self._tokens[-2][1] not in ("==", "!="):
            return self._sum(depth)
        factor = self.region.factor(self._tokens.pop()[1].strip("`"))
        if not isinstance(factor, Discrete):
            raise InputError(f"== needs a factor with levels, but {text} has a range")
        equal = self._take("==", "!=") == "=="
        sign = -1 if self._take("+", "-") == "-" else 1
        kind, text = self._tokens.pop()
        if kind not in ("text", "number"):
            raise InputError(f"== must be followed by a number or a quoted level, not {text!r}")
        typed = "-" * (sign < 0) + text
        code = factor.code(text[1:-1] if kind == "text" else typed)
        self.compared.add(factor.name)
        symbol = self.factors[self.region.names.index(factor.name)]
        indicator = self.algebra.opaque("zero", symbol - _number(code))
        return indicator if equal else 1 - indicator

    def _sum(self, depth: int) -> Expression:
        terms = [self._product(depth)]
        while sign := self._take("+", "-"):
            terms.append(self._product(depth) * (1 if sign == "+" else -1))
        return se.Add(*terms)

    def _product(self, depth: int) -> Expression:
        terms = [self._signed(depth)]
        while sign := self._take("*", "/"):
            terms.append(self._signed(depth) ** (1 if sign == "*" else -1))
        if len(terms) > MAX_PRODUCT:  # its derivative grows with the square of this
            raise InputError(f"a product has more than the limit of {MAX_PRODUCT} terms")
        return se.Mul(*terms)

    def _signed(self, depth: int) -> Expression:
        if depth > MAX_DEPTH:
            raise InputError(f"nested deeper than the limit of {MAX_DEPTH}; simplify it")
        if sign := self._take("+", "-"):
            return self._signed(depth + 1) * (1 if sign == "+" else -1)
        base = self._atom(depth)
        return self._power(base, self._signed(depth + 1)) if self._take("^", "**") else base

    def _power(self, base: Expression, exponent: Expression) -> Expression:
        try:
            if not exponent.free_symbols:
                n = float(exponent)
                if not base.free_symbols:
                    return _number(math.pow(float(base), n))
                if abs(n) > MAX_EXPONENT:
                    raise OverflowError
                if n == int(n):
                    power = base ** int(n)
                    # SymEngine keeps whole numbers exact, so nested powers could grow for ever.
                    if any(abs(number) > 1e300 for number in power.atoms(se.Number)):
                        raise OverflowError
                    return power
        except OverflowError:
            raise InputError(
                f"a power is too large; keep exponents within {MAX_EXPONENT} and numbers finite"
            ) from None
        except (ValueError, TypeError, RuntimeError):
            raise InputError("a power has no real value; check its base and exponent") from None
        return self.algebra.opaque("exp", exponent * se.log(base))

    def _atom(self, depth: int) -> Expression:
        if self._take("("):
            inner = self._comparison(depth + 1)
            if not self._take(")"):
                raise self._unexpected(self._tokens[-1][1])
            return inner
        kind, text = self._tokens[-1]
        if kind not in ("number", "name"):
            raise self._unexpected(text)
        self._tokens.pop()
        if kind == "number":
            return _number(float(text))
        if self._tokens[-1] == ("sign", "("):
            return self._call(re.sub(r"^(np|numpy|math)\.", "", text), depth + 1)
        name = text.strip("`")
        known = (*self.region.names, *self.constants)
        if name == text and name not in known and name.partition(".")[0] in self.region.names:
            raise self._unexpected(text)  # as in x.real
        return self._name(name)

    def _call(self, name: str, depth: int) -> Expression:
        name = _OTHER_NAMES.get(name, name)
        self._take("(")
        if name == "Q" and self._tokens[-1][0] == "text":  # patsy's way to quote a name
            value = self._name(self._tokens.pop()[1][1:-1])
        elif name not in (*_FUNCTIONS, "pow", "square"):
            raise InputError("not plain arithmetic: " + unknown("function", name, _FUNCTIONS))
        else:
            value = self._comparison(depth)
            if name in ("log", "pow") and self._take(","):
                if self._tokens[-2:] == [("sign", "="), ("name", "base")]:
                    del self._tokens[-2:]
                second = self._sum(depth)
                value = self._power(value, second) if name == "pow" else _log(value, second)
            elif name == "pow":
                raise InputError("pow needs a base and an exponent, as in pow(x, 2)")
            elif name == "square":
                value = self._power(value, se.Integer(2))
            else:
                value = _FUNCTIONS[name](value, self.algebra.opaque)
        if not self._take(")"):
            raise self._unexpected(self._tokens[-1][1])
        return value

    def _name(self, name: str) -> Expression:
        if name in ("np.pi", "math.pi", "numpy.pi"):
            return _number(math.pi)
        if name in self.constants:
            return _number(self.constants[name])
        if name not in self.region.names:
            name = name.removeprefix(PARAMETER_MARK)
            return self.parameters.setdefault(name, se.Symbol(f"t{len(self.parameters)}"))
        factor = self.region.factor(name)
        if isinstance(factor, Discrete) and factor.is_text:
            example = f'({name} == "{factor.levels[-1]}")'
            raise InputError(f"{name} has text levels, so compare it, as in {example}")
        return self.factors[self.region.names.index(name)]
