"""The mean of one run and its Fisher information (McCullagh and Nelder 1989, chapters 2 and 5).

Arrays are indexed by parameter vector, then by setting. `x` maps each factor to its values, and
`theta` has one parameter vector a row.
"""

import ast
from functools import cache

import numpy as np
from scipy import special

STEP = 1e-30  # For the complex-step derivative (Squire and Trapp 1998), which has no cancellation.


def expit(z):
    return 1 / (1 + np.exp(-z))


@cache
def _compiled(text):
    return compile(text, "<expression>", "eval")


def evaluate(text, names):
    """Evaluate the tests' own arithmetic, which is written so that it is also Python."""
    functions = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt, "sin": np.sin, "expit": expit}
    return eval(_compiled(text), functions, names)


def _student(eta, df):
    constant = -special.betaln(0.5, df / 2) - np.log(df) / 2
    log_density = constant - (df + 1) / 2 * np.log1p(eta**2 / df)
    return np.log(special.stdtr(df, eta)), np.log(special.stdtr(df, -eta)), log_density


# The logs of p, 1 - p and dp/d eta, which stay accurate in the tails.
BINOMIAL = {
    "logit": lambda e, df: (a := special.log_expit(e), b := special.log_expit(-e), a + b),
    "probit": lambda e, df: (
        special.log_ndtr(e),
        special.log_ndtr(-e),
        -(e**2 + np.log(2 * np.pi)) / 2,
    ),
    "cloglog": lambda e, df: (np.log(-np.expm1(-np.exp(e))), -np.exp(e), e - np.exp(e)),
    "loglog": lambda e, df: (-np.exp(-e), np.log(-np.expm1(-np.exp(-e))), -e - np.exp(-e)),
    "cauchit": lambda e, df: _student(e, 1),
    "t": _student,
    "identity": lambda e, df: (np.log(e), np.log1p(-e), 0 * e),
    "log": lambda e, df: (e, np.log(-np.expm1(e)), e),
}
INVERSE_LINK = {
    "identity": lambda eta: eta,
    "log": np.exp,
    "sqrt": lambda eta: eta**2,
    "reciprocal": lambda eta: 1 / eta,
    "inverse_squared": lambda eta: eta**-0.5,
}
VARIANCE_FUNCTION = {
    "normal": lambda mu, shape: 1 + 0 * mu,
    "poisson": lambda mu, shape: mu,
    "negative_binomial": lambda mu, shape: mu + mu**2 / shape,
    "gamma": lambda mu, shape: mu**2,
    "inverse_gaussian": lambda mu, shape: mu**3,
}


def probabilities(link, eta):
    """The probabilities of three categories from their two logits (Agresti 2013, chapter 8)."""
    a, b = eta[..., 0], eta[..., 1]
    if link == "cumulative":
        return np.stack([expit(a), expit(b) * expit(-a) * (1 - np.exp(a - b)), expit(-b)], -1)
    if link == "continuation":
        return np.stack([expit(a), expit(-a) * expit(b), expit(-a) * expit(-b)], -1)
    logs = [a + b if link == "adjacent" else a, b, 0 * b]
    return np.stack([1 / sum(np.exp(other - own) for other in logs) for own in logs], -1)


class Model:
    def __init__(self, document):
        model = document["model"]
        self.family, self.link = model["family"], model["link"]
        self.texts = model.get("predictors") or [model["predictor"]]
        self.shape, self.df = model.get("shape", 1), model.get("df")
        self.names = list(document["parameters"])
        self.nominal = np.array([list(document["parameters"].values())], float)
        self.dispersion = model.get("sigma", 1) ** 2
        if self.family in ("gamma", "inverse_gaussian"):
            self.dispersion = 1 / self.shape

    def evaluate(self, texts, x, theta):
        names = {name: theta[:, [j]] for j, name in enumerate(self.names)} | x
        zero = 0.0 * theta[:, :1] + sum(0 * values for values in x.values())
        return np.stack([evaluate(text, names) + zero for text in texts], -1)

    def gradient(self, texts, x, theta):
        steps = 1j * STEP * np.eye(len(self.names))
        return np.stack([self.evaluate(texts, x, theta + h).imag / STEP for h in steps], -1)

    def response(self, eta):
        """Return the mean, its derivative by eta, and that over the standard deviation."""
        if self.family == "multinomial":
            pi = probabilities(self.link, eta)
            steps = 1j * STEP * np.eye(2)
            slope = np.stack([probabilities(self.link, eta + h).imag / STEP for h in steps], -1)
            # The information is the sum over outcomes of (d pi)(d pi)' / pi.
            return pi, np.nan_to_num(slope), np.nan_to_num(slope / np.sqrt(pi)[..., None])
        if self.family == "binomial":
            log_p, log_q, log_slope = BINOMIAL[self.link](eta, self.df)
            mu, slope = np.exp(log_p), np.exp(log_slope)
            root = np.nan_to_num(np.exp(log_slope - (log_p + log_q) / 2), posinf=0)
        else:
            mu = INVERSE_LINK[self.link](eta)
            slope = INVERSE_LINK[self.link](eta + 1j * STEP).imag / STEP
            root = slope / np.sqrt(self.dispersion * VARIANCE_FUNCTION[self.family](mu, self.shape))
        return mu, slope[..., None], root[..., None]

    def mean(self, x, theta):
        return self.response(self.evaluate(self.texts, x, theta))[0]

    def mean_gradient(self, x, theta):
        slope = self.response(self.evaluate(self.texts, x, theta))[1]
        return slope @ self.gradient(self.texts, x, theta)

    def roots(self, x, theta):
        """Return R, where a run's information is R'R, and its column for a shift of every eta."""
        root = self.response(self.evaluate(self.texts, x, theta))[2]
        return root @ self.gradient(self.texts, x, theta), root.sum(-1)

    def holds(self, x, theta):
        """Say for each parameter vector whether the model holds at, and between, the settings."""
        eta = self.evaluate(self.texts, x, theta)
        valid = np.isfinite(eta)
        if self.link == "cumulative":
            valid &= np.diff(eta) > 0
        elif self.family == "binomial" and self.link in ("identity", "log"):
            valid &= (eta > 0) & (eta < 1) if self.link == "identity" else eta < 0
        elif self.link in ("reciprocal", "inverse_squared") or (
            self.link == "identity" and self.family != "normal"
        ):
            valid &= eta > 0
        # A denominator that changes its sign has a pole in between.
        for node in ast.walk(ast.parse(self.texts[0])):
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):
                sign = np.sign(self.evaluate([ast.unparse(node.right)], x, theta))
                valid &= sign == sign[:, :1]
        return valid.all((1, 2))
