"""Time nonlinear fits of 35 rows without guesses, and check that each finds the best maximum.

Run: python benchmarks/fit.py [DATA_SETS]. The reference is SciPy's least squares from the truth.
"""

import sys
import time
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import forlion

DOSES = np.repeat([0, 1, 3, 10, 30, 100, 300.0], 5)
CURVES: dict[str, tuple[str, dict[str, float]]] = {
    "Emax": ("c + m*x/(e + x)", {"c": 2, "m": 10, "e": 20}),
    "log-logistic": ("c + (d - c)/(1 + (x/e)^b)", {"c": 5, "d": 90, "e": 15, "b": 1.5}),
    "Weibull": ("c + (d - c)*exp(-exp(b*(log(x) - log(e))))", {"c": 1, "d": 8, "e": 30, "b": 0.9}),
    "hormesis": ("c + (d - c + f*x)/(1 + (x/e)^b)", {"c": 1, "d": 8, "f": 0.9, "e": 12, "b": 2}),
    "Gompertz": ("a*exp(-b*exp(-k*x))", {"a": 200, "b": 3, "k": 0.06}),
    "two exponentials": ("a*exp(-j*x) + b*exp(-k*x)", {"a": 60, "j": 0.4, "b": 30, "k": 0.01}),
    "absorption": ("a*(exp(-j*x) - exp(-k*x))", {"a": 22, "j": 0.02, "k": 0.4}),
}
NOISE = 0.03  # of the curve's range


def measure(mean: str, truth: dict[str, float], data_sets: int) -> tuple[list[float], int]:
    """CPU seconds of each fit, and how many were as good as the reference."""
    keys: dict[str, Any] = {
        "factors": {"x": {"range": [0, 300]}},
        "model": {"family": "normal", "mean": mean},
    }
    known = forlion.make_problem(**keys, parameters=truth).parametric
    seconds, best = [], 0

    def residuals(theta: np.ndarray, y: np.ndarray | float = 0.0) -> np.ndarray:
        return known.at(theta).predictors(DOSES[:, None])[:, 0] - y

    for seed in range(data_sets):
        curve = residuals(known.theta)
        y = np.random.default_rng(seed).normal(curve, NOISE * np.ptp(curve))
        optimal = 2 * least_squares(residuals, known.theta, args=(y,), x_scale="jac").cost
        start = time.process_time()
        try:
            found = forlion.fit(forlion.make_problem(**keys), pd.DataFrame({"x": DOSES, "y": y}))
            best += found.to_dict()["goodness_of_fit"]["deviance"] <= optimal * (1 + 1e-6)
        except forlion.InputError as error:
            print(f"seed {seed}: {error}", file=sys.stderr)
        seconds.append(time.process_time() - start)
    return seconds, best


def main() -> None:
    data_sets = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    measure(*CURVES["Emax"], 1)  # start-up
    print("| curve | median seconds | most seconds | best maximum found |\n|---|---|---|---|")
    for name, (mean, truth) in CURVES.items():
        seconds, best = measure(mean, truth, data_sets)
        print(f"| {name} | {np.median(seconds):.2f} | {max(seconds):.2f} | {best} of {data_sets} |")


if __name__ == "__main__":
    main()
