import numpy as np
import pytest
from random_problems import FAMILIES, brute_force_max, label, random_problem
from support import OPTIMA, ROOT, example, problem

import forlion
from forlion.certificate.bound import certify


@pytest.mark.parametrize("family", FAMILIES, ids=label)
def test_brute_force_never_beats_a_reported_maximum(family):
    rng, checked = np.random.default_rng(0), 0
    for seed in range(1000, 1010):
        case = random_problem(family, seed)
        result = forlion.solve(case)
        assert (result.status == "converged") == (result.certificate.efficiency_bound >= 0.999999)
        best = result.design
        skewed = forlion.Design(case.region, best.settings, rng.dirichlet(np.ones(len(best))))
        for design in best, skewed:
            certificate = certify(case, design)
            if certificate.method == "edges":
                found, checked = brute_force_max(case, design, rng), checked + 1
                assert found <= certificate.max_sensitivity
                assert found >= 0.999 * certificate.max_sensitivity
    assert checked >= 6


def test_a_peak_on_a_flat_top_is_found():
    # Here d curves little at the nodes of some edges, and much between them.
    case = example("ten_factors")
    result = forlion.solve(case)
    found = brute_force_max(case, result.design, np.random.default_rng(0), points=300)
    assert found <= result.certificate.max_sensitivity


def test_the_r_vignettes_design_is_not_optimal():
    published = ROOT / "workflow/published/surface_defects_r_vignette.csv"
    result = forlion.check(example("surface_defects"), published)
    assert result.efficiency == pytest.approx(0.9296, abs=5e-5)
    assert result.certificate.max_sensitivity >= 15.88
    added = result.design.to_frame().to_dict("records")
    added = [row | {"allocation": 0.95 * row["allocation"]} for row in added]
    added.append(result.certificate.setting | {"allocation": 0.05})
    assert forlion.check(result.problem, added).efficiency > result.efficiency


BOX = {"x": (-1, 1), "z": (-1, 1), "g": [0, 1]}


@pytest.mark.parametrize(
    ("factors", "predictor", "family", "method"),
    [
        (BOX, "a + b*x + c*z*g + d*z", "binomial", "edges"),
        (BOX, "a + b*x + c*z + d*x*z", "binomial", "search"),
        (BOX, "a + b*x + c*z + d*z^2", "normal", "search"),
        (BOX, "a + b*x + c*z + d*abs(z)", "normal", "search"),
        (BOX, "a + b*x + c*z + d*g + x^2", "binomial", "search"),
        (BOX, ["a + b*x + c*z", "d + b*x + c*z"], "multinomial", "edges"),
        (BOX, ["a + b*x", "d + c*z"], "multinomial", "search"),
        (BOX, ["a + b*x + c*z", "d + b*x + c*z*g"], "multinomial", "search"),
        ({"x": (-1, 1)}, "a + b*x + c*exp(d*x)", "binomial", "edges"),
        ({"x": [0, 1, 2, 3]}, "a + b*x + c*exp(d*x)", "binomial", "exhaustive"),
    ],
)
def test_edges_is_claimed_only_where_the_argument_holds(factors, predictor, family, method):
    link = {"link": "baseline"} if family == "multinomial" else None
    case = problem(factors, predictor, {"a": 0.1, "b": 1, "c": -0.7, "d": 0.9}, family, link)
    assert forlion.solve(case).certificate.method == method


@pytest.mark.parametrize("reach", [3, 50, 800])
def test_search_finds_information_in_a_small_spot_of_the_interior(reach):
    values = {"a": 2, "b": 0, "c": 0, "d": -3, "e": -3}
    factors = {"x": (-reach, 1.3 * reach), "y": (-reach, reach)}
    result = forlion.solve(problem(factors, "a + b*x + c*y + d*x^2 + e*y^2", values, "binomial"))
    assert result.log_det == pytest.approx(-13.945792, abs=1e-5)
    assert "estimated" in result.summary()


def test_a_spike_of_a_nonlinear_predictor_is_found():
    case = problem({"x": (0, 1e4)}, "a*exp(-((x-m)/s)^2)", {"a": 1, "m": 1234.5, "s": 0.02})
    offsets = 0.02 * np.sqrt(0.75) * np.array([-1, 0, 1])
    np.testing.assert_allclose(
        forlion.solve(case).design.settings[:, 0], 1234.5 + offsets, atol=1e-4
    )


@pytest.mark.parametrize(("a", "b", "family"), [(700, 8, "poisson"), (-900, 8, "binomial")])
def test_log_determinants_beyond_1000(a, b, family):
    result = forlion.solve(problem({"x": (-1, 0)}, "a + b*x", {"a": a, "b": b}, family))
    # With weight exp(eta), the optimum is eta at its top and 2 below.
    assert result.log_det == pytest.approx(2 * a - 2 - 2 * np.log(b), abs=1e-6)


@pytest.mark.parametrize("name", ["esd", "trauma", "two_insecticides"])
def test_the_bound_is_below_the_true_efficiency(name):
    case = example(name)
    x = case.region.sample(40, np.random.default_rng(2))
    result = forlion.check(case, forlion.Design(case.region, x, np.ones(40)))
    assert result.efficiency == pytest.approx(np.exp((result.log_det - OPTIMA[name][0]) / case.p))
    assert 0 < result.certificate.efficiency_bound < result.efficiency < 1


def test_a_singular_design_is_named():
    with pytest.raises(forlion.InputError, match="singular.*b11, b12, b13"):
        forlion.check(example("house_flies"), [{"dose": 80}, {"dose": 100}])


def test_a_jump_of_d_at_a_change_point_is_no_peak():
    case = problem({"dose": (0, 100)}, "a + b*abs(dose - t)", {"a": 0, "b": 1, "t": 30.3})
    assert forlion.solve(case).certificate.efficiency_bound > 0.99999
