"""Prove the optima that stored efficiencies are measured against, rounding included."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from forlion.algorithms.harness.registry import DEFAULT
from forlion.algorithms.harness.runner import Monitor
from forlion.certificate.proof import Unprovable, prove
from forlion.errors import InputError, SearchError
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.planning.optimum import verdict
from forlion.study.storage.cases import read_cases
from forlion.study.storage.results import Results

OPTIMAL = 0.9999  # the least bound that a stored optimum must have
_BOUND_TO_PROVE = 0.999999  # the solver's own tolerance, at which a proof stops


class Proofs(NamedTuple):
    proved: int
    least_bound: float  # among those proved
    unproved: list[str]  # each with its reason

    def __str__(self) -> str:
        total = self.proved + len(self.unproved)
        if not total:
            return "No efficiency is measured against an optimum, so there is none to prove."
        if not self.proved:
            return f"None of the {total} optima is proved."
        share = f"{self.proved} of the {total}" if self.unproved else f"All {total}"
        floor = int(self.least_bound * 1e7) / 1e5
        return (
            f"{share} optima that true efficiencies are measured against are proved at least "
            f"{floor:.5f}% efficient, by interval arithmetic."
        )


def prove_optima(studies: dict[str, Results], examples: Iterable[Path]) -> Proofs:
    bounds, unproved = [], []
    for where, problem, design in _optima(studies, examples):
        try:
            proof = prove(problem, design, verdict(problem, design), _BOUND_TO_PROVE, Monitor())
        except (InputError, SearchError, Unprovable) as error:
            unproved.append(f"{where}: not proved: {error}")
            continue
        if proof.proved and proof.efficiency_bound >= OPTIMAL:
            bounds.append(proof.efficiency_bound)
        else:
            cause = " ".join(proof.notes) or f"the bound reaches only {proof.efficiency_bound:.6f}"
            unproved.append(f"{where}: not proved: {cause}")
    return Proofs(len(bounds), min(bounds, default=0.0), unproved)


def _optima(
    studies: dict[str, Results], examples: Iterable[Path]
) -> Iterator[tuple[str, Problem, Design]]:
    for name, stored in studies.items():
        # An exact design is measured against the best one found, which no proof covers.
        for replicate, results in stored.cases().items():
            if results.best is not None and not results.case.nominal.runs:
                where = f"{name}/optima.csv: replicate {replicate}"
                yield where, results.case.instance.problem, results.best
    for path in examples:
        for case in (case for case in read_cases(path) if case.algorithm == DEFAULT):
            yield f"examples/{path.name}: {case.name}", case.built.feasible(), case.design
