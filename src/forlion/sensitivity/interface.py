"""The interface that every way of maximising the sensitivity function implements."""

from typing import Literal, NamedTuple, Protocol, TypeVar

import numpy as np

from forlion.model.interface import Array

# The names under which a certificate reports how it found max d.
Method = Literal["exhaustive", "edges", "search", "intervals"]

# d as the maximiser needs it: a `Sensitivity` at points, or a `SensitivityEnclosure` on boxes.
Function = TypeVar("Function", contravariant=True)


class Peaks(NamedTuple):
    """Local maxima of d, and a ceiling: max d, raised by what the method leaves unresolved."""

    settings: Array
    d: Array
    ceiling: float


class Maximiser(Protocol[Function]):
    """A method with its region and its options. The method decides how certain the ceiling is."""

    def maximise(self, d: Function, /) -> Peaks: ...


class PeakRequest(NamedTuple):
    """The options of a search from a scan: the global maximum, and which others to return."""

    starts: Array  # the design's support points; near the optimum, each is near a local maximum
    floor: float = np.inf  # other local maxima are wanted only above this
    most: int = 1  # local maxima to return in all
    slack: float = 0.0  # the share by which the ceiling may exceed the maximum
