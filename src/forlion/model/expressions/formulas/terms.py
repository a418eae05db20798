"""The algebra of a formula's right side, as in R, except that no term is lost silently.

sum     = [sign] product {sign product}
product = nested {("*" | "/") nested}
nested  = cross {"%in%" cross}
cross   = power {":" power}
power   = atom [("^" | "**") whole number]
atom    = variable | "." | "0" | "1" | "(" sum ")"

A variable is a name, or a call such as I((x - 5)^2), whose text is kept as it was typed.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

from forlion.errors import InputError
from forlion.model.expressions.parser import MAX_DEPTH, MAX_LENGTH, NAME, NUMBER

Term: TypeAlias = tuple[str, ...]  # its variables; the intercept has none

MAX_TERMS = 4096
_MAX_WORK = 300_000  # products of two terms in one formula, before repeats are dropped
_QUOTED = r"""`[^`]*`|"[^"]*"|'[^']*'"""
_TOKEN = re.compile(rf"\s*(?:(?P<variable>{NUMBER}|{NAME}|(?=\{{))|(?P<sign>\*\*|%in%|\S))")
_HINTS = {
    "|": "for every interaction write a*b*c; blocks and random effects go under `groups`",
    "=": "write the response first, as in y ~ x",
}


def split_outside(text: str, separator: str) -> list[str]:
    """Split at a character, but not within brackets or quotes."""
    parts, depth, start = [], 0, 0
    for mark in re.finditer(rf"{_QUOTED}|[(\[{{}}\])]|{re.escape(separator)}", text):
        depth += (mark[0] in "([{") - (mark[0] in ")]}")
        if mark[0] == separator and depth == 0:
            parts.append(text[start : mark.start()].strip())
            start = mark.end()
    return [*parts, text[start:].strip()]


def sides(text: str) -> tuple[str, str]:
    """What stands before and after the ~, if there is one."""
    *left, right = split_outside(text, "~")
    if len(left) > 1:
        raise InputError("it has more than one ~; keep the one after the response")
    return "".join(left), right


def call(text: str) -> tuple[str, list[str]]:
    """The function and the arguments, if the whole text is one call; else ("", [])."""
    head = re.match(r"([^\W\d][\w.]*)\s*(?=\()", text)
    if not head or _closed_at(text, head.end()) != len(text):
        return "", []
    return head[1], split_outside(text[head.end() + 1 : -1], ",")


def _closed_at(text: str, start: int) -> int | None:
    depth = 0
    for mark in re.compile(rf"{_QUOTED}|[(){{}}]").finditer(text, start):
        depth += (mark[0] in "({") - (mark[0] in ")}")
        if depth == 0:
            return mark.end()
    return None


def _tokens(text: str) -> list[tuple[str, str]]:
    found, at = [], 0
    while match := _TOKEN.match(text, at):
        kind, at = str(match.lastgroup), match.end()
        opening = re.compile(r"\s*\(" if match[kind] else r"\{").match(text, at)
        if kind == "variable" and opening:
            if (end := _closed_at(text, opening.end() - 1)) is None:
                raise InputError(f"a bracket is never closed in {text[match.start(kind) :][:40]!r}")
            at = end
        found.append((kind, text[match.start(kind) : at]))
    return found


def _distinct(terms: Iterable[Term]) -> list[Term]:
    found: dict[frozenset[str], Term] = {}
    for term in terms:
        found.setdefault(frozenset(term), term)
        if len(found) > MAX_TERMS:
            raise InputError(f"it expands past the limit of {MAX_TERMS} terms; simplify it")
    return list(found.values())


class Expansion:
    """`terms` in order of degree, and `notes` on rules that the writer may not have meant.

    `identify` gives a variable's name from its text, and `dot` lists the variables that . means.
    """

    def __init__(self, text: str, identify: Callable[[str], str], dot: Sequence[str]) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"longer than the limit of {MAX_LENGTH:,} characters; shorten it")
        self._identify, self._dot, self._work = identify, dot, 0
        self._tokens = [("end", "the end"), *reversed(_tokens(text))]
        self._dotted = ("sign", ".") in self._tokens
        self.notes: list[str] = []
        terms = self._sum(0, [()])
        if len(self._tokens) > 1:
            raise self._unexpected()
        self.terms = sorted(terms, key=len)

    def _take(self, *signs: str) -> str:
        kind, text = self._tokens[-1]
        return self._tokens.pop()[1] if kind == "sign" and text in signs else ""

    def _unexpected(self) -> InputError:
        text = self._tokens[-1][1]
        hint = _HINTS.get(text, "join terms with + : * or ^, and put arithmetic inside I()")
        return InputError(f"cannot be read at {text[:30]!r}; {hint}")

    def _sum(self, depth: int, terms: list[Term]) -> list[Term]:
        if depth > MAX_DEPTH:
            raise InputError(f"nested deeper than the limit of {MAX_DEPTH}; simplify it")
        sign = self._take("+", "-") or "+"
        while sign:
            adding = sign == "+"
            while sign := self._take("+", "-"):
                adding ^= sign == "-"
            if self._tokens[-1] == ("variable", "0") and not depth:
                self._tokens.pop()
                more: list[Term] = [()]
                adding = not adding
            else:
                more = self._product(depth)
            self._count_products(len(terms) // 8)
            terms = _distinct(terms + more) if adding else self._without(terms, more, depth)
            sign = self._take("+", "-")
        return terms

    def _without(self, terms: list[Term], gone: list[Term], depth: int) -> list[Term]:
        sets = set(map(frozenset, gone))
        kept = [term for term in terms if frozenset(term) not in sets]
        if len(kept) == len(terms) and (depth or gone != [()]):
            raise InputError(
                f"- {_spelled(gone)} removes nothing, since no such term comes before it; "
                "to subtract, put the arithmetic inside I()"
            )
        return kept

    def _product(self, depth: int) -> list[Term]:
        left = self._nested(depth)
        while sign := self._take("*", "/"):
            right = self._nested(depth, after=sign)
            if sign == "*":
                left = _distinct([*left, *right, *self._times(left, right, sign)])
            else:
                nested = self._times([_joined(left)], right, sign)
                self.notes.append(
                    f"In the formula, / nests, and adds {_spelled(nested)}. "
                    "A division goes inside I()."
                )
                left = _distinct(left + nested)
        return left

    def _nested(self, depth: int, after: str = "") -> list[Term]:
        left = self._cross(depth)
        while self._take("%in%"):
            left = self._times([_joined(self._cross(depth))], left, "%in%")
            if after:
                self.notes.append(
                    f"As in R, %in% binds tighter than {after}, so a{after}b %in% g is "
                    f"a{after}(b %in% g). To nest both, write (a{after}b) %in% g."
                )
        return left

    def _cross(self, depth: int) -> list[Term]:
        left = self._power(depth)
        while self._take(":"):
            left = self._times(left, self._power(depth), ":")
        return left

    def _times(self, left: list[Term], right: list[Term], sign: str) -> list[Term]:
        if [()] in (left, right):
            raise InputError(f"1 is the intercept, so {sign} loses it; put arithmetic inside I()")
        if sign != "*" and () in (*left, *right):
            self.notes.append(
                f"Warning: a 1 in brackets beside {sign} is multiplied out, so that (1 + x):g is "
                "g + x:g. R ignores that 1. Write the terms out to settle it."
            )
        others = set(_joined(right))
        for name in [name for name in _joined(left) if name in others][:1]:
            rule = f"{name}{sign}{name} is just {name} in a formula; its square is I({name}^2)"
            if min(len(left), len(right)) == 1 and not self._dotted:
                raise InputError(rule)
            self.notes.append(f"As in R, {rule}.")
        return self._pairs(left, right)

    def _pairs(self, left: list[Term], right: list[Term]) -> list[Term]:
        self._count_products(len(left) * len(right))
        return _distinct(_joined([a, b]) for a in left for b in right)

    def _count_products(self, work: int) -> None:
        self._work += work
        if self._work > _MAX_WORK:
            raise InputError(f"it expands past the limit of {MAX_TERMS} terms; simplify it")

    def _power(self, depth: int) -> list[Term]:
        base = self._atom(depth)
        if not self._take("^", "**"):
            return base
        kind, text = self._tokens[-1]
        whole = kind == "variable" and re.fullmatch(r"[1-9][0-9]{0,3}", text)
        if not whole or (len(base) == 1 and text != "1" and not self._dotted) or () in base:
            shown = _spelled(base) if len(base) == 1 else f"({_spelled(base)})"
            raise InputError(
                f"in a formula, ^ crosses terms and makes no power, so {shown}^"
                f"{text if kind == 'variable' else '...'} would be lost; "
                f"write I({shown.replace(':', '*')}^{text if kind == 'variable' else 2})"
            )
        self._tokens.pop()
        terms = base
        for _ in range(min(int(text), len(base)) - 1):
            terms = self._pairs(terms, base)
        return terms

    def _atom(self, depth: int) -> list[Term]:
        if self._take("("):
            inner = self._sum(depth + 1, [])
            if not self._take(")"):
                raise self._unexpected()
            if not inner:
                raise InputError("a bracket is left with no term; remove it")
            return inner
        if self._take("."):
            if not self._dot:
                raise InputError(". stands for the factors, but there is none besides the response")
            return [(self._identify(name),) for name in self._dot]
        kind, text = self._tokens[-1]
        if kind != "variable":
            raise self._unexpected()
        self._tokens.pop()
        if text == "1":
            return [()]
        if re.fullmatch(NUMBER, text):
            raise InputError(f"the number {text} is no term; put arithmetic inside I()")
        return [(self._identify(text),)]


def _joined(terms: Sequence[Term]) -> Term:
    return tuple(dict.fromkeys(name for term in terms for name in term))


def _spelled(terms: Sequence[Term]) -> str:
    return " + ".join(":".join(term) or "1" for term in terms[:4]) + " + ..." * (len(terms) > 4)
