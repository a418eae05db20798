"""Share one time limit between the approximate optimum, the exact search and the certificate."""

from forlion.algorithms.harness.runner import Monitor

_FOR_THE_EXACT_SEARCH = 0.5  # of the limit, at least
_FOR_THE_PRIOR = 0.15  # of the limit, for the finished design's worst case or independent rule


class Schedule(Monitor):
    """A monitor that expires early enough to leave time for the stages still to come.

    `cut_short` says whether any stage was ended by it.
    """

    def __init__(self, whole: Monitor) -> None:
        super().__init__(None, whole.on_progress)
        self._whole, self._reserved_share, self.cut_short = whole, 0.0, False

    def begin_optimum(self) -> None:
        """For an approximate optimum that an exact search will follow."""
        self._reserved_share = _FOR_THE_EXACT_SEARCH

    def begin_exact_search(self, scoring_seconds: float, has_prior: bool) -> None:
        limit = self._whole.time_limit
        self._reserved_share = _FOR_THE_PRIOR * has_prior + scoring_seconds / limit if limit else 0

    def begin_scoring(self) -> None:
        self._reserved_share = 0.0

    @property
    def expired(self) -> bool:
        late = self._whole.time_limit and self._whole.share_spent > 1 - self._reserved_share
        expired = bool(late) or self._whole.expired
        self.cut_short |= expired
        return expired
