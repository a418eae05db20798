"""Run sheets beside AlgDesign, pyoptex and an earlier checkout. Prints Markdown tables.

Times are CPU seconds on one thread, without imports or compiling, on every side. Ours include the
approximate optimum and the certificate. Each peer's design is valued here. Use an idle machine.
"""

# ruff: noqa: E402
import os

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"  # before NumPy loads

import argparse
import itertools
import json
import math
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np

import forlion
from forlion.algorithms.harness.runner import Monitor
from forlion.exact.request import Request
from forlion.io.documents import read_document
from forlion.planning.method import AlgorithmChoice
from forlion.planning.solve import solve
from forlion.study.storage.provenance import processor

ROOT = Path(__file__).resolve().parent.parent
Rows = Iterator[list[str]]
RECORD_ROUNDING = 1e-4  # The best values known are given to four decimals.
THREE, TWO = {"levels": [-1, 0, 1]}, {"levels": [-1, 1]}
# Factors, runs, and the best log det X'X that was known before this search.
QUADRATICS = [(4, 24, 36.4224), (5, 26, 53.1144), (6, 34, 78.3597), (7, 44, 110.8587)]
MAIN_EFFECTS = [(12, 13, 33.0378), (15, 16, 44.3614)]
BUDGETS = {"surface_defects": 200, "esd_robust": 200, "ten_factors": 100}  # the cost of a setting

ALGDESIGN = """
library(AlgDesign); set.seed({seed}); d <- gen.factorial({levels}, {k})
seconds <- system.time(r <- optFederov(~{model}, d, nTrials={runs}, nRepeats=20))
cat(seconds[[1]] + seconds[[2]], t(as.matrix(r$design)))
"""
PYOPTEX = """
import json, sys, time
from pyoptex._seed import set_seed
from pyoptex.doe.fixed_structure import Factor, splitk_plot as s
from pyoptex.doe.fixed_structure.splitk_plot.metric import Dopt
from pyoptex.utils.model import model2Y2X, partial_rsm_names
easy, hard = s.Plot(level=0, size=4), s.Plot(level=1, size=7, ratio=1.0)
factors = [Factor(f"x{j}", easy if j else hard, levels=[-1.0, 0.0, 1.0]) for j in range(4)]
model = model2Y2X(partial_rsm_names({f.name: "quad" for f in factors}), factors)
parameters = s.create_parameters(factors, s.default_fn(factors, Dopt(), model))
s.create_splitk_plot_design(parameters, n_tries=1)
set_seed(0)
start = time.process_time()
frame, _ = s.create_splitk_plot_design(parameters, n_tries=int(sys.argv[1]))
print(json.dumps([time.process_time() - start, frame.to_numpy().tolist()]))
"""
BUDGET = """
import json, math, sys, time, forlion
def timed(document):
    problem, start = forlion.make_problem(**document), time.process_time()
    result = forlion.solve(problem)
    value = result.log_det + problem.p * math.log(result.design.runs.sum())
    return time.process_time() - start, value
print(json.dumps([timed(document) for document in json.load(sys.stdin)][1:]))
"""


class Found(NamedTuple):
    value: float  # the criterion's, for one run
    seconds: float
    efficiency: float
    trace: list[tuple[float, float]]  # when each efficiency was reached

    def reached(self, value: float, p: int) -> float:
        """The seconds until this log determinant was reached, or infinity if it never was."""
        needed = self.efficiency * math.exp((value - RECORD_ROUNDING - self.value) / p)
        never = self.seconds if needed <= self.efficiency else math.inf
        return next((seconds for seconds, share in self.trace if share >= needed), never)


def polynomial(factors: list[dict[str, Any]], degree: int, **more: Any) -> dict[str, Any]:
    names = [f"x{j}" for j in range(len(factors))]
    pairs = itertools.combinations_with_replacement(names, 2) if degree == 2 else ()
    terms = ["1", *names, *map("*".join, pairs)]
    predictor = " + ".join(f"b{j}*{term}" for j, term in enumerate(terms))
    model = {"family": "normal", "predictor": predictor}
    return {"factors": dict(zip(names, factors)), "model": model, **more}


def run_forlion(document: dict[str, Any], runs: int | None, seed: int) -> Found:
    problem, trace = forlion.make_problem(**document), []

    def note(text: str) -> None:
        if share := re.search(r"runs: ([\d.]+)% efficient", text):
            trace.append((time.process_time() - start, float(share[1]) / 100))

    start = time.process_time()
    result = solve(problem, AlgorithmChoice(seed=seed), Monitor(None, note), Request(runs))
    seconds = time.process_time() - start
    return Found(result.criterion_value or 0.0, seconds, result.efficiency or 0.0, trace)


def output(command: list[str], limit: float | None = None, **more: Any) -> str:
    done = subprocess.run(command, capture_output=True, text=True, timeout=limit, **more)
    if done.returncode:
        sys.exit(f"{command[0]} failed:\n{done.stderr[-2000:]}")
    return done.stdout


def algdesign(
    document: dict[str, Any], runs: int, options: argparse.Namespace
) -> list[tuple[float, float]]:
    """Its seconds and log det X'X for each seed, while its time for this case lasts."""
    problem, found = forlion.make_problem(**document).feasible(), list[tuple[float, float]]()
    k, levels = len(document["factors"]), len(document["factors"]["x0"]["levels"])
    for seed in range(options.seeds):
        if sum(seconds for seconds, _ in found) > options.algdesign_seconds / 2:
            break
        model = "quad(.)" if levels == 3 else "."
        script = ALGDESIGN.format(seed=seed, levels=levels, k=k, model=model, runs=runs)
        try:
            text = output(["Rscript", "-e", script], options.algdesign_seconds)
        except subprocess.TimeoutExpired:
            break
        seconds, *cells = map(float, text.split())
        rows = problem.model.roots(np.reshape(cells, (runs, k)))[:, 0]
        found.append((seconds, float(np.linalg.slogdet(rows.T @ rows)[1])))
    return found


def classic(options: argparse.Namespace) -> Rows:
    yield [
        *("model", "runs", "best known", "ours: least, best", "seeds at the best known"),
        *("s in all", "s to AlgDesign's median", "AlgDesign: median, best (seeds)", "its s"),
    ]
    for degree, cases in ((2, QUADRATICS), (1, MAIN_EFFECTS)):
        for k, runs, known in cases:
            document = polynomial([THREE if degree == 2 else TWO] * k, degree)
            p = math.comb(k + degree, degree)
            found = [run_forlion(document, runs, seed) for seed in range(options.seeds)]
            values = [own.value + p * math.log(runs) for own in found]
            theirs = ["", f"stopped at {options.algdesign_seconds:g} s", ""]
            if peer := algdesign(document, runs, options):
                seconds, reached = zip(*peer)
                level = median(reached) - p * math.log(runs)
                theirs = [
                    f"{median(own.reached(level, p) for own in found):.3f}",
                    f"{median(reached):.4f}, {max(reached):.4f} ({len(peer)})",
                    f"{median(seconds):.3f}",
                ]
            yield [
                f"{'quadratic' if degree == 2 else 'main effects'}, {k} factors",
                *(str(runs), f"{known:.4f}", f"{min(values):.4f}, {max(values):.4f}"),
                f"{sum(value >= known - RECORD_ROUNDING for value in values)} of {len(values)}",
                f"{median(own.seconds for own in found):.3f}",
                *theirs,
            ]


def orthogonal(options: argparse.Namespace) -> Rows:
    yield ["two-level factors", "runs", "least efficiency", "s"]
    for runs in range(4, 49, 4):
        found = [
            run_forlion(polynomial([TWO] * (runs - 1), 1), runs, s)
            for s in range(options.few_seeds)
        ]
        least = min(math.exp(own.value / runs) for own in found)  # X'X = n I has a log det of 0
        yield [str(runs - 1), str(runs), f"{least:.4%}", f"{median(f.seconds for f in found):.2f}"]


def split_plot(options: argparse.Namespace) -> Rows:
    groups = {"count": 7, "size": 4, "variance_ratio": 1}
    document = polynomial([THREE | {"hard_to_change": True}, *[THREE] * 3], 2, groups=groups)
    found = [run_forlion(document, None, seed) for seed in range(options.seeds)]
    values, seconds = [own.value for own in found], median(own.seconds for own in found)
    yield ["search", "log det", "seeds at the best known, -16.39461", "s", "times ours"]
    met = f"{sum(value >= -16.39461 - RECORD_ROUNDING for value in values)} of {len(values)}"
    yield ["ours: least, best", f"{min(values):.5f}, {max(values):.5f}", met, f"{seconds:.2f}", "1"]
    if options.pyoptex:
        text = output([options.pyoptex, "-c", PYOPTEX, str(options.pyoptex_starts)])
        spent, table = json.loads(text.splitlines()[-1])
        rows = [dict(zip(document["factors"], x), group=i // 4) for i, x in enumerate(table)]
        value = forlion.check(forlion.make_problem(**document), rows).log_det
        name = f"pyoptex, {options.pyoptex_starts} starts"
        yield [name, f"{value:.5f}", "", f"{spent:.1f}", f"{spent / seconds:.1f}"]


def large(options: argparse.Namespace) -> Rows:
    yield ["problem", "runs", "criterion value: least, best", "least efficiency", "s"]
    means, names = [0, 7, 8, -3, 0.5], [f"b{j}" for j in range(5)]
    logistic = polynomial([{"range": [-1, 1]}] * 4, 1, parameters=dict(zip(names, means)))
    logistic["model"]["family"] = "binomial"
    logistic["prior"] = {name: {"uniform": [m - 3, m + 3]} for name, m in zip(names, means)}
    for name, document, runs in (
        ("quadratic, 8 continuous factors", polynomial([{"range": [-1, 1]}] * 8, 2), 60),
        ("Bayesian logistic, 4 factors", logistic | {"robust": "bayesian"}, 16),
    ):
        found = [run_forlion(document, runs, seed) for seed in range(options.few_seeds)]
        values = [own.value for own in found]
        yield [
            *(name, str(runs), f"{min(values):.4f}, {max(values):.4f}"),
            f"{min(own.efficiency for own in found):.2%}",
            f"{median(own.seconds for own in found):.1f}",
        ]


def budgets(options: argparse.Namespace) -> Rows:
    documents = [
        read_document(ROOT / f"examples/{name}.yaml")
        | {"budget": {"total": 10000, "per_setting": fee, "per_run": 2}}
        for name, fee in ({"house_flies": 200} | BUDGETS).items()  # the first loads and compiles
    ]
    text = json.dumps(documents)
    sides = []
    for checkout in filter(None, [ROOT, options.checkout]):
        environment = os.environ | {"PYTHONPATH": str(Path(checkout).resolve() / "src")}
        sides.append(
            json.loads(output([sys.executable, "-c", BUDGET], input=text, env=environment))
        )
    theirs = ["checkout's log det n F", "its s", "times ours"] * bool(options.checkout)
    yield ["10,000 at 2 a run", "log det n F", "s", *theirs]
    for name, (seconds, value), *others in zip(BUDGETS, *sides):
        cells = [[f"{v:.5f}", f"{s:.1f}", f"{s / seconds:.1f}"] for s, v in others]
        name = f"{name}, {BUDGETS[name]} a setting"
        yield [name, f"{value:.5f}", f"{seconds:.2f}", *itertools.chain(*cells)]


def main() -> None:
    sections = {f.__name__: f for f in (classic, orthogonal, split_plot, large, budgets)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(sections)}; by default all")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--few-seeds", type=int, default=2, help="for orthogonal and large")
    parser.add_argument("--algdesign-seconds", type=float, default=12, help="for each case")
    parser.add_argument("--pyoptex", default=os.environ.get("FORLION_PYOPTEX"), help="its Python")
    parser.add_argument("--pyoptex-starts", type=int, default=1000)
    parser.add_argument("--checkout", type=Path, help="of an earlier release, for budgets")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"no such section: {', '.join(sorted(unknown))}")
    run_forlion(polynomial([THREE] * 2, 2), 7, 0)
    print(f"{processor()}, one thread")
    for name in options.sections or sections:
        print(f"\n## {name}\n")
        for i, row in enumerate(sections[name](options)):
            rule = "\n" + "|---" * len(row) + "|"
            print(f"| {' | '.join(row)} |{rule * (i == 0)}", flush=True)


if __name__ == "__main__":
    main()
