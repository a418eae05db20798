import numpy as np
import pandas as pd
import pytest
from scipy import stats

from forlion.study.statistics import mean, median, p_below_zero, share


def test_intervals_and_the_t_test_agree_with_scipy():
    x = pd.Series(np.random.default_rng(0).normal(-0.2, 1, 100))
    ours, theirs = mean(x), stats.ttest_1samp(x, 0)
    assert (ours.low, ours.high) == pytest.approx(tuple(theirs.confidence_interval()))
    assert p_below_zero(ours) == pytest.approx(stats.ttest_1samp(x, 0, alternative="less").pvalue)
    assert median(pd.Series(range(1, 101)))[:3] == (50.5, 40, 61)


@pytest.mark.parametrize("k", [0, 4, 6])
def test_a_shares_interval_agrees_with_scipy(k):
    theirs = 100 * np.array(stats.binomtest(k, 6).proportion_ci())
    assert share(pd.Series(range(6)) < k)[1:3] == pytest.approx(tuple(theirs))
