"""Whatever a competitor does, each replicate leaves a record."""

import math
import sys
import time

import psutil
import pytest
from support import EXAMPLES, ROOT

from forlion.io.documents import read_document
from forlion.study.config.schema import Arm
from forlion.study.running.draws import draw_replicates
from forlion.study.running.setup import Setup
from forlion.study.running.supervisor import run_batch
from forlion.study.running.worker import Worker

LINE = {
    "factors": {"x": {"range": [0, 1]}},
    "model": {"family": "normal", "predictor": "a + b*x"},
    "parameters": {"a": 0, "b": 1},
}
FAULTY_ALGORITHM = """
import os, signal, sys, time, forlion

def run(problem, rng, options):
    print("chatter on standard output")
    mood = problem.parameters["a"]
    if mood == 1: raise ZeroDivisionError("on purpose")
    if mood == 2: os.kill(os.getpid(), signal.SIGSEGV)
    if mood == 3: time.sleep(1000)
    if mood == 4: return forlion.Design(problem.region, [[0.5]], [1])
    if mood == 5: return forlion.Design(problem.region, [[0], [2]], [1, 1])
    if mood == 6: return "nothing"
    if mood == 7: sys.exit(3)
    if mood == 8: raise forlion.InputError("not today")
    return forlion.Design(problem.region, [[0], [1]], [1, 1])
"""
IN_PLACE = """
import numpy as np, forlion

def run(problem, rng, options):
    design = forlion.Design(problem.region, np.zeros((2, 1)), np.ones(2))
    for end, weight in (0.5, 3), (5, 1), (1, 3), (1, 1):
        design.settings[1], design.allocation[1] = end, weight
        yield design
"""


def run_arm(problem, arm, drawn, seed=0, threads=1):
    setup = Setup(problem=problem, root=str(ROOT))
    return run_batch(setup, {"arm": arm}, seed, drawn, threads)


def draws(count):
    return [{"replicate": i, "parameters": {"a": i, "b": 1}} for i in range(1, count + 1)]


def test_each_fault_leaves_its_status_and_the_batch_goes_on(tmp_path):
    (tmp_path / "moody.py").write_text(FAULTY_ALGORITHM)
    arm = Arm(algorithm=str(tmp_path / "moody.py"), time_limit=1)
    records = run_arm(LINE, arm, draws(9))
    statuses = "error crashed timeout singular invalid invalid error declined converged"
    assert [record["status"] for record in records] == statuses.split()
    assert records[0]["message"] == "ZeroDivisionError: on purpose (moody.py, line 7)"
    assert "outside the region" in records[4]["message"]


def test_progress_counts_each_design_as_it_was_and_only_inside_the_region(tmp_path):
    (tmp_path / "in_place.py").write_text(IN_PLACE)
    task = {"arm": {"algorithm": str(tmp_path / "in_place.py")}, "parameters": {}, "seed": 0}
    trace = Worker(Setup(problem=LINE, root=str(ROOT))).answer(task)["trace"]
    # With shares w and 1 - w a distance apart, det F is w (1 - w) times its square.
    assert [math.exp(2 * value) for _, value in trace] == pytest.approx([3 / 64, 3 / 16, 1 / 4])


@pytest.mark.parametrize(
    ("code", "status"),
    [
        (
            "print('x', *r['factors']['x']['range'], sep=chr(10))",
            "converged",
        ),
        ("sys.exit('no licence')", "error"),
        ("print('hello')", "invalid"),
        ("print('x'); print(0); print(9)", "invalid"),
    ],
)
def test_a_command_gets_json_and_no_shell(tmp_path, code, status):
    trap = f"; touch {tmp_path}/ran"
    program = f"import json, sys; r = json.load(sys.stdin); assert sys.argv[1] == {trap!r}; {code}"
    [record] = run_arm(LINE, Arm(command=[sys.executable, "-c", program, trap]), draws(1))
    assert record["status"] == status
    assert not (tmp_path / "ran").exists()


def test_a_hung_command_is_killed_with_its_worker(tmp_path):
    program = "import os, sys, time; open(sys.argv[1], 'w').write(str(os.getpid())); time.sleep(99)"
    arm = Arm(command=[sys.executable, "-c", program, str(tmp_path / "pid")], time_limit=1)
    assert run_arm(LINE, arm, draws(1))[0]["status"] == "timeout"
    time.sleep(0.3)
    pid = int((tmp_path / "pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_a_bootstrap_sample_with_no_estimate_leaves_a_record():
    logistic = LINE | {"model": {"family": "binomial", "predictor": "a + b*x"}}
    pilot = {"bootstrap": {"x": [[0], [1]], "y": [[1, 9], [9, 1]], "categories": ["dead", "alive"]}}
    drawn = draw_replicates(logistic, pilot, 0, range(1, 13))
    records = run_arm(logistic, Arm(algorithm="forlion-newton"), drawn)
    assert {record["status"] for record in records} == {"converged", "no_estimate"}
    assert all("separation" in r["message"] for r in records if r["status"] == "no_estimate")


def test_results_do_not_depend_on_threads_batches_or_order():
    flies = read_document(EXAMPLES / "house_flies.yaml")
    drawn = draw_replicates(flies, {"marginals": {"b21": {"uniform": [-10, -8]}}}, 7, range(1, 5))

    def designs(share, threads):
        records = run_arm(flies, Arm(algorithm="forlion"), share, 7, threads)
        return [(record["settings"], record["allocation"]) for record in records]

    assert designs(drawn, 1)[1:] == designs(drawn[:0:-1], 2)
