"""Summaries of a study's runs, with their Monte Carlo error."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from forlion.study.running.scoring import TARGET


class IntervalEstimate(NamedTuple):
    """With its 95% interval, which is NaN for a figure that has no Monte Carlo error."""

    value: float
    low: float = math.nan
    high: float = math.nan
    error: float = math.nan
    n: int = 0


def mean(values: pd.Series) -> IntervalEstimate:
    """With Student's interval. Failed runs are NaN, and are left out."""
    x = values.dropna().to_numpy(dtype=float)
    if len(x) < 2:
        return IntervalEstimate(x[0] if len(x) else math.nan, n=len(x))
    error = float(x.std(ddof=1) / math.sqrt(len(x)))
    reach = special.stdtrit(len(x) - 1, 0.975) * error
    return IntervalEstimate(x.mean(), x.mean() - reach, x.mean() + reach, error, len(x))


def median(values: pd.Series) -> IntervalEstimate:
    """With the distribution-free interval between two order statistics."""
    x = np.sort(values.dropna().to_numpy(dtype=float))
    n = len(x)
    outside = int(np.sum(special.bdtr(np.arange(n), n, 0.5) <= 0.025))
    low, high = (x[outside - 1], x[-outside]) if outside else (math.nan, math.nan)
    return IntervalEstimate(float(np.median(x)) if n else math.nan, low, high, n=n)


def share(flags: pd.Series) -> IntervalEstimate:
    """In percent, with Clopper and Pearson's interval, which has a width even if all agree."""
    n, k = len(flags), int(flags.sum())
    low = special.betaincinv(k, n - k + 1, 0.025) if k else 0.0
    high = special.betaincinv(k + 1, n - k, 0.975) if k < n else 1.0
    return IntervalEstimate(100 * k / n, 100 * low, 100 * high, n=n)


def p_below_zero(estimate: IntervalEstimate) -> float:
    """The one-sided t-test's p-value for a mean below 0."""
    if not estimate.error > 0:
        return math.nan
    return float(special.stdtr(estimate.n - 1, estimate.value / estimate.error))


def by_algorithm(runs: pd.DataFrame, column: str) -> pd.DataFrame:
    """One row a replicate and one column an algorithm, for paired comparisons."""
    return runs.pivot(index="replicate", columns="algorithm", values=column)


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """summary.csv: one row an algorithm. Means and medians are over the runs with a design."""
    rows = []
    for name, own in runs.groupby("algorithm", sort=False):
        good = own[own["efficiency"].notna()]
        short = good["efficiency"] < TARGET
        row = {
            "algorithm": name,
            "replicates": len(own),
            "failures": len(own) - len(good),
            "converged": int((own["status"] == "converged").sum()),
            "short_of_target": int(short.sum()),
            "converged_but_short": int((short & (good["status"] == "converged")).sum()),
        }
        for column, statistics in (
            ("settings", ("median", "mean")),
            ("relative_efficiency", ("mean",)),
            ("efficiency", ("mean", "min")),
            ("efficiency_bound", ("median", "min")),
            ("seconds", ("median",)),
        ):
            values = good[column].dropna().astype(float)
            row |= {
                f"{how}_{column}": values.agg(how) if len(values) else math.nan
                for how in statistics
            }
        rows.append(row)
    return pd.DataFrame(rows)
