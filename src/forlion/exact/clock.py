"""One time limit, shared between the approximate optimum, the run sheet and its scoring."""

import time

from forlion.algorithms.harness.runner import Monitor


class Stages(Monitor):
    """Expires before the whole does, so that the later stages still have time."""

    def __init__(self, whole: Monitor) -> None:
        super().__init__(None, whole.on_progress)
        self._whole, self._reserve, self.cut_short = whole, 0.0, False

    def leave(self, share: float, seconds: float = 0.0) -> None:
        """Keep back so much of the limit, and so many seconds."""
        self._reserve = share * (self._whole.time_limit or 0.0) + seconds

    @property
    def expired(self) -> bool:
        whole, elapsed = self._whole, time.monotonic() - self._whole._start
        late = whole.time_limit is not None and elapsed > whole.time_limit - self._reserve
        self.cut_short |= late or whole.expired
        return late or whole.expired
