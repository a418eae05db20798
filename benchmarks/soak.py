"""Hold the default solver to independent answers, on seeded random problems.

    python benchmarks/soak.py [FIRST] [LAST] [--set NAME] [--jobs N] [--log FILE]
    python benchmarks/soak.py --show SEED

The set `bounds` holds bounds against the proof. The set `features` mixes the product's features,
and holds each result to tests/reference. Both run unless one is named. `--show` runs one seed of
`features` again, and prints its problem, its result and its outcome.

A seed fixes a problem. Each outcome is appended to the log, and seeds already there are skipped, so
a run can be stopped and resumed. The summary covers the seeds asked for. The status is 1 on a miss.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"  # before NumPy loads

import argparse
import hashlib
import json
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from shapes import SHAPES, CpuLimit, Document, draw

import forlion
from forlion.certificate.bound import Verdict
from forlion.certificate.proof import Unprovable, prove
from forlion.planning.optimum import optimum, verdict_through_optimum

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))
from random_problems import FAMILIES, random_document  # noqa: E402
from reference.features import FEATURES  # noqa: E402
from reference.trial import trial as reference_trial  # noqa: E402

MISS = 3e-6  # the share by which a reported bound may pass the true one
_CONVERGED = 1 - 2e-5  # the bound that the status promises, with what maximin allows itself
_SECONDS = 2.0  # for the solver, and for the proof, before brute force takes over
_GRID = 2001  # values of a lone range
_BRUTE_FORCE = 200_000  # settings
# What is drawn, and how often.
_FACTORS = {1: 0.76, 2: 0.195, 3: 0.035, 4: 0.01}
_CRITERIA = {"D": 0.6, "A": 0.15, "Ds": 0.07, "c": 0.07, "E": 0.04, "I": 0.05, "G": 0.02}
_REGIONS = {"box": 0.7, "finite": 0.21, "cut": 0.02, "curved": 0.01, "plane": 0.02, "quotas": 0.04}
_PRIORS = {"local": 0.92, "ew": 0.03, "bayesian": 0.03, "minimax": 0.01, "maximin": 0.01}
_EXTREME, _ROUGH = 0.25, 0.1  # steep main effects on wild scales; a random design, not the optimum

# Past these seeds most problems are small, and a grid checks those that are plain.
_FULL_SEEDS, _FULL_EVERY = 2500, 8


def _is_small(seed: int) -> bool:
    return seed >= _FULL_SEEDS and seed % _FULL_EVERY > 0


def _choice(rng: np.random.Generator, shares: dict[Any, float]) -> Any:
    return list(shares)[rng.choice(len(shares), p=list(shares.values()))]


def problem_of(seed: int) -> tuple[forlion.Problem, dict[str, Any]]:
    rng = np.random.default_rng(seed)
    criterion, region, prior = (_choice(rng, shares) for shares in (_CRITERIA, _REGIONS, _PRIORS))
    shape, k = SHAPES[rng.integers(len(SHAPES))], _choice(rng, _FACTORS)
    if _is_small(seed):
        k, region = 1, region if region in ("finite", "quotas") else "box"
    if rng.random() < _EXTREME:
        shape, region, prior = "extreme", "box", "local"
        document = random_document(FAMILIES[rng.integers(len(FAMILIES))], seed)
    else:
        k = max(k, 2) if region in ("cut", "curved", "plane") else k
        least = region == "quotas" or (shape == "products" and k == 1)
        document = draw(rng, shape, k, max(least, rng.choice([0, 0, 1, 2])))
        _narrow(document, region, rng)
    names = list(document["parameters"])
    document["criterion"] = criterion
    if criterion in ("Ds", "c"):
        size = 1 if criterion == "c" else rng.integers(1, len(names))
        document["targets"] = rng.choice(names, size, replace=False).tolist()
    problem = forlion.make_problem(**document)
    if prior != "local":
        table = problem.parametric.theta * rng.uniform(0.8, 1.2, (rng.integers(2, 6), problem.p))
        problem = replace(problem, robust=prior).with_sample(table)
    model, k = document["model"], problem.region.n_continuous
    kind = {"shape": shape, "factors": k, "criterion": criterion, "region": region, "prior": prior}
    return problem, kind | {"family": f"{model['family']} {problem.parametric.family.link}"}


def _narrow(document: Document, region: str, rng: np.random.Generator) -> None:
    factors = document["factors"]
    ranges = {name: factor["range"] for name, factor in factors.items() if "range" in factor}
    coded = [f"(({n} - {(a + b) / 2})/{(b - a) / 2})" for n, (a, b) in ranges.items()]
    tilted = " + ".join(f"{rng.normal():.2f}*{u}" for u in coded)
    if region == "finite":
        factors |= {n: {"levels": np.linspace(a, b, 7).tolist()} for n, (a, b) in ranges.items()}
    elif region == "cut":
        document["constraints"] = [f"{tilted} <= {rng.uniform(0, 0.8):.2f}"]
    elif region == "curved":
        document["constraints"] = [f"{coded[0]}^2 + {coded[1]}^2 <= {rng.uniform(0.5, 1.6):.2f}"]
    elif region == "plane":  # one more factor, which the others fix, as in a mixture
        factors["rest"] = {"range": [-0.7, 0.7]}
        document["constraints"] = [f"{tilted} + rest == 0"]
    elif region == "quotas":
        document["quotas"] = [{"where": {"d0": 1}, "max_share": round(rng.uniform(0.1, 0.5), 2)}]


def trial(seed: int) -> dict[str, Any]:
    """`outcome` is proved, gridded, searched (where a proof fell short), miss, refused or error."""
    record: dict[str, Any] = {"seed": seed}
    rng = np.random.default_rng([seed, 1])
    try:
        problem, kind = problem_of(seed)
        record |= kind
        problem = problem.feasible().for_runs(None)
        run = optimum(problem, CpuLimit(_SECONDS))
        design, record["status"] = run.design, run.status
        if rng.random() < _ROUGH and problem.quotas is None:
            x = np.r_[design.settings, problem.region.sample(problem.p, rng)]
            design = forlion.Design(problem.region, x, rng.dirichlet(np.ones(len(x))))
        judged = verdict_through_optimum(problem, design, run.design)
        record |= {
            "method": judged.certificate.method,
            "bound": judged.certificate.efficiency_bound,
        }
        converged = design is run.design and run.status == "converged"
        if converged and record["bound"] < _CONVERGED:
            return record | {"outcome": "error", "why": "it converged short of its tolerance"}
        if _is_small(seed) and kind["shape"] != "extreme" and not problem.quotas:
            return record | _search(problem, judged)
        return record | _hold(problem, design, judged, rng)
    except forlion.InputError as error:
        return record | {"outcome": "refused", "why": str(error)}
    except Exception as error:
        return record | {"outcome": "error", "why": repr(error)}


def _most(problem: forlion.Problem, judged: Verdict, x: np.ndarray) -> float:
    """No bound from this dual can be above what these settings allow."""
    sensitivity = judged.dual.sensitivity()
    d = sensitivity(judged.dual.objective.problem.model.roots(x))
    if quotas := problem.quotas:
        cell = quotas.cell_of(x)
        d = np.array([d[cell == c].max(initial=0.0) for c in range(len(quotas.cells))])
        d = d - quotas.multiplier_terms(d, quotas.patterns)
    return float(problem.p / d.max() * np.exp(judged.log_value - sensitivity.tangent))


def _search(problem: forlion.Problem, judged: Verdict) -> dict[str, Any]:
    """Every setting of a finite region; or an even grid on the one range, and a finer one."""
    region, levels = problem.region, problem.region.combinations()
    unit = np.linspace(0, 1, _GRID if region.n_continuous else 1)[:, None]
    x = region.product(levels, region.from_unit(unit))
    top = x[judged.sensitivity_at(x).argmax()]
    near = region.moved(np.tile(top, (len(unit), 1)), (2 * unit - 1) / _GRID * region.width)
    most = _most(problem, judged, np.r_[near, top[None]])
    missed = most < judged.certificate.efficiency_bound * (1 - MISS)
    return {"outcome": "miss" if missed else "gridded", "most": most}


def _hold(
    problem: forlion.Problem, design: forlion.Design, judged: Verdict, rng: np.random.Generator
) -> dict[str, Any]:
    claimed, region = judged.certificate.efficiency_bound, problem.region
    level, proved, x = claimed * (1 - MISS), 0.0, design.settings
    whole = False  # whether the proof is about this very design and criterion
    try:
        proof = prove(problem, design, judged, level, CpuLimit(_SECONDS))
        found, met = region.projected(proof.settings)
        proved, whole, x = proof.efficiency_bound, proof.proved, np.r_[x, found[met]]
    except Unprovable:
        pass
    x = np.r_[x, region.sample(200 if proved >= level else _BRUTE_FORCE // problem.p, rng, 0.4)]
    most = _most(problem, judged, x)
    outcome = "proved" if proved >= level else "miss" if most < level else "searched"
    if whole and proved > most * (1 + MISS):
        outcome = "error"  # the proof itself is wrong
    return {"outcome": outcome, "proved": proved, "whole": whole, "most": most}


# Each set has its trial, its number of seeds, and the keys that its summary counts.
SETS: dict[str, tuple[Callable[[int], dict[str, Any]], int, list[str]]] = {
    "bounds": (trial, 20_000, ["method", "factors", "criterion", "region", "prior", "shape"]),
    "features": (partial(reference_trial, forlion), 5_000, ["reason", *list(FEATURES)[1:]]),
}


def summary(name: str, records: list[dict[str, Any]]) -> str:
    seconds = sum(record["seconds"] for record in records)
    lines = [f"{name}: {len(records):,} problems in {seconds:.0f} CPU seconds"]
    for key in ("outcome", "status", *SETS[name][2]):
        counts = Counter(record[key] for record in records if key in record).most_common()
        lines.append(f"{key}: " + ", ".join(f"{value} {count:,}" for value, count in counts))
    failures = [r for r in records if r["outcome"] in ("miss", "error", "slow", "disclaimed")]
    return "\n".join([*lines, *map(json.dumps, failures)])


def _own_log() -> Path:
    """Named after the code, so that a change to it starts the soak afresh."""
    files = [*Path(forlion.__file__).parent.rglob("*.py"), *(ROOT / "benchmarks").glob("s*.py")]
    files += (ROOT / "tests/reference").glob("*.py")
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()
    return Path(tempfile.gettempdir()) / f"forlion-soak-{digest[:12]}.jsonl"


def _timed(task: tuple[str, int]) -> dict[str, Any]:
    name, seed = task
    start = time.process_time()
    record = SETS[name][0](seed)
    return record | {"set": name, "seconds": round(time.process_time() - start, 3)}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("first", nargs="?", type=int, default=0)
    parser.add_argument("last", nargs="?", type=int)
    parser.add_argument("--set", choices=SETS)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--log", type=Path, default=_own_log())
    parser.add_argument("--show", type=int, metavar="SEED")
    given = parser.parse_args()
    if given.jobs < 1:
        parser.error("--jobs must be at least 1")
    if given.show is not None:
        record = reference_trial(forlion, given.show, show=True)
        print(json.dumps(record))
        return int(record["outcome"] in ("miss", "error"))

    lines = given.log.read_text().splitlines() if given.log.exists() else []
    known = {(r.get("set", "bounds"), r["seed"]): r for r in map(json.loads, lines)}
    print(f"Logging to {given.log}", flush=True)
    names = [given.set] if given.set else list(SETS)
    tasks = [
        (name, seed)
        for name in names
        for seed in range(given.first, SETS[name][1] if given.last is None else given.last + 1)
    ]
    with given.log.open("a", buffering=1) as log, ProcessPoolExecutor(given.jobs) as pool:
        for record in pool.map(_timed, [task for task in tasks if task not in known]):
            known[record["set"], record["seed"]] = record
            log.write(json.dumps(record) + "\n")
    for name in names:
        print(summary(name, [known[task] for task in tasks if task[0] == name]))
    return int(any(known[task]["outcome"] in ("miss", "error") for task in tasks))


if __name__ == "__main__":
    sys.exit(main())
