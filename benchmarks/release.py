"""Time the default solver beside another checkout of the project, such as the last release.

    python benchmarks/release.py CHECKOUT [small] [large]

Both solve the same problems in turn, each in a process of its own. Run it on an idle machine.
"""

import itertools
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from forlion.io.documents import read_document

ROOT = Path(__file__).resolve().parent.parent
PAPER = ("house_flies", "esd", "three_factor_logistic", "surface_defects")

# Only names that every release has.
TIMER = """
import json, statistics, sys, time
import forlion
keys, repeats = json.load(sys.stdin)
warm = {"factors": {"x": {"range": [0, 1]}, "z": {"range": [0, 1]}}, "parameters": {"a": 1, "b": 1}}
forlion.solve(forlion.make_problem(**warm, model={"family": "binomial", "predictor": "a + b*x*z"}))
seconds = []
for _ in range(repeats):
    problem, start = forlion.make_problem(**keys), time.process_time()
    result = forlion.solve(problem)
    seconds.append(time.process_time() - start)
print(json.dumps([statistics.median(seconds), len(result.design), result.log_det]))
"""


def linear(factors: dict[str, Any], terms: list[str], family: str) -> dict[str, Any]:
    values = np.random.default_rng(0).uniform(-1, 1, len(terms))
    predictor = " + ".join(f"b{i}*{term}" for i, term in enumerate(terms))
    parameters = {f"b{i}": value for i, value in enumerate(values.tolist())}
    model = {"family": family, "predictor": predictor}
    return {"factors": factors, "model": model, "parameters": parameters}


def quadratic(k: int, family: str) -> dict[str, Any]:
    factors = {f"x{i}": {"range": [-1, 1]} for i in range(k)}
    products = map("*".join, itertools.combinations_with_replacement(factors, 2))
    return linear(factors, ["1", *factors, *products], family)


def main_effects(levels: int, ranges: int) -> dict[str, Any]:
    factors: dict[str, Any] = {f"d{i}": {"levels": [-1, 1]} for i in range(levels)}
    factors |= {f"x{i}": {"range": [-2, 2]} for i in range(ranges)}
    return linear(factors, ["1", *factors], "binomial")


def timed(checkout: Path, keys: dict[str, Any], repeats: int) -> list[float]:
    environment = os.environ | {"PYTHONPATH": str(checkout / "src"), "OMP_NUM_THREADS": "1"}
    command, given = [sys.executable, "-c", TIMER], json.dumps([keys, repeats])
    return json.loads(subprocess.check_output(command, input=given, text=True, env=environment))


def main() -> None:
    if len(sys.argv) < 2 or not (Path(sys.argv[1]) / "src/forlion").is_dir():
        sys.exit(__doc__)
    sections = {
        "small": {name: read_document(ROOT / f"examples/{name}.yaml") for name in PAPER},
        "large": {f"full quadratic in {k}": quadratic(k, "normal") for k in (6, 7, 8)}
        | {"logistic quadratic in 6": quadratic(6, "binomial")}
        | {"logistic, 25 two-level and 2 continuous": main_effects(25, 2)},
    }
    print("| problem | seconds | theirs | times as fast | settings | theirs | gain in log det |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for section in sys.argv[2:] or sections:
        for name, keys in sections[section].items():
            repeats = 60 if section == "small" else 1
            ours, theirs = (timed(path, keys, repeats) for path in (ROOT, Path(sys.argv[1])))
            times = f"{ours[0]:.3g} | {theirs[0]:.3g} | {theirs[0] / ours[0]:.2f}"
            print(f"| {name} | {times} | {ours[1]} | {theirs[1]} | {ours[2] - theirs[2]:z.7f} |")


if __name__ == "__main__":
    main()
