"""Keep each design that a competitor yields as it was at that moment.

They are scored after the run. Arrays that are updated in place would by then all hold the last
design, and credit it to the first round.
"""

from collections.abc import Generator
from dataclasses import replace
from typing import Any

import numpy as np

from forlion.algorithms.harness.registry import Algorithm
from forlion.algorithms.harness.runner import required_design
from forlion.objective.design import Design


def with_snapshots(algorithm: Algorithm) -> Algorithm:
    def run(*arguments: Any) -> Any:
        search = algorithm.run(*arguments)
        return _snapshots(search, algorithm.name) if isinstance(search, Generator) else search

    return replace(algorithm, run=run)


def _snapshots(search: Generator[Any, None, Any], name: str) -> Generator[Design, None, Any]:
    settings = np.empty(0)
    while True:
        try:
            design = required_design(next(search), name)
        except StopIteration as stop:
            return stop.value
        if not np.array_equal(settings, design.settings):  # fixed candidates are kept once
            settings = np.array(design.settings)
        yield replace(design, settings=settings, allocation=np.array(design.allocation))
