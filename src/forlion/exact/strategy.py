"""The heuristics that adapt the search for an exact design to the size and kind of its problem.

They affect only how good a design is found, and how soon. Its efficiency is computed apart from
them. "Measured" comments, here and in the rest of the search, compare the search with and without
one heuristic, on one to three seeds unless they say more. Gains are in efficiency and times are CPU
times. The names are those of problems in suite/problems/ and examples/.
"""

import math
from dataclasses import dataclass

from forlion.exact.exchange.objective import ExactDesign
from forlion.exact.problem import ExactProblem
from forlion.exact.request import few_runs
from forlion.model.costs import RunCost
from forlion.model.wrappers import unwrapped
from forlion.objective.objective import Objective

_FULL_WORK = 3.0  # Of a search, as `WorkCounter` counts it.
_MANY_SCENARIOS = 200
_MAX_PRODUCTS = 450_000  # Of the support's roots with the candidates'.
_CANDIDATES_PER_FACTOR = 170  # For a continuous factor. Refinement finds what lies between them.
_MANY_PARAMETERS = 150
_MANY_LEVELS = 3
_FEW_REPLICATES = 8
_EXTRA_STEPS = 1500  # Divided by the number of candidates.


@dataclass(frozen=True)
class Strategy:
    """The choices for one problem. `of` says why each is made."""

    small: bool  # The runs are few for the number of parameters.
    moves_whole_points: bool  # The tabu search moves all the runs at a point together.
    n_candidates: int
    all_points_listed: bool  # The candidates are the whole lattice.
    coordinates_only: bool  # Coordinate exchange replaces point exchange over the candidates.
    coordinate_tabu: bool  # That exchange is a tabu search over all changes of one factor.
    cost_varies: bool  # The cost of a run depends on a continuous factor.
    optimum_size: int  # The number of support points of the approximate optimum.

    @classmethod
    def of(cls, problem: ExactProblem) -> "Strategy":
        approximate, lattice = problem.objective.problem, problem.lattice
        # A small design has many local maxima, and the rounded optimum is a poor start.
        small = problem.runs <= few_runs(approximate.p)
        n_candidates = _candidate_count(problem, small)
        coordinate_tabu = small and _has_many_levels(problem, n_candidates)
        costs = [budget.per_run for budget in approximate.budgets]
        return cls(
            small=small,
            # With many runs, the hard part is the choice of support. Measured: moving single runs
            # instead saves 40% of the time, but loses 1.6% to 2% on ten_factors under a budget.
            moves_whole_points=not (small or problem.max_replicates or problem.n_groups > 1),
            n_candidates=min(n_candidates, 6 * approximate.p) if coordinate_tabu else n_candidates,
            all_points_listed=lattice.size <= n_candidates,
            # A candidate set that fits in memory then holds too little of the region. Measured:
            # a quadratic in 17 factors with 190 runs takes 15 s, and otherwise over a minute.
            coordinates_only=coordinate_tabu
            or (
                approximate.p > _MANY_PARAMETERS
                and lattice.size > 100 * n_candidates
                and lattice.region.allowed is None
            ),
            coordinate_tabu=coordinate_tabu,
            # Local search ignores costs, so coordinate exchange takes its place, with fine steps.
            # Measured: that gains up to 0.02% on esd with a cost in proportion to the voltage.
            cost_varies=any(isinstance(c, RunCost) and not c.on_levels_only for c in costs),
            optimum_size=len(problem.optimum),
        )

    def max_work(self, objective: Objective) -> float:
        """Many runs, or a mean over many scenarios, leave few local maxima, and get half.

        Measured: a quadratic in eight factors with 300 runs loses 0.03%, in half the time.
        """
        smooth = not self.small or len(objective.estimands.shares) > _MANY_SCENARIOS
        return _FULL_WORK / 2 if smooth else _FULL_WORK

    def patience(self, objective: Objective, support_size: int, n_candidates: int) -> int:
        """The number of steps without a better design after which a tabu search ends."""
        if self.small:
            # Measured: the shorter search of a large design saves a fifth of the time here, but
            # misses the best of quadratic_3_in_14 and of quadratic_4_in_24 on one seed in three.
            # The extra steps cut the misses on quadratic_3_in_14 from 9 seeds in 100 to 1.
            patience = min(6 * support_size + _EXTRA_STEPS // n_candidates, 300)
        elif self.moves_whole_points and support_size < self.optimum_size:
            # Choosing few support points is as hard as placing few runs. Measured: the longer
            # search gains 2% on ten_factors under a budget, in a third more time.
            patience = min(6 * support_size, 150)
        else:
            patience = min(support_size, 30)
        if objective.estimands.criterion.nonsmooth or len(objective.estimands.shares) > 1:
            # These steps are not compiled. Measured: on a minimax and an E-optimal design, full
            # patience takes a fifth longer and finds nothing better.
            return min(patience, 8 if self.all_points_listed else 3)
        return patience

    def needs_single_run_search(self, design: ExactDesign, support_size: int) -> bool:
        """Whether a tabu search of whole points is followed by one of single runs.

        With few replicates, rounding matters. Measured: the second search gains up to 0.13% on a
        quadratic in four factors with 80 runs, but triples the time of esd with 50.
        """
        return self.moves_whole_points and design.counts.sum() < _FEW_REPLICATES * support_size

    def difficulty(self, design: ExactDesign) -> int:
        """A measure of the number of local maxima: the support size, or 0 if rounding is easy."""
        return len(design.x) if self.small or len(design.x) < self.optimum_size else 0


def _has_many_levels(problem: ExactProblem, n_candidates: int) -> bool:
    """Whether the combinations of levels far outnumber the candidates, and exchanges are compiled.

    A nearly balanced design then gains only if two runs swap a level, and no candidate set holds
    both of the new points. Measured: on four main-effects problems with 3 to 20 levels a factor, a
    tabu search over every change of one factor gains 1% to 3%, in two to four times as long.
    """
    objective, region = problem.objective, problem.lattice.region
    levels = [len(factor.levels) for factor in region.discrete_factors]
    if region.n_continuous or problem.groups or 2 * region.n_combinations < math.prod(levels):
        return False
    roots = unwrapped(objective.problem.model).roots(problem.optimum.settings[:1])
    compiled = roots.shape[1] == 1 and not objective.estimands.criterion.nonsmooth
    few_changes = problem.runs**2 * sum(levels) <= _MAX_PRODUCTS
    many = max(levels) >= _MANY_LEVELS and problem.lattice.size > 4 * n_candidates
    return many and compiled and few_changes


def _candidate_count(problem: ExactProblem, small: bool) -> int:
    """As many candidates as keep an exchange step quick, but enough to hold a design."""
    objective, region, cap = problem.objective, problem.lattice.region, problem.max_replicates
    p, scenarios = objective.problem.p, len(objective.estimands.shares)
    rows = unwrapped(objective.problem.model).roots(problem.optimum.settings[:1]).shape[1]
    products_each = problem.n_groups * min(problem.runs, few_runs(p)) * rows**2 / scenarios
    # Measured: with 8000 for a large design too, a quadratic on 9^4 points takes five times as
    # long for no gain, and ten_factors under a budget loses 0.7%.
    count = min(int(_MAX_PRODUCTS / products_each), 8000 if small else 1500)
    if problem.lattice.size > count and region.n_continuous:
        k, combinations = region.n_continuous, region.n_combinations
        coarse = int(_CANDIDATES_PER_FACTOR * k * combinations**0.5)
        count = min(count, max(coarse, combinations * 3**k))
    if (groups := problem.groups) and groups.max_replicates:
        count = max(count, 3 * max(groups.sizes) // groups.max_replicates)
    return max(count, 120, 3 * p, int(3 * problem.runs / cap) if cap else 0)
