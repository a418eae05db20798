"""Replace a result's estimated bounds by proved ones, and mend the design if a peak was missed."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from forlion.certificate.bound import Verdict, judge
from forlion.certificate.integration import AGREEMENT
from forlion.certificate.proof import Proof, prove
from forlion.errors import Unprovable
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.objective.dual import Dual
from forlion.objective.objective import Objective
from forlion.planning.scored import BudgetRelaxation, ScoredDesign
from forlion.watch import Watch

_LEVEL = 0.999999  # the most that a proof aims at
_MARGIN = 4e-7  # below the estimate, where the boxes around a peak stay few
_MISSED = 2e-6  # a proved bound this far below the estimate shows a peak that the search missed
_ROUNDS = 6
_SUMMED_COSTS = 1 - 1e-12  # allows for the rounding of a sheet's shares of the budget


def proved(
    result: ScoredDesign, watch: Watch, again: Callable[[Array], ScoredDesign] | None = None
) -> ScoredDesign:
    """`again` does the work once more, given the settings at which peaks were missed."""
    try:
        result, proof = _without_missed_peaks(result, watch, again)
        in_budget = result.relaxation and _budget_proof(result.relaxation, watch)
    except Unprovable as why:
        note = f"{str(why)[0].upper()}{str(why)[1:].rstrip('.')}."
        return replace(result, notes=(*result.notes, note))
    proofs, allowance = [proof, *filter(None, [in_budget])], math.exp(-result.relative_error)
    certificate, bound = result.certificate, proof.efficiency_bound * allowance
    notes = tuple(dict.fromkeys(note for own in proofs for note in own.notes))
    if not (bound and all(own.proved for own in proofs)):
        notes += (f"That proves {np.floor(bound * 1e6) / 1e4:.4f}%.",) * bool(bound)
        return replace(result, notes=(*result.notes, *notes))
    if result.integration_error is not None and result.verdict is not None:
        notes += (
            "The proof is for the rule of integration that was used. An independent rule agrees "
            f"with it to {result.relative_error:.1g} of the efficiency, and the bound is lowered "
            "by that much.",
        )
        value, own = result.verdict.objective.value, result.verdict.log_value
        error = abs(value(own - result.relative_error) - value(own))
        result = replace(result, integration_error=max(result.integration_error, error))
    if _shows_a_missed_peak(proof, result):
        certificate = replace(certificate, setting=result.problem.region.labels(proof.settings[0]))
    certificate = replace(
        certificate,
        max_sensitivity=certificate.limit / bound,
        efficiency_bound=bound,
        method="intervals",
        proved=True,
    )
    if in_budget:
        least = in_budget.efficiency_bound * allowance
        cost, time = (c and replace(c, efficiency_bound=least) for c in (result.cost, result.time))
        result = replace(result, cost=cost, time=time)
    return replace(result, certificate=certificate, notes=(*result.notes, *notes))


def _without_missed_peaks(
    result: ScoredDesign, watch: Watch, again: Callable[[Array], ScoredDesign] | None
) -> tuple[ScoredDesign, Proof]:
    proof = _proof(result, watch)
    for _ in range(_ROUNDS):
        if again is None or watch.expired or not _shows_a_missed_peak(proof, result):
            break
        mended = again(_missed_peaks(result.problem, proof))
        second = _proof(mended, watch)
        if watch.expired and second.efficiency_bound < proof.efficiency_bound:
            break
        result, proof = mended, second
    return result, proof


def _shows_a_missed_peak(proof: Proof, result: ScoredDesign) -> bool:
    lower = proof.efficiency_bound < result.certificate.efficiency_bound * (1 - _MISSED)
    return lower and len(proof.settings) > 0


def _proof(result: ScoredDesign, watch: Watch) -> Proof:
    assert result.verdict is not None
    if result.design.groups is not None:
        raise Unprovable("no proof is given for runs in groups, which have no equivalence theorem")
    if result.relative_error > AGREEMENT:
        raise Unprovable("there is no proof, because the rules of integration do not agree")
    return _near_the_estimate(result.problem, result.design, result.verdict, watch)


def _near_the_estimate(problem: Problem, design: Design, verdict: Verdict, watch: Watch) -> Proof:
    level = min(_LEVEL, verdict.certificate.efficiency_bound * (1 - _MARGIN))
    return prove(problem, design, verdict, level, watch)


def _budget_proof(relaxation: BudgetRelaxation, watch: Watch) -> Proof:
    """The sheet's efficiency in the relaxed problem, times the share of the budget that it uses."""
    problem, optimum, sheet, share = relaxation
    dual = optimum.dual or Dual(Objective.of(problem), optimum.settings, optimum.allocation)
    proof = _near_the_estimate(problem, sheet, judge(problem, replace(sheet, dual=dual)), watch)
    return replace(proof, efficiency_bound=proof.efficiency_bound * min(share, 1) * _SUMMED_COSTS)


def _missed_peaks(problem: Problem, proof: Proof) -> Array:
    x, met = problem.region.projected(proof.settings)
    return x[met] if problem.suspects is None else np.concatenate([x[met], problem.suspects])
