"""Find and read the column that says which block or whole plot each run is in."""

import re
from collections.abc import Sequence

import numpy as np

from forlion.errors import InputError, listing
from forlion.io.tables.layout import fold
from forlion.io.tables.table import Table, is_missing
from forlion.model.blocks import Membership

GROUP = "group"  # our own name, which other tables may use for a treatment group
# As Minitab, JMP, Design-Expert and R's packages name them, without spaces or stops.
_BLOCK = re.compile(r"(random)?(block|blk|bloc)s?(id|no|number|\d)?")
_WHOLE_PLOT = re.compile(r"((whole|main)plots?|wp)(id|no|number|\d)?")


def _matches(pattern: re.Pattern[str], name: str) -> bool:
    return bool(pattern.fullmatch(re.sub(r"[\s.#-]", "", fold(name))))


def is_block_name(name: str) -> bool:
    return _matches(_BLOCK, name) or _matches(_WHOLE_PLOT, name)


def block_columns(table: Table, used: Sequence[str]) -> list[str]:
    """The unused columns that look like blocks. Minitab writes a column of 1s for no blocks."""
    return [
        name
        for name in table.other_columns(used)
        if (is_block_name(name) or fold(name) == GROUP)
        and len(set(table.column(table.header.index(name)))) > 1
    ]


def chosen_column(table: Table, used: Sequence[str], named: str, expected: bool) -> str | None:
    """The one that the user `named`, or else the one that holds the problem's `expected` groups."""
    if named:
        table.cells(named)
        if table.find(named) in map(table.find, used):
            raise InputError(f"--group {named}: that column is a factor or the response")
        return table.header[table.find(named) or 0]
    if not expected:
        return None
    if (own := table.find(GROUP)) is not None and own not in map(table.find, used):
        return table.header[own]
    if len(found := block_columns(table, used)) > 1:
        raise InputError(
            f"{table.source}: {listing(found)} all look like blocks, and more than one stratum is "
            "not supported; choose one with --group"
        )
    return next(iter(found or filter(is_block_name, table.other_columns(used))), None)


def left_out_warnings(table: Table, used: Sequence[str], fix: str) -> list[str]:
    return [
        f"Warning: the column {name} of {table.source} looks like blocks, but is left out, so runs "
        f"that share one count as independent. {fix.replace('COLUMN', name)}"
        for name in block_columns(table, used)
    ]


def read_membership(table: Table, name: str, guessed: bool = False) -> Membership:
    """Code the labels: numbers in their order, and text in order of first appearance."""
    keys: list[float | str] = []
    for i, cell in enumerate(cells := table.cells(name)):
        if is_missing(cell):
            raise table.error(i, name, "is missing; give every run its group")
        text = str(cell).strip()
        keys.append(float(text) if re.fullmatch(r"\d+(\.0*)?", text) else text.casefold())
    labels = dict(zip(keys, map(str, cells)))
    known = sorted(labels, key=lambda key: key if isinstance(key, float) else np.inf)
    codes = {key: code for code, key in enumerate(known)}
    return Membership(
        name,
        tuple(labels[key] for key in known),
        np.array([codes[key] for key in keys], dtype=np.intp),
        whole_plots=_matches(_WHOLE_PLOT, name),
        guessed=guessed,
    )
