"""Make a small problem with given features.

The factors are a dose t, perhaps a second range u, and perhaps a factor g with levels 0 and 1.
"""

from dataclasses import dataclass, field

import numpy as np

from . import region
from .features import DISTRIBUTIONS, quick_rows
from .limits import group_sizes
from .model import Model

CATEGORIES = ["low", "middle", "high"]


@dataclass
class Case:
    document: dict
    options: dict = field(default_factory=dict)  # These are keywords of `solve` or `check`.
    existing: dict | None = None
    design: dict | None = None  # With a design, the request is to check it.
    pilot: dict | None = None  # With pilot data, the prior is still to be fitted.


def _short(number):
    return float(f"{number:.3g}")


def _region(row, rng):
    """Return the factors and constraints, and the low end and feasible width of t."""
    kind = row["constraint"]
    low, width = [(0, 1), (0, 10), (0, 200), (20, 60), (0, 0.01)][rng.integers(5)]
    low, width = (0, 14) if kind == "exp" else (low, width)
    high, step = (168, 1) if kind == "exp" else (low + width, width / 20)
    factors = {"t": {"range": [low, high]}}
    if row["factors"] == "levels":
        steps = [0, 1, 2, 4, 7, 10, 13, 16, 18, 20] + [59, 168] * (kind == "exp")
        factors["t"] = {"levels": [round(low + step * i, 6) for i in steps]}
    total = s = f"((t - {low})/{width})"
    squares = f"{s}**2"
    if row["factors"] == "two ranges":
        factors["u"] = {"range": [0, 2]}
        total, squares = f"({s} + u/2)", f"{s}**2 + (u/2)**2"
    if row["request"] in ("sheet", "max_replicates"):
        for name in region.ranges({"factors": factors}):
            factors[name]["step"] = step if name == "t" else 0.25
    needed = (
        row["quota"] != "none" or row["blocks"] == "split plot" or kind in ("corner", "disallowed")
    )
    if needed or rng.random() < 0.2:
        factors["g"] = {"levels": [0, 1]}
        if row["blocks"] == "split plot":
            factors["g"]["hard_to_change"] = True
    tilt = " + 0.2*g" if "g" in factors else ""
    limit, multiple = _short(rng.uniform(0.75, 0.98)), rng.choice([1e-12, 1e-7, 1e7, 1e12])
    small = rng.choice([0.12, 0.03, 0.003])
    constraints = {
        "none": [],
        "linear": [f"{total}{tilt} <= {limit}"],
        "curved": [f"{squares}{tilt} <= {limit}"],
        "exp": ["exp(0.5*t) <= 1000"],
        "rescaled": [f"{multiple:g}*({rng.choice([total, squares])}) <= {multiple * limit:g}"],
        # Where g is 1 only a corner is feasible, and far from it the left side is flat.
        "corner": [f"expit(20*({total} + 2.5*g - {2.5 + small})) <= 0.5"],
        "logic": [
            f"({s} + 1.5*u <= 1.2) | (3*{s} + u/2 <= 1.2)"
            if "u" in factors
            else f"({s}{tilt} <= 0.6) | ({s}**2 + 3*(0{tilt}) <= {limit})"
        ],
        "disallowed": [],
    }[kind]
    if kind == "disallowed":
        late = {"range": [low + 0.62 * width, high]}
        return {"factors": factors, "disallowed": [{"g": 1, "t": late}]}, low, width
    return {"factors": factors} | ({"constraints": constraints} if constraints else {}), low, width


def _start_and_rise(family, link, steep):
    """Return the predictor at the lowest dose and its rise, such that twice the rise is valid."""
    if family == "binomial" and link == "identity":
        return (0.02, 0.42) if steep else (0.2, 0.3)
    if family == "binomial" and link == "log":
        return (-0.3, -9) if steep else (-0.5, -2)
    if family in ("binomial", "multinomial"):
        heavy = link not in ("probit", "cloglog", "loglog")
        return ((-10, 24) if heavy else (-3, 7)) if steep else (-1.2, 2.5)
    if link == "log":
        return (3, -8) if steep else (0.5, 1.5)
    return (0.3, 20) if steep else (1, 2)


def _model(row, factors, low, width, rng):
    family, link = row["family"].split()
    start, rise = _start_and_rise(family, link, row["slope"] == "steep")
    sign = "-" if rise < 0 else "+"  # Slopes stay positive, so that they can be lognormal.
    start, rise = start * rng.uniform(0.9, 1.1), abs(rise) * rng.uniform(0.9, 1.1)
    t, k = f"(t - {low})" if low else "t", width * rng.uniform(0.15, 0.5)
    shapes = [(f"b*{t}", {"b": rise / width})]
    if row["predictor"] == "nonlinear":
        shapes = [
            (f"b*{t}/(k + {t})", {"b": rise, "k": k}),
            (f"b*(1 - exp(-k*{t}))", {"b": rise, "k": 1 / k}),
        ]
    if row["targets"] != "dose" and row["prior"] != "fit":  # These are not monotone.
        if row["predictor"] == "linear":
            shapes.append((f"b*{t} + q*{t}**2", {"b": rise / width, "q": -rise / 8 / width**2}))
        elif rng.random() < 0.5:
            shapes.append((f"b*sin(k*{t})**2", {"b": rise, "k": 1 / k}))
    text, parameters = shapes[rng.integers(len(shapes))]
    for name, coefficient in {"u": "c", "g": "d"}.items():
        if name in factors:
            text += f" + {coefficient}*{name}"
            parameters[coefficient] = min(rise * 0.03, 0.3)
    model = {"family": family, "link": link, "predictor": f"a {sign} ({text})"}
    parameters = {"a": start} | parameters
    if family == "multinomial":
        model |= {
            "predictors": [model.pop("predictor"), f"a2 {sign} ({text})"],
            "categories": CATEGORIES,
        }
        parameters["a2"] = start + 1.5
    constant = {"normal": "sigma", "binomial": "df" * (link == "t")}.get(family, "shape")
    if constant and family not in ("poisson", "multinomial"):
        model[constant] = 0.3 if constant == "sigma" else int(rng.integers(3, 9))
    return {"model": model, "parameters": {n: _short(v) for n, v in parameters.items()}}


def _targets(row, document, ends, rng):
    names = [name for name in document["parameters"] if name not in ("a", "a2")]
    if row["targets"] == "parameters":
        return rng.choice(names, rng.integers(1, min(len(names), 2) + 1), replace=False).tolist()
    if row["targets"] == "function":
        # Fixed blocks absorb a.
        other = names[-1] if row["blocks"] == "fixed" else "a"
        return {"f": f"b*{other}"} | ({"h": "b**3"} if other != "b" and rng.random() < 0.5 else {})
    at = {name: 0 for name in document["factors"] if name != "t"}
    model = Model(document)
    first, last = model.mean(at | {"t": np.array(ends)}, model.nominal)[0, :, 0]
    level = float(first + (last - first) * rng.uniform(0.1, 0.3))
    target = {"mean": round(level, 6), "solve_for": "t"} | ({"at": at} if at else {})
    return {"dose": target | ({"category": "low"} if model.family == "multinomial" else {})}


def _prior(row, parameters, rng):
    spread = 0.8 if row["spread"] == "wide" else 0.15
    names = [name for name in ("k", "b") if name in parameters]
    if row["prior"] == "table":
        factors = 1 + spread * rng.uniform(-1, 1, (rng.integers(2, 5), len(names)))
        rows = [{n: _short(parameters[n] * f) for n, f in zip(names, line)} for line in factors]
        return {"sample": [parameters | line for line in rows]}
    names = names[: 1 if row["robust"] == "maximin" else rng.integers(1, 3)]
    prior = {}
    for name, value in ((name, parameters[name]) for name in names):
        if row["prior"] == "lognormal":
            prior[name] = {"lognormal": [_short(np.log(value)), spread / 3]}
        elif row["prior"] == "normal":
            prior[name] = {"normal": [value, _short(value * spread / 3)]}
        elif row["prior"] == "uniform":
            prior[name] = {"uniform": [_short(value * (1 + s * spread)) for s in (-1, 1)]}
    return prior


def _pilot(row, document, rng):
    """Simulate responses on a coarse grid."""
    model, x = Model(document), region.grid(document, 12)
    units = (600 if row["spread"] == "wide" else 6000) // region.size(x) + 1
    if row["robust"] == "ew":  # It is refused if any of the prior lies where the model fails.
        units *= 10 if model.link in ("identity", "sqrt", "reciprocal", "inverse_squared") else 1
    if model.family == "multinomial":
        counts = rng.multinomial(5 * units, model.mean(x, model.nominal)[0])
        return x | dict(zip(CATEGORIES, counts.T))
    if model.family == "binomial":
        events = rng.binomial(5 * units, model.mean(x, model.nominal)[0, :, 0])
        return x | {"events": events, "trials": np.full(len(events), 5 * units)}
    x = region.take(x, np.repeat(np.arange(region.size(x)), units // 4 + 1))
    mu, shape = model.mean(x, model.nominal)[0, :, 0], model.shape
    draw = {
        "normal": lambda: rng.normal(mu, np.sqrt(model.dispersion)),
        "poisson": lambda: rng.poisson(mu),
        "negative_binomial": lambda: rng.poisson(rng.gamma(shape, mu / shape)),
        "gamma": lambda: rng.gamma(shape, mu / shape),
        "inverse_gaussian": lambda: rng.wald(mu, shape),
    }
    return x | {"y": draw[model.family]()}


def _random_design(document, count, rng):
    """Return single runs that fill the groups, with g at each level in turn."""
    pool, group = region.grid(document, 24), np.arange(count)
    if "groups" in document:
        group = np.searchsorted(np.cumsum(group_sizes(document)), group, side="right")
    whole_plots = document["factors"].get("g", {}).get("hard_to_change")
    levels = (group if whole_plots else np.arange(count)) % 2
    rows = [rng.choice(np.flatnonzero(pool.get("g", 0 * pool["t"] + g) == g)) for g in levels]
    design = region.take(pool, rows) | {"runs": np.ones(count, int)}
    return design | ({"group": group + 1} if "groups" in document else {})


def case_of(row, seed):
    rng = np.random.default_rng(seed)
    document, low, width = _region(row, rng)
    document |= _model(row, document["factors"], low, width, rng)
    document["criterion"] = row["criterion"]
    case, request, p = Case(document), row["request"], len(document["parameters"])
    if row["targets"] != "none":
        document["targets"] = _targets(row, document, (low, low + width), rng)
    if row["prior"] == "fit":
        case.pilot = _pilot(row, document, rng)
    elif row["prior"] != "none":
        document["prior"] = _prior(row, document["parameters"], rng)
    if row["robust"] != "none":
        document["robust"] = row["robust"]
    # The product's own number of nodes takes seconds, so only one seed in 25 leaves it to choose.
    mean = row["robust"] in ("ew", "bayesian")
    if mean and row["prior"] in DISTRIBUTIONS and (seed % 25 or seed < len(quick_rows())):
        document["prior_points"] = 64 if row["robust"] == "ew" else 16

    runs = p + int(rng.integers(3, 7))
    if row["blocks"] != "none":
        ratio = "fixed" if row["blocks"] == "fixed" else float(rng.choice([0.1, 1, 10]))
        document["groups"] = {"count": 2 + (p > 4), "size": 4, "variance_ratio": ratio}
        runs = 4 * document["groups"]["count"]
        if row["blocks"] == "unequal, capped":
            document["groups"] |= {"size": [5, 3, 4][: 2 + (p > 4)], "max_replicates": 2}
    if row["include"] == "yes":
        lowest = {n: (f.get("levels") or f["range"])[0] for n, f in document["factors"].items()}
        document["include"] = [lowest | {"runs": int(rng.integers(1, 3))}]
    if row["budget"] != "none":
        per_run = f"1 + (t - {low})/{width}"
        document["budget"] = {"total": 4 * runs, "per_setting": 2, "per_run": per_run}
    if row["budget"] == "cost and time":
        document["time_budget"] = {"total": 2 * runs, "per_setting": 1, "per_run": 1}
    if row["quota"] != "none":
        # Whole plots and checked designs have up to half their runs where g is 1.
        tight = row["blocks"] != "split plot" and request != "check"
        share, level = (0.3 if tight else 0.5), int(rng.integers(2))
        quota = {"where": {"g": 1}, "max_share": share}
        if level == 0:
            quota = {"where": {"g": 0}, "min_share": 1 - share}
        if row["quota"] == "runs":
            quota = {"where": {"g": 1}, "max_runs": int(share * runs)}
        document["quotas"] = [quota]
    if row["existing"] == "yes":
        case.existing = _random_design(document, 3, rng)
        case.existing["runs"] = rng.integers(1, 4, 3)

    whole = request in ("sheet", "max_replicates") or case.existing or row["quota"] == "runs"
    whole = whole or "include" in document
    if request == "check":
        case.design = _random_design(document, runs + runs % 2 * (row["quota"] != "runs"), rng)
    elif whole and request != "approximate" and not {"groups", "budget"} & set(document):
        case.options["runs"] = runs
    case.options |= {
        "max_settings": {"max_settings": p + (row["blocks"] != "none")},
        "max_replicates": {"max_replicates": 4 if row["constraint"] == "corner" else 2},
        "prove": {"prove": True},
        "check": {"prove": True} if rng.random() < 0.2 else {},
    }.get(request, {})
    return case
