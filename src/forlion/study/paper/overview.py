"""The figure that opens the report: each algorithm's size against its efficiency."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from forlion.display.style import literal
from forlion.study.paper.evidence import Evidence
from forlion.study.paper.validation import COUNTERPARTS
from forlion.study.reporting.figures import LEAST_SHORTFALL
from forlion.study.reporting.style import Look, captioned, notice

_TITLE = "Fewer settings are better, and so is a higher efficiency"
_COLUMNS = 3
_SHORTFALLS = {1.0: "0", 1e-1: "90", 1e-3: "99.9", 1e-5: "99.999", LEAST_SHORTFALL: "99.99999+"}


def overview(evidence: Evidence, looks: dict[str, Look]) -> Figure:
    shown = {n: each for n, each in evidence.studies.items() if each.study.compares_searches}
    if not shown:
        return notice(_TITLE, "This run has no study that compares algorithms.")
    caption = (
        "A marker is the median over the replicates, and its bars hold the middle half. Efficiency "
        "is against each draw's optimum, on a scale that stretches towards 100%."
    )
    lines = -(-len(shown) // _COLUMNS)
    figure = captioned(_TITLE, caption, 3.9 * lines)
    axes = figure.subplots(lines, min(len(shown), _COLUMNS), sharey=True, squeeze=False)
    for ax, (name, results) in zip(axes.flat, shown.items()):
        study, authors, handles = results.study, evidence.authors_on_our_draws(name), []
        for entry in (n for n, arm in study.algorithms.items() if arm.origin != "beyond"):
            runs = results.runs[results.runs["algorithm"] == entry]
            handles.append(_cross(ax, runs, looks[entry], study.label(entry), filled=True))
            if authors and COUNTERPARTS.get(entry) in authors.study.algorithms:
                runs = authors.runs[authors.runs["algorithm"] == COUNTERPARTS[entry]]
                label = f"{study.label(entry)}, the authors' code"
                handles.append(_cross(ax, runs, looks[entry], label, filled=False))
        ax.set(title=literal(textwrap.fill(study.title, 32)), xlabel="Number of settings")
        ax.set(yscale="log", ylim=(1.5, LEAST_SHORTFALL / 2.5))
        ax.set_yticks(list(_SHORTFALLS), list(_SHORTFALLS.values()))
        ax.minorticks_off()
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        ax.grid(axis="y", color="0.92")
        ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(-0.04, -0.2), fontsize=6.8)
    for ax in axes[:, 0]:
        ax.set_ylabel("True efficiency (%)")
    for ax in axes.flat[len(shown) :]:
        ax.set_visible(False)
    return figure


def _cross(ax: Axes, runs: pd.DataFrame, look: Look, label: str, filled: bool) -> Line2D:
    """Medians with their quartiles."""
    good = runs[runs["efficiency"].notna()]
    x, y = (
        values.quantile([0.25, 0.5, 0.75]).to_numpy(dtype=float)
        for values in (good["settings"], (1 - good["efficiency"]).clip(lower=LEAST_SHORTFALL))
    )
    for ends in ((x[::2], np.full(2, y[1])), (np.full(2, x[1]), y[::2])):
        ax.plot(*ends, color=look.colour, lw=0.9, alpha=0.6)
    face, text = look.colour if filled else "white", literal(textwrap.fill(label, 34))
    return ax.plot(
        x[1], y[1], look.marker, color=look.colour, mfc=face, ms=6, label=text, zorder=3
    )[0]
