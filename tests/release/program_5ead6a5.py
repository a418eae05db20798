"""A user's program, written against release 5ead6a5. Never edit it: later releases must run it.

It uses each public name, argument, flag and JSON key that is new since release 14b0594. Run it in
an empty folder.
"""

import json
import math
import shlex
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import stats
from typer.testing import CliRunner

import forlion
import forlion.study.entry
from forlion.cli import app
from forlion.optimality.criteria import CRITERIA
from forlion.optimality.criteria.base import Appraisal, soft_greatest, spectrum
from forlion.study.folder.upgrade import include_installed


def near(value, wanted, within=1e-5):
    assert np.abs(np.subtract(value, wanted)).max() <= within, (value, wanted)


def command(*words, status=0):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == status, (words, done.output)
    return done.stdout


def printed(*words):
    return json.loads(command(*words, "--json"))


def saved(name, keys):
    Path(name).write_text(json.dumps(keys))
    return name


def solved(keys, **changes):
    result = forlion.solve(forlion.make_problem(**keys | changes))
    assert result.certificate.efficiency_bound > 0.999, changes
    return result


X = {"x": {"range": [-1, 1]}}
LINE = {"factors": X, "model": {"family": "normal", "sigma": 1, "predictor": "a + b*x"}}
LINE["parameters"] = {"a": 0, "b": 1}
CURVE = {"factors": X, "model": {"family": "normal", "predictor": "a + b*x + c*x^2"}}
DECAY = {"factors": {"t": {"range": [0, 10]}}, "model": {"family": "normal", "mean": "exp(-k*t)"}}
DECAY["parameters"] = {"k": 1}
DOSES = {
    "factors": {"dose": {"range": [0, 10], "step": 0.5}, "sex": {"levels": ["f", "m"]}},
    "model": {"family": "binomial", "predictor": 'a + b*dose + c*(sex == "m")'},
    "parameters": {"a": -3, "b": 0.8, "c": 0.5},
}
PILOT = pd.DataFrame(
    {
        "dose": [1, 3, 5, 7] * 2,
        "sex": list("ffffmmmm"),
        "k": [2, 7, 14, 18, 3, 9, 16, 19],
        "of": 20,
        "cage": [4, 2, 7, 1, 8, 3, 6, 5],
    }
)
LONG = pd.concat(
    [PILOT.assign(state="A", many=PILOT["k"]), PILOT.assign(state="B", many=20 - PILOT["k"])]
)[["dose", "sex", "state", "many"]]
assert forlion.FORMAT_VERSION == 1 and callable(include_installed)

# Criteria and targets.
for criterion, value in {"D": math.log(4 / 27), "A": 8, "E": 0.2, "I": 32 / 15, "G": 3}.items():
    result = solved(CURVE, criterion=criterion)
    assert result.criterion == result.problem.criterion == criterion
    near(result.criterion_value, value, 1e-3)
for criterion, value in {"Ds": -math.log(4), "c": 4, "L": 4}.items():
    near(solved(CURVE, criterion=criterion, targets=["c"]).criterion_value, value, 1e-4)
beyond = solved(LINE, criterion="I", predict_over={"x": 2})
near(beyond.criterion_value, 4, 1e-4)
assert beyond.problem.prediction is not None
near(solved(LINE, criterion="I", predict_over={"x": {"range": [-1, 1]}}).criterion_value, 4 / 3)
LD50 = {"mean": 0.5, "solve_for": "dose", "at": {"sex": "f"}, "between": [0, 10]}
aimed = solved(DOSES, criterion="A", targets={"LD50": LD50, "ratio": "c/b"})
near([aimed.targets["LD50"], aimed.targets["ratio"]], [3.75, 0.625])
assert "targets" in aimed.problem.features and aimed.problem.targets is not None
assert aimed.to_dict().keys() >= {"criterion", "criterion_value", "targets", "proved"}
ends = pd.DataFrame({"x": [-1, 1], "runs": [6, 6]})
line = forlion.make_problem(**LINE)
table = forlion.check_criteria(line, ends, time_limit=600)
assert len(table) == 5
near(table["efficiency"], 1, 1e-3)

# Priors.
UNSURE = DECAY | {"prior": {"k": {"uniform": [0.5, 1.5]}}}
bayesian = solved(UNSURE, robust="bayesian", prior_points=16)
near(bayesian.design.settings, 1, 1e-3)
assert bayesian.problem.robust == bayesian.to_dict()["robust"] == "bayesian"
assert bayesian.integration_error < 1e-3 and not bayesian.problem.is_worst_case
minimax = solved(UNSURE, robust="minimax")
near([minimax.worst_parameters["k"], minimax.to_dict()["worst_parameters"]["k"]], 1.5)
assert minimax.problem.is_worst_case and "minimax" in minimax.problem.features
near(solved(UNSURE, robust="maximin").design.settings, math.log(3), 1e-2)
solved(DECAY, prior={"k": {"lognormal": [0, 0.1]}})
JOINT = {"normal": {"mean": {"a": -3, "b": 0.8}, "covariance": [[0.1, -0.01], [-0.01, 0.01]]}}
solved(DOSES, prior=JOINT, prior_points=64)
solved(
    DOSES,
    prior={"bootstrap": PILOT, "draws": 5, "response": ["k"], "trials": "of", "ignore": ["cage"]},
)
solved(DOSES, prior={"bootstrap": LONG, "draws": 5, "frequency": "many", "event": "A"})

# Models.
for model in (
    {"family": "negative_binomial", "shape": 2, "predictor": "a + b*x"},
    {"family": "poisson", "link": "sqrt", "predictor": "K + a + b*x"},
    {"family": "binomial", "link": "log", "predictor": "a + b*x - K"},
    {"family": "binomial", "mean": "y ~ plogis(a + b*x)"},
):
    solved(LINE, model=model, constants={"K": 3})
FACTORS = X | {"z": {"range": [1, 2]}, "g": {"levels": ["a", "b", "c"]}, "w": {"levels": [1, 2]}}
for formula, size in {
    "y ~ .": 6,
    "~ (x + z + g)^2 - x:z": 9,
    "~ 0 + g/x + factor(w)": 7,
    "~ g + x %in% g + offset(log(z))": 6,
    "~ relevel(g, ref = 'b') + poly(x, 2, raw = TRUE)": 5,
    "~ C(g, Treatment('c')) + SO(x, z)": 8,
    "~ FO(x, z) + TWI(x, z) + PQ(x, z)": 6,
}.items():
    model = {"family": "normal", "formula": formula}
    assert forlion.make_problem(factors=FACTORS, model=model).p == size, formula

# Regions.
MIXTURE = {
    "factors": {name: {"range": [0, 1]} for name in "uvw"},
    "constraints": ["u + v + w == 1", "0 <= u <= 0.5"],
    "model": {"family": "normal", "formula": "~ 0 + u + v + w"},
}
mixture = solved(MIXTURE)
region, settings = mixture.problem.region, mixture.design.settings
assert "constraints" in mixture.problem.features and region.inside(settings).all()
assert region.constraints is not None and region.rules is not None
assert (
    forlion.Region(region.factors, None, region.rules, region.constraints, None)
    .inside(settings)
    .all()
)
nearest, found = region.projected(np.full((1, 3), 0.4), movable=True)
near(nearest, 1 / 3)
assert found.all() and region.inside(region.moved(nearest, np.ones((1, 3)), None, True)).all()
assert region.over(region.factors, settings=None).inside(np.ones((1, 3))).all()
doses = forlion.make_problem(**DOSES)
assert doses.region.only(combinations=np.array([[1.0]])).n_combinations == 1
near(doses.region.factor("dose").snap(1.1, offset=1), 1.5)
QUOTAS = [
    {"where": {"sex": "f"}, "min_runs": 2, "max_runs": 4},
    {"where": {"sex": ["m"]}, "min_share": 0.5, "max_share": 0.9},
]
limited = forlion.make_problem(**DOSES, quotas=QUOTAS)
assert limited.quotas is not None and "quotas" in limited.for_runs(runs=20).features
assert forlion.solve(limited, runs=20).to_frame().query("sex == 'f'")["runs"].sum() == 4

# Problems and results, piece by piece.
assert doses.parametric is doses.model and doses.suspects is None and not doses.budgets
assert doses.with_model(model=doses.with_parameters({"b": 1}).model).parameters["b"] == 1
assert forlion.make_problem(**DECAY).with_prior(prior=bayesian.problem.prior).prior is not None
assert minimax.problem.at_scenarios(vectors=np.array([[1.0]])).p == 1
rebuilt = forlion.Problem(
    line.region,
    line.model,
    targets=None,
    prediction=None,
    robust="ew",
    quotas=None,
    suspects=None,
    time_budget=None,
    groups=None,
)
proved = forlion.solve(rebuilt, prove=True)
design = proved.design
assert proved.certificate.proved and proved.certificate.efficiency_bound > 0.9999
assert forlion.check(line, ends, prove=True).to_dict()["proved"]
assert proved.time is proved.max_replicates is design.groups is None and proved.verdict is not None
assert not design.crumbs.any() and design.is_smooth in (True, False)
copy = forlion.Design(
    line.region, design.settings, design.allocation, dual=design.dual, groups=None
)
near(forlion.Result.score(line, copy, "converged", best=design).log_det, 0)
bound = forlion.Certificate(2.0, 2.0, 1.0, {"x": 1.0}, "intervals", proved=True)
more = {"criterion_value": 0.0, "verdict": None, "time": None, "max_replicates": None}
assert forlion.Result(line, copy, "converged", 0.0, 2.0, bound, **more).criterion_value == 0

# Run sheets.
distinct = forlion.solve(doses, runs=6, max_replicates=1)
assert distinct.design.runs.tolist() == [1] * 6 and distinct.max_replicates == 1
PAID = LINE | {
    "budget": {"total": 40, "per_setting": 2, "per_run": "2 + x"},
    "time_budget": {"total": 12, "per_setting": 1, "per_run": 1},
}
paid = forlion.solve(forlion.make_problem(**PAID))
assert paid.time.spent == paid.time.total == paid.problem.time_budget.total == 12
assert len(paid.problem.budgets) == 2 and paid.to_dict().keys() >= {"cost", "time"}
SPLIT = {
    "factors": {"oven": {"levels": [-1, 1], "hard_to_change": True}} | X,
    "model": {"family": "normal", "formula": "~ oven + x"},
    "groups": {"count": 4, "size": 2, "variance_ratio": 1},
}
split = forlion.solve(forlion.make_problem(**SPLIT))
near(split.log_det, -2 * math.log(3))
groups, design = split.problem.groups, split.design
assert (groups.count, groups.size) == (4, 2) and set(design.groups) == {0, 1, 2, 3}
assert set(split.to_frame()["group"]) == set(split.to_dict()["group"]) == {1, 2, 3, 4}
copy = forlion.Design.exact(design.region, design.settings, design.runs, groups=design.groups)
near(forlion.check(split.problem, copy).log_det, split.log_det)
fixed = forlion.make_problem(**LINE, groups={"count": 2, "size": 2, "variance_ratio": "fixed"})
assert forlion.solve(fixed).log_det is None

# Power.
found = forlion.power(
    line,
    ends,
    runs=16,
    alpha=0.1,
    target=0.9,
    test=[["a", "b"]],
    null={"b": 0.5},
    margin={"b": 0.25},
    simulate=20,
    seed=1,
    jobs=1,
)
assert isinstance(found, forlion.Power) and (found.runs, found.alpha, found.target) == (
    16,
    0.1,
    0.9,
)
near(found.standard_errors["b"], 0.25)
near(found.power["b"], stats.ncf.sf(stats.f.isf(0.1, 1, 14), 1, 14, 4))
assert (found.runs_needed["b"], found.runs_for_margin["b"]) == (36, 46)
assert found.simulation.experiments == 20 and isinstance(found.notes, tuple)
TEST = {"name", "kind", "estimable", "value", "df", "error_df"}
TEST |= {"standard_error", "power", "runs_needed"}
assert all(hasattr(found.rows[0], key) for key in TEST) and "<table" in found._repr_html_()
assert {"simulated_power", "coverage", *TEST} <= {"name", *found.to_frame()}
assert forlion.Power(found.rows, 16, 0.1, 0.9, {}, None, ()).to_dict()["power"] == found.power

# Fits.
fitted = forlion.fit(doses, PILOT, response="k", trials="of", ignore=["cage"])
near(forlion.fit(doses, LONG, frequency="many", event="A").covariance, fitted.covariance)
for left in "k/of", "cbind(k, of - k)", "k | trials(of)":
    near(forlion.fit(doses, PILOT, response=left).parameters["b"], fitted.parameters["b"])
assert not fitted.warnings and fitted.plot() is not None and len(fitted.around_table()) == 2
again = forlion.Fit(fitted.problem, fitted.covariance, {}, (), fitted.data, fitted.goodness)
assert again.to_dict()["goodness_of_fit"]["df"] == 5
assert forlion.make_problem(**DOSES, prior=fitted.prior, robust="bayesian").prior is not None
units = LONG.loc[LONG["many"] > 0].reset_index(drop=True)
units = units.loc[units.index.repeat(units["many"])].assign(y=lambda d: 1 * (d["state"] == "A"))
for make in smf.logit, smf.probit, smf.poisson:
    assert forlion.from_statsmodels(make("y ~ dose + sex", units).fit(disp=0)).p == 3
assert forlion.from_statsmodels(smf.ols("k ~ dose", PILOT).fit()).p == 2


# A criterion of one's own.
def appraise(view):
    logs, axes = spectrum(view)
    log_norm, emphasis = soft_greatest(logs, 2.0)
    across, down = emphasis[:, :, None], emphasis[:, None]
    return Appraisal.smooth(-log_norm, axes, emphasis, across + down + np.sqrt(across * down))


CRITERIA["K2"] = SimpleNamespace(
    name="K2", meaning="Kiefer's", subject="targets", kinked=False, degree=-1, appraise=appraise
)
near(solved(CURVE, criterion="K2").design.allocation, [0.224, 0.551, 0.224], 1e-3)
del CRITERIA["K2"]

# The commands, with every new flag and JSON key.
for name in "power", "compare":
    assert name in command("-h") and "Example" in command(name, "--help")
command("example", "multiplicative.py", "esd_bayesian", "esd_maximin")
saved("line.json", LINE), saved("doses.json", DOSES)
assert printed("design", "line.json", "--prove")["proved"]
assert max(printed("design", "doses.json", "--runs", 6, "--max-replicates", 1)["runs"]) == 1
command("design", "line.json", "--runs", 12, "-o", "sheet.html", "--randomize")
assert "<table" in Path("sheet.html").read_text()
ends.to_csv("ends.csv", index=False)
found = printed("check", "line.json", "ends.csv", "--prove", "--all-criteria")
assert found["proved"] and len(found["criteria"]) == 5

words = ["--runs", 16, "--alpha", 0.1, "--target", 0.9, "--test", "a,b", "--null", "b=0.5"]
words += ["--margin", "b=0.25", "--simulate", 20, "--seed", 1, "--jobs", 1]
found = printed("power", "line.json", "ends.csv", *words)
assert found.keys() >= {"power", "standard_errors", "notes", "warnings", "format_version"}
assert (found["runs"], found["alpha"], found["target"]) == (16, 0.1, 0.9)
assert (found["runs_needed"]["b"], found["runs_for_margin"]["b"]) == (36, 46)
assert found["tests"][0].keys() >= TEST and found["simulation"]["experiments"] == 20
for key in "failed", "power", "coverage":
    assert found["simulation"].keys() >= {key, f"{key}_error"}

PILOT.to_csv("pilot.csv", index=False)
LONG.to_csv("long.csv", index=False)
assert "dose" in command("fit", "doses.json", "--show-model")
words = ["--response", "k", "--trials", "of", "--ignore", "cage", "--plot", "fit.png"]
found = printed("fit", "doses.json", "pilot.csv", *words, "--bayesian", "-o", "fitted.yaml")
assert forlion.load_problem("fitted.yaml").robust == "bayesian" and found["warnings"] == []
near(found["covariance"], fitted.covariance)
assert found["data"].keys() >= {"rows", "rows_left_out", "units", "events", "counts", "response"}
assert found["data"].keys() >= {"trials", "frequency", "columns_left_out"}
assert found["goodness_of_fit"].keys() >= {"deviance", "df", "test", "statistic", "test_df"}
assert found["goodness_of_fit"].keys() >= {"p_value", "r_squared"}
for flag in "--frequency", "--weights":
    found = printed("fit", "doses.json", "long.csv", flag, "many", "--event", "A")
    assert (found["data"]["units"], found["data"]["events"]) == (160, 88)

# Competitors: one in Python that declares what it serves, and a command that reads the algebra.
Path("competitors").mkdir()
Path("competitors/_grid.py").write_text("SIZE = 5\n")
Path("competitors/even.py").write_text('''"""Equal weights on a grid."""
import numpy as np
from _grid import SIZE
import forlion

CRITERIA = ("D", "A", "E", "I", "G")
FEATURES = ("targets", "bayesian", "minimax", "maximin", "constraints", "quotas")
CLAIM = "grid"


class Options(forlion.AlgorithmOptions):
    size: int = SIZE


def run(problem, rng, options):
    x = problem.region.from_unit(np.linspace(0, 1, options.size)[:, None])
    return forlion.Design(problem.region, x, np.ones(len(x)))
''')
assert len(forlion.solve(bayesian.problem, "even").design) == 5
Path("outside.py").write_text("""import json, sys
from pathlib import Path

Path(sys.argv[1]).write_text(sys.stdin.read())
table = "x,allocation\\n-1,0.5\\n1,0.5\\n"
print("forlion:", json.dumps({"seconds": 0.01, "table": table}), file=sys.stderr)
said = {"status": "converged", "seconds": 0.02, "claim": "none", "message": "hi", "version": "1"}
print("forlion:", json.dumps(said), file=sys.stderr)
print(table)
""")
entry = {"source": "Made up.", "tags": ["mine"], "best_known": 0, "settings": 2}
saved("raced.yaml", LINE | {"benchmark": entry, "constraints": ["x <= 1"]})
outside = shlex.join(
    [sys.executable, str(Path("outside.py").resolve()), str(Path("got.json").resolve())]
)
assert "steep_logistic" in command("compare", "--list")
words = ["--problems", "raced.yaml", "--time-limit", 600, "--replicates", 1]
assert "outside" in command("compare", "--command", outside, *words, "--output", "first")
assert "even" in command("compare", "even", "--set", "size=2", *words, "-o", "second")
assert Path("second/report.html").is_file()
command("audit", "first", "--prove")
got = json.loads(Path("got.json").read_text())
assert got.keys() >= {"factors", "model", "parameters", "seed", "options", "time_limit", "runs"}
algebra = got["algebra"]
assert algebra.keys() >= {"factors", "allowed", "family", "link", "criterion", "predictors"}
assert algebra.keys() >= {"jacobian", "features", "targets", "prior"}
assert algebra["theta"] == [0, 1] and algebra["linear"]
assert algebra["constraints"][0].keys() >= {"excess", "equality"}
print("The program ran to its end.")
