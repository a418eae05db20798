"""Criterion G: the local maxima over x of the variance of the predicted mean, f(x)' F^- f(x).

The variance is a quadratic form like a sensitivity function, so the same search maximises it.
"""

from dataclasses import replace

import numpy as np

from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.objective import predicted
from forlion.objective.objective import Objective
from forlion.sensitivity.function import Sensitivity
from forlion.sensitivity.maximise import find_peaks
from forlion.sensitivity.scan import Scan

_LEAST_EXCESS = 1e-9  # relative to the variance at the objective's points, for a point to be new
_PEAK_MARGIN = 0.02  # local maxima within this share of the highest are added too, to save rounds


class WorstPrediction:
    def __init__(self, independent: bool = False) -> None:
        self._independent = independent
        self._scans: dict[bytes, Scan] = {}
        self._permanent_points = 0
        self.exhaustive = True  # whether every search so far was global

    def independent(self) -> "WorstPrediction":
        """A search with other scans, for the certificate."""
        other = WorstPrediction(independent=True)
        other._permanent_points = self._permanent_points
        return other

    def widened(self, objective: Objective, x: Array, weights: Array) -> Objective:
        """Add each scenario's local maxima. If none is higher, return `objective` itself."""
        problem, estimands, p = objective.problem, objective.estimands, objective.problem.p
        if estimands.points is None:
            return objective
        roots = problem.model.roots(x)
        view = (objective.view if objective.ridge else objective.exact_view)(roots, weights)[0]
        by_column = (view.whitened**2).sum(axis=1)
        variances = by_column.reshape(*estimands.points.shape[:2], -1).sum(axis=2)
        # The initial points are never dropped: they keep every prediction estimable.
        permanent = self._permanent_points = self._permanent_points or estimands.points.shape[1]
        most, sets, changed = p * (p + 1) + 20, [], False
        for model, whitener, points, old in zip(
            predicted.own_models(problem), view.whitener, estimands.points, variances
        ):
            key = model.theta.tobytes()
            if key not in self._scans:
                self._scans[key] = Scan(Problem(model.region, model), self._independent)
            scan, order = self._scans[key], np.argsort(-old)
            self.exhaustive &= scan.method != "search"
            variance = Sensitivity.of_form(whitener[None] * np.sqrt(p / old.max()))
            floor = p * (1 - _PEAK_MARGIN)
            peaks = find_peaks(scan, variance, points[order[:most]], floor, most)
            changed |= bool(peaks.d.max() > p * (1 + _LEAST_EXCESS))
            recent = order[order >= permanent][: 2 * most]
            sets.append(np.concatenate([points[:permanent], points[recent], peaks.settings]))
        if not changed:
            return objective
        size = max(map(len, sets))
        points = np.array([np.resize(own, (size, own.shape[1])) for own in sets])
        derivatives = predicted.derivatives_at(problem, points)
        return replace(
            objective, estimands=replace(estimands, points=points, derivatives=derivatives)
        )
