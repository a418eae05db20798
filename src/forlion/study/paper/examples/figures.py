"""The figures of the worked examples."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from forlion.display.plots import plot_efficiency_by_settings
from forlion.display.style import literal
from forlion.study.paper.evidence import Evidence
from forlion.study.paper.examples.tables import size_curves, threshold_runs
from forlion.study.reporting.style import LOOKS, captioned, notice

_EPSILONS = (1e-12, 1e-10, 1e-8, 1e-6)  # our guess at the paper's four columns
_PANELS = {
    "settings": ("Size", "Number of settings"),
    "distance": ("Closest pair", "Least distance"),
    "efficiency": ("Efficiency", "Against the baseline (%)"),
    "seconds": ("Time of a whole run", "CPU seconds"),
}


def _published(evidence: Evidence) -> pd.DataFrame:
    own = sorted(evidence.settings["thresholds"].epsilon)
    epsilons = dict(enumerate(own if len(own) == len(_EPSILONS) else _EPSILONS, 1))
    paper = evidence.published("tables_s3_to_s5")
    return paper.assign(epsilon=paper["column"].map(epsilons))


def threshold_figure(evidence: Evidence, varied: str) -> Figure:
    """Figures S2 and S3: one threshold varied, with the other at its baseline."""
    delta, epsilon = evidence.settings["thresholds"].baseline
    fixed, value = ("epsilon", epsilon) if varied == "delta" else ("delta", delta)
    runs, paper = (
        frame[frame[fixed] == value].assign(efficiency=lambda own: 100 * own["efficiency"])
        for frame in (threshold_runs(evidence), _published(evidence))
    )
    name = "Merging threshold delta" if varied == "delta" else "Converging threshold epsilon"
    caption = (
        f"ForLion on the discharge experiment, with {fixed} = {value:g}. Efficiency is against the "
        f"design at delta {delta:g} and epsilon {epsilon:g}: ours against our median, and the "
        "paper's against its own. The paper's values are from its Tables S3 to S5; its times were "
        "not available. The parameters and epsilons are our assumption, so compare trends."
    )
    figure = captioned(f"Figure S{2 if varied == 'delta' else 3}. {name}", caption, 4.0)
    colour = LOOKS["forlion"].colour
    for ax, letter, column in zip(figure.subplots(2, 2).flat, "abcd", _PANELS):
        ax.plot(
            runs[varied], runs[column], "o", color=colour, alpha=0.3, ms=2.5, label="Ours, one seed"
        )
        ax.plot(
            runs.groupby(varied)[column].median(), "o-", color=colour, ms=4, label="Ours, median"
        )
        if column in paper:
            style = {"color": "black", "mfc": "white", "ms": 4, "lw": 1}
            ax.plot(paper[varied], paper[column], "s--", label="The paper", **style)
        title, label = _PANELS[column]
        ax.set(title=f"({letter}) {title}", xlabel=name, ylabel=label)
        ax.set_xscale("log" if varied == "epsilon" else "linear")
        ax.set_xticks(sorted(set(runs[varied])))
        ax.tick_params(axis="x", which="minor", bottom=False)
        if varied == "delta":
            ax.xaxis.set_major_formatter("{x:g}")
            ax.tick_params(axis="x", labelsize=7)
        if column == "distance":
            ax.set_yscale("log")
            ax.yaxis.set_major_formatter("{x:g}")
        elif column == "settings":
            ax.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        elif column == "seconds":
            ax.set_ylim(bottom=0)
    figure.axes[0].legend()
    return figure


def size_figure(evidence: Evidence) -> Figure:
    curves = dict(list(size_curves(evidence).groupby("Experiment", sort=False)))
    shown = {name: curve for name, curve in curves.items() if len(curve) > 1}
    title = "Efficiency against the number of settings (ours)"
    caption = "The best design that a heuristic search found, against the optimum."
    for name in (name for name in curves if name not in shown):
        caption += f" {name}: the optimum already has the fewest settings possible."
    if not shown:
        return notice(title, caption)
    figure = captioned(title, caption, 2.2)
    axes = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
    for ax, (name, curve) in zip(axes, shown.items()):
        plot_efficiency_by_settings(ax, dict(zip(curve["Most settings"], curve["Efficiency"])))
        ax.lines[0].set_color(LOOKS["forlion-newton"].colour)
        ax.set(title=literal(name), ylabel="Against the optimum")
        ax.label_outer()
    return figure
