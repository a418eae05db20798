"""A user's program, written against release 14b0594. Never edit it: later releases must run it.

It uses each public name, argument, flag and JSON key of that release. Run it in an empty folder.
"""

import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from typer.testing import CliRunner

import forlion
from forlion.cli import app


def near(value, wanted, within=1e-5):
    assert abs(value - wanted) <= within, (value, wanted)


def command(*words, status=0):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == status, (words, done.output)
    return done.stdout


def printed(*words):
    return json.loads(command(*words, "--json"))


def raises(kind, call, *arguments, **keywords):
    try:
        call(*arguments, **keywords)
    except kind:
        return
    raise AssertionError(f"no {kind.__name__}")


# Problems, with every key.
KEYS = {
    "format_version": 1,
    "name": "Doses",
    "factors": {"dose": {"range": [0, 10], "step": 0.5}, "sex": {"levels": ["f", "m"]}},
    "model": {"family": "binomial", "link": "logit", "predictor": 'a + b*dose + c*(sex == "m")'},
    "parameters": {"a": -3, "b": 0.8, "c": 0.5},
    "criterion": "D",
}
PILOT = pd.DataFrame(
    {
        "dose": [1, 3, 5, 7] * 2,
        "sex": list("ffffmmmm"),
        "dead": [2, 7, 14, 18, 3, 9, 16, 19],
        "alive": [18, 13, 6, 2, 17, 11, 4, 1],
    }
)
problem = forlion.make_problem(**KEYS)
assert isinstance(problem, forlion.Problem) and isinstance(forlion.__version__, str)
assert (problem.p, problem.name, problem.criterion, problem.notes) == (3, "Doses", "D", ())
assert problem.parameters == KEYS["parameters"] and problem.budget is problem.prior is None
assert problem.feasible().p == 3 and tuple(problem.model.parameter_names) == ("a", "b", "c")
for change in (
    {"allowed": [{"sex": "f"}, {"sex": "m"}]},
    {"candidates": PILOT[["dose", "sex"]]},
    {"prior": {"a": {"uniform": [-4, -2]}, "b": {"normal": [0.8, 0.1]}}, "prior_points": 64},
    {"prior": {"sample": [{"a": -3, "b": 0.6, "c": 0}, {"a": -3, "b": 1, "c": 1}]}},
    {"prior": {"bootstrap": PILOT, "draws": 5, "seed": 1, "response": ["dead", "alive"]}},
    {"model": KEYS["model"] | {"link": "t", "df": 4, "categories": ["dead", "alive"]}},
    {"model": {"family": "gamma", "link": "log", "shape": 2, "formula": "~ dose + C(sex)"}}
    | {"parameters": {"Intercept": 0, "dose": 0.1, "C(sex)[T.m]": 1}},
    {"model": {"family": "normal", "sigma": 2, "formula": "y ~ dose + I(dose**2)"}}
    | {"parameters": {"Intercept": 0, "dose": 1, "I(dose ** 2)": 1}},
    {
        "model": {
            "family": "multinomial",
            "link": "cumulative",
            "predictors": ["a+b*dose", "c+b*dose"],
        }
    },
    {
        "model": {"family": "multinomial", "link": "adjacent", "categories": ["x", "y", "z"]}
        | {"formula": "~ 1", "shared": "~ dose"},
        "parameters": {"Intercept_1": -1, "Intercept_2": 1, "dose": 0.3},
    },
):
    assert (
        forlion.solve(forlion.make_problem(**KEYS | change)).certificate.efficiency_bound > 0.9999
    )

# Results.
result = forlion.solve(problem, "forlion-newton", seed=1, time_limit=600, tolerance=1e-7)
design, certificate = result.design, result.certificate
assert isinstance(result, forlion.Result) and isinstance(design, forlion.Design)
assert isinstance(certificate, forlion.Certificate) and result.problem.p == 3
assert (result.status, certificate.method, certificate.limit) == ("converged", "edges", 3)
assert set(certificate.setting) == {"dose", "sex"} and result.notes == ()
assert result.efficiency is result.cost is result.spread is result.integration_error is None
near(certificate.max_sensitivity, 3)
near(certificate.efficiency_bound, 1)
roots = problem.model.roots(design.settings)
information = np.einsum("n,nrp,nrq->pq", design.allocation, roots, roots)
near(result.log_det, np.linalg.slogdet(information)[1])
near(result.trace_inverse, np.trace(np.linalg.inv(information)))
assert problem.model.roots_and_slopes(design.settings)[1].shape == (len(design), 1, 1, 3)
assert list(result.to_frame()) == list(design.to_frame()) == ["dose", "sex", "allocation"]
assert design.runs is None and design.points[0].keys() == {"dose", "sex"}
assert (
    len(design.checked()) == len(design.tidy()) == len(design) and design.region is problem.region
)
assert "D-efficiency" in result.summary() and "<table" in result._repr_html_()
assert len(result.plot()) >= 3 and result.to_dict()["status"] == "converged"
again = forlion.Result.score(problem, design, "converged", efficiency=1.0, notes=("mine",))
near(again.log_det, result.log_det)
bound = forlion.Certificate(3.0, 3.0, 1.0, {"dose": 0.0, "sex": "f"}, "edges")
assert forlion.Result(problem, design, "converged", 0.0, 1.0, bound, 1.0).to_dict()["log_det"] == 0

sheet = forlion.solve(problem, algorithm="forlion-newton", runs=40, max_settings=4)
assert sheet.design.runs.sum() == 40 and len(sheet.design) <= 4 and 0.95 < sheet.efficiency <= 1
assert forlion.solve(problem, runs=7, existing=sheet.design).design.runs.sum() == 7
near(forlion.check(problem, sheet.to_frame(), time_limit=600).efficiency, sheet.efficiency)
assert forlion.check(problem.with_parameters({"b": 1.6}), design).efficiency < 0.9
spread = forlion.check(problem.with_sample([[-3, 0.6, 0.5], [-3, 1.2, 0.5]]), design).spread
assert spread.draws == 2
assert spread.least <= spread.lower_quartile <= spread.median <= spread.upper_quartile <= 1
assert spread.least <= spread.mean
budget = {"total": 100, "per_setting": 5, "per_run": 2}
paid = forlion.solve(forlion.make_problem(**KEYS, budget=budget))
assert paid.cost.spent <= paid.cost.total == 100 and 0.5 < paid.cost.efficiency_bound <= 1
price = paid.problem.budget
assert (price.total, price.per_setting, price.per_run) == (100, 5, 2)
assert (price.cost(4, 10), price.runs_left(4)) == (40, 40)
curve = forlion.efficiency_by_settings(problem, seed=0, time_limit=600)
assert list(curve) == ["settings", "efficiency"] and curve["efficiency"].is_monotonic_increasing
raises(forlion.InputError, forlion.solve, problem, runs=1)
assert issubclass(forlion.InputError, ValueError) and issubclass(forlion.SearchError, RuntimeError)

# Every algorithm, with every option.
LOOP = {"epsilon": 1e-8, "tolerance": 1e-3, "steps": "general", "allocation": "random"}
LOOP |= {"starts": 2, "restarts": 1, "max_iterations": 50}
OPTIONS = {
    "forlion-newton": {"tolerance": 1e-5, "max_iterations": 50},
    "forlion": LOOP | {"delta": 0.01, "distance": "scaled", "merge": "weighted"},
    "fedorov-wynn": LOOP,
    "grid-lift-one": {"step": 0.25, "epsilon": 1e-8, "max_iterations": 500},
    "rex": {"points": 41, "step": None, "tolerance": 1e-5, "gamma": 3, "max_iterations": 500},
    "d-qpso": {"swarms": 2, "particles": 20, "settings": 6, "max_iterations": 200},
    "pso": {"particles": 20, "settings": 6, "max_iterations": 200, "speed": 0.4},
}
for name, options in OPTIONS.items():
    assert forlion.solve(problem, name, **options).log_det > result.log_det - 0.3, name

# Fits.
fitted = forlion.fit(problem, PILOT, response=["dead", "alive"])
theirs = smf.glm("dead + alive ~ dose + sex", PILOT, family=sm.families.Binomial()).fit()
assert isinstance(fitted, forlion.Fit) and fitted.dispersion == {} and fitted.notes
near(fitted.parameters["b"], theirs.params["dose"])
near(fitted.standard_errors["b"], theirs.bse["dose"])
near(math.sqrt(fitted.covariance[1, 1]), theirs.bse["dose"])
assert fitted.problem.parameters == fitted.parameters == fitted.to_dict()["parameters"]
assert (
    list(fitted.to_frame()) == ["estimate", "standard_error"] and "<table" in fitted._repr_html_()
)
assert forlion.Fit(fitted.problem, fitted.covariance, {}, ()).parameters == fitted.parameters
borrowed = forlion.from_statsmodels(theirs, factors={"dose": {"range": [0, 10]}})
near(forlion.solve(borrowed).log_det, forlion.solve(fitted.problem).log_det)


# A model of one's own.
class Line:
    parameter_names = ("intercept", "slope")

    def roots(self, x):
        return np.column_stack([np.ones(len(x)), x[:, 0]])[:, None, :]


class SlopedLine(Line, forlion.Model):
    def roots_and_slopes(self, x):
        return self.roots(x), np.tile([0.0, 1.0], (len(x), 1, 1, 1))


x = forlion.Continuous(name="x", low=-1, high=1, step=0.5)
lot = forlion.Discrete(name="lot", levels=["a", "b"])
assert (x.snap(0.4), x.label(1), lot.code("b"), lot.label(1.0)) == (0.5, 1, 1, "b")
assert lot.is_text and lot.codes.tolist() == [0, 1]
region = forlion.Region(factors=[x, lot], allowed=np.array([[0.0], [1.0]]))
assert region.names == ("x", "lot") and region.factors == (x, lot) and region.factor("x") is x
assert (region.low[0], region.high[0], region.width[0]) == (-1, 1, 2)
assert (region.continuous[0], region.discrete[0], region.n_continuous) == (0, 1, 1)
assert (region.continuous_factors, region.discrete_factors) == ([x], [lot])
assert region.n_combinations == len(region.combinations()) == 2 and region.is_listable(cost=1)
drawn = region.sample(5, np.random.default_rng(0), on_bound=0.5)
region.require_inside(drawn)
assert region.permits(drawn).all() and region.labels(drawn[0]).keys() == {"x", "lot"}
ends = region.product(region.combinations()[:1], region.from_unit(np.array([[0.0], [1.0]])))
assert region.describe(region.join(ends[:, 1:], ends[:, :1])[0]) == "x = -1, lot = a"
for model in Line(), SlopedLine():
    own = forlion.Problem(region, model, "A", None, "A line", ())
    near(forlion.solve(own).trace_inverse, 2)
own = forlion.Problem(region=region, model=Line(), criterion="D", budget=None, name="", notes=())
halves = forlion.Design(region=region, settings=ends, allocation=np.array([0.5, 0.5]), runs=None)
near(forlion.check(own, halves).efficiency, 1)
near(forlion.check(own, forlion.Design.exact(region, ends, np.array([1, 3]))).efficiency, 0.75**0.5)

# Competitors of one's own.
Path("competitors").mkdir()
Path("competitors/my_sample.py").write_text('''"""Random settings."""
import numpy as np
import forlion

CRITERIA = ("D", "A")


class Options(forlion.AlgorithmOptions):
    size: int = 40


def run(problem, rng, options):
    x = problem.region.sample(options.size, rng)
    yield forlion.Design(problem.region, x, np.ones(len(x)) / len(x))
    return "iteration_limit"
''')
Path("broken.py").write_text("def run(problem, rng, options):\n    return None\n")
assert len(forlion.solve(problem, "my-sample", size=9).design) == 9
assert forlion.solve(problem, "competitors/my_sample.py").status == "iteration_limit"
raises(forlion.SearchError, forlion.solve, problem, "broken.py")

# The commands, with every flag and JSON key.
version = subprocess.run([sys.executable, "-m", "forlion", "--version"], capture_output=True)
assert version.stdout.decode().strip() == forlion.__version__
for name in ["design", "check", "fit", "example", "algorithms", "audit", "rerun", "reproduce"]:
    assert name in command("-h") and "Example" in command(name, "--help")
assert "--quick" in command("reproduce", "-h") and "esd.yaml" in command("example")
command("example", "house_flies", "house_flies_counts.csv", "three_factor_a.yaml")
assert forlion.load_problem(path="house_flies.yaml").p == 5
assert all(name in command("algorithms") for name in [*OPTIONS, "my-sample"])
assert "delta" in command("algorithms", "forlion")
assert "passed" in command("algorithms", "my-sample", "--test", "--set", "size=60")

ALWAYS = {"format_version", "points", "allocation", "log_det", "max_sensitivity", "status"}
ALWAYS |= {"max_sensitivity_at", "efficiency_bound", "bound_method", "notes"}
found = printed("design", "house_flies.yaml", "--seed", 2, "--time-limit", 600, "--plot", "d.svg")
assert found.keys() >= ALWAYS and (found["format_version"], found["bound_method"]) == (1, "edges")
near(found["log_det"], 14.2236609)
near(printed("design", "three_factor_a.yaml")["trace_inverse"], 19.828326, 1e-4)
coarse = printed("design", "house_flies.yaml", "--algorithm", "grid-lift-one", "--set", "step=20")
assert all(point["dose"] % 20 == 0 for point in coarse["points"])
for name in "sheet.csv", "sheet.tsv", "sheet.xlsx", "sheet.json":
    made = printed("design", "house_flies.yaml", "--runs", 10, "--max-settings", 3, "-o", name)
    checked = printed("check", "house_flies.yaml", name, "--time-limit", 600)
    assert checked.keys() >= ALWAYS | {"runs", "efficiency"} and sum(made["runs"]) == 10
    near(checked["efficiency"], made["efficiency"])
command("check", "house_flies.yaml", "sheet.csv", "--plot", "check.png")
command("design", "house_flies.yaml", "--runs", 6, "--output", "order.csv", "--randomize")
assert len(pd.read_csv("order.csv")) == 6
assert (
    sum(printed("design", "house_flies.yaml", "--runs", 4, "--existing", "order.csv")["runs"]) == 4
)
command("design", "missing.yaml", status=2)

Path("paid.json").write_text(json.dumps(KEYS | {"budget": budget}))
assert printed("design", "paid.json").keys() >= {"cost", "budget_efficiency_bound", "runs"}
Path("unsure.json").write_text(json.dumps(KEYS | {"prior": {"b": {"uniform": [0.6, 1]}}}))
assert printed("design", "unsure.json", "-o", "unsure.csv")["integration_error"] < 1e-3
Path("two.json").write_text(json.dumps(KEYS | {"prior": {"sample": [KEYS["parameters"]] * 2}}))
quartiles = {"draws", "least", "lower_quartile", "median", "upper_quartile", "mean"}
assert printed("check", "two.json", "unsure.csv")["efficiency_spread"].keys() >= quartiles

found = printed("fit", "house_flies.yaml", "house_flies_counts.csv", "-o", "fitted.yaml")
assert found.keys() >= {"format_version", "parameters", "standard_errors", "status", "notes"}
assert forlion.load_problem("fitted.yaml").parameters.keys() == found["parameters"].keys()
PILOT.to_csv("pilot.csv", index=False)
for family, key in ("normal", "sigma"), ("gamma", "shape"):
    model = {"family": family, "predictor": "a + b*dose"}
    Path("line.json").write_text(json.dumps({"factors": KEYS["factors"], "model": model}))
    words = ["fit", "line.json", "pilot.csv", "--response", "dead", "--output", "line.yaml"]
    assert printed(*words)[key] > 0
print("The program ran to its end.")
