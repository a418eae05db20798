"""What the plans of the studies and of the suite share: a job's settings, and its code.

A job's settings are one canonical JSON string that holds all that its result depends on, and no
more, with a hash of its code. A change then re-runs just the jobs that it touches.
"""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from forlion.algorithms.harness.registry import source_file
from forlion.study.config.schema import Arm, locate
from forlion.study.config.study import algorithm_path
from forlion.study.workflow.fingerprint import PACKAGE, fingerprint, with_imports


def job_text(code: Iterable[Path], **settings: Any) -> str:
    # Keys keep their order, which is fixed, and which the order of factors depends on.
    return json.dumps(settings | {"code": fingerprint(code)}, separators=(",", ":"))


def modules(*patterns: str) -> list[Path]:
    return [path for pattern in patterns for path in sorted(PACKAGE.glob(pattern))]


def search_code(arms: Iterable[Arm], root: Path) -> set[Path]:
    """The files that these arms' designs depend on: the worker's, and each arm's own."""
    code = {
        *modules("model/**/*.py", "algorithms/harness/runner.py", "study/instance.py"),
        *modules("study/running/worker.py", "study/running/arms.py"),
    }
    for arm in arms:
        if arm.algorithm:
            code |= with_imports(source_file(algorithm_path(arm.algorithm, root)))
        named = [*(arm.command or ()), *filter(None, [arm.designed_for])]
        code |= {path for word in named if (path := locate(word, root)).is_file()}
    return code
