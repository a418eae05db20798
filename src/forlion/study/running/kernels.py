"""Compile the Numba kernels once before a run, so that compiling counts against no time limit."""

from forlion.api.designs import solve
from forlion.api.problems import make_problem
from forlion.study.running.contract import PROBLEMS


def compile_algorithms() -> None:
    for algorithm in ("grid-lift-one", "rex", "d-qpso", "pso"):
        solve(make_problem(**PROBLEMS["one range"]), algorithm, max_iterations=2)


def compile_exchange() -> None:
    """Only exact designs need it."""
    for name in ("one range", "text levels between two ranges"):
        solve(make_problem(**PROBLEMS[name]), runs=7)
