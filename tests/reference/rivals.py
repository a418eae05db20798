"""Search for designs that might beat the product's.

A flaw here can hide a false bound but cannot invent one, since `criteria` values each rival. The
exception is maximin, where the judge allows for local optima that fall a little short.
"""

import copy

import numpy as np
from scipy.optimize import minimize

from . import limits, region
from .criteria import transposed


def _soft_maximum(logs, power):
    """Return a smooth maximum over the last axis, and its gradient."""
    top = logs.max(-1, keepdims=True)
    shares = np.exp(power * (logs - top))
    total = shares.sum(-1, keepdims=True)
    return (top + np.log(total) / power)[..., 0], shares / total


def _loss(criterion, F, K, M, power):
    """Return -log merit, with its maxima smoothed, and minus its gradient in each F."""
    inverse = np.linalg.inv(F)
    if criterion.name in "IG":
        variances = (M @ inverse.reshape(len(F), -1, 1))[..., 0].clip(1e-300)
        logs, shares = _soft_maximum(np.log(variances), power)
        middle = ((shares / variances)[:, None] @ M).reshape(F.shape)
    else:
        variances, vectors = np.linalg.eigh(transposed(K) @ inverse @ K)
        variances = variances.clip(1e-300)
        logs, shares = np.log(variances).mean(1), 1 / K.shape[-1]
        if criterion.name != "D":
            logs, shares = _soft_maximum(np.log(variances), power if criterion.name == "E" else 1)
        middle = (K @ vectors * (shares / variances)[:, None]) @ transposed(K @ vectors)
    if criterion.robust != "bayesian":
        optima = np.log(criterion.optima) if criterion.robust == "maximin" else 0
        loss, shares = _soft_maximum(logs + optima, power)
    elif criterion.name == "D":
        loss, shares = criterion.weights @ logs, criterion.weights
    else:
        sign = -1 if criterion.name == "E" else 1
        loss, shares = _soft_maximum(sign * logs + np.log(criterion.weights), 1)
        loss = sign * loss
    return loss, shares[:, None, None] * (inverse @ middle @ inverse)


def best_weights(criterion, x, runs, effort=60):
    """Return the best approximate design that L-BFGS finds on the settings `x`.

    The weights are normalised squares. If they break the quota, the problem is concave, so the
    optimum lies where the quota binds.
    """
    R = criterion.model.roots(x, criterion.theta)[0]
    each, old = transposed(R) @ R, 0
    if criterion.robust == "ew":
        each = np.tensordot(criterion.weights, each, 1)[None]
    if criterion.existing:
        R = criterion.root(region.take(x, []) | {"runs": np.zeros(0)})
        old = transposed(R) @ R * criterion.existing["runs"].sum() / runs
    p, J = each.shape[-1], getattr(criterion, "predictions", None)
    M = None if J is None else (transposed(J) @ J).reshape(*J.shape[:2], -1)
    old = old + 1e-12 * each.mean(1) * np.eye(p)
    flat = np.swapaxes(each, 0, 1).reshape(region.size(x), -1)

    def search(cell, shares):
        def weights(u):
            return u**2 * (shares / np.bincount(cell, u**2))[cell]

        def loss(u, power):
            w = weights(u)
            value, B = _loss(criterion, old + (w @ flat).reshape(-1, p, p), criterion.K, M, power)
            d = flat @ B.ravel()
            d -= (np.bincount(cell, w * d) / shares)[cell]
            return value, -2 * u * d * (shares / np.bincount(cell, u**2))[cell]

        u = np.ones(len(cell)) / np.sqrt(len(cell))
        nonsmooth = criterion.name in "EG" or criterion.robust in ("minimax", "maximin")
        for power in (20, 500) if nonsmooth else (1,):
            options = {"maxfun": effort, "ftol": 1e-9, "gtol": 1e-8}
            u = minimize(loss, u, (power,), "L-BFGS-B", True, options=options).x
        return weights(u)

    w = search(np.zeros(region.size(x), int), np.ones(1))
    for quota in criterion.document.get("quotas", []):
        inside = limits.members(quota, x)
        share = np.clip(w[inside].sum(), *limits.share_limits(quota, runs))
        if share != w[inside].sum():
            w = search(inside.astype(int), np.array([1 - share, share]))
    return region.take(x | {"runs": w * runs}, w > 1e-14)


def local_optima(criterion, x, runs, effort):
    """Return the best merit found at each parameter vector, for independent runs."""
    optima = []
    for row in range(len(criterion.theta)):
        local = copy.copy(criterion)
        local.robust, local.weights = "ew", np.ones(1)
        local.theta, local.K = criterion.theta[[row]], criterion.K[[row]]
        if criterion.name in "IG":
            local.predictions = criterion.predictions[[row]]
        optima.append(local.merit(local.value(best_weights(local, x, runs, effort))))
    return np.array(optima)


def better_sheet(criterion, options, design, moves=25):
    """Move or add single runs at random, and keep each gain that breaks no limit."""
    document, rng = criterion.document, np.random.default_rng(0)
    pool = region.lattice(document)
    best = region.take(design, np.repeat(np.arange(region.size(design)), design["runs"]))
    best["runs"] = np.ones_like(best["runs"])
    old = criterion.existing["runs"].sum() if criterion.existing else 0

    def total(sheet):
        return criterion.merit(criterion.value(sheet)) * (old + sheet["runs"].sum())

    most = total(best)
    for _ in range(moves):
        n, row = region.size(best), rng.integers(region.size(pool))
        added = "budget" in document and rng.random() < 0.3
        sheet = region.take(best, np.r_[rng.permutation(n), rng.integers(n, size=int(added))])
        if not added:
            for name in pool:
                sheet[name][0] = pool[name][row]
        if not any(limits.broken(document, options, sheet)) and (merit := total(sheet)) > most:
            best, most = sheet, merit
    return best
