"""The product's features, and choices of them that cover every pair of values."""

import itertools
import random
from functools import cache

LINKS = {
    "binomial": "logit probit cloglog loglog cauchit t identity log",
    "poisson": "log identity sqrt",
    "negative_binomial": "log identity sqrt",
    "gamma": "reciprocal log identity",
    "inverse_gaussian": "inverse_squared log identity reciprocal",
    "normal": "identity log reciprocal",
    "multinomial": "baseline cumulative adjacent continuation",
}
# Each value has its weight in a random draw. The first is the plainest, and slow ones are rare.
FEATURES = {
    "family": {f"{family} {link}": 1 for family in LINKS for link in LINKS[family].split()},
    "predictor": {"linear": 5, "nonlinear": 5},
    "slope": {"mild": 7, "steep": 3},
    "factors": {"one range": 7, "two ranges": 1.5, "levels": 1.5},
    "criterion": {"D": 4, "A": 3, "E": 1, "I": 2, "G": 0.7},
    "targets": {"none": 5, "parameters": 2, "function": 2, "dose": 2},
    "prior": {"none": 6, "table": 4, "uniform": 2, "normal": 1, "lognormal": 1, "fit": 1.5},
    "robust": {"none": 6, "ew": 4, "bayesian": 4, "minimax": 2, "maximin": 1},
    "spread": {"narrow": 6, "wide": 4},
    "constraint": {
        "none": 5,
        "linear": 1,
        "curved": 1,
        "exp": 1,
        "rescaled": 1,
        "corner": 1,
        "logic": 1,
        "disallowed": 0.5,
    },
    "include": {"no": 9, "yes": 1},
    "quota": {"none": 7, "share": 2, "runs": 1},
    "existing": {"no": 8, "yes": 2},
    "blocks": {"none": 12, "random": 1, "fixed": 1, "split plot": 1, "unequal, capped": 1},
    "budget": {"none": 9, "cost": 1, "cost and time": 0.5},
    "request": {
        "approximate": 6,
        "sheet": 3,
        "max_settings": 1,
        "max_replicates": 1,
        "check": 1.5,
        "prove": 1.5,
    },
}


def _pairs(first, values, second, others):
    """Pair these values of two features. `...` stands for every value but the plainest."""
    values = list(FEATURES[first])[1:] if values is ... else values
    others = list(FEATURES[second])[1:] if others is ... else others
    return [frozenset({(first, a), (second, b)}) for a in values for b in others]


# Nobody can ask for these: a budget or groups ask for a run sheet, `check` takes no existing runs
# and no number of runs, and `robust` and a spread describe a prior.
MEANINGLESS = {
    *_pairs("request", ["approximate"], "budget", ...),
    *_pairs("request", ["approximate"], "blocks", ...),
    *_pairs("request", ["check"], "existing", ...),
    *_pairs("prior", ["none"], "robust", ...),
    *_pairs("prior", ..., "robust", ["none"]),
    *_pairs("prior", ["none"], "spread", ...),
    *_pairs("robust", ["none"], "spread", ...),
}
# The product refuses these, with a message that matches the pattern.
REFUSED = {
    pair: pattern
    for pattern, pairs in {
        "existing runs need": _pairs("request", ["approximate"], "existing", ...),
        "include": _pairs("request", ["approximate"], "include", ...),
        "quota.*runs": _pairs("request", ["approximate"], "quota", ["runs"]),
        "budget.*quota|quota.*budget": _pairs("budget", ..., "quota", ["runs"]),
        "budget.*groups|groups.*budget": _pairs("budget", ..., "blocks", ...),
        "targets": _pairs("criterion", "IG", "targets", ...),
        "absorb": _pairs("targets", ["dose"], "blocks", ["fixed"]),
        "fixed|random": _pairs("criterion", "IG", "blocks", ["fixed"]),
        "interval|table": _pairs(
            "robust", ["minimax", "maximin"], "prior", ["normal", "lognormal", "fit"]
        ),
    }.items()
    for pair in pairs
}
EXCLUDED = MEANINGLESS | set(REFUSED)


DISTRIBUTIONS = ("uniform", "normal", "lognormal", "fit")
# Each value doubles the product's time about this often. Rows keep the sum low where they can.
DOUBLINGS = {
    "predictor": {"nonlinear": 0.5},
    "factors": {"two ranges": 1.5, "levels": -1},
    "criterion": {"E": 1, "G": 2},
    "targets": {"parameters": 0.5, "function": 0.5, "dose": 1},
    "prior": dict.fromkeys(DISTRIBUTIONS, 0.5),
    "robust": {"ew": 0.5, "bayesian": 0.5, "minimax": 1, "maximin": 2},
    "constraint": {
        "linear": 0.5,
        "curved": 1,
        "exp": 1.5,
        "rescaled": 0.5,
        "corner": 1,
        "logic": 1.5,
        "disallowed": 0.5,
    },
    "quota": {"share": 1, "runs": 1},
    "existing": {"yes": 0.5},
    "blocks": {"random": 1, "fixed": 1, "split plot": 1, "unequal, capped": 1},
    "budget": {"cost": 1, "cost and time": 1},
    "request": {"sheet": 1, "max_settings": 1.5, "max_replicates": 1, "check": 0.5, "prove": 1},
}
MOST_DOUBLINGS = 3


def _doublings(row):
    # With a distribution, `check` solves a problem at each of 256 draws.
    draws = 4 * (row.get("request") == "check" and row.get("prior") in DISTRIBUTIONS)
    return draws + sum(DOUBLINGS.get(name, {}).get(value, 0) for name, value in row.items())


def pairs_in(row, links=True):
    """Return a row's pairs. Without `links`, the links of a family count as one value."""
    if not links and "family" in row:
        row = row | {"family": row["family"].split()[0]}
    return set(map(frozenset, itertools.combinations(row.items(), 2)))


def _complete(row, order, choose):
    """Give each other feature a value that goes with those before it, or return None."""
    for name in [name for name in order if name not in row]:
        rows = [row | {name: value} for value in FEATURES[name]]
        rows = [
            new for new in rows if not any({(name, new[name]), x} in EXCLUDED for x in row.items())
        ]
        if not rows:
            return None
        row = choose(name, rows)
    return {name: row[name] for name in FEATURES}


def _cover(rows, links):
    """Add rows until they hold every pair that can be solved (Cohen et al. 1997)."""
    rng, rows = random.Random(0), list(rows)
    starts = [
        {first: a, second: b}
        for first, second in itertools.combinations(FEATURES, 2)
        for a, b in itertools.product(FEATURES[first], FEATURES[second])
        if {(first, a), (second, b)} not in EXCLUDED
    ]
    solved = [row for row in rows if not pairs_in(row) & EXCLUDED]
    covered = set().union(*(pairs_in(row, links) for row in solved))

    def best(name, choices):
        def merit(row):
            new = pairs_in(row, links) - covered
            uses = sum(old[name] == row[name] for old in rows) if name == "family" else 0
            return -max(_doublings(row), MOST_DOUBLINGS), len(new), -_doublings(row), -uses

        return max(choices, key=merit)

    for start in rng.sample(starts, len(starts)):
        while not pairs_in(start, links) <= covered:
            if row := _complete(start, rng.sample(list(FEATURES), len(FEATURES)), best):
                rows.append(row)
                covered |= pairs_in(row, links)
    return rows


@cache
def quick_rows():
    """Cover every pair, with links taken in turn. Each refused pair gets a plain row apart."""
    refused = [_complete(dict(pair), FEATURES, lambda _, rows: rows[0]) for pair in REFUSED]
    return _cover([], links=False) + refused


@cache
def covering_rows():
    return _cover(quick_rows(), links=True)


def features_of(seed):
    """The first seeds are the covering rows, and the rest are drawn at random."""
    if seed < len(quick_rows()):
        return quick_rows()[seed]
    if seed < len(covering_rows()):
        return covering_rows()[seed]
    rng, row = random.Random(seed), None

    def draw(name, rows):
        return rng.choices(rows, [FEATURES[name][row[name]] for row in rows])[0]

    # One seed in 50 may be as slow as it comes.
    while not row or (_doublings(row) > MOST_DOUBLINGS + 1 and seed % 50 != 1):
        row = _complete({}, rng.sample(list(FEATURES), len(FEATURES)), draw)
    return row
