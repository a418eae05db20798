"""The steps between enclosures and the bound, each against an independent computation."""

from itertools import pairwise

import numpy as np
import pytest
from flint import arb, arb_mat, arb_series, ctx
from support import problem

from forlion.certificate.proof import efficiency
from forlion.model.families.catalogue import LINKS
from forlion.numerics.intervals.interval import Interval
from forlion.sensitivity.intervals.boxes import Boxes, faces
from forlion.sensitivity.intervals.information import InformationEnclosure

POWERS = {"normal": 0, "poisson": 1, "gamma": 2, "inverse_gaussian": 3}
MEANS = {
    "identity": lambda t: t,
    "log": lambda t: t.exp(),
    "sqrt": lambda t: t * t,
    "reciprocal": lambda t: 1 / t,
    "inverse_squared": lambda t: t.rsqrt(),
    "logit": lambda t: 1 / (1 + (-t).exp()),
    "probit": lambda t: (-t / arb(2).sqrt()).erfc() / 2,
    "cloglog": lambda t: 1 - (-t.exp()).exp(),
    "loglog": lambda t: (-(-t).exp()).exp(),
    "cauchit": lambda t: 0.5 + t.atan() / arb.pi(),
    "t": lambda t: 0.5 + t / (2 + t * t).sqrt() / 2,  # with df = 2
}


@pytest.fixture(autouse=True)
def exact():
    with np.errstate(all="ignore"), ctx.workprec(300):
        yield


def probabilities(link, eta):
    if link == "cumulative":
        return [b - a for a, b in pairwise([0, *map(MEANS["logit"], eta), 1])]
    if link == "continuation":
        found = []
        for e in eta:
            found.append((1 - sum(found)) * MEANS["logit"](e))
        return [*found, 1 - sum(found)]
    odds = [(e if link == "baseline" else sum(eta[s:])).exp() for s, e in enumerate(eta)]
    return [o / (1 + sum(odds)) for o in [*odds, 1]]


def by_definition(family, link, eta, of_mean):
    """h' F h, for predictors given as series along the direction h of the parameters."""
    if family == "multinomial":
        parts = [(c[1], c[0]) for c in probabilities(link, eta)]
    else:
        mean = MEANS[link](eta[0])
        variance = {"binomial": mean * (1 - mean), "negative_binomial": mean + mean * mean / 2.5}
        parts = [
            (mean[1], variance[family][0] if family in variance else mean[0] ** POWERS[family])
        ]
    return sum(slope**2 / (1 if of_mean else variance) for slope, variance in parts)


@pytest.mark.parametrize("of_mean", [False, True])
@pytest.mark.parametrize(
    "family, link", [(f, link) for f, links in LINKS.items() for link in links]
)
def test_each_family_s_enclosure_holds_its_definition(family, link, of_mean):
    rng, q, n = np.random.default_rng(0), 3 if family == "multinomial" else 1, 8
    level = -2.0 if (family, link) == ("binomial", "log") else 0.3
    theta = {f"a{s}": level + s for s in range(q)} | {"b": 0.25, "c": 0.7}
    texts = [f"a{s} + b*x*exp(-c*z)" + " + c*z/5" * (s == 2) for s in range(q)]
    extra = {"df": 2} if link == "t" else {"shape": 2.5} if family == "negative_binomial" else {}
    model = problem(
        {"x": (0, 2), "z": (0, 2)},
        texts if q > 1 else texts[0],
        theta,
        family,
        {"link": link} | extra,
    ).model
    information = InformationEnclosure(model.terms, model.family, model.vectors, of_mean)
    lo = rng.random((n, 2))
    hi = lo + np.array([0, 1e-9, 1e-3, 1e-2, 0.1, 0.3, 0.6, 1])[:, None]
    h, boxes = rng.normal(size=len(theta)), Boxes(lo, hi, np.tile([0, 1], (n, 1)))
    d = information.norm(boxes, h[None, :, None], Interval(np.zeros(1)), limits=False).range[0, 0]

    def truth(x, z):
        *a, b, c = (arb_series([v, step], prec=2) for v, step in zip(theta.values(), h))
        eta = [a[s] + b * x * (-c * z).exp() + c * z / 5 * int(s == 2) for s in range(q)]
        return by_definition(family, link, eta, of_mean)

    unit = float(truth(*lo[0].tolist())) / d.hi[0] if of_mean else 1.0  # a constant is left out
    assert d.hi[0] - d.lo[0] < 1e-9 * d.hi[0]
    for i in range(1 if of_mean else 0, n):
        for u in (0.0, rng.random(2), [0.0, 1.0], 1.0):
            value = truth(*np.clip(lo[i] + u * (hi[i] - lo[i]), lo[i], hi[i]).tolist()) / unit
            assert d.lo[i] * (1 - 1e-9 * of_mean) <= value <= d.hi[i] * (1 + 1e-9 * of_mean)


def test_matrix_functions_hold_their_exact_values_on_wild_scales():
    rng = np.random.default_rng(1)
    for spread in (0, 4, 100):
        b = rng.normal(size=(5, 3)) * 10 ** rng.uniform(-spread, spread, 3)
        gram, given = arb_mat(b.tolist()).transpose() * arb_mat(b.tolist()), Interval(b[None])
        singular = np.linalg.svd(b, compute_uv=False)
        logs = {"D": gram.det().log() / 3, "A": gram.trace().log(), "E": 2 * np.log(singular[0])}
        dual_constants = {
            "D": logs["D"] + arb(3).log(),
            "A": 2 * np.log(singular.sum()),
            "E": logs["A"],
        }
        for name in "DAE":
            value = efficiency.log_value(name, Interval(0.0), given).lo.item()
            dual_constant = efficiency.log_dual_constant(name, np.eye(5)[None], given).lo.item()
            assert -logs[name] - 1e-10 < value <= -logs[name]
            assert dual_constants[name] - 1e-10 < dual_constant <= dual_constants[name]


@pytest.mark.parametrize(
    "texts, family, free",
    [
        ("a + b*x + c*y + d*z", "binomial", ["x", "y", "z"]),
        ("a + b*x + c*y + d*z", "normal", [""]),
        ("a + b*x*y + c*y + d*z", "binomial", ["xy", "z"]),
        ("a + b*x^2 + c*y + d*z", "binomial", ["xy", "xz"]),
        ("a + b*x^2 + c*y + d*z", "normal", ["x"]),
        ("a + exp(b*x + c*y) + d*z", "poisson", ["xyz"]),
        (["a + b*x + c*y + c*z", "d + b*x + c*y + c*z"], "multinomial", ["x", "y", "z"]),
        (["a + b*x + c*y + c*z", "d + c*x + b*y + b*z"], "multinomial", ["xy", "xz", "yz"]),
    ],
)
def test_only_the_faces_that_the_edge_argument_leaves_are_searched(texts, family, free):
    link = {"link": "baseline"} if family == "multinomial" else {}
    task = problem(dict.fromkeys("xyz", (0, 1)), texts, dict.fromkeys("abcd", 1.0), family, link)
    information = InformationEnclosure(task.model.terms, task.model.family, task.model.vectors)
    boxes = faces(task.region, information.symbols, information.affine_conditions)
    found = ["".join(np.array(list("xyz"))[wide]) for wide in boxes.hi > boxes.lo]
    assert sorted(found) == sorted(name for name in free for _ in range(2 ** (3 - len(name))))
