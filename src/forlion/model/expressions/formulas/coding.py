"""R's rule for coding each categorical variable of a term by contrasts or by dummy variables.

A variable gets contrasts if the rest of its term is contained in an earlier term, and otherwise a
dummy for every level (Chambers and Hastie, Statistical Models in S, chapter 2). The rule does not
ask whether the earlier term's other variables are numeric, so R's model can be smaller than that
of patsy and formulaic: in x:z + x:g, the first level of g has no slope.

Models are compared through their effects. An effect is a product of variables with every
categorical one coded by contrasts. A variable's dummies span its contrasts and the constant, so a
term spans one effect for each subset of its dummy-coded variables.
"""

import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from forlion.model.expressions.formulas.terms import Term

Effect: TypeAlias = frozenset[str]


class Block(NamedTuple):
    """Some columns of the model matrix: the product of `variables`, on behalf of `term`."""

    term: Term
    variables: Term
    dummies: frozenset[str]  # its other categorical variables have contrasts

    def effects(self) -> list[Effect]:
        optional = [name for name in self.variables if name in self.dummies]
        return [
            frozenset(self.variables).difference(dropped)
            for size in range(len(optional), -1, -1)
            for dropped in itertools.combinations(optional, size)
        ]


def span(blocks: Iterable[Block]) -> set[Effect]:
    return {effect for block in blocks for effect in block.effects()}


def dummy_coding(terms: Sequence[Term], categorical: Collection[str]) -> list[Block]:
    """A dummy for every level, which spans what patsy and formulaic build."""
    return [Block(term, term, frozenset(term).intersection(categorical)) for term in terms]


def r_coding(terms: Sequence[Term], levels: Mapping[str, int]) -> list[Block]:
    """As in R's model.matrix. `levels` has the number of levels of each categorical variable."""
    blocks: list[Block] = []
    earlier = [frozenset[str]()]
    needs_constant = () not in terms
    for term in terms:
        categorical = [name for name in term if name in levels]
        dummies = {
            name
            for name in categorical
            if levels[name] == 1 or not any(map((frozenset(term) - {name}).issubset, earlier))
        }
        if needs_constant and categorical:  # the first categorical variable stands in for it
            dummies, needs_constant = set(categorical), False
        blocks.append(Block(term, term, frozenset(dummies)))
        earlier.append(frozenset(term))
    return blocks


def full_rank(blocks: Iterable[Block]) -> list[Block]:
    """The same model without redundant columns, which R leaves for the fit to drop."""
    seen: set[Effect] = set()
    kept = []
    for block in blocks:
        effects = block.effects()
        if seen.isdisjoint(effects):
            kept.append(block)
        else:
            kept += [
                Block(block.term, tuple(name for name in block.term if name in effect), frozenset())
                for effect in effects
                if effect not in seen
            ]
        seen.update(effects)
    return kept
