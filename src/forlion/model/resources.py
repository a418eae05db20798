"""What the lab can afford."""

import math
from dataclasses import dataclass

from forlion.errors import InputError


@dataclass(frozen=True)
class Budget:
    """m settings and n runs may cost at most `total`: m * per_setting + n * per_run."""

    total: float
    per_setting: float
    per_run: float

    def __post_init__(self) -> None:
        for key, value in vars(self).items():
            if not math.isfinite(value) or value < 0 or (value == 0 and key != "per_setting"):
                least = "0 or more" if key == "per_setting" else "above 0"
                raise InputError(f"budget.{key} must be a finite number, {least}")

    def cost(self, settings: int, runs: int) -> float:
        return settings * self.per_setting + runs * self.per_run

    def runs_left(self, settings: int) -> int:
        """The most runs that can be paid for beside so many settings."""
        spare = self.total * (1 + 1e-14) - settings * self.per_setting
        return math.floor(spare / self.per_run)
