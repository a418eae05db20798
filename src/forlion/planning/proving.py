"""Replace a result's estimated bound by a proved one, and mend the design if a peak was missed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.optimality.proof import Proof, Unprovable, prove
from forlion.planning.result import Result
from forlion.watch import Watch

_LEVEL = 0.999999  # the most that a proof aims at
_MARGIN = 4e-7  # below the estimate, where the boxes around a peak stay few
_MISSED = 2e-6  # a proved bound this far below the estimate shows a peak that the search missed
_ROUNDS = 6


def proved(result: Result, watch: Watch, again: Callable[[Array], Result] | None = None) -> Result:
    """`again` does the work once more, given the settings at which peaks were missed."""
    try:
        proof = _proof(result, watch)
        for _ in range(_ROUNDS):
            missed = proof.efficiency_bound < result.certificate.efficiency_bound * (1 - _MISSED)
            if again is None or watch.expired or not (missed and len(proof.settings)):
                break
            mended = again(_suspects(result.problem, proof))
            second = _proof(mended, watch)
            if watch.expired and second.efficiency_bound < proof.efficiency_bound:
                break
            result, proof = mended, second
    except Unprovable as why:
        note = f"{str(why)[0].upper()}{str(why)[1:].rstrip('.')}."
        return replace(result, notes=(*result.notes, note))
    certificate, bound, notes = result.certificate, proof.efficiency_bound, proof.notes
    if not proof.proved or not bound:
        notes += (f"That proves {np.floor(bound * 1e6) / 1e4:.4f}%.",) * bool(bound)
        return replace(result, notes=(*result.notes, *notes))
    if len(proof.settings) and bound < certificate.efficiency_bound * (1 - _MISSED):
        certificate = replace(certificate, setting=result.problem.region.labels(proof.settings[0]))
    certificate = replace(
        certificate,
        max_sensitivity=certificate.limit / bound,
        efficiency_bound=bound,
        method="intervals",
        proved=True,
    )
    return replace(result, certificate=certificate, notes=(*result.notes, *notes))


def _proof(result: Result, watch: Watch) -> Proof:
    assert result.verdict is not None
    if result.design.groups is not None:
        raise Unprovable("no proof is given for runs in groups, which have no equivalence theorem")
    level = min(_LEVEL, result.certificate.efficiency_bound * (1 - _MARGIN))
    return prove(result.problem, result.design, result.verdict, level, watch)


def _suspects(problem: Problem, proof: Proof) -> Array:
    x, met = problem.region.projected(proof.settings)
    return x[met] if problem.suspects is None else np.concatenate([x[met], problem.suspects])
