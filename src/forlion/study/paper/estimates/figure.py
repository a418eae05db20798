"""The study's figure: the error of the estimates against D-efficiency."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from forlion.display.style import literal
from forlion.inference.simulation.separation import WARNING_SHARE
from forlion.study.paper.estimates.report import LABELS, MEASURE, TITLE, figures_of
from forlion.study.paper.evidence import Evidence
from forlion.study.reporting.style import captioned

_COLOURS = dict(zip(LABELS, ["#555555", "#E69F00", "#0072B2", "#009E73", "#CC79A7"]))
_MARKERS = {"right": "o", "too flat": "v", "too steep": "^", "none": "s"}


def estimates_figure(evidence: Evidence) -> Figure:
    groups = figures_of(evidence).groupby("experiment", sort=False)
    caption = (
        f"{MEASURE} Bars reach two Monte Carlo errors each way. The dashed line is "
        f"1 / sqrt(efficiency). A hollow mark means that {WARNING_SHARE:.0%} or more of the "
        "experiments have no maximum likelihood estimate; Firth's estimate then owes much to its "
        "penalty."
    )
    figure = captioned(TITLE, caption, 1.9 * len(groups), headroom=0.4)
    axes = figure.subplots(len(groups), groups["runs"].nunique().max(), sharey="row", squeeze=False)
    for line, (name, own) in zip(axes, groups):
        for ax, (runs, points) in zip(line, own.groupby("runs")):
            for point in points.itertuples():
                colour = _COLOURS[point.design]
                face = "white" if point.separated >= WARNING_SHARE else colour
                style = {"color": colour, "mfc": face, "ms": 4.5, "lw": 0.7, "mew": 0.9}
                ax.errorbar(
                    point.efficiency,
                    point.error,
                    2 * point.error_se,
                    fmt=_MARKERS[point.guess],
                    **style,
                )
            x = np.linspace(own["efficiency"].min(), 1)
            ax.plot(x, x**-0.5, "--", color="#999999", lw=0.8, zorder=0)
            ax.set_title(literal(f"{name}, {runs:,} runs"), fontsize=7.5)
            ax.xaxis.set_major_formatter(PercentFormatter(1, 0))
        line[0].set_ylabel("Error of the estimates")
    for ax in axes.flat:
        ax.set_visible(ax.has_data())
    for ax in axes[-1]:
        ax.set_xlabel("D-efficiency")
    keys = [Line2D([], [], color=_COLOURS[name], lw=3, label=LABELS[name]) for name in LABELS]
    shapes = [
        Line2D([], [], color="black", marker=marker, ls="", ms=4, label=f"Guess: {kind}")
        for kind, marker in _MARKERS.items()
    ]
    top = 1 - 0.22 / figure.get_figheight()
    for handles, y in (keys, top), (shapes, top - 0.17 / figure.get_figheight()):
        figure.legend(handles=handles, ncols=len(handles), loc="upper left", bbox_to_anchor=(0, y))
    return figure
