"""Prove the optima that stored efficiencies are measured against, rounding included."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from forlion.algorithms.harness.registry import DEFAULT
from forlion.algorithms.harness.runner import Monitor
from forlion.certificate.proof import Unprovable, prove
from forlion.errors import InputError, SearchError
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.planning.optimum import verdict_through_optimum
from forlion.study.auditing.checks import LEAST_BOUND, VALUE_ROUNDING, least_bound
from forlion.study.storage.cases import read_cases
from forlion.study.storage.store import Store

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


class _Optimum(NamedTuple):
    where: str
    problem: Problem
    design: Design
    least_bound: float = LEAST_BOUND
    solved: Design | None = None  # the solver's optimum, where its dual is needed


def prove_optima(stores: Mapping[str, Store], examples: Iterable[Path]) -> Proofs:
    bounds, unproved = [], []
    for where, problem, design, least, solved in _optima(stores, examples):
        # The solver's own tolerance can be proved only where the criterion is smooth.
        goal = _BOUND_TO_PROVE if solved is None else least
        try:
            proof = prove(
                problem, design, verdict_through_optimum(problem, design, solved), goal, Monitor()
            )
        except (InputError, SearchError, Unprovable) as error:
            unproved.append(f"{where}: not proved: {error}")
            continue
        if proof.proved and proof.efficiency_bound >= least * (1 - VALUE_ROUNDING):
            bounds.append(proof.efficiency_bound)
        else:
            cause = " ".join(proof.notes) or f"the bound reaches only {proof.efficiency_bound:.6f}"
            unproved.append(f"{where}: not proved: {cause}")
    return Proofs(len(bounds), min(bounds, default=0.0), unproved)


def _optima(stores: Mapping[str, Store], examples: Iterable[Path]) -> Iterator[_Optimum]:
    for name, store in stores.items():
        for stored in (stored for stored in store.problems() if stored.provable):
            # Cases may share their best design. No proof covers the best exact design.
            distinct = {id(each.best): each for each in stored.cases.values()}
            for results in distinct.values():
                case, best = results.case, results.best
                if best is not None and not case.nominal.runs:
                    where, own = f"{name}/{stored.best_file}", case.instance
                    where += f": {stored.place(case.replicate)}"
                    yield _Optimum(where, own.problem, best, least_bound(own), own.solved)
    for path in examples:
        for each in (each for each in read_cases(path) if each.algorithm == DEFAULT):
            yield _Optimum(f"examples/{path.name}: {each.name}", each.built.feasible(), each.design)
