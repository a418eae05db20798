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
from forlion.study.paper.claims.verdicts import DIFFERS, INCONCLUSIVE, REPRODUCED
from forlion.study.reporting.style import captioned, notice

_MARKS = {REPRODUCED: ("#00704F", "o"), DIFFERS: ("#D55E00", "X"), INCONCLUSIVE: ("0.45", "d")}
_ALLOWED = "#E3F1EA"
_COLUMNS = 3


def _plotted(finding: Finding) -> list[ClaimTest]:
    """A reading may measure something else, so it stays off the axis."""
    return [t for t in finding.trials if READING not in t.values and t.verdict in _MARKS]


def across_variants(findings: list[Finding]) -> Figure:
    """For the claims of one study. Panels in a row share their variants."""
    shown = [finding for finding in findings if len(_plotted(finding)) > 1]
    title = f"{findings[0].claim.study}: the claims under other assumptions"
    if not shown:
        return notice(title, "No variant of this run touches a claim.")
    blocks = [shown[i : i + _COLUMNS] for i in range(0, len(shown), _COLUMNS)]
    labels = [
        list(dict.fromkeys(trial.variant for finding in block for trial in _plotted(finding)))
        for block in blocks
    ]
    heights = [0.125 * len(rows) + 0.1 for rows in labels]
    caption = (
        "Points are estimates, and bars 95% intervals. A variant that leaves a claim's designs as "
        "they are has no point. Each efficiency is against the design that its title names last."
    )
    figure = captioned(title, caption, sum(heights) + 1.05 * len(blocks), headroom=0.28)
    axes = figure.subplots(
        len(blocks), _COLUMNS, sharey="row", squeeze=False, height_ratios=heights
    )
    for row, block, rows in zip(axes, blocks, labels):
        for ax, finding in zip(row, block):
            _panel(ax, finding, rows)
        for ax in row[len(block) :]:
            ax.set_visible(False)
        row[0].set_yticks(range(len(rows)), map(literal, rows), fontsize=6.5)
        row[0].set_ylim(len(rows) - 0.4, -0.6)
    handles = [Line2D([], [], color=c, marker=m, ls="", label=v) for v, (c, m) in _MARKS.items()]
    handles += [Line2D([], [], color="black", lw=1, label="the paper's value")]
    allowed = Patch(color=_ALLOWED, label="what the claim allows")
    under_title = (0.5, 1 - 0.25 / figure.get_figheight())
    figure.legend(
        handles=[*handles, allowed], loc="upper center", bbox_to_anchor=under_title, ncols=5
    )
    return figure


def _panel(ax: Axes, finding: Finding, rows: list[str]) -> None:
    claim, trials = finding.claim, _plotted(finding)
    assert claim.rule is not None
    ends = [end for end in claim.rule.range if math.isfinite(end)]
    numbers = np.array([*ends, *(number for trial in trials for number in trial.ours[:3])])
    numbers = numbers[np.isfinite(numbers)]
    low, high = numbers.min(), numbers.max()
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
    ax.axvspan(*np.clip(claim.rule.range, low, high), color=_ALLOWED, lw=0)
    for value in ends if claim.rule.value is None else [claim.rule.value]:
        ax.axvline(value, color="black", lw=1)
    for trial in trials:
        (colour, marker), row = _MARKS[trial.verdict], rows.index(trial.variant)
        value, *interval = np.clip(trial.ours[:3], low, high)
        ax.plot(interval, [row, row], color=colour, lw=1)
        marker = marker if low < value < high else ">" if value == high else "<"
        ax.plot(value, row, marker, color=colour, ms=4, clip_on=False)
    ax.set_xlim(low, high)
    ax.set_title(literal(textwrap.fill(claim.text, 30)), fontsize=6.5)
    ax.tick_params(left=False, labelsize=6.5)
    ax.grid(axis="y", color="0.88", lw=0.4)
