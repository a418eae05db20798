"""Plot pilot data against the fitted curve, which shows a misread table at a glance."""

from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from forlion.display.style import literal
from forlion.inference.fitting.goodness import quantile_groups
from forlion.inference.fitting.likelihood import Likelihood, Observations
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel
from forlion.model.problem import Problem
from forlion.model.region.factors import Discrete
from forlion.model.region.region import describe

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_MARKERS = "os^Dv<>P"
_FEW_UNITS = 4  # with fewer units at a point, proportions are pooled with their neighbours
_BINS = 10
_LOG_SPAN = 30  # positive values that span this ratio get a log axis


class _Series(NamedTuple):
    row: int  # of the responses: a category, or 0
    style: int  # picks the colour and the marker
    label: str


def plot_fit(problem: Problem, data: Observations) -> Any:
    """Draw the fitted curves, if they are few, and the observed against the fitted values.

    The curves run along the numeric factor that has the most distinct values.
    """
    model, region = problem.parametric, problem.region
    data = data.pooled() if model.family.categorical else data
    numeric = [
        j for j, f in enumerate(region.factors) if not (isinstance(f, Discrete) and f.is_text)
    ]
    along = max(numeric, key=lambda j: len(set(data.x[:, j])), default=0)
    others, group = np.unique(np.delete(data.x, along, axis=1), axis=0, return_inverse=True)
    shown = len(data.y) if model.family.name == "multinomial" else 1
    curves = (
        bool(numeric) and len(set(data.x[:, along])) > 1 and len(others) <= (8 if shown == 1 else 3)
    )
    panels = 1 + curves * (len(others) if shown > 1 else 1)
    figure, grid = plt.subplots(
        1, panels, figsize=(4.6 * panels, 4.2), layout="constrained", squeeze=False
    )
    axes = grid[0]
    for g, levels in enumerate(others if curves else ()):
        setting = region.labels(np.insert(levels, along, 0.0))
        label = literal(describe({k: v for k, v in setting.items() if k != region.names[along]}))
        ax = axes[g if shown > 1 else 0]
        series = [_Series(0, g, label)]
        if shown > 1:
            series = [_Series(j, j, literal(data.categories[j])) for j in range(shown)]
        _draw_curves(ax, model, data.rows(group.ravel() == g), along, data.x[:, along], series)
        ax.set(
            xlabel=literal(region.names[along]),
            ylabel=_response_label(model, data),
            title=label * (shown > 1),
        )
    fitted = _means(model, data.x)
    for j in range(shown):
        name = literal(data.categories[j]) if shown > 1 else ""
        _draw_points(axes[-1], model, data, fitted[j], _Series(j, j, name))
    axes[-1].axline((float(fitted[0, 0]),) * 2, slope=1, color="0.4", lw=1, ls="--")
    axes[-1].set(xlabel="Fitted", ylabel="Observed")
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        if ax.get_legend_handles_labels()[0]:
            ax.legend(frameon=False, fontsize=9)
    figure.suptitle(literal(problem.name or "The data and the fitted model"), fontweight="bold")
    return axes


def _response_label(model: ParametricModel, data: Observations) -> str:
    name = literal(data.categories[0]) if data.categories else "response"
    return {"binomial": f"Share: {name}", "multinomial": "Share"}.get(model.family.name, name)


def _means(model: ParametricModel, x: Array) -> Array:
    with np.errstate(all="ignore"):
        eta = Likelihood(model, Observations(x, np.ones((1, len(x))))).predictors(model.theta)[0]
        return np.where(model.family.margin(eta) >= 0, model.family.mean(eta), np.nan)


def _draw_curves(
    ax: Axes,
    model: ParametricModel,
    data: Observations,
    along: int,
    span: Array,
    series: list[_Series],
) -> None:
    low, high = span.min(), span.max()
    least = span[span > 0].min(initial=high)
    logged = low >= 0 and high >= _LOG_SPAN * least and np.median(np.unique(span)) < high / 5
    positions = np.linspace(low, high, 200)
    if logged:
        positions = np.concatenate([np.linspace(low, least, 40), np.geomspace(least, high, 200)])
        ax.set_xscale("log") if low > 0 else ax.set_xscale("symlog", linthresh=least)
    x = np.tile(data.x[0], (len(positions), 1))
    x[:, along] = positions
    # A factor that is compared has no values between its levels.
    if model.region.names[along] in model.terms.compared:
        x = np.unique(data.x, axis=0)
    for curve, one in zip(_means(model, x), series):
        ax.plot(x[:, along], curve, color=_COLOURS[one.style % 8], lw=1.5)
        _draw_points(ax, model, data, data.x[:, along], one)


def _draw_points(
    ax: Axes, model: ParametricModel, data: Observations, at: Array, series: _Series
) -> None:
    """Draw the observations. The marker of a proportion grows with its number of units."""
    row, style, label = series
    y, size = data.y[row], np.full(len(at), 20.0 if len(at) < 300 else 5.0)
    if model.family.categorical:
        units = data.y.sum(axis=0)
        if np.median(units) < _FEW_UNITS:
            bins = quantile_groups(at, units, _BINS)
            at, y, units = (np.bincount(bins, values) for values in (at * units, y, units))
            at = at / units
        y, size = y / units, 12 + 36 * units / units.max()
    ax.scatter(
        at,
        y,
        size,
        _COLOURS[style % 8],
        marker=_MARKERS[style % 8],
        alpha=0.8,
        lw=0,
        label=label or None,
    )
