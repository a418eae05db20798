"""The same tests for every algorithm."""

import sys

import numpy as np
import pytest
from support import example, problem

import forlion
from forlion.algorithms.harness.registry import built_in
from forlion.study.running.contract import check_contract

SHORT = {"pso": {"max_iterations": 200}, "d-qpso": {"max_iterations": 150}}
every_algorithm = pytest.mark.parametrize("name", built_in())


@every_algorithm
def test_contract(name):
    for outcome in check_contract(name, SHORT.get(name, {})):
        if (name, outcome.problem) == ("rex", "multinomial"):
            assert outcome.verdict == "declined"
        else:
            assert outcome.verdict == "passed", outcome
            assert (0.95 if name in SHORT else 0.999) < outcome.efficiency < 1 + 1e-6, outcome


@every_algorithm
def test_a_time_limit_gives_the_best_so_far(name):
    result = forlion.solve(example("esd"), name, time_limit=1e-9)
    assert result.status == "time_limit"
    assert 0 < result.certificate.efficiency_bound < 1


@every_algorithm
def test_an_iteration_limit_is_reported(name):
    assert forlion.solve(example("ten_factors"), name, max_iterations=1).status == "iteration_limit"


@every_algorithm
def test_an_unknown_option_names_the_nearest(name):
    with pytest.raises(forlion.InputError, match="did you mean 'max_iterations'"):
        forlion.solve(example("esd"), name, max_iteration=3)


@pytest.mark.parametrize("name", sorted(set(built_in()) - {"forlion-newton"}))
def test_an_unsupported_criterion_is_refused(name):
    with pytest.raises(forlion.InputError, match="cannot serve criterion A"):
        forlion.solve(example("three_factor_a"), name)


class Line:
    """A general parametric model with no slopes and no base class."""

    parameter_names = ("a", "b")

    def roots(self, x):
        return np.stack([np.ones(len(x)), x[:, 0]], axis=1)[:, None]


@every_algorithm
def test_any_object_with_the_interface_is_a_model(name):
    case = forlion.Problem(forlion.Region([forlion.Continuous("x", -1, 1)]), Line())
    result = forlion.solve(case, name, **SHORT.get(name, {}))
    assert result.log_det == pytest.approx(0, abs=1e-3)
    assert result.certificate.method == "search"


@pytest.mark.parametrize("name", ["forlion-newton", "forlion", "fedorov-wynn", "grid-lift-one"])
def test_one_setting_can_carry_full_rank(name):
    # The paper's Example 1. The information is 0 at x = 0, as in its Appendix B.
    factors, values = {"x": [0, 0.5, 1.7, 3]}, {"a": -1, "b": 1}
    case = problem(factors, ["a*x", "b*x"], values, "multinomial", {"link": "baseline"})
    for seed in range(5):
        result = forlion.solve(case, name, seed=seed)
        assert result.design.settings.tolist() == [[1.7]]


def test_the_contract_catches_a_competitor_that_ignores_its_generator(tmp_path):
    (tmp_path / "loose.py").write_text(
        "import numpy as np, forlion\n"
        "def run(problem, rng, options):\n"
        "    x = problem.region.sample(30, np.random.default_rng())\n"
        "    return forlion.Design(problem.region, x, np.random.default_rng().random(30))\n"
    )
    assert {o.verdict for o in check_contract(str(tmp_path / "loose.py"), {})} == {"failed"}


def test_an_installed_packages_entry_point_is_found(tmp_path, monkeypatch, cli):
    (tmp_path / "theirs-1.0.dist-info").mkdir()
    (tmp_path / "theirs-1.0.dist-info/METADATA").write_text("Name: theirs\nVersion: 1.0\n")
    (tmp_path / "theirs-1.0.dist-info/entry_points.txt").write_text(
        "[forlion.algorithms]\nends = theirs_module\n"
    )
    (tmp_path / "theirs_module.py").write_text(
        "import forlion\n"
        "def run(problem, rng, options):\n"
        "    return forlion.Design(problem.region, [[0], [1]], [options.share, 1])\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert "From the package theirs" in cli("algorithms").stdout
    line = problem({"x": (0, 1)}, "a + b*x", {"a": 0, "b": 1})
    assert forlion.solve(line, "ends", share=3).design.allocation.tolist() == [0.75, 0.25]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return 1, 2", "not tuple"),
        ("yield None", "not NoneType"),
        ("yield from ()", "ended before"),
        ("yield ends(problem); return 'done'", "iteration_limit.*returned 'done'"),
        ("return (", r"SyntaxError: .*mine.py, line 2"),
    ],
)
def test_a_faulty_algorithm_file_gets_an_error_that_names_the_fault(
    tmp_path, monkeypatch, body, cause
):
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.delitem(sys.modules, "_ends", raising=False)
    helper = "import forlion\nends = lambda p: forlion.Design(p.region, [[80], [200]], [1, 1])"
    (tmp_path / "_ends.py").write_text(helper)
    (tmp_path / "mine.py").write_text(f"from _ends import ends\ndef run(problem, *_): {body}")
    with pytest.raises((forlion.InputError, forlion.SearchError), match=cause):
        forlion.solve(example("house_flies"), str(tmp_path / "mine.py"))
