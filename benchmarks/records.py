"""Recompute the best known values and the proved bounds of the suite's problems.

    python benchmarks/records.py [--write] [NAME OR TAG ...]

It prints each record that is missing, or is beaten by ours or by a design in results/suite.
With --write it puts them into the problem files.
"""

import math
import re
import sys
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from pathlib import Path

import forlion
from forlion.study.running.scoring import log_efficiency
from forlion.study.suite.problems import Entry, select
from forlion.study.suite.storage import Suite

ROOT = Path(__file__).resolve().parent.parent
PROOF_SECONDS = 40
SAME = 1e-6  # in log efficiency: a value that gains less sets no record


def proved_optimum(entry: Entry) -> forlion.Result | None:
    """None for a prior that is a distribution, where a proof is only of its quadrature rule."""
    problem = entry.problem
    counted = problem.quotas and problem.quotas.counted
    if (problem.prior and problem.prior.distribution) or "groups" in problem.features or counted:
        return None
    result = forlion.solve(problem, prove=True, time_limit=PROOF_SECONDS)
    certificate = result.certificate
    return result if certificate.proved and certificate.efficiency_bound > 0.99 else None


def proved_bound(result: forlion.Result) -> float:
    assert result.verdict is not None
    objective, value = result.verdict.objective, result.verdict.log_value
    bound = objective.value(value - math.log(result.certificate.efficiency_bound))
    outward = ROUND_CEILING if result.criterion in "DE" else ROUND_FLOOR
    # Past the rounding of the value itself, which the proof does not cover.
    margin = 1e-9 * (1 + abs(bound)) * (1 if outward == ROUND_CEILING else -1)
    return float(Context(9, outward).create_decimal(bound + margin))


def found(entry: Entry, proved: forlion.Result | None) -> list[tuple[float, int]]:
    """The value and the settings of ours, and of each design in the latest run."""
    runs = entry.benchmark.runs
    ours = (None if runs else proved) or forlion.solve(
        entry.problem, runs=runs, time_limit=PROOF_SECONDS
    )
    assert ours.criterion_value is not None
    pairs = [(ours.criterion_value, len(ours.design))]
    if (ROOT / "results/suite/suite.json").exists():
        rows = Suite.read(ROOT / "results/suite").runs
        own = rows[rows["problem"] == entry.name].dropna(subset="criterion_value")
        pairs += zip(own["criterion_value"], own["settings"].astype(int))
    return pairs


def new_records(entry: Entry) -> dict[str, float]:
    known, proved = entry.benchmark, proved_optimum(entry)
    pairs, new = found(entry, proved), {}
    mark = pairs[0][0] if known.best_known is None else known.best_known
    gains = [log_efficiency(entry.problem, value, mark) for value, _ in pairs]
    if max(gains) > SAME or known.best_known is None:
        new["best_known"] = float(f"{pairs[gains.index(max(gains))][0]:.9g}")
    sizes = [size for (_, size), gain in zip(pairs, gains) if gain > max(*gains, 0) - SAME]
    if sizes and not known.runs and (new or min(sizes) < (known.settings or math.inf)):
        new["settings"] = min(sizes)
    if proved:
        bound, old = proved_bound(proved), known.proved_bound
        if old is None or log_efficiency(entry.problem, old, bound) > SAME:
            new["proved_bound"] = bound
    return new


def write(path: Path, records: dict[str, float]) -> None:
    """`benchmark` is the last key of each file."""
    text = path.read_text()
    for key, value in records.items():
        text = re.sub(rf"(?m)^  {key}: .*\n", "", text) + f"  {key}: {value}\n"
    path.write_text(text)


def main() -> None:
    wanted = [word for word in sys.argv[1:] if word != "--write"]
    for name, entry in select(wanted or ["all"], ROOT).items():
        records = new_records(entry)
        print(f"{name}: {records or 'as recorded'}", flush=True)
        if "--write" in sys.argv:
            write(entry.path, records)


if __name__ == "__main__":
    main()
