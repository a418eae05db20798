"""The figures, as PDF and PNG at a journal's full width."""

import itertools
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from forlion.display.plots import BLUE, literal, plot_efficiency_by_settings
from forlion.io.files import atomic
from forlion.study.config.study import Study
from forlion.study.paper.evidence import Evidence
from forlion.study.paper.tables import size_curves, threshold_runs
from forlion.study.running.scoring import TARGET
from forlion.study.statistics import by_algorithm
from forlion.study.storage.results import Results

_WIDTH = 7.0  # inches
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
}
# Okabe and Ito's colours, which stay apart under colour blindness.
_FIXED = {"forlion": BLUE, "forlion-newton": "#009E73", "fedorov-wynn": "#E69F00"}
_OTHERS = ("#D55E00", "#CC79A7", "#56B4E9", "#666666", "#8C6D31", "#7B3294")


def _colours(study: Study) -> dict[str, str]:
    spare = itertools.cycle(_OTHERS)
    return {name: _FIXED.get(name) or next(spare) for name in study.algorithms}


def _label(study: Study, name: str) -> str:
    return literal(textwrap.fill(study.label(name), 34).replace(" (our re", "\n(our re"))


def _boxes(ax: Axes, results: Results, values: Any) -> None:
    for row, (name, colour) in enumerate(_colours(results.study).items()):
        data = values[name].dropna().to_numpy()
        if not len(data):
            ax.text(
                0.5, row, "no result", transform=ax.get_yaxis_transform(), ha="center", va="center"
            )
            continue
        line = {"color": colour, "linewidth": 1}
        ax.boxplot(
            data,
            positions=[row],
            orientation="horizontal",
            widths=0.6,
            manage_ticks=False,
            patch_artist=True,
            boxprops={"facecolor": (colour, 0.25), "edgecolor": colour},
            whiskerprops=line,
            capprops=line,
            medianprops=line | {"linewidth": 2},
            flierprops={"markersize": 2.5, "markeredgecolor": colour, "markeredgewidth": 0.6},
        )
    ax.grid(axis="x", color="0.92")
    ax.set_axisbelow(True)
    ax.tick_params(left=False)


def boxplots(results: Results) -> Figure:
    """The paper's two panels, and a third for the distance from the true optimum."""
    study, runs, count = results.study, results.runs, len(results.study.algorithms)
    figure = Figure((_WIDTH, 1.0 + 0.38 * count), layout="constrained")
    size, relative, true = figure.subplots(1, 3, sharey=True)
    _boxes(size, results, by_algorithm(runs, "settings"))
    _boxes(relative, results, by_algorithm(runs, "relative_efficiency"))
    size.set(title="(a) Size", xlabel="Number of settings")
    size.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    size.set_yticks(range(count), [_label(study, name) for name in study.algorithms])
    size.set_ylim(count - 0.5, -0.5)
    base = study.algorithms.get(study.baseline)
    against = literal(
        textwrap.shorten((base and base.label) or study.baseline, 24, placeholder="...")
    )
    relative.set(title="(b) Relative efficiency", xlabel=f"Against {against} (%)")
    percent_axes = [relative]
    if study.compares_searches:
        _boxes(true, results, (1 - by_algorithm(runs, "efficiency")).clip(lower=1e-7))
        true.set(
            title="(c) Short of the optimum",
            xlabel="1 \N{MINUS SIGN} true efficiency",
            xscale="log",
        )
        true.set_xlim(4e-8, 1.5)
        true.set_xticks(
            [1e-7, 1e-5, 1e-3, 1e-1], [r"$\leq\!10^{-7}$", "$10^{-5}$", "$10^{-3}$", "$10^{-1}$"]
        )
        true.minorticks_off()
    else:
        _boxes(true, results, by_algorithm(runs, "efficiency"))
        true.set(title="(c) True efficiency", xlabel="Against the optimum (%)")
        percent_axes.append(true)
    for ax in percent_axes:
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
        ax.xaxis.set_major_formatter(lambda value, _: f"{100 * value:.7g}")
    return figure


def performance_profile(results: Results) -> Figure:
    """Dolan and More (2002), for the time to reach the target's true efficiency."""
    times = by_algorithm(results.runs, "seconds_to_target").clip(lower=1e-6)
    ratios = times.div(times.min(axis=1), axis=0)
    widest = 2 * max(np.nan_to_num(ratios.to_numpy(), nan=1).max(), 5)
    figure = Figure((_WIDTH, 2.5), layout="constrained")
    ax = figure.subplots()
    dashes = itertools.cycle(["-", "--", "-.", ":"])
    for name, colour in _colours(results.study).items():
        reached = np.sort(ratios[name].dropna())
        share = np.arange(len(reached) + 1) / len(ratios)
        label = _label(results.study, name) + (": never" if not len(reached) else "")
        ax.step(
            [1, *reached, widest],
            [*share, share[-1]],
            where="post",
            color=colour,
            ls=next(dashes),
            label=label,
        )
    ax.set(xscale="log", xlim=(0.9, widest), ylim=(-0.03, 1.03), ylabel="Share of replicates")
    ax.set_xlabel(f"Time to {TARGET:.1%} true efficiency, as a multiple of the fastest algorithm's")
    ax.yaxis.set_major_formatter(PercentFormatter(1.0))
    figure.legend(handles=list(ax.lines), loc="outside right center")
    return figure


def threshold_figure(evidence: Evidence, varied: str) -> Figure:
    """Figures S2 and S3: one threshold varied, with the other at its baseline."""
    runs, baseline = threshold_runs(evidence), evidence.settings["thresholds"]["baseline"]
    fixed, value = ("epsilon", baseline[1]) if varied == "delta" else ("delta", baseline[0])
    runs = runs[runs[fixed] == value]
    figure = Figure((_WIDTH, 4.0), layout="constrained")
    panels = {
        "settings": "Number of settings",
        "distance": "Least distance",
        "efficiency": "Relative efficiency",
        "seconds": "CPU seconds",
    }
    for ax, letter, (column, label) in zip(figure.subplots(2, 2).flat, "abcd", panels.items()):
        ax.plot(runs[varied], runs[column], "o", color="0.7", ms=2.5, label="One seed")
        ax.plot(runs.groupby(varied)[column].median(), "o-", color=BLUE, ms=4, label="Median")
        ax.set(title=f"({letter})", ylabel=label, xscale="log" if varied == "epsilon" else "linear")
        ax.set_xticks(sorted(set(runs[varied])))
        ax.set_xlabel(
            r"Merging threshold $\delta$"
            if varied == "delta"
            else r"Converging threshold $\epsilon$"
        )
        if varied == "delta":
            ax.xaxis.set_major_formatter("{x:g}")
            ax.tick_params(axis="x", labelrotation=45)
        ax.tick_params(axis="x", which="minor", bottom=False)
        if column == "distance":
            ax.set_yscale("log")
        if column == "settings":
            ax.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    title = rf"$\{fixed}$ = {value:g}"
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2, title=title)
    return figure


def size_figure(evidence: Evidence) -> Figure:
    curves = size_curves(evidence).groupby("Experiment", sort=False)
    figure = Figure((_WIDTH, 2.3), layout="constrained")
    axes = figure.subplots(1, curves.ngroups, sharey=True, squeeze=False)[0]
    for ax, (name, curve) in zip(axes, curves):
        plot_efficiency_by_settings(ax, dict(zip(curve["Most settings"], curve["Efficiency"])))
        ax.set_xlim(curve["Most settings"].min() - 0.7, curve["Most settings"].max() + 0.7)
        ax.set_title(literal(name))
        if len(curve) == 1:
            note = "The optimum already has\nthe fewest settings possible"
            ax.text(0.5, 0.7, note, transform=ax.transAxes, ha="center", color="0.35")
        ax.label_outer()
    return figure


def _all(evidence: Evidence) -> Iterator[tuple[str, Figure]]:
    for name, results in evidence.studies.items():
        yield results.study.figure, boxplots(results)
        if results.study.compares_searches:
            yield f"{name}_profile", performance_profile(results)
    if "thresholds" in evidence.examples:
        yield "figure_s2", threshold_figure(evidence, "delta")
        yield "figure_s3", threshold_figure(evidence, "epsilon")
    if "settings" in evidence.examples:
        yield "efficiency_by_settings", size_figure(evidence)


def draw_all(evidence: Evidence, folder: Path) -> None:
    with mpl.rc_context(_STYLE):
        for name, figure in _all(evidence):
            with atomic(folder / f"{name}.pdf") as pdf, atomic(folder / f"{name}.png") as png:
                figure.savefig(pdf, metadata={"CreationDate": None})
                figure.savefig(png, dpi=220)
