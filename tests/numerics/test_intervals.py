"""Each enclosure against Arb's exact one."""

import operator

import numpy as np
import pytest
from flint import arb, arb_series, ctx
from scipy import special

from forlion.numerics.intervals import functions, links
from forlion.numerics.intervals.interval import LIBRARY_ERROR, UNDERFLOW, Interval
from forlion.numerics.intervals.taylor import Taylor, pairs, squared_norm

TAILS = [1e-300, 1e-30, 1e-9, 0.003, 0.4, 1.0, 2.5, 8.0, 37.0, 39.0, 300.0, 709.0, 746.0, 1e5]


@pytest.fixture(autouse=True)
def exact():
    with np.errstate(all="ignore"), ctx.workprec(1500):
        yield


def holds(enclosure, value):
    """Arb's own ball must be far too narrow to hide a miss."""
    lo, hi = float(enclosure.lo), float(enclosure.hi)
    assert value.rad() < 1e-40 * abs(value.mid()) + 1e-320
    return not (value < lo or value > hi)


def spans(points, rng):
    """Intervals from a point to very wide, each with a point inside."""
    for point in points:
        for width in (0.0, 1e-6, 0.3, 5.0):
            reach = width * max(abs(point), 0.1) * rng.random(2)
            yield Interval(point - reach[0], point + reach[1]), point


def derivatives(function, point):
    series = function(arb_series([point, 1], prec=4)).coeffs() + [arb(0)] * 4
    return [series[n] * factorial for n, factorial in enumerate((1, 1, 2, 6))]


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_the_four_operations_round_outward(operation):
    rng = np.random.default_rng(0)
    points = rng.choice([-1, 1], (2, 300)) * 10 ** rng.uniform(-1, 1, (2, 300))
    points *= 10.0 ** rng.choice([-320, -160, 0, 0, 0, 160, 307], (2, 300))
    for (a, x), (b, y) in zip(*(spans(row, rng) for row in points)):
        assert holds(operation(a, b), operation(arb(x), arb(y)))


def test_powers_sums_and_matrix_products():
    rng = np.random.default_rng(1)
    for span, x in spans([*TAILS, *(-t for t in TAILS), 1e200], rng):
        assert all(holds(span**n, arb(x) ** n) for n in (-7, -2, -1, 2, 3, 40))
    a, b = rng.normal(size=(2, 40, 40)) * 10 ** rng.uniform(-6, 6, (2, 40, 40))
    a[:, -1] = -a[:, :-1].sum(axis=1)  # so that the sums cancel
    product, sums = Interval(a) @ Interval(b), Interval(a).sum(axis=1)
    for i in range(40):
        assert holds(product[i, i], sum(arb(x) * y for x, y in zip(a[i], b[:, i].tolist())))
        assert holds(sums[i], sum(map(arb, a[i])))


def test_zero_times_infinity_is_unknown():
    product = Interval(0.0) * Interval(1.0, np.inf)
    assert (product.lo, product.hi) == (-np.inf, np.inf)


ELEMENTARY = {
    functions.exp: lambda t: t.exp(),
    functions.expm1: lambda t: t.exp() - 1,
    functions.log: lambda t: t.log(),
    functions.reciprocal: lambda t: 1 / t,
    functions.softplus: lambda t: (1 + t.exp()).log(),
    functions.log1mexp: lambda t: (1 - (-t).exp()).log(),
    functions.sin: lambda t: t.sin(),
    functions.cos: lambda t: t.cos(),
    functions.atan: lambda t: t.atan(),
    functions.tanh: lambda t: 1 - 2 / (1 + (2 * t).exp()),
}


@pytest.mark.parametrize("function", ELEMENTARY, ids=lambda function: function.__name__)
def test_a_function_and_its_three_derivatives(function):
    positive = function in (functions.log, functions.log1mexp)
    points = TAILS if positive else [*TAILS, *(-t for t in TAILS)]
    for span, x in spans(points, np.random.default_rng(2)):
        for enclosure, value in zip(function(span), derivatives(ELEMENTARY[function], x)):
            assert holds(enclosure, value), (x, span.lo, span.hi)
    tight = next(function(Interval(0.4)))
    assert tight.hi - tight.lo < 1e-13


def test_steps_and_corners_are_not_called_smooth():
    across, aside = Interval(-1.0, 2.0), Interval(-3.0, -2.0)
    for function, over, away in [
        (functions.absolute, (0, 2), (2, 3)),
        (functions.sign, (-1, 1), (-1, -1)),
        (functions.zero, (0, 1), (0, 0)),
    ]:
        (value, *_, third), (other, *_, smooth) = function(across), function(aside)
        assert (value.lo, value.hi, third.size) == (*over, np.inf)
        assert (other.lo, other.hi, smooth.size) == (*away, 0)


def student_tail(df, t):
    t, df = arb(t), arb(df)
    z, a = df / (df + t * t), df / 2
    scale = (a + 0.5).gamma() / a.gamma() / arb.pi().sqrt() * z**a * (1 - z).sqrt()
    # The incomplete beta function, by whichever of its two series converges fast.
    if z < 0.5:
        tail = scale / df * arb.hypgeom(z, [a + 0.5, 1], [a + 1])
    else:
        tail = 0.5 - scale * arb.hypgeom(1 - z, [a + 0.5, 1], [1.5])
    return tail if t <= 0 else 1 - tail


def log_nu(link, x):
    """As a series at x, from the density and the two tails."""
    t = arb_series([x, 1], prec=4)
    if link == "logit":
        return t - 2 * (1 + t.exp()).log()
    if link == "cloglog":
        with ctx.workprec(6000):  # 1 - exp(-e^t) cancels deeply in the left tail
            return 2 * t - t.exp() - (1 - (-t.exp()).exp()).log()
    if link == "probit":
        density = (-t * t / 2).exp() / (2 * arb.pi()).sqrt()
        lower, upper = ((side * arb(x) / arb(2).sqrt()).erfc() / 2 for side in (-1, 1))
    else:
        df = arb(link)
        scale = ((df + 1) / 2).gamma() / (df / 2).gamma() / (df * arb.pi()).sqrt()
        density = scale * (-(df + 1) / 2 * (1 + t * t / df).log()).exp()
        lower, upper = student_tail(link, x), student_tail(link, -x)
    gain = density.integral()
    return 2 * density.log() - (lower + gain).log() - (upper - gain).log()


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", 0.1, 1.0, 3.5, 200.0])
def test_a_link_s_weight_far_into_both_tails(link):
    named = {"logit": links.LOGIT, "probit": links.PROBIT, "cloglog": links.CLOGLOG}
    function = named.get(link) or links.student(link)
    points = [
        x for x in (*TAILS[2:], *(-t for t in TAILS[2:])) if link != "cloglog" or abs(x) < 800
    ]
    for span, x in spans(points, np.random.default_rng(3)):
        exact = derivatives(lambda _, x=x: log_nu(link, x), x)
        assert all(map(holds, function(span), exact)), x
        assert all(map(holds, function.over(span), exact[::3])), x
        assert not function.light_tailed or exact[0] <= 2 - abs(x)
    tight = next(function(Interval(1.3)))
    assert tight.hi - tight.lo < 1e-9


def worst_error(computed, exact):
    """Relative, leaving aside what an underflow may lose."""
    errors = [(abs(c - e) - UNDERFLOW / 10) / abs(e) for c, e in zip(computed.tolist(), exact)]
    return max(float(error) for error in errors)


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p", "sin", "cos", "atan", "tanh"])
def test_numpy_is_well_within_the_assumed_error(name):
    rng = np.random.default_rng(4)
    x = np.r_[10 ** rng.uniform(-20, 2.85, 400), rng.uniform(0, 3, 400)]
    if name in ("log", "log1p", "sin", "cos", "atan"):
        x = np.r_[x, 10 ** rng.uniform(-300, 300, 200), np.pi / 2 * np.arange(1, 50)]
    if "log" not in name:
        x *= rng.choice([-1, 1], len(x))
    with ctx.workprec(200):
        exact = [getattr(arb(t), name)() for t in x]
    assert worst_error(getattr(np, name)(x), exact) < LIBRARY_ERROR / 3


def test_scipy_is_well_within_the_assumed_error():
    rng = np.random.default_rng(5)
    x = np.r_[rng.uniform(-38, 38, 300), rng.normal(size=100), -(10 ** rng.uniform(1, 16, 50))]
    tails = [(abs(arb(t)) / arb(2).sqrt()).erfc() / 2 for t in x]
    exact = [tail.log() if t < 0 else (-tail).log1p() for t, tail in zip(x, tails)]
    assert worst_error(special.log_ndtr(x), exact) < links.SPECIAL_FUNCTION_ERROR / 3
    for df in (*links.DEGREES_OF_FREEDOM, 1.0, 2.0, 3.5, 30.0, 417.3):
        t = np.r_[x[::8], links.STUDENT_SERIES_RADIUS * np.array([1, -1, -1.7, 3, -10])]
        t = t[np.abs(t) >= links.STUDENT_SERIES_RADIUS]
        t = t[df / 2 * np.log1p(t * t / df) < 750]  # beyond this the tail underflows
        exact = [student_tail(df, value) for value in t]
        assert worst_error(special.stdtr(df, t), exact) < links.SPECIAL_FUNCTION_ERROR / 3, df
    for half in 10 ** rng.uniform(-1.31, 3.7, 100):
        exact = arb(half).lgamma()
        assert abs(special.gammaln(half) - exact) < LIBRARY_ERROR * (1 + abs(exact))


def formula(x, y, z, call):
    """Uses every operation of a Taylor model."""
    smooth = call(x * y - 0.3 * z, functions.exp) * (2 + z * z) ** -2 + call(x, functions.sin) ** 3
    return smooth - call(1 + call(y - x, functions.softplus), functions.log) * y


@pytest.mark.parametrize("width", [0.0, 1e-7, 1e-2, 0.5, 6.0])
def test_a_taylor_model_holds_its_function_to_third_order(width):
    rng, n = np.random.default_rng(6), 30
    lo = rng.normal(size=(3, 1, 1, n))
    hi = lo + width * rng.random(lo.shape)
    axes = np.eye(3, dtype=bool)[:, :, None].repeat(n, axis=2)
    factors = [Taylor.variable(Interval(a, b), axis) for a, b, axis in zip(lo, hi, axes)]
    first = formula(*factors, lambda value, function: value.apply(function))
    matrix = rng.normal(size=(1, 2, 3))
    norm = squared_norm([first, factors[0]], matrix)
    for i in range(n):
        u = [arb(v) for v in np.clip(rng.uniform(-1.5, 1.5, 3), -1, 1)]
        x = [
            (arb(a) + arb(b)) / 2 + (arb(b) - arb(a)) / 2 * v
            for a, b, v in zip(lo[:, 0, 0, i], hi[:, 0, 0, i], u)
        ]
        u = [
            (v - f.terms[0, 0, i]) / f.terms[0, 1 + j, i]
            for j, (v, f) in enumerate(zip(x, factors))
        ]
        monomials = [1, *u, *(v * v for v in u), *(u[a] * u[b] for a, b in zip(*pairs(3)))]
        value = formula(*x, lambda value, function: ELEMENTARY[function](value))
        squares = sum((value * a + x[0] * b) ** 2 for a, b in matrix[0].T.tolist())
        for model, exact in ((first, value), (norm, squares)):
            quadratic = sum(m * c for m, c in zip(monomials, model.terms[0, :, i].tolist()))
            assert abs(exact - quadratic) <= model.error[0, 0, i].item()
            assert holds(model.range[0, 0, i], exact)
    assert width > 1 or np.median(first.error) < 1e-13 + 2 * width**3
