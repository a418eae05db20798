"""Time simulated experiments on the discharge model, beside a loop over statsmodels' GLM.

Run: OMP_NUM_THREADS=1 python benchmarks/simulation.py [EXPERIMENTS]. Both draw and fit the same run
sheet. statsmodels gets its best case: arrays, counts by setting, and the truth as its start.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import statsmodels.api as sm
from scipy.special import expit

import forlion
from forlion.inference.simulation.separation import separation_warning

PROBLEM = forlion.load_problem(Path(__file__).parent.parent / "examples/esd.yaml")
REPEATS = 3


def with_statsmodels(sheet: forlion.Design, experiments: int) -> None:
    x, runs, truth = sheet.settings, sheet.runs, PROBLEM.parametric.theta
    assert runs is not None
    columns = np.column_stack([np.ones(len(x)), x, x[:, 2] * x[:, 3]])
    for events in np.random.default_rng(0).binomial(
        runs, expit(columns @ truth), (experiments, len(x))
    ):
        model = sm.GLM(np.column_stack([events, runs - events]), columns, sm.families.Binomial())
        model.fit(truth).cov_params()


def seconds(work: Callable[[], object]) -> float:
    """The least CPU time of a few tries."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    warnings.simplefilter("ignore")  # statsmodels warns of each separated experiment
    print("| runs | statsmodels, a second | ours | ratio | ours, Firth | the warning, ms |")
    print("|--:|--:|--:|--:|--:|--:|")
    for runs in (30, 100, 500):
        sheet = forlion.solve(PROBLEM, runs=runs).design
        simulate = partial(forlion.simulate, PROBLEM, sheet, experiments=count, jobs=1)
        theirs = count / seconds(partial(with_statsmodels, sheet, count))
        ours, firth = (count / seconds(partial(simulate, estimator=e)) for e in ("ml", "firth"))
        warning = 1000 * seconds(partial(separation_warning, PROBLEM.parametric, sheet))
        print(
            f"| {runs} | {theirs:,.0f} | {ours:,.0f} | {ours / theirs:.0f} | {firth:,.0f} | "
            f"{warning:.0f} |"
        )


if __name__ == "__main__":
    main()
