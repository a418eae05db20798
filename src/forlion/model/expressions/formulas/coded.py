"""A formula's variables in coded units: numeric factors on [-1, 1], and sum contrasts.

Offsets and comparisons stay in natural units, since they state facts about the runs.
"""

import re
from collections.abc import Mapping

from forlion.errors import InputError
from forlion.model.expressions.formulas.variables import Variable, quoted
from forlion.model.expressions.parser import NAME, NUMBER
from forlion.model.region.factors import Factor, centre_and_half_range, is_numeric

_TEXT = r"""(?:"[^"]*"|'[^']*')"""
# A name that a bracket or a comparison follows is not a factor's value.
_PIECE = re.compile(
    rf"Q\((?P<q>{_TEXT})\)|{_TEXT}|{NUMBER}|(?P<name>{NAME})(?P<next>\s*(\(|[=!]=))?"
)
_NEEDS_POSITIVE = re.compile(r"\b(log|ln|log2|log10|sqrt)\s*\(")


def coded(variable: Variable, factors: Mapping[str, Factor]) -> Variable:
    """`factors` give each one's range, as the problem declares it."""
    if variable.factor and not variable.contrasts:
        return variable._replace(reference=len(variable.factor.levels) - 1, contrasts="sum")
    if variable.role == "offset":
        return variable

    def in_coded_units(piece: re.Match[str]) -> str:
        name = piece["q"][1:-1] if piece["q"] else (piece["name"] or "").strip("`")
        if piece["next"] or name not in factors or not is_numeric(factors[name]):
            return piece[0]
        centre, half = centre_and_half_range(factors[name])
        if not half or (centre, half) == (0, 1):
            return piece[0]
        return f"(({quoted(name)} {'+' if centre < 0 else '-'} {abs(centre):.15g})/{half:.15g})"

    columns = {name: _PIECE.sub(in_coded_units, text) for name, text in variable.columns.items()}
    if columns != variable.columns and _NEEDS_POSITIVE.search(variable.name):
        raise InputError(
            f"{variable.name}: in coded units a factor runs from -1 to 1, where a log or a root "
            "has no value; make the transformed value the factor, or remove `coding: coded`"
        )
    return variable._replace(columns=columns)
