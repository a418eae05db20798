"""The whole proof: a floor under the design's criterion, and a ceiling over every design's."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from forlion.certificate.proof import efficiency
from forlion.certificate.proof.admission import admitted
from forlion.certificate.proof.scenarios import Scenarios
from forlion.errors import Unprovable
from forlion.model.interface import Array
from forlion.model.region.quotas import Quotas
from forlion.numerics.intervals.functions import exp, log
from forlion.numerics.intervals.interval import Interval, outward, stacked
from forlion.objective.predicted import prediction_of
from forlion.sensitivity.intervals import branch_and_bound as cover
from forlion.sensitivity.intervals.boxes import Boxes
from forlion.sensitivity.intervals.function import Multipliers, Objective
from forlion.sensitivity.intervals.information import Information

# How a prior averages each criterion: the exponent of a power mean of Phi.
_EXPONENTS = {"D": 0, "A": -1, "I": -1, "G": -1, "E": 1}


class Witness(NamedTuple):
    """Numbers from plain floating point. With poor ones the bound is weak, but still holds."""

    whiteners: Array  # (S, p, p): about W with W' F W = I, for the design
    dual: Array  # (S', p, c): H, for the first S' scenarios; S' < S only for a worst case
    prices: Array  # of each quota's upper limit, then of each lower one
    # For criterion G, in each of the S' scenarios: settings to be predicted, and their weights.
    predicted: list[tuple[Array, Array]]
    multipliers: Multipliers
    # Makes a guide from the function, the boxes' dimension, and what its ceiling will divide.
    guide: Callable[[Objective, int, float | None], cover.Guide]


class Conclusion(NamedTuple):
    efficiency: float
    ceiling: float  # of d
    log_values: Interval  # from under the design's criterion to over the optimum's
    complete: bool


def conclude(
    scenarios: Scenarios, x: Boxes, weights: Array, yardsticks: Interval, witness: Witness
) -> Conclusion:
    """`yardsticks` hold the logs of what each scenario's Phi is divided by: 0 unless maximin."""
    problem, dual, used = scenarios.problem, witness.dual, slice(len(witness.dual))
    assert len(dual) == scenarios.count or problem.is_worst_case
    shortfall = efficiency.log_least(scenarios.gram(x, weights, witness.whiteners))
    if problem.criterion == "G":
        variances, worths, complete = _worst_prediction(scenarios, witness)
        values = shortfall - variances
    else:
        derivatives, complete = scenarios.derivatives(), True
        whitened = Interval(witness.whiteners).T @ derivatives
        values = efficiency.log_value(problem.criterion, shortfall, whitened)
        worths = efficiency.log_worth(problem.criterion, dual, derivatives[used])
    exponent = -math.inf if problem.is_worst_case else _EXPONENTS[problem.criterion]
    shares = Interval(np.ones(1)) if scenarios.pooled else scenarios.shares
    value = efficiency.log_mean(values - yardsticks, shares, exponent)
    worth = efficiency.log_joint_worth(worths + yardsticks[used], shares[used], exponent)
    numerator = float((value + worth).apply(exp).lo)

    # d(x) is the new run's part, plus that of the existing runs, less what the quotas charge.
    model, padded = scenarios.model, np.zeros((scenarios.count, *dual.shape[1:]))
    padded[used] = dual
    diagonal = np.arange(dual.shape[2])
    existing = scenarios.gram(x.take(slice(0)), weights[:0], padded)[:, diagonal, diagonal].sum()
    each = scenarios.shares if scenarios.pooled else Interval(np.ones(len(dual)))
    d = Objective(
        Information(model.terms, model.family, model.vectors[: len(each.lo)]),
        problem.region,
        dual,
        (each * scenarios.new_share).apply(log),
        lambda x: existing - _tolls(problem.quotas, witness.prices, x),
        witness.multipliers,
        scenarios.prices,
    )
    ceiling, ended = _ceiling(d, witness, numerator)
    bound = max(float((Interval(numerator) / ceiling).lo), 0.0)
    optimum = Interval(ceiling).apply(log) - worth
    return Conclusion(bound, ceiling, Interval(value.lo, optimum.hi), complete and ended)


def _ceiling(function: Objective, witness: Witness, numerator: float | None) -> tuple[float, bool]:
    boxes = function.faces()
    return cover.ceiling(function, boxes, witness.guide(function, boxes.axes.shape[1], numerator))


def _tolls(quotas: Quotas | None, prices: Array, x: Array) -> Interval:
    """Their mean is at most 0 in any design that meets the quotas, whatever the prices."""
    if quotas is None:
        return Interval(0.0)
    member, limits = quotas.membership(x), np.r_[quotas.high, -quotas.low]
    excess = np.c_[member, -member] - outward(limits, limits)
    return (excess @ Interval(np.maximum(prices, 0.0)[:, None])).T[None]


def _worst_prediction(scenarios: Scenarios, witness: Witness) -> tuple[Interval, Interval, bool]:
    """Criterion G: the log of each scenario's greatest |g(z) W|^2, and the worths.

    The greatest variance is at least any mean of variances, which is a criterion A.
    """
    model, prediction = scenarios.model, prediction_of(scenarios.problem)
    terms, p = prediction.at(model.theta).terms, model.terms.p
    shares = scenarios.shares if scenarios.pooled else Interval(np.ones(1))
    ceilings, worths, complete = [], [], True
    for s, vectors in enumerate([model.vectors] if scenarios.pooled else model.vectors[:, None]):
        slopes = Information(terms, model.family, vectors, of_mean=True)
        variance = Objective(
            slopes,
            prediction.region,
            witness.whiteners[s, None],
            shares.apply(log),
            lambda x: Interval(0.0),
            witness.multipliers,
        )
        ceiling, ended = _ceiling(variance, witness, None)
        ceilings.append(ceiling)
        complete &= ended
        if s < len(witness.dual):
            z, weights = witness.predicted[s]
            boxes, inside = admitted(prediction.region, z)
            if not inside.any():
                raise Unprovable(
                    "there is no proof, because the settings to be predicted cannot be told from "
                    "the region's boundary"
                )
            boxes, mass = boxes.take(inside), Interval(np.abs(weights[inside]))
            mass = shares[:, None] * (mass / mass.sum())
            root = (0.5 * mass.apply(log)).apply(exp)[:, :, None, None]
            derivatives = (slopes.roots(boxes, np.eye(p)[None]) * root).reshape(1, -1, p).T
            worths.append(efficiency.log_worth("A", witness.dual[s, None], derivatives)[0])
    return Interval(np.array(ceilings)).apply(log), stacked(worths), complete
