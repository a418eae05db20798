"""The limits that a call puts on an exact design, besides those of the problem."""

from typing import NamedTuple

import numpy as np

from forlion.errors import InputError, listing
from forlion.exact.exchange.limits import MAX_RUNS
from forlion.exact.lattice import Lattice, round_step
from forlion.model.problem import Problem

MAX_SETTINGS = 100_000  # The most support points that a cap on replicates may call for.
_MIN_STEPS = 100  # Under that cap, a factor without a step is cut into at least this many.


def few_runs(p: int) -> int:
    """The most runs of a small design. With more, rounding the optimum is a good start."""
    return 4 * p + 8


class Request(NamedTuple):
    """The number of runs, the most support points, and the most runs at one point."""

    runs: int | None = None
    max_settings: int | None = None
    max_replicates: int | None = None

    def checked(self, problem: Problem, existing: bool) -> "Request":
        """Validate the request against the problem, and fill in the runs that any groups hold."""
        for name, value in self._asdict().items():
            if value is not None and (not isinstance(value, int | np.integer) or value < 1):
                raise InputError(f"{name} must be a whole number, 1 or more, not {value!r}")
        runs, most, cap = (None if value is None else int(value) for value in self)
        if groups := problem.groups:
            if runs not in (None, groups.runs):
                raise InputError(
                    f"{groups.count} groups of {groups.spelled_size} hold {groups.runs} runs, "
                    f"not {runs}; drop --runs, or change `groups`"
                )
            runs = groups.runs
        if problem.budgets and runs:
            raise InputError("a budget does not go with --runs; drop one or the other")
        if problem.budgets and problem.quotas and problem.quotas.counted:
            raise InputError(
                "quotas with min_runs or max_runs need a fixed number of runs, which a budget "
                "leaves open; use min_share and max_share, or --runs in place of the budget"
            )
        if not (runs or problem.budgets) and (existing or cap):
            what = "existing runs need" if existing else "--max-replicates needs"
            raise InputError(f"{what} --runs or a budget: how many{' more' * existing} to choose")
        if problem.include:
            self._require_room_for_included(problem, runs)
        if groups and groups.max_replicates:
            room = groups.max_replicates * min(most or MAX_SETTINGS, self.lattice(problem).size)
            if max(groups.sizes) > room:
                raise InputError(
                    f"groups: with at most {groups.max_replicates} at a setting, a group can hold "
                    f"only {room:,} runs, not {max(groups.sizes)}; raise groups.max_replicates"
                )
        if runs and runs > MAX_RUNS:
            raise InputError(f"{runs} runs are past the limit of {MAX_RUNS:,}; ask for fewer")
        if runs and cap:
            room = min(most or MAX_SETTINGS, Request(runs, most, cap).lattice(problem).size)
            if runs > cap * room:
                raise InputError(
                    f"{runs} runs with at most {cap} at a setting need {-(-runs // cap):,} "
                    f"settings, but there can be only {room:,}; raise --max-replicates"
                )
        return Request(runs, most, cap if cap and cap < (runs or MAX_RUNS) else None)

    def _require_room_for_included(self, problem: Problem, runs: int | None) -> None:
        assert problem.include is not None
        included, most = problem.include.runs.sum(), problem.include.least.max()
        if not (runs or problem.budgets):
            raise InputError("`include` fixes runs of a sheet, so give its size with --runs N")
        if included > (runs or MAX_RUNS):
            raise InputError(f"`include` lists {included} runs, but the sheet has only {runs}")
        if most > (self.max_replicates or MAX_RUNS):
            raise InputError(f"`include` has {most} runs at one setting; raise --max-replicates")

    def is_capped(self, problem: Problem) -> bool:
        """Whether replicates are limited, so that it matters when two settings are the same."""
        return bool(self.max_replicates or (problem.groups and problem.groups.max_replicates))

    def most_runs(self, problem: Problem) -> float:
        """The most runs that the caps on support points and replicates leave room for."""
        settings = min(self.max_settings or np.inf, self.lattice(problem).size)
        return (self.max_replicates or np.inf) * settings

    def lattice(self, problem: Problem) -> Lattice:
        """The points that an exact design may use."""
        return Lattice(problem.region, _MIN_STEPS if self.is_capped(problem) else None)

    def notes(self, problem: Problem) -> tuple[str, ...]:
        free = [f for f in problem.region.continuous_factors if not f.step]
        steps = listing(f"{f.name} a step of {round_step(f, _MIN_STEPS):g}" for f in free)
        note = f"So that distinct settings really differ, this sheet gives {steps}; `step` sets it."
        return (note,) * bool(free and self.is_capped(problem))
