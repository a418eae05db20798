"""Time the proof: on the paper's four problems, and on random ones with up to four ranges.

    python benchmarks/proofs.py [PROBLEMS]

PROBLEMS is the number of random ones, 200 by default. Times are CPU seconds of the proof alone.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"  # before NumPy loads

import sys
import time
from pathlib import Path

import numpy as np
from shapes import SHAPES, CpuLimit, draw

import forlion
from forlion.certificate.proof import Proof, prove
from forlion.planning.optimum import optimum, verdict_through_optimum
from forlion.study.storage.provenance import processor

ROOT = Path(__file__).resolve().parent.parent
PAPER = ("house_flies", "three_factor_logistic", "esd", "surface_defects")
PAPER_LEVEL, PAPER_SECONDS = 0.999999, 1.0
RANDOM_LEVEL, RANDOM_SECONDS = 0.9999, 10.0


def timed(problem: forlion.Problem, level: float, seconds: float) -> tuple[float, Proof]:
    """The proof of the default solver's design. A design that falls short counts as a failure."""
    problem = problem.feasible()
    design = optimum(problem).design
    judged, start = verdict_through_optimum(problem, design), time.process_time()
    proof = prove(problem, design, judged, level, CpuLimit(seconds))
    return time.process_time() - start, proof


def random_problem(seed: int) -> tuple[str, int, forlion.Problem]:
    """Each shape with each number of ranges in turn, and up to two two-level factors."""
    rng = np.random.default_rng(seed)
    shape, k = SHAPES[seed % len(SHAPES)], 1 + seed // len(SHAPES) % 4
    levels = max(int(rng.integers(3)), int(shape == "products" and k == 1))
    return shape, k, forlion.make_problem(**draw(rng, shape, k, levels))


def table(header: list[str], rows: list[list[str]]) -> None:
    lines = ["| " + " | ".join(row) + " |" for row in (header, *rows)]
    print("", lines[0], "|---" * len(header) + "|", *lines[1:], sep="\n", flush=True)


def paper() -> None:
    rows = []
    for name in PAPER:
        problem = forlion.load_problem(ROOT / f"examples/{name}.yaml")
        seconds, proof = timed(problem, PAPER_LEVEL, 10 * PAPER_SECONDS)
        met = proof.efficiency_bound >= PAPER_LEVEL and seconds <= PAPER_SECONDS
        bound = np.floor(proof.efficiency_bound * 1e7) / 1e7
        rows.append(
            [name, f"{bound:.7f}", f"{proof.boxes:,}", f"{seconds:.2f}", "yes" if met else "no"]
        )
    table(["problem", "proved", "boxes", "seconds", f"{PAPER_LEVEL} in {PAPER_SECONDS:g} s"], rows)


def random(count: int) -> None:
    groups: dict[str, list[tuple[float, bool]]] = {}
    failures = []
    for seed in range(count):
        shape, k, problem = random_problem(seed)
        try:
            seconds, proof = timed(problem, RANDOM_LEVEL, RANDOM_SECONDS)
            met = proof.efficiency_bound >= RANDOM_LEVEL and seconds <= RANDOM_SECONDS
            why = f"{proof.efficiency_bound:.6f} in {seconds:.1f} s"
        except (forlion.InputError, forlion.SearchError) as error:
            seconds, met, why = RANDOM_SECONDS, False, str(error)
        for name in (shape, f"{k} continuous", "all"):
            groups.setdefault(name, []).append((seconds, met))
        failures += [f"seed {seed} ({shape}, {k} continuous): {why}"] * (not met)
    rows = []
    for name in sorted(groups, key=lambda name: (name == "all", name[0].isdigit(), name)):
        times, successes = np.array(groups[name]).T
        spread = [f"{value:.2f}" for value in np.percentile(times, [50, 95])]
        rows.append([name, str(len(times)), f"{successes.mean():.1%}", *spread])
    goal = f"{RANDOM_LEVEL} in {RANDOM_SECONDS:g} s"
    table(["problems", "count", goal, "median seconds", "95th percentile"], rows)
    print("", *failures, sep="\n")


if __name__ == "__main__":
    print(f"{processor()}, one thread")
    paper()
    random(int(sys.argv[1]) if sys.argv[1:] else 200)
