"""Do a piece of work until independent checks agree with it, then prove it if asked, and check it.

The certificate may find what the solver missed: a peak of d, a worse parameter vector, or an
integral that other nodes value differently. The work is then done again with that in view.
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

_ROUNDS = 4
_AIM_OF_A_PROOF = 1e-4  # for the error of integration, which a proved bound gives up
# For a heuristic search, or a Sobol' rule. There a gain of 0.1% took 15 times as long.
_ROUGH_AIM = 1e-2
_TIME_FOR_ANOTHER_ROUND = 0.3  # the most that may be spent of a time limit
_KNOWN_WELL = 0.999  # an optimum with a lower bound is too poor a measure to pass in silence


def certified(
    problem: Problem,
    work: Callable[[Problem], ScoredDesign],
    monitor: Monitor,
    request: Request | None = None,
    prove: bool = False,
) -> ScoredDesign:
    """`request` is what a design was made for. Without one, `work` checks a user's design."""
    heuristic = request is not None and bool(any(request) or problem.budgets or problem.groups)
    own, sobol = problem.fresh(), problem.prior is not None and problem.prior.order is None
    aim = _AIM_OF_A_PROOF if prove else _ROUGH_AIM if heuristic or sobol else AGREEMENT
    amended, result = _until_agreed(own, work, monitor, aim)
    if prove:
        from forlion.planning.proving import proved  # slow to import

        def again(suspects: Array) -> ScoredDesign:
            return _until_agreed(replace(amended, suspects=suspects), work, monitor, aim)[1]

        ours = result.optimum is not None and result.optimum.is_ours
        result = proved(result, monitor, again if ours and not result.max_replicates else None)
    final_check(problem, result, request)
    own.cache.clear()
    return replace(result, problem=problem) if result.problem is own else result


def _until_agreed(
    problem: Problem, work: Callable[[Problem], ScoredDesign], monitor: Monitor, aim: float
) -> tuple[Problem, ScoredDesign]:
    result = work(problem)
    for _ in range(_ROUNDS):
        if monitor.expired or monitor.share_spent > _TIME_FOR_ANOTHER_ROUND:
            break
        if (amended := _amended(problem, result, aim)) is None:
            break
        try:
            again = work(amended)
        except (InputError, SingularError):  # finer nodes can reach vectors where the model fails
            break
        if again.status == "time_limit":
            break
        problem, result = amended, again
    assert result.verdict is not None
    fitted = can_be_fitted(as_scored(result.problem, result.design), result.verdict)
    return problem, _with_what_is_unsettled(replace(result, can_be_fitted=fitted))


def _amended(problem: Problem, result: ScoredDesign, aim: float) -> Problem | None:
    """The problem with what the certificate found and the solver did not; None if nothing."""
    optimum, verdict = result.optimum, result.verdict
    assert verdict is not None and result.integral is not None and optimum is not None
    for design, found, means in (
        (as_scored(result.problem, result.design), verdict, result.integral),
        (optimum.design, optimum.verdict, optimum.integral),
    ):
        if finer := refined(problem, design, found, means, aim):
            return finer
    if not optimum.falls_short:
        return None
    peaks = optimum.verdict.peaks
    known = peaks if problem.suspects is None else np.r_[problem.suspects, peaks]
    problem, prior = replace(problem, suspects=known), problem.prior
    if problem.is_worst_case and prior and prior.distribution:
        worst = optimum.verdict.objective.problem.parametric.vectors
        problem = problem.with_prior(
            replace(prior, vectors=np.unique(np.r_[prior.vectors, worst], axis=0))
        )
    return problem


def _with_what_is_unsettled(result: ScoredDesign) -> ScoredDesign:
    """Say what could not be settled, and withdraw the claims that rest on it."""
    optimum, problem, notes = result.optimum, result.problem, list[str]()
    if optimum and optimum.falls_short and result.status == "converged":
        result = replace(result, status="stalled")
    measured = result.efficiency is not None and result.status in ("converged", "stalled")
    if optimum and measured and optimum.bound < _KNOWN_WELL:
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
        notes.append(_disagreement(result))
        result = replace(result, certificate=replace(result.certificate, method="search"))
    return replace(result, notes=(*result.notes, *notes))


def _disagreement(result: ScoredDesign) -> str:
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
