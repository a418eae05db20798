"""Plot simulated designs side by side: how often they fail, and how far their estimates miss."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import PercentFormatter

from forlion.display.style import literal

_MOST_QUANTITIES = 11  # the last are kept, since targets come after the parameters
_COLUMNS = 4
_COLOUR, _FLATTERED = "#0072B2", "#D55E00"


def plot_accuracy(designs: Sequence[Mapping[str, Any]], caption: str) -> Any:
    names = [name for name in designs[0]["rmse"] if any(own["rmse"][name] for own in designs)]
    names, places = names[-_MOST_QUANTITIES:], np.arange(len(designs))
    columns = min(len(names) + 1, _COLUMNS)
    rows = -(-(len(names) + 1) // columns)
    size = 2.2 + 2.3 * columns, 0.9 + rows * (0.9 + 0.25 * len(designs))
    figure, grid = plt.subplots(
        rows, columns, figsize=size, sharey=True, squeeze=False, layout="constrained"
    )
    first, *others = axes = grid.ravel()
    failed, errors = np.array([(own["failed"], own["failed_error"]) for own in designs]).T
    first.barh(places, failed, xerr=2 * errors, height=0.5, color="0.55")
    first.set(
        title="No estimate", xlim=(0, max(0.1, 1.2 * failed.max())), ylim=(len(designs) - 0.5, -0.5)
    )
    first.xaxis.set_major_formatter(PercentFormatter(1.0, decimals=0))
    first.set_yticks(places, [literal(own["name"][-45:]) for own in designs])
    handles = {}
    for ax, name in zip(others, names):
        for place, own in zip(places, designs):
            rmse, error, asymptotic = (
                own[key][name] or np.nan for key in ("rmse", "rmse_error", "asymptotic_error")
            )
            label = "RMSE, flattered by failed fits" if own["flattered"] else "RMSE"
            colour, face = (_FLATTERED, "white") if own["flattered"] else (_COLOUR, _COLOUR)
            handles[label] = ax.errorbar(
                rmse, place, xerr=2 * error, fmt="o", color=colour, mfc=face
            )
            [handles["Asymptotic standard error"]] = ax.plot(asymptotic, place, "k|", ms=12)
        ax.set(title=literal(name[:40]), xlim=(0, 1.1 * ax.get_xlim()[1]))
        ax.locator_params(axis="x", nbins=3)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    for ax in others[len(names) :]:
        ax.set_visible(False)
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=3, frameon=False)
    figure.supxlabel(f"{caption} Bars reach two Monte Carlo errors.", fontsize="small")
    return axes
