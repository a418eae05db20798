"""The figures of any study."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, PercentFormatter

from forlion.display.style import literal
from forlion.study.config.study import Study
from forlion.study.reporting.style import Look, captioned
from forlion.study.resolution import AT_RESOLUTION
from forlion.study.running.scoring import TARGET
from forlion.study.statistics import by_algorithm
from forlion.study.storage.results import Results

LEAST_SHORTFALL = 1e-7  # a smaller shortfall is within the optimum's own tolerance
_FEWEST_FOR_A_BOX = 10  # fewer values are drawn one by one


def _label(study: Study, name: str) -> str:
    return literal(textwrap.fill(study.label(name), 34).replace(" (our re", "\n(our re"))


def _boxes(ax: Axes, values: pd.DataFrame, looks: dict[str, Look], missing: dict[str, str]) -> None:
    """One row an algorithm. `missing` says why a row may be empty."""
    for row, (name, look) in enumerate(looks.items()):
        data = values[name].dropna().to_numpy()
        if not len(data):
            place, why = ax.get_yaxis_transform(), missing.get(name, "no result")
            ax.text(0.5, row, why, transform=place, ha="center", va="center", color="0.4")
            continue
        if len(data) < _FEWEST_FOR_A_BOX:
            ax.plot(data, np.full(len(data), row), look.marker, color=look.colour, ms=4, mfc="none")
            continue
        line = {"color": look.colour, "linewidth": 1}
        ax.boxplot(
            data,
            positions=[row],
            orientation="horizontal",
            widths=0.6,
            manage_ticks=False,
            patch_artist=True,
            boxprops={"facecolor": (look.colour, 0.25), "edgecolor": look.colour},
            whiskerprops=line,
            capprops=line,
            medianprops=line | {"linewidth": 1.5},
            flierprops={"markersize": 2.5, "markeredgecolor": look.colour, "markeredgewidth": 0.6},
        )
        ax.plot(np.median(data), row, look.marker, color=look.colour, ms=5, mec="white", mew=0.4)
    ax.grid(axis="x", color="0.92")
    ax.tick_params(left=False)


def _logarithmic(ax: Axes) -> None:
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(numticks=12))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter("{x:g}")


def _in_percent(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    ax.xaxis.set_major_formatter(lambda value, _: f"{100 * value:.7g}")


def _rows(ax: Axes, study: Study, names: list[str]) -> None:
    ax.set_yticks(range(len(names)), [_label(study, name) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)


def _sizes(ax: Axes, counts: pd.DataFrame, looks: dict[str, Look], title: str) -> None:
    _boxes(ax, counts, looks, {})
    ax.set(title=title, xlabel="Number of settings")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))


def boxplots(results: Results, looks: dict[str, Look]) -> Figure:
    """The paper's two panels: sizes, and efficiencies against the baseline."""
    study, runs, base = results.study, results.runs, results.study.baseline
    names = [n for n, arm in study.algorithms.items() if arm.origin not in ("ours", "beyond")]
    looks = {name: looks[name] for name in names or study.algorithms}
    against = (study.algorithms[base].label or base) if base in study.algorithms else base
    caption = (
        "Boxes hold the middle half of the replicates, and a marker is the median. Efficiency is "
        f"against {against} on the same draw."
    )
    title = f"{study.title}: {study.replicates} replicates"
    figure = captioned(title, caption, 0.75 + 0.36 * len(looks))
    size, relative = figure.subplots(1, 2, sharey=True)
    _rows(size, study, list(looks))
    _sizes(size, by_algorithm(runs, "settings"), looks, "(a) Size")
    ratios = by_algorithm(runs, "relative_efficiency").assign(**{base: np.nan})
    _boxes(relative, ratios, looks, {base: "the baseline"})
    short = literal(textwrap.shorten(against, 24, placeholder="..."))
    relative.set(title="(b) Relative efficiency", xlabel=f"Against {short} (%)")
    relative.axvline(1, color="0.5", lw=0.6, zorder=0)
    _in_percent(relative)
    return figure


def all_boxplots(results: Results, looks: dict[str, Look]) -> Figure:
    """What the paper does not show: every algorithm, against the optimum and against the clock."""
    study, runs, searches = results.study, results.sized_runs, results.study.compares_searches
    looks, best = {name: looks[name] for name in study.algorithms}, study.reference_design
    caption = (
        "Boxes hold the middle half of the replicates, and a marker is the median. Fewer than "
        f"{_FEWEST_FOR_A_BOX} values are drawn one by one. Panel (b) counts settings "
        f"{AT_RESOLUTION}. True efficiency is against each draw's {best}."
    )
    caption += (
        " Panel (d) holds the runs that got there, and counts them if some did not." * searches
    )
    title, tall = f"{study.title}: every algorithm", 0.65 + 0.27 * len(looks)
    figure = captioned(title, caption, tall * (1 + searches))
    axes = figure.subplots(*((2, 2) if searches else (1, 3)), sharey=True).ravel()
    size, resolved, true = axes[:3]
    _rows(size, study, list(looks))
    _sizes(size, by_algorithm(runs, "settings"), looks, "(a) Size")
    _sizes(resolved, by_algorithm(runs, "resolved_settings"), looks, "(b) Size at a resolution")
    resolved.set_xlim(size.get_xlim())
    if not searches:
        _boxes(true, by_algorithm(runs, "efficiency"), looks, {})
        true.set(title="(c) True efficiency", xlabel=f"Against the {best} (%)")
        _in_percent(true)
        return figure
    _boxes(true, (1 - by_algorithm(runs, "efficiency")).clip(lower=LEAST_SHORTFALL), looks, {})
    true.set(title=f"(c) Short of the {best}", xlabel="1 \N{MINUS SIGN} true efficiency")
    true.set(xscale="log", xlim=(LEAST_SHORTFALL / 2.5, 1.5))
    powers = [r"$\leq\!10^{-7}$", "$10^{-5}$", "$10^{-3}$", "$10^{-1}$"]
    true.set_xticks([LEAST_SHORTFALL, 1e-5, 1e-3, 1e-1], powers)
    true.minorticks_off()
    _times(axes[3], by_algorithm(runs, "seconds_to_target"), looks)
    return figure


def _times(ax: Axes, times: pd.DataFrame, looks: dict[str, Look]) -> None:
    _boxes(ax, times.clip(lower=1e-6), looks, dict.fromkeys(looks, "never"))
    ax.set(title=f"(d) Time to {TARGET:.1%} true efficiency", xlabel="CPU seconds")
    known = times.clip(lower=1e-6).to_numpy()[times.notna()]
    ax.set_xlim((known.min() / 3, known.max() * 6) if len(known) else (0.01, 1))
    _logarithmic(ax)
    for row, name in enumerate(looks):
        if 0 < (count := times[name].count()) < len(times):
            place = ax.get_yaxis_transform()
            ax.text(1, row, str(count), transform=place, ha="right", va="center", color="0.4")


def performance_profile(results: Results, looks: dict[str, Look]) -> Figure:
    """Dolan and More (2002), for the time to reach the target's true efficiency."""
    times = by_algorithm(results.runs, "seconds_to_target").clip(lower=1e-6)
    ratios = times.div(times.min(axis=1), axis=0)
    widest = 2 * max(np.nan_to_num(ratios.to_numpy(), nan=1).max(), 5)
    caption = (
        f"The share of replicates in which an algorithm held a design {TARGET:.1%} efficient "
        f"against the {results.study.reference_design}, within a multiple of the fastest one's "
        "CPU time on that replicate."
    )
    figure = captioned(f"{results.study.title}: performance profile", caption, 2.4)
    ax = figure.subplots()
    for name in results.study.algorithms:
        reached, look = np.sort(ratios[name].dropna()), looks[name]
        share = np.arange(len(reached) + 1) / len(ratios)
        ax.step(
            [1, *reached, widest],
            [*share, share[-1]],
            where="post",
            color=look.colour,
            ls=look.dashes,
            marker=look.marker,
            markevery=0.2,
            ms=4.5,
            label=_label(results.study, name) + (": never" if not len(reached) else ""),
        )
    ax.set(xlim=(0.9, widest), ylim=(-0.03, 1.03), ylabel="Share of replicates")
    ax.set_xlabel(f"Time to {TARGET:.1%} true efficiency, as a multiple of the fastest algorithm's")
    _logarithmic(ax)
    ax.yaxis.set_major_formatter(PercentFormatter(1.0))
    ax.legend(handles=list(ax.lines), loc="center left", bbox_to_anchor=(1, 0.5), handlelength=3.5)
    return figure
