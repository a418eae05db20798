"""Plots of a design's diagnostics: the fraction of design space, correlations and aliases."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from forlion.display.style import BLUE, literal
from forlion.inference.diagnostics.result import Diagnostics

_MOST_LABELS = 40
_MOST_NUMBERS = 12  # along either side of a map whose cells show their values
_LONGEST_LABEL = 28


def plot_diagnostics(found: Diagnostics) -> Any:
    has_alias = bool(found.alias and any(found.alias.values()))
    layout: Any = [["variance", "correlations"], *[["alias", "alias"]] * has_alias]
    _, axes = plt.subplot_mosaic(layout, figsize=(10, 4.6 * len(layout)), layout="constrained")
    _draw_fraction_of_design_space(axes["variance"], found)
    _draw_map(axes["correlations"], found.correlations, "Correlations of the estimates")
    if found.alias and has_alias:
        _draw_map(axes["alias"], found.alias, "Alias matrix: bias from each omitted interaction")
    return np.array([*axes.values()], dtype=object)


def _draw_fraction_of_design_space(ax: Axes, found: Diagnostics) -> None:
    values = found.fraction_of_design_space
    ax.plot(np.linspace(0, 1, len(values)), values, color=BLUE, clip_on=False)
    if found.mean_variance is not None:
        ax.axhline(found.mean_variance, color="0.4", ls="--", lw=1, label="Mean")
        ax.legend(frameon=False, loc="upper left")
    ax.set(xlim=(0, 1), ylim=(0, 1.1 * found.max_variance), title="Fraction of design space")
    ax.set(
        xlabel="Share of the region with no more variance", ylabel="Variance of the predicted mean"
    )
    ax.xaxis.set_major_formatter(PercentFormatter(1.0))
    ax.spines[["top", "right"]].set_visible(False)


def _draw_map(ax: Axes, table: dict[str, dict[str, float]], title: str) -> None:
    values, columns = (
        np.array([[*row.values()] for row in table.values()]),
        [*next(iter(table.values()))],
    )
    reach = max(np.abs(values).max(), 1.0)
    image = ax.imshow(
        values, cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto", interpolation="nearest"
    )
    ax.figure.colorbar(image, ax=ax, shrink=0.8)
    ax.set_title(title)
    for names, set_ticks, turn in (columns, ax.set_xticks, 90), ([*table], ax.set_yticks, 0):
        every = slice(None, None, (len(names) - 1) // _MOST_LABELS + 1)
        labels = [literal(name[:_LONGEST_LABEL]) for name in names[every]]
        set_ticks(range(len(names))[every], labels, rotation=turn, fontsize=8)
    for (i, j), value in np.ndenumerate(values) if max(values.shape) <= _MOST_NUMBERS else ():
        if abs(value) >= 0.005:
            colour = "white" if abs(value) > 0.6 * reach else "black"
            ax.text(j, i, f"{value:.2f}", ha="center", va="center", fontsize=6.5, color=colour)
