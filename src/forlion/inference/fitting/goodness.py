"""Goodness of fit: the deviance, and a test that suits the data.

Counts by category get the deviance test, or if they are sparse that of Hosmer and Lemeshow (1980).
Other responses get Pearson's chi-squared if the dispersion is known, and otherwise the F test of
lack of fit against pure error.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from forlion.inference.fitting.likelihood import Observations
from forlion.model.families.base import Family
from forlion.model.families.catalogue import make_family
from forlion.model.families.glm import NegativeBinomial, PowerVariance
from forlion.model.interface import Array
from forlion.tolerances import TINY

# A warning needs a p-value this small, and a statistic this many times its expected value.
_WARNING_P_VALUE = 1e-3
_WARNING_RATIO = 2.0
_LEAST_MEAN_COUNT = 2.0  # with a smaller mean count in a cell, the deviance is not chi-squared
_HOSMER_LEMESHOW_GROUPS = 10


class Goodness(NamedTuple):
    deviance: float
    df: int
    test: str = ""
    statistic: float | None = None
    test_df: tuple[int, ...] = ()
    p_value: float | None = None
    r_squared: float | None = None

    def sentences(self) -> list[str]:
        parts = [f"deviance {self.deviance:.5g} on {self.df} degrees of freedom"]
        parts += [] if self.r_squared is None else [f"R-squared {self.r_squared:.4f}"]
        poor = self.r_squared is not None and self.r_squared < -1e-9
        if self.statistic is None or self.p_value is None:
            parts.append("no test of fit is possible")
        else:
            p_value = f"p = {self.p_value:.2g}" if self.p_value >= 1e-6 else "p < 1e-6"
            df = " and ".join(map(str, self.test_df))
            parts.append(
                f"{self.test} {self.statistic:.4g} on {df}, " * (self.test != "deviance") + p_value
            )
            expected = 1 if len(self.test_df) == 2 else self.test_df[0]
            poor |= self.p_value < _WARNING_P_VALUE and self.statistic > _WARNING_RATIO * expected
        warning = (
            "Warning: the fit is very poor, so the estimates and their errors may mislead. Check "
            "how the table was read, and look at --plot for a wrong model or overdispersion."
        )
        return [f"Goodness of fit: {'; '.join(parts)}.", *[warning] * poor]


def goodness(family: Family, data: Observations, mean: Array, p: int, estimated: bool) -> Goodness:
    """Test the fitted `mean` of each row. `estimated` says whether sigma or shape was fitted."""
    if family.categorical:
        return _of_counts(data, np.vstack([mean, 1 - mean]) if len(mean) == 1 else mean, p)
    assert isinstance(family, PowerVariance | NegativeBinomial)
    y, df = data.y, len(data.x) - p
    # With the identity link a mean is its own predictor, whatever its value.
    direct = make_family(family.name, "identity")
    if isinstance(family, NegativeBinomial):
        direct = NegativeBinomial(family.shape, "identity")

    def deviance(fitted: Array) -> float:
        gap = direct.log_likelihood(y, y) - direct.log_likelihood(fitted, y)
        return max(2 * float(gap.sum()), 0.0)

    found = Goodness(deviance(mean), df)
    if family.name == "normal" and np.ptp(y):
        found = found._replace(r_squared=1 - found.deviance / deviance(np.full_like(y, y.mean())))
    if not estimated:
        pearson = float(np.sum((y - mean) ** 2 / np.maximum(family.variance(mean), TINY)))
        return _chi_squared(found, "Pearson's chi-squared", pearson, df)
    group = np.unique(data.x, axis=0, return_inverse=True)[1].ravel()
    pure = deviance((np.bincount(group, y[0]) / np.bincount(group))[group][None])
    lack_df, pure_df = int(group.max()) + 1 - p, len(group) - int(group.max()) - 1
    if min(lack_df, pure_df) < 1 or pure <= 1e-14 * found.deviance:
        return found
    ratio = max(found.deviance - pure, 0.0) / lack_df / (pure / pure_df)
    p_value = float(special.fdtrc(lack_df, pure_df, ratio))
    return found._replace(
        test="lack-of-fit F", statistic=ratio, test_df=(lack_df, pure_df), p_value=p_value
    )


def _chi_squared(found: Goodness, test: str, statistic: float, df: int) -> Goodness:
    if df < 1:
        return found
    p_value = float(special.chdtrc(df, statistic))
    return found._replace(test=test, statistic=statistic, test_df=(df,), p_value=p_value)


def _of_counts(data: Observations, probabilities: Array, p: int) -> Goodness:
    """Test counts with one row a point. Sparse ones are grouped by their fitted mean category."""
    y, q = data.y, len(data.y) - 1
    expected = np.maximum(probabilities * y.sum(axis=0), TINY)
    deviance = max(2 * float(special.xlogy(y, y / expected).sum()), 0.0)
    found = Goodness(deviance, y.shape[1] * q - p)
    if y.mean() >= _LEAST_MEAN_COUNT:
        return _chi_squared(found, "deviance", deviance, found.df)
    group = quantile_groups(
        np.arange(q + 1) @ probabilities, y.sum(axis=0), _HOSMER_LEMESHOW_GROUPS
    )
    observed_by_group, expected_by_group = (
        np.array([np.bincount(group, row) for row in table]) for table in (y, expected)
    )
    statistic = float(np.sum((observed_by_group - expected_by_group) ** 2 / expected_by_group))
    return _chi_squared(
        found, "Hosmer-Lemeshow chi-squared", statistic, min(int(group.max() - 1) * q, found.df)
    )


def quantile_groups(values: Array, units: Array, count: int) -> np.ndarray:
    """Each row's group, from 0 in order of the values, with about equal units in each."""
    rank = np.unique(values, return_inverse=True)[1]
    sizes = np.bincount(rank, units)
    group = ((np.cumsum(sizes) - sizes / 2) / sizes.sum() * count).astype(int)
    return np.unique(group, return_inverse=True)[1][rank]
