import contextlib
import json
import re

import numpy as np
import pytest
import yaml

import forlion

GOOD = """\
factors: {x: {range: [0, 1]}, g: {levels: [3E1, 1.10, 2]}}
model: {family: binomial, predictor: a + K*b*x + c*(g == 3E1), categories: [1.0, 0]}
constants: {K: 2}
parameters: {a: 1, b: 2, c: 3}
"""


@pytest.mark.parametrize("name", ["p.yaml", "p.json"])
def test_no_damaged_problem_ends_in_a_traceback(tmp_path, name):
    rng, read = np.random.default_rng(0), 0
    text = GOOD if name == "p.yaml" else json.dumps(yaml.safe_load(GOOD))
    words = re.findall(r"[\w.]+|.", text, re.S)
    odd = [
        ".nan",
        "1e999",
        "9" * 400,
        "[]",
        "{}",
        "[[1]]",
        "&a 1",
        "*a",
        '"\\ud800"',
        "null",
        "",
        "-0",
    ]
    for _ in range(300):
        changed = words.copy()
        changed[rng.integers(len(words))] = str(rng.choice(odd if rng.random() < 0.7 else words))
        (tmp_path / name).write_text("".join(changed))
        with contextlib.suppress(forlion.InputError):
            read += forlion.load_problem(tmp_path / name).p > 0
    assert read > 5
