import subprocess
import sys
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from support import EXAMPLES, problem

from forlion.certificate.proof.strategy import SearchControl
from forlion.numerics.intervals.interval import Interval
from forlion.sensitivity.function import Sensitivity
from forlion.sensitivity.interface import PeakRequest
from forlion.sensitivity.intervals.function import SensitivityEnclosure
from forlion.sensitivity.intervals.information import InformationEnclosure
from forlion.sensitivity.intervals.maximiser import IntervalMaximiser
from forlion.sensitivity.intervals.quadratics import multipliers
from forlion.sensitivity.maximise import SCAN_MAXIMISERS
from forlion.sensitivity.scan import Scan


@pytest.mark.parametrize("method", [*SCAN_MAXIMISERS, "intervals"])
def test_every_maximiser_finds_the_same_maximum(method):
    """d = (x e^-x)^2, which is greatest at 1."""
    extent = [0, 0.5, 1, 3] if method == "exhaustive" else (0, 7.3)
    task, matrix = problem({"x": extent}, "a*x*exp(-x)", {"a": 1}), np.ones((1, 1, 1))
    if method == "intervals":
        control = SearchControl(1.0, SimpleNamespace(expired=False, report=print))
        maximiser = IntervalMaximiser(partial(control.strategy, None))
        information = InformationEnclosure(task.model.terms, task.model.family, task.model.vectors)
        zero = Interval(np.zeros(1))
        d = SensitivityEnclosure(
            information, task.region, matrix, zero, lambda x: Interval(0.0), multipliers
        )
    else:
        maximiser = SCAN_MAXIMISERS[method](Scan(task), PeakRequest(np.array([[3.0]]), slack=1e-8))
        d = Sensitivity.of_form(matrix)
    with np.errstate(all="ignore"):
        peaks = maximiser.maximise(d)
    assert peaks.settings[peaks.d.argmax()].item() == pytest.approx(1, abs=1e-3)
    assert peaks.d.max() <= peaks.ceiling == pytest.approx(np.exp(-2), rel=1e-7)


def test_a_search_along_edges_does_not_load_the_interval_code():
    command = [sys.executable, "-X", "importtime", "-m", "forlion", "design", EXAMPLES / "esd.yaml"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "forlion.sensitivity.edges" in log and ".intervals" not in log
