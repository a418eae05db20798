"""Whether a run's results agree with the committed reference, timings aside."""

import math
from pathlib import Path

import numpy as np

from forlion.study.config.study import Study
from forlion.study.running.scoring import log_efficiency
from forlion.study.storage.cases import StoredCase, read_cases
from forlion.study.storage.results import Results

TOLERANCE = 1e-4  # of relative efficiency between a design and its reference


def agreement(results: Path, studies: list[str], examples: list[str], reference: Path) -> str:
    """A verdict on the first line, and one line for each study and example."""
    if not reference.is_dir():
        return "There was no reference to compare with.\n"
    lines, compared, differing = [], 0, 0
    for name in [*studies, *examples]:
        if name in studies and (reference / name / "study.json").exists():
            same, skipped = _compare_study(
                Results.read(results / name), Results.read(reference / name)
            )
        elif name in examples and (reference / f"examples/{name}.json").exists():
            same, skipped = _compare_cases(
                *(f / f"examples/{name}.json" for f in (results, reference))
            )
        else:
            lines.append(f"{name}: the reference does not hold it.")
            continue
        wrong = [key for key, agrees in same.items() if not agrees]
        compared, differing = compared + len(same), differing + len(wrong)
        line = f"{name}: {len(same) - len(wrong)} of {len(same)} agree"
        line += f"; {skipped} have no counterpart with the same settings" * (skipped > 0)
        lines.append(line + (f"; differing: {'; '.join(wrong[:8])}" if wrong else "") + ".")
    rule = f"to within {TOLERANCE:g} in efficiency, timings aside"
    if not compared:
        verdict = "No result has a counterpart in the reference, so none was compared."
    elif differing:
        verdict = f"{differing} of {compared} results do NOT agree with the reference {rule}."
    else:
        verdict = f"All {compared} comparable results agree with the reference {rule}."
    return "\n".join([verdict, *lines]) + "\n"


def _close(first: float, second: float, p: int) -> bool:
    return bool(np.isclose(first, second, rtol=0, atol=p * TOLERANCE, equal_nan=True))


def _as_efficient(study: Study, first: float, second: float) -> bool:
    """From two criterion values. Two failures agree."""
    if np.isnan([first, second]).any():
        return bool(np.isnan([first, second]).all())
    return abs(log_efficiency(study.nominal, first, second)) <= TOLERANCE


def _compare_study(new: Results, old: Results) -> tuple[dict[str, bool], int]:
    a, b, how = (
        new.study,
        old.study,
        {"algorithm", "command", "factorial", "designed_for", "options"},
    )
    alike = [
        name
        for name, arm in a.algorithms.items()
        if (a.problem, a.runs, a.draw, a.seed) == (b.problem, b.runs, b.draw, b.seed)
        and name in b.algorithms
        and arm.model_dump(include=how) == b.algorithms[name].model_dump(include=how)
    ]
    pairs = new.runs[new.runs["algorithm"].isin(alike)].merge(
        old.runs, on=["replicate", "algorithm"]
    )
    by_log_det = a.maximises_log_det or "criterion_value_y" not in pairs
    same = {
        f"replicate {row.replicate}, {row.algorithm}": (
            _close(row.log_det_x, row.log_det_y, a.nominal.p)
            if by_log_det
            else _as_efficient(a, row.criterion_value_x, row.criterion_value_y)
        )
        for row in pairs.itertuples()
    }
    return same, len(new.runs) - len(pairs)


def _alike(case: StoredCase, other: StoredCase) -> bool:
    """Rounding can change a simulation's draws, so its figures agree within Monte Carlo error."""
    new, old = case.experiments, other.experiments
    if not (new and old and new.error and old.error):
        return True
    return abs(new.error - old.error) <= 4 * math.hypot(new.error_se or 0, old.error_se or 0)


def _compare_cases(new: Path, old: Path) -> tuple[dict[str, bool], int]:
    identity = {"name", "repeat", "problem", "options", "seed"}
    before = {case.model_dump_json(include=identity): case for case in read_cases(old)}
    cases, same = read_cases(new), {}
    for i, case in enumerate(cases, 1):
        if counterpart := before.get(case.model_dump_json(include=identity)):
            close = _close(case.log_det, counterpart.log_det, case.built.p)
            same[f"case {i}, {case.name}"] = close and _alike(case, counterpart)
    return same, len(cases) - len(same)
