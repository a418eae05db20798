"""The outer loop of `solve` and `check`: repeat the search until independent checks agree with it.

1. Find, or assess, a design. Its certificate maximises the sensitivity function d afresh, and its
   integrals are computed again by an independent quadrature rule.
2. If the two rules disagree, refine the search's rule and go to 1.
3. If the certificate does not confirm the solver's convergence, give the solver the local maxima
   of d and the worst-case parameter vectors that the certificate found, and go to 1.
4. Add a note on whatever is still unresolved. Prove the bound if asked, and run the final check.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.certificate.estimability import can_be_fitted
from forlion.certificate.integration import AGREEMENT, refined
from forlion.errors import InputError, SingularError, listing
from forlion.exact.request import Request
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.objective.groups import as_scored
from forlion.planning.final_check import final_check
from forlion.planning.scored import ScoredDesign

_MAX_REPEATS = 4
# Tolerances for the integration error, as a share of the efficiency. The usual one is `AGREEMENT`.
_PROOF_TOLERANCE = 1e-4  # tighter, since a proved bound is lowered by that error
# Looser, for a heuristic search or a Sobol' rule, where a gain of 0.1% took 15 times as long.
_LOOSE_TOLERANCE = 1e-2
_MAX_TIME_SHARE = 0.3  # no repeat begins once this share of the time limit is spent
_RELIABLE_BOUND = 0.999  # if the optimum's own bound is lower, a note warns of the efficiency


def certified(
    problem: Problem,
    work: Callable[[Problem], ScoredDesign],
    monitor: Monitor,
    request: Request | None = None,
    prove: bool = False,
) -> ScoredDesign:
    """The result of `work(problem)`, after the steps above.

    `work` is one pass of `planning.solve` for this `request`. Without a request, it is one pass of
    `planning.check`, for a user's design.
    """
    # Exact designs and caps on the support points need a heuristic search.
    heuristic = request is not None and bool(any(request) or problem.budgets or problem.groups)
    fresh, sobol = problem.fresh(), problem.prior is not None and problem.prior.order is None
    tolerance = _PROOF_TOLERANCE if prove else _LOOSE_TOLERANCE if heuristic or sobol else AGREEMENT
    amended, result = _repeat_until_agreed(fresh, work, monitor, tolerance)
    if prove:
        from forlion.planning.proving import proved  # slow to import

        def repeat(suspects: Array) -> ScoredDesign:
            return _repeat_until_agreed(
                replace(amended, suspects=suspects), work, monitor, tolerance
            )[1]

        by_default_solver = result.optimum is not None and result.optimum.by_default_solver
        result = proved(
            result, monitor, repeat if by_default_solver and not result.max_replicates else None
        )
    final_check(problem, result, request)
    fresh.cache.clear()
    return replace(result, problem=problem) if result.problem is fresh else result


def _repeat_until_agreed(
    problem: Problem, work: Callable[[Problem], ScoredDesign], monitor: Monitor, tolerance: float
) -> tuple[Problem, ScoredDesign]:
    """The problem as last amended, and its result. If a repeat fails, the pass before it stands."""
    result = work(problem)
    for _ in range(_MAX_REPEATS):
        if monitor.expired or monitor.share_spent > _MAX_TIME_SHARE:
            break
        if (amended := _amended(problem, result, tolerance)) is None:
            break
        try:
            repeated = work(amended)
        except (InputError, SingularError):  # finer nodes can reach vectors where the model fails
            break
        if repeated.status == "time_limit":
            break
        problem, result = amended, repeated
    assert result.verdict is not None
    fitted = can_be_fitted(as_scored(result.problem, result.design), result.verdict)
    return problem, _with_caveats(replace(result, can_be_fitted=fitted))


def _amended(problem: Problem, result: ScoredDesign, tolerance: float) -> Problem | None:
    """Steps 2 and 3: the problem for another pass, or None if there is nothing to amend."""
    optimum, verdict = result.optimum, result.verdict
    assert verdict is not None and result.integral is not None and optimum is not None
    for design, its_verdict, integral in (
        (as_scored(result.problem, result.design), verdict, result.integral),
        (optimum.design, optimum.verdict, optimum.integral),
    ):
        if finer := refined(problem, design, its_verdict, integral, tolerance):
            return finer
    if not optimum.falls_short:
        return None
    peaks = optimum.verdict.peaks
    suspects = peaks if problem.suspects is None else np.r_[problem.suspects, peaks]
    problem, prior = replace(problem, suspects=suspects), problem.prior
    if problem.is_worst_case and prior and prior.distribution:
        worst = optimum.verdict.objective.problem.parametric.vectors
        problem = problem.with_prior(
            replace(prior, vectors=np.unique(np.r_[prior.vectors, worst], axis=0))
        )
    return problem


def _with_caveats(result: ScoredDesign) -> ScoredDesign:
    """Add a note on each unresolved doubt, and weaken the status or the certificate to match."""
    optimum, problem, notes = result.optimum, result.problem, list[str]()
    if optimum and optimum.falls_short and result.status == "converged":
        result = replace(result, status="stalled")
    measured = result.efficiency is not None and result.status in ("converged", "stalled")
    if optimum and measured and optimum.bound < _RELIABLE_BOUND:
        notes.append(
            f"The optimum is only known to be {math.floor(1e3 * optimum.bound) / 10:.1f}% "
            "efficient itself, so the efficiency against it may be too high."
        )
    if problem.undecided:
        notes.append(
            f"Not covered: no feasible setting was found at {listing(problem.undecided, 3)}, but "
            "none is ruled out. The design and its bound leave those levels out."
        )
    if result.relative_error > AGREEMENT:
        notes.append(_disagreement_note(result))
        result = replace(result, certificate=replace(result.certificate, method="search"))
    return replace(result, notes=(*result.notes, *notes))


def _disagreement_note(result: ScoredDesign) -> str:
    """The note for quadrature rules that disagree, with advice for the larger source of error."""
    over_prior = max(found.over_prior for found in result.integrals) >= result.relative_error / 2
    if result.relative_error == math.inf:
        return "The design is singular for part of the prior, so its mean value is not reliable."
    advice = (
        "Raise prior_points; if that does not help, the mean may be infinite, so narrow the prior."
        if over_prior
        else "Narrow predict_over to where the mean changes."
    )
    return (
        f"The mean over the {'prior' if over_prior else 'settings to be predicted'} is uncertain: "
        f"independent rules differ by {100 * result.relative_error:.2g}% in efficiency, which the "
        f"bound does not allow for. {advice}"
    )
