"""One look for every figure: full width, a title, a caption, and a style for each algorithm."""

import itertools
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure

from forlion.display.style import BLUE, literal
from forlion.io.files import atomic

_WIDTH = 7.0  # inches
_LINE = 0.135  # inches of a caption's line
_SETTINGS: Any = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "pdf.fonttype": 42,
}


class Look(NamedTuple):
    """The marker and the dashes tell algorithms apart in grey."""

    colour: str
    marker: str
    dashes: Any


_DOTS, _DASHES, _DASH_DOT = (0, (1, 1.2)), (0, (5, 2)), (0, (5, 1.5, 1, 1.5))
# Mostly Okabe and Ito's colours, which stay apart under colour blindness.
LOOKS = {
    "forlion": Look(BLUE, "o", "-"),
    "forlion-newton": Look("#009E73", "*", _DASHES),
    "fedorov-wynn": Look("#E69F00", "s", _DASH_DOT),
    "d-qpso": Look("#D55E00", "^", _DOTS),
    "pso": Look("#CC79A7", "v", _DASH_DOT),
    "rex": Look("#56B4E9", "D", (0, (9, 2))),
    "grid-lift-one": Look("#555555", "P", _DOTS),
}
_SPARE = tuple(
    Look(*look)
    for look in zip(
        ("#8C6D31", "#7B3294", "#222222", "#999933", "#882255", "#44AA99", "#332288", "#888888"),
        "X<>hpd8H",
        itertools.cycle([_DOTS, (0, (2.5, 1.5)), (0, (9, 2)), _DASH_DOT]),
    )
)


def looks(names: Iterable[str]) -> dict[str, Look]:
    """For all the entries of a run at once, so that each keeps its look from figure to figure."""
    spare = itertools.cycle(_SPARE)
    return {name: LOOKS.get(name) or next(spare) for name in dict.fromkeys(names)}


def captioned(title: str, caption: str, height: float, headroom: float = 0.0) -> Figure:
    """An empty figure with `height` inches for its panels, and `headroom` for a legend."""
    lines = textwrap.wrap(caption, 125)
    top, bottom = 0.28 + headroom, _LINE * len(lines) + 0.08
    total = height + top + bottom
    page = Figure((_WIDTH, total), layout="constrained")
    heading = literal(textwrap.shorten(title, 95, placeholder="..."))
    page.text(0.008, 1 - 0.06 / total, heading, va="top", fontsize=9.5, fontweight="bold")
    page.text(0.008, 0.05 / total, literal("\n".join(lines)), va="bottom", fontsize=7.2)
    page.set_layout_engine("constrained", rect=(0, bottom / total, 1, height / total))
    page.set_label(f"{title}. {caption}")
    return page


def notice(title: str, text: str) -> Figure:
    return captioned(title, text, 0.1)


def save_figures(figures: Iterable[tuple[str, Figure]], folder: Path) -> None:
    """As PDF and PNG. Give a generator, so that each figure is drawn in this style."""
    with mpl.rc_context(_SETTINGS):
        for name, figure in figures:
            with atomic(folder / f"{name}.pdf") as pdf, atomic(folder / f"{name}.png") as png:
                figure.savefig(png, dpi=200, metadata={"Description": figure.get_label()})
                figure.set_layout_engine("none")  # once laid out is enough
                figure.savefig(pdf, metadata={"CreationDate": None})
