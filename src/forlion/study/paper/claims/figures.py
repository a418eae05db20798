"""Each claim's estimate across the variants, with the paper's value as a line."""

import math
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from forlion.display.style import literal
from forlion.study.paper.claims.findings import READING, ClaimTest, Finding
from forlion.study.paper.claims.verdicts import DIFFERS, INCONCLUSIVE, NOT_TESTABLE, REPRODUCED
from forlion.study.reporting.style import captioned, notice

_MARKS = {
    REPRODUCED: ("#00704F", "o"),
    DIFFERS: ("#D55E00", "X"),
    INCONCLUSIVE: ("0.45", "d"),
    NOT_TESTABLE: ("#6A51A3", "s"),
}
_ALLOWED = "#E3F1EA"
_COLUMNS = 2


def _plotted(finding: Finding) -> list[ClaimTest]:
    """A reading may measure something else, so it stays off the axis."""
    return [t for t in finding.trials if READING not in t.values and t.verdict in _MARKS]


def across_variants(findings: list[Finding]) -> Figure:
    """For the claims of one study. Each panel lists only the variants that touch its claim."""
    shown = [finding for finding in findings if len(_plotted(finding)) > 1]
    title = f"{findings[0].claim.study}: the claims under other assumptions"
    if not shown:
        return notice(title, "No variant of this run touches a claim.")
    shown.sort(key=lambda finding: -len(_plotted(finding)))  # so that neighbours are as tall
    heights = [0.115 * len(_plotted(finding)) + 0.1 for finding in shown[::_COLUMNS]]
    caption = (
        "Points are estimates, and bars 95% intervals. Each efficiency is against the design that "
        "its title names last."
    )
    figure = captioned(title, caption, sum(heights) + 0.75 * len(heights), headroom=0.4)
    axes = figure.subplots(len(heights), _COLUMNS, squeeze=False, height_ratios=heights).ravel()
    for ax, finding in zip(axes, shown):
        _panel(ax, finding)
    for ax in axes[len(shown) :]:
        ax.set_visible(False)
    handles = [Line2D([], [], color=c, marker=m, ls="", label=v) for v, (c, m) in _MARKS.items()]
    handles += [Line2D([], [], color="black", lw=1, label="the paper's number")]
    allowed = Patch(color=_ALLOWED, label="what we accept")
    under_title = (0.5, 1 - 0.25 / figure.get_figheight())
    figure.legend(
        handles=[*handles, allowed], loc="upper center", bbox_to_anchor=under_title, ncols=3
    )
    return figure


def _panel(ax: Axes, finding: Finding) -> None:
    claim, trials = finding.claim, _plotted(finding)
    assert claim.rule is not None
    printed = [float(claim.paper)] if claim.paper else []
    ends = [*printed, *(end for end in claim.rule.range if claim.accepted and math.isfinite(end))]
    numbers = np.array([*ends, *(number for trial in trials for number in trial.ours[:3])])
    numbers = numbers[np.isfinite(numbers)]
    low, high = (numbers.min(), numbers.max()) if len(numbers) else (0.0, 1.0)
    if next(iter(claim.measure)).endswith("_ratio") and low > 0 and high > 20 * low:
        low, high = low / 1.6, high * 1.6
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(numticks=4))
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        margin = 0.1 * (high - low) or 1.0
        low, high = low - margin, high + margin
        ax.xaxis.set_major_locator(MaxNLocator(3, integer="settings" in next(iter(claim.measure))))
    ax.xaxis.set_major_formatter("{x:.8g}")
    if claim.accepted:
        ax.axvspan(*np.clip(claim.rule.range, low, high), color=_ALLOWED, lw=0)
    for value in printed:
        ax.axvline(value, color="black", lw=1)
    for row, trial in enumerate(trials):
        colour, marker = _MARKS[trial.verdict]
        value, *interval = np.clip(trial.ours[:3], low, high)
        ax.plot(interval, [row, row], color=colour, lw=1)
        marker = marker if low < value < high else ">" if value == high else "<"
        ax.plot(value, row, marker, color=colour, ms=4, clip_on=False)
    ax.set_xlim(low, high)
    ax.set_yticks(range(len(trials)), [literal(trial.variant) for trial in trials])
    ax.set_ylim(len(trials) - 0.4, -0.6)
    ax.set_title(literal(textwrap.fill(claim.text, 56)), fontsize=6.5, loc="right")
    ax.tick_params(left=False, labelsize=6.5)
    ax.grid(axis="y", color="0.88", lw=0.4)
