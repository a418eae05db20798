"""What a claim can measure. Each takes the runs of its designs, and gives a value a replicate."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd

from forlion.objective.design import Design
from forlion.study.resolution import RESOLUTION, separation

Runs: TypeAlias = pd.DataFrame
Values: TypeAlias = pd.Series


def efficiency(a: Runs, b: Runs) -> Values:
    return 100 * np.exp((a["log_det"] - b["log_det"]) / a["p"])


def _time_to(column: str) -> Callable[[Runs, Runs], Values]:
    """A run that never gets there takes for ever. A pair in which neither does is left out."""

    def seconds(runs: Runs) -> Values:
        return runs[column].fillna(np.inf).where(runs["log_det"].notna())

    return lambda a, b: seconds(a) / seconds(b)


def _misplaced(design: Design, model: Design) -> float:
    """The percentage of allocation that would have to move to turn one design into the other."""
    apart = separation(design, model)
    near = apart.min(axis=1) <= RESOLUTION
    matched = np.bincount(apart.argmin(axis=1)[near], design.allocation[near], len(model))
    return float(100 * (1 - np.minimum(matched, model.allocation).sum()))


MEASURES: dict[str, Callable[..., Values]] = {
    "settings": lambda a: a["settings"],
    "more_settings": lambda a, b: a["settings"] - b["settings"],
    "as_few_settings": lambda a, b: a["settings"] <= b["settings"],
    "settings_saved": lambda a, b: 100 - 100 * a["settings"] / b["settings"],
    "distance_ratio": lambda a, b: a["distance"] / b["distance"],
    "misplaced": lambda a, b: a["design"].combine(b["design"], _misplaced).astype(float),
    "efficiency": efficiency,
    "true_efficiency": lambda a: 100 * a["efficiency"],
    "gain": lambda a, b: efficiency(a, b) - 100,
    "gain_gap": lambda a, b, c, d: efficiency(a, b) - efficiency(c, d),
    "log_ratio": lambda a, b: a["log_det"] - b["log_det"],
    "converged": lambda a: a["status"] == "converged",
    "seconds": lambda a: a["seconds"],
    "run_time_ratio": lambda a, b: a["seconds"] / b["seconds"],
    "time_to_90_ratio": _time_to("seconds_to_90"),
    "time_to_99_ratio": _time_to("seconds_to_99"),
    "time_to_999_ratio": _time_to("seconds_to_target"),
}
# No value of these exceeds 100, so neither does an interval.
AT_MOST_100 = ("settings_saved", "misplaced", "true_efficiency")
