"""Find where a model is invalid in its region, before a search reaches such a point.

A model is valid at x if its Fisher information is finite there, and the family's margin (such as
the distance of a probability from 0 and 1) is positive. Both are tested at probe points. Local
minimisation from the worst probes then looks for zeros of the margin and of denominators.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from forlion.errors import InputError
from forlion.model.expressions.limits import nudged
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel
from forlion.model.region.region import Region, cross
from forlion.numerics.batches import in_batches
from forlion.tolerances import HUGE

_END_OFFSET = (
    1e-100  # the share of a range by which to move off an end, to get a derivative's limit
)

_ZERO_MARGIN = 1e-13  # a margin below this share of the largest has reached 0
_ZERO_DENOMINATOR = 1e-10  # a denominator below this share of its median size has reached 0
# Distances from a pole, as shares of a range, at which the information is compared.
_POLE_DISTANCES = [1e-7, 1e-10, 0]
_SHOWN_AS_0 = 1e-6  # an error message shows a value below this share of its range as 0
_MAX_PROBES = 100_000  # points times parameter vectors, if the region is too large to probe in full
# The families whose mean may equal its bound.
_CLOSED_RANGE_FAMILIES = ("binomial", "poisson", "negative_binomial")
_ZERO_GRADIENT = 1e-6  # a mean's derivatives below this share of their usual size count as 0
_BOUNDARY_TOLERANCE = 1e-15  # by which a mean on its bound may seem to lie past it


def feasible_region(model: ParametricModel, region: Region) -> tuple[Region, str]:
    """Drop the combinations of levels at which the model is nowhere valid, with a note.

    Raises an error that names the point if a continuous range reaches the model's boundary. The
    information is unbounded there, so no optimal design exists.
    """
    family = model.family
    bounded = family.categorical or family.constant
    if model.terms.degree < np.inf and bounded and not family.boundary:
        return region, ""
    rng = np.random.default_rng(0)
    values = _probe_values(region, model.affine and not region.constraints, rng)
    max_combinations = max(64, _MAX_PROBES // (len(values) * model.cost))
    # A finite region that will be searched whole must be probed whole.
    listed = region.n_combinations <= max_combinations or region.allowed is not None
    listed |= not region.n_continuous and region.is_listable(model.cost)
    levels = (
        region.combinations()
        if listed
        else region.sample(max_combinations, rng)[:, region.discrete]
    )
    x = region.product(levels, values).reshape(len(levels), len(values), -1)
    unprobed = levels[:0]
    if region.constraints:
        probed, x = _within_constraints(region, x)
        levels, unprobed = levels[probed], levels[~probed]
    valid = _is_valid(model, x.reshape(-1, x.shape[2])).reshape(x.shape[:2])
    keep: Array = np.all(valid, axis=1)
    for i in np.flatnonzero(valid.any(axis=1) & ~keep)[:1]:
        outside = x[i][~valid[i]][0]
        place = _bisect(lambda x: _is_valid(model, x), x[i][valid[i]][0], outside)
        raise _boundary_error(model, region, place, outside)
    if not keep.any() or (not keep.all() and not listed):
        raise _boundary_error(model, region, x[~keep][0, 0], x[~keep][0, 0], reached=False)
    if region.n_continuous:
        _require_positive_margin(model, region, x[keep].reshape(-1, x.shape[2]))
        _require_no_pole(model, region, x[keep])
    if keep.all():
        return region, ""
    example = x[~keep][0, 0]
    note = (
        f"Left out {np.sum(~keep)} of {len(keep)} combinations of levels as infeasible, such as "
        f"{region.describe(example)}, where {_cause(model, example)}."
    )
    undecided = _undecided(model, region, x[~keep, 0]) if region.n_continuous else ()
    return region.only(np.r_[levels[keep], unprobed], undecided), note


def _undecided(model: ParametricModel, region: Region, x: Array) -> tuple[str, ...]:
    """Name the combinations at which every probe failed, but infeasibility cannot be shown."""
    from forlion.model.infeasible_levels import decide  # few problems need its imports

    empty, found, settings = decide(model, region, x, lambda x: _is_valid(model, x))
    for i in np.flatnonzero(found)[:1]:
        place = _bisect(lambda x: _is_valid(model, x), settings[i], x[i])
        raise _boundary_error(model, region, place, x[i])
    return tuple(map(region.describe_levels, x[~empty][:, region.discrete]))


def probe_settings(region: Region, size: int) -> Array:
    """About `size` points, with the ranges' corners, of shape (combinations, values, factors)."""
    rng = np.random.default_rng(0)
    values = _probe_values(region, not region.n_continuous, rng)
    max_combinations = max(16, size // len(values))
    few = region.n_combinations <= max_combinations
    levels = (
        region.combinations() if few else region.sample(max_combinations, rng)[:, region.discrete]
    )
    x = region.product(levels, values).reshape(len(levels), len(values), -1)
    return _within_constraints(region, x)[1] if region.constraints else x


def _within_constraints(region: Region, x: Array) -> tuple[np.ndarray, Array]:
    """Which levels have a probe in the region, and their probes (levels, values, factors) there.

    A probe that cannot be moved into the region repeats another.
    """
    flat, met = region.brought_inside(x.reshape(-1, x.shape[2]))
    x, met = flat.reshape(x.shape), met.reshape(x.shape[:2])
    x = np.where(met[:, :, None], x, x[np.arange(len(x)), met.argmax(axis=1), None])
    probed: Array = np.any(met, axis=1)
    return probed, x[probed]


def _probe_values(region: Region, affine: bool, rng: np.random.Generator) -> Array:
    k = region.n_continuous
    corners = cross([np.array([0.0, 1.0])] * k) if k <= 10 else rng.integers(2, size=(1024, k))
    if affine:
        return region.from_unit(corners)
    inner = np.linspace(0, 1, 257)[:, None] if k == 1 else rng.random((256, k))
    return region.from_unit(np.concatenate([inner, corners]))


def _margin(model: ParametricModel, x: Array) -> Array:
    """The family's margin at each point, minimised over the parameter vectors."""
    scale = None
    if model.family.link == "identity" and model.family.name in _CLOSED_RANGE_FAMILIES:
        typical = model.region.sample(64, np.random.default_rng(0), on_bound=0.2)
        scale = np.fmax.reduce(_slope_sizes(model, typical), axis=1, keepdims=True)
    return in_batches(lambda x: _margins(model, x, scale), x, model.cost * model.terms.p, 200_000)


def _slope_sizes(model: ParametricModel, x: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.abs(
            model.terms.jacobian(nudged(x, model.region, _END_OFFSET), model.vectors)[1][0]
        )


def _margins(model: ParametricModel, x: Array, scale: Array | None) -> Array:
    """As `_margin`, but a mean may equal its bound where its gradient in theta is 0.

    An Emax curve does so at dose 0. `scale` is the typical size of that gradient, or None if the
    family does not allow this.
    """
    with np.errstate(all="ignore"):
        margin = model.family.margin(model.terms.values(x, model.vectors))
        if scale is not None:
            zero_gradient = (_slope_sizes(model, x) <= _ZERO_GRADIENT * scale).all(axis=0)
            margin = np.where(zero_gradient & (margin >= -_BOUNDARY_TOLERANCE), np.inf, margin)
        return margin.min(axis=1)


def _is_valid(model: ParametricModel, x: Array) -> np.ndarray:
    blocks = (model.roots(x[i : i + 50_000]) for i in range(0, len(x), 50_000))
    finite = np.concatenate([(np.abs(roots) < HUGE).all(axis=(1, 2)) for roots in blocks])
    return finite & ~(_margin(model, x) <= 0)


def _bisect(test: Callable[[Array], np.ndarray], inside: Array, outside: Array) -> Array:
    """Find where `test` turns false on the segment between two points."""
    extent = np.abs(outside - inside)
    for _ in range(70):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if test(middle[None])[0] else (inside, middle)
    return np.where(np.abs(outside) < _BOUNDARY_TOLERANCE * extent, 0.0, outside)


def _minimise_by_coordinates(value: Callable[[Array], Array], region: Region, x: Array) -> Array:
    """Move points to local minima of `value`, by ever finer scans along each factor."""
    offsets = np.linspace(-1, 1, 9)
    for radius in 0.5 ** np.arange(0, 44, 1 if region.n_continuous > 1 else 2):
        for axis, column in enumerate(region.continuous):
            trials = np.repeat(x[:, None], len(offsets), axis=1)
            moved = trials[:, :, column] + radius * region.width[axis] * offsets
            trials[:, :, column] = moved.clip(region.low[axis], region.high[axis])
            if region.constraints:
                flat, met = region.projected(trials.reshape(-1, x.shape[1]))
                trials = np.where(
                    met.reshape(len(x), -1, 1), flat.reshape(trials.shape), x[:, None]
                )
            values = np.fmin(value(trials.reshape(-1, x.shape[1])), np.inf)
            x = trials[np.arange(len(x)), values.reshape(len(x), -1).argmin(axis=1)]
    return x


def _require_positive_margin(model: ParametricModel, region: Region, x: Array) -> None:
    """Raise an error if the margin reaches 0 between probes, or within rounding at a corner."""
    if not model.family.boundary:
        return
    margins = _margin(model, x)
    lowest = x[np.argsort(margins)[:4]]
    if not model.affine or region.n_continuous > 10 or region.constraints:
        lowest = _minimise_by_coordinates(lambda x: _margin(model, x), region, lowest)
    least = _margin(model, lowest)
    if np.nanmin(least) <= _ZERO_MARGIN * np.max(margins[np.isfinite(margins)], initial=0):
        place = lowest[np.nanargmin(least)]
        raise _boundary_error(model, region, place, None)


def _require_no_pole(model: ParametricModel, region: Region, x: Array) -> None:
    """Raise an error if the information is unbounded where a denominator or log argument is 0."""
    flat = x.reshape(-1, x.shape[2])

    def parts(x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.abs(model.terms.singular_parts(x, model.theta))

    def size_of(j: int, x: Array) -> Array:
        return parts(x)[j]

    for j, sizes in enumerate(parts(flat)):
        places = _minimise_by_coordinates(partial(size_of, j), region, flat[np.argsort(sizes)[:4]])
        vanishes = size_of(j, places) <= _ZERO_DENOMINATOR * np.median(sizes)
        for place in places[vanishes]:
            inward = np.where(place[region.continuous] < region.low + region.width / 2, 1, -1)
            near = np.tile(place, (3, 1))
            near[:, region.continuous] += np.outer(_POLE_DISTANCES, inward * region.width)
            if region.constraints:  # towards the middle of the region, not of the box
                middle = flat[(flat[:, region.discrete] == place[region.discrete]).all(1)].mean(0)
                near = place + np.outer(_POLE_DISTANCES, middle - place)
            size = np.abs(model.roots(near)).max(axis=(1, 2))
            typical = np.abs(model.roots(flat[:: len(flat) // 256 + 1])).max(axis=(1, 2))
            if not np.isfinite(size).all() or size[1] > max(1.2 * size[0], np.median(typical)):
                raise _boundary_error(model, region, place, place)


def _cause(model: ParametricModel, setting: Array | None) -> str:
    if setting is None or _margin(model, setting[None])[0] <= 0:
        return model.family.boundary + (" for part of the prior" if model.cost > 1 else "")
    return "the model is not finite (a pole, an overflow, or the log or root of a negative number)"


def _boundary_error(
    model: ParametricModel, region: Region, place: Array, beyond: Array | None, reached: bool = True
) -> InputError:
    place = place.copy()
    values = place[region.continuous]
    place[region.continuous] = np.where(np.abs(values) < _SHOWN_AS_0 * region.width, 0.0, values)
    where, cause = region.describe(place), _cause(model, beyond)
    if not reached:
        return InputError(
            f"factors: the model is infeasible at {where}, past the boundary where {cause}; "
            "check the parameters, or narrow the region"
        )
    other = ", or the prior with `bounds`" if model.cost > 1 else ""
    return InputError(
        f"factors: the range reaches a boundary at {where}, where {cause}; no optimal design "
        f"exists, so narrow the range to stay clear of it{other}"
    )
