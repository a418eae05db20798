"""The best approximate design found with at most M support points.

Backward elimination from the optimum drops one support point at a time, and optimises the weights
and points again. At the size that is asked for, support points are then exchanged for local maxima
of the sensitivity, also from randomly perturbed designs. The problem is not convex, so the search
is heuristic.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.algorithms.steps.newton.hull import least_norm_weights
from forlion.algorithms.steps.newton.step import polish
from forlion.algorithms.steps.newton.support import Support
from forlion.errors import InputError, SingularError, listing
from forlion.exact.exchange.gains import ExchangeGains
from forlion.exact.exchange.updates import Moves
from forlion.exact.lattice import Lattice
from forlion.exact.starts.candidates import approximate_peaks, candidates
from forlion.exact.starts.smallest import fewest_settings, support_lower_bound
from forlion.model.interface import Array, Index
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.objective.objective import Objective

_MOVES_TRIED = 6  # The best-ranked drops or swaps, which are optimised in full.
_PERTURBATIONS = 12
_SHARPNESS, _FINAL_SHARPNESS, _RIDGE = 300.0, (3e3, 1e5), 1e-10
_MIN_SWAP_DISTANCE = 0.02  # As a share of a range. Newton's method reaches nearer points anyway.
_WORST_CASE_ROUNDS = 12
_MAX_TRIED_SUPPORT = 60  # From a larger support, the lightest points are dropped untried.


class FewSettings:
    """The designs found at each support size, from `full`, the optimum's, down to `least`."""

    def __init__(
        self, problem: Problem, optimum: Design, rng: np.random.Generator, monitor: Monitor
    ) -> None:
        objective = optimum.dual.objective if optimum.dual else Objective.of(problem)
        self.objective = objective.smoothed(_SHARPNESS, _RIDGE)
        self._worst_case = optimum.dual.worst_case if optimum.dual else None
        self.problem, self.rng, self.monitor = problem, rng, monitor
        self._lattice = Lattice(problem.region, stepped=False)
        self._candidates = candidates(objective, optimum, self._lattice, 200, rng)
        self._smallest = fewest_settings(objective.problem, self._candidates, rng)
        self.full = len(optimum)
        self._found = {self.full: Support.of(self.objective, optimum.settings, optimum.allocation)}
        self._refined = {self.full}
        self._least = len(self._smallest)
        # Targets may need fewer, and quotas more. Only a search can tell.
        self._least_unknown = objective.may_be_singular or problem.quotas is not None
        self._floor = (
            support_lower_bound(objective, self._candidates) if self._least_unknown else self._least
        )

    @property
    def least(self) -> int:
        if self._least_unknown:
            sizes = range(self._floor, self.full)
            self._least = next((m for m in sizes if self._search(m, m < self._least)), self.full)
            self._least_unknown = False
        return self._least

    def best(self, most: int, refine: bool = True) -> Design:
        """With `refine` off, settings are only dropped and not swapped, which is quicker."""
        found = self._search(most, refine) if most >= min(self._floor, self.full) else None
        if found is None:
            targets, quotas = self.problem.targets, self.problem.quotas
            aim = listing(targets.names) if targets else "every parameter"
            raise InputError(
                f"{most} settings are too few to estimate {aim}"
                f"{' within the quotas' * bool(quotas)}; "
                f"the least is {max(self.least, most + 1)} settings"
            )
        return Design(self.problem.region, found.x, found.weights)

    def _search(self, most: int, refine: bool) -> Support | None:
        most = min(most, self.full)
        for size in range(self.full - 1, most - 1, -1):
            if size not in self._found:
                self.monitor.report(f"{size} settings")
                in_bulk = self.monitor.expired or size > _MAX_TRIED_SUPPORT
                goal = (
                    max(most, 0 if self.monitor.expired else size - size // 10) if in_bulk else size
                )
                if (found := self._dropped(self._found[size + 1], goal)) is None:
                    return None
                self._found |= dict.fromkeys(range(goal, size + 1), found)
        if refine and most not in self._refined:
            self._found[most] = self._refine(self._found[most], most)
            self._refined.add(most)
        found = self._found[most]
        return found if found.objective.log_value(found.x, found.weights) > -np.inf else None

    def _optimised(
        self, starts: Iterable[tuple[Array, Array]], precision: float = 1e-3
    ) -> list[Support]:
        """Optimise the weights and points of each start, leaving out those that fail."""
        found: list[Support] = []
        for x, weights in starts:
            x, weights = x[weights > 0], weights[weights > 0] / weights.sum()
            if (quotas := self.problem.quotas) and quotas.broken(x, weights):
                limits = quotas.excess(quotas.membership(x))
                with np.errstate(all="ignore"):
                    apart = (np.eye(len(x)) - weights) / weights**0.5
                    weights = least_norm_weights(apart, weights, limits)
                if not np.isfinite(weights).all() or quotas.broken(x, weights):
                    continue
            try:
                start = Support.of(self.objective, x, weights)
                found.append(start if self.monitor.expired else polish(start, precision, steps=12))
            except SingularError:
                continue
            if self.monitor.expired:
                break
        return found

    def _moves(self, support: Support, x: Array, allowed: np.ndarray, most: int) -> list[Index]:
        """The best moves of all a point's weight, to other support points or to rows of x."""
        roots = np.concatenate([support.roots, self.objective.problem.model.roots(x)])
        gains = ExchangeGains(self.objective, roots, np.r_[support.weights, np.zeros(len(x))])
        source, weights = np.arange(len(support.x)), support.weights
        moves = Moves.of(source, weights, source, weights[:, None] * allowed)
        return list(gains.refresh().ranked(moves, most)[:2])

    def _dropped(self, support: Support, size: int) -> Support | None:
        if (m := len(support.x)) <= size:
            return support
        x, weights = support.x, support.weights
        if m > size + 1:
            found = self._optimised([(x, weights * (np.argsort(np.argsort(-weights)) < size))])
        else:
            # Rank each drop by the loss when its weight goes to the best other setting.
            i, _ = self._moves(support.under(self.objective), x[:0], ~np.eye(m, dtype=bool), 10 * m)
            order, first = (
                list(dict.fromkeys([*i.tolist(), *range(m)])),
                _MOVES_TRIED if m < 25 else 2,
            )
            drops = [(x, weights * (np.arange(m) != k)) for k in order]
            found = self._optimised(drops[:first]) or self._optimised(drops[first:])
        # Below some size, no subset of these settings has full rank, though other settings do.
        if not found and len(self._smallest) <= size:
            found = self._optimised([(self._smallest, np.ones(len(self._smallest)))])
        for _ in range(20 * (not found and self.problem.quotas is not None)):
            found += self._optimised(
                [(self.rng.permutation(self._candidates)[:size], np.ones(size))]
            )
        return max(found, key=_value, default=None)

    def _swaps(self, support: Support, size: int) -> Iterator[tuple[Array, Array]]:
        x, weights = support.x, support.weights
        new = approximate_peaks(self.objective, support.sensitivity, 120 + 10 * self.problem.p)
        if len(x) < size:
            best = new[support.sensitivity(support.problem.model.roots(new)).argmax()]
            yield np.vstack([x, best]), np.append(weights, 0.1 / size)
        apart = (np.abs(x[:, None] - new) > _MIN_SWAP_DISTANCE * np.ptp(new, axis=0)).any(axis=2)
        allowed = np.hstack([np.zeros((len(x), len(x)), dtype=bool), apart])
        for old, j in zip(*self._moves(support, new, allowed, _MOVES_TRIED)):
            yield np.where(np.arange(len(x))[:, None] == old, new[j - len(x)], x), weights

    def _swapped(self, support: Support, size: int) -> Support:
        while not self.monitor.expired:
            for start in self._swaps(support, size):
                found = self._optimised([start])
                if found and found[0].value > support.value + 1e-6:
                    support = found[0]
                    break
            else:
                break
        return support

    def _with_worst_case(self, support: Support) -> Support:
        """Add the design's own worst case to the scenarios and optimise, until none is new."""
        for _ in range(_WORST_CASE_ROUNDS if self._worst_case else 0):
            assert self._worst_case is not None
            wider = self._worst_case.widened(self.objective, support.x, support.weights)
            before = self.objective.log_value(support.x, support.weights)
            if not wider.log_value(support.x, support.weights) < before - 1e-5:
                break
            self.objective, known = wider, self.objective
            if not (found := self._optimised([(support.x, support.weights)], 1e-5)):
                self.objective = known
                break
            support = found[0]
        return support

    def _refine(self, support: Support, size: int) -> Support:
        support = self._with_worst_case(
            (self._optimised([(support.x, support.weights)]) or [support])[0]
        )
        if support.objective is not self.objective:
            return support
        best, top = self._swapped(support, size), self._found[self.full].value
        for _ in range(_PERTURBATIONS if size < 25 else 2):
            if self.monitor.expired or best.value > top - 1e-5:
                break
            self.monitor.report(f"{size} settings: {np.exp(best.value - top):.4%} efficient")
            x = best.x.copy()
            changed = self.rng.permutation(len(x))[: self.rng.integers(2, 5)]
            x[changed] = self.rng.choice(self._candidates, len(changed))
            for start in self._optimised([(x, np.ones(len(x)))]):
                best = max(best, self._swapped(start, size), key=_value)
        best = self._with_worst_case(best)
        for sharpness in _FINAL_SHARPNESS if self.objective.nonsmooth else (1.0,):
            if not self.monitor.expired:
                best = polish(best.under(self.objective.smoothed(sharpness, _RIDGE)), 1e-7)
        return best


def _value(support: Support) -> float:
    return support.value
