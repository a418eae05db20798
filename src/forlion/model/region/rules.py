"""The constraints as the user wrote them, and the pieces that they cut from the box."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
import symengine as se

from forlion.errors import InputError
from forlion.model.interface import Array
from forlion.model.region.box import Box
from forlion.model.region.conditions import And, Comparison, Condition, ConditionParser, Indicator
from forlion.model.region.constraints import Constraints
from forlion.model.region.normal_form import NormalForm, Piece, intersection
from forlion.numerics.batches import in_batches
from forlion.tolerances import TYPED_ROUNDING

MAX_CONSTRAINTS = 100


@contextmanager
def _naming(text: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"constraints: {text[:80]!r}: {error}") from None


class Rules:
    """`held` evaluates each text directly, so the final check does not rest on `pieces`.

    `comparisons` holds every comparison of the texts, whatever joins them.
    """

    def __init__(self, box: Box, texts: Sequence[str], constants: Mapping[str, float]) -> None:
        self.box, self.texts, self.constants = box, tuple(texts), constants
        self.parser = ConditionParser(box, constants)
        self._conditions, self._pieces = dict[str, Condition](), dict[str, list[Piece]]()
        normal_form = NormalForm(self.parser)
        for text in texts:
            with _naming(text):
                self._conditions[text] = condition = self.parser.condition(text)
                self._pieces[text] = normal_form.pieces(condition)
                self._require_linear_equalities(self._pieces[text])
        rows = {row: text for text in texts for row in self._rows(self._conditions[text])}
        self.comparisons = Constraints(self.parser, rows)
        self._column = {row: j for j, row in enumerate(rows)}

    def _require_linear_equalities(self, pieces: list[Piece]) -> None:
        parser = self.parser
        for g in {g for piece in pieces for g, relation in piece if relation == "=="}:
            if any(map(parser.varies, parser.algebra.gradient(g, parser.continuous))):
                raise InputError(
                    "an equality must be linear in the continuous factors, or a product that "
                    "equals 0; use it to eliminate one, or write two inequalities with some room "
                    "between them"
                )

    def _row(self, leaf: Comparison | Indicator) -> Comparison:
        if isinstance(leaf, Indicator) or leaf.relation == "!=":
            return Comparison(1 - self.parser.indicator(leaf), "<=")
        return leaf._replace(g=self.parser.as_written(leaf.g))

    def _rows(self, condition: Condition) -> list[Comparison]:
        if isinstance(condition, Comparison | Indicator):
            return [self._row(condition)]
        return [row for part in condition.parts for row in self._rows(part)]

    def held(self, x: Array) -> np.ndarray:
        """Whether each setting meets each text but for rounding, of shape (n, texts)."""

        def holds(condition: Condition, met: np.ndarray) -> np.ndarray:
            if isinstance(condition, Comparison | Indicator):
                return met[:, self._column[self._row(condition)]]
            join = np.logical_and if isinstance(condition, And) else np.logical_or
            return join.reduce([holds(part, met) for part in condition.parts])

        def in_batch(x: Array) -> np.ndarray:
            met = self.comparisons.excess(x) <= TYPED_ROUNDING
            return np.column_stack([holds(self._conditions[text], met) for text in self.texts])

        return in_batches(in_batch, x, 3 * len(self._column))

    def met(self, x: Array) -> np.ndarray:
        return np.all(self.held(x), axis=1)

    def is_on_levels(self, text: str) -> bool:
        return self.parser.is_on_levels(self._conditions[text])

    def columns(self, text: str) -> tuple[int, ...]:
        """The factors that a text names."""
        inputs = self.parser.algebra.inputs
        used = frozenset().union(*(inputs(g) for g, _ in self._rows(self._conditions[text])))
        return tuple(j for j, symbol in enumerate(self.parser.factors) if symbol in used)

    def pieces(self, texts: Sequence[str]) -> list[Constraints | None]:
        """Where these texts all hold, as a union. None stands for the whole box."""
        source = {row: text for text in texts for piece in self._pieces[text] for row in piece}
        try:
            found = intersection(self._pieces[text] for text in texts)
        except InputError as error:
            raise InputError(f"constraints: {error}") from None
        tidied = self._as_equality if len(found) > 1 else lambda row: row
        return [
            Constraints(self.parser, {tidied(row): source[row] for row in piece}) if piece else None
            for piece in found
        ]

    def _as_equality(self, row: Comparison) -> Comparison:
        """x <= 0 leaves only the end of the range [0, 1], and searches need to be told so."""
        for x, low, high in zip(self.parser.continuous, self.box.low, self.box.high):
            if row.g.free_symbols == {x} and not (slope := row.g.diff(x)).free_symbols:
                end = se.Float(float(low if slope > 0 else high))
                if float(row.g.subs({x: end})) == 0:
                    return Comparison(x - end if float(end) else x, "==")
        return row
