"""A design: support points (`settings`) and their weights (`allocation`)."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from forlion.errors import InputError
from forlion.model.interface import Array, Index
from forlion.model.region.factors import Level
from forlion.model.region.region import Region
from forlion.objective.dual import Dual
from forlion.tolerances import TYPED_ROUNDING

if TYPE_CHECKING:
    import pandas as pd

_NEGLIGIBLE_WEIGHT, _NEGLIGIBLE_SHARE_OF_MEAN = 1e-3, 0.1


@dataclass(frozen=True, eq=False)
class Design:
    """A design: support points (`settings`) with weights (`allocation`).

    Its Fisher information per run is F = sum_i w_i F(x_i). An exact design (a run sheet) also has
    n_i runs at each point, and then w_i = n_i / sum(n). ``len(design)`` is the number of rows, m.

    Parameters
    ----------
    region : Region
        Gives the factors' names, order and levels.
    settings : (m, factors) array
        The support points. A text level is coded by its position, counted from 0.
    allocation : (m,) array
        The weights, which sum to 1.
    runs : (m,) array of int, optional
        The numbers of runs of an exact design.
    dual : Dual, optional
        Internal. The solver's dual variables, which give the efficiency bound where the criterion
        is not differentiable.
    groups : (m,) array of int, optional
        The block or whole plot of each row, counted from 0. Tables count them from 1.

    Examples
    --------
    >>> import numpy as np
    >>> region = forlion.Region([forlion.Continuous("x", 0, 5), forlion.Discrete("g", ["A", "B"])])
    >>> design = forlion.Design.exact(region, np.array([[0.0, 0], [5.0, 1]]), np.array([1, 3]))
    >>> design.to_frame()
         x  g  allocation  runs
    0  0.0  A        0.25     1
    1  5.0  B        0.75     3
    """

    region: Region
    settings: Array
    allocation: Array
    runs: Index | None = None
    dual: Dual | None = field(default=None, kw_only=True)
    groups: Index | None = field(default=None, kw_only=True)

    @classmethod
    def exact(
        cls, region: Region, settings: Array, runs: Index, groups: Index | None = None
    ) -> "Design":
        """Make an exact design, whose weights are the shares of its runs.

        Parameters
        ----------
        region : Region
            Gives the factors' names, order and levels.
        settings : (m, factors) array
            The support points.
        runs : (m,) array of int
            The number of runs at each.
        groups : (m,) array of int, optional
            The block or whole plot of each, counted from 0.
        """
        return cls(region, settings, runs / runs.sum(), runs, groups=groups)

    def __len__(self) -> int:
        return len(self.settings)

    def checked(self) -> "Design":
        """The design with its arrays validated, tidied, and its allocation scaled to sum to 1."""
        settings = np.asarray(self.settings, dtype=float)
        allocation = np.asarray(self.allocation, dtype=float)
        if allocation.ndim != 1 or settings.shape != (len(allocation), len(self.region.names)):
            raise InputError(
                "a design needs one row a setting, one column a factor, and one share a row"
            )
        if not (np.isfinite(allocation).all() and (allocation >= 0).all() and allocation.any()):
            raise InputError("a design's allocations must be finite, not negative, and not all 0")
        # Rounding in other programs can leave a value just outside its range.
        region, values = self.region, settings[:, self.region.continuous]
        inside = np.minimum(np.maximum(values, region.low), region.high)
        if np.count_nonzero(inside != values):
            near = np.abs(values - inside) <= TYPED_ROUNDING * region.width
            settings = region.join(settings[:, region.discrete], np.where(near, inside, values))
        groups = self.groups
        if groups is not None:
            if self.runs is None or np.shape(groups) != allocation.shape:
                raise InputError("a design in groups needs whole runs, and one group a row")
            groups = np.unique(groups, return_inverse=True)[1]
        return Design(region, settings, allocation, self.runs, dual=self.dual, groups=groups).tidy()

    def tidy(self) -> "Design":
        """Return the design sorted, with repeated points pooled and zero weights dropped."""
        used = (self.allocation > 0).nonzero()[0]
        keys = self.settings if self.groups is None else np.c_[self.groups, self.settings]
        order = used[np.lexsort(keys[used].T[::-1])]
        settings, keys = self.settings[order] + 0.0, keys[order]
        first = np.concatenate([[True], (keys[1:] != keys[:-1]).any(axis=1)]).nonzero()[0]
        if self.runs is not None:
            runs = np.add.reduceat(self.runs[order], first)
            groups = None if self.groups is None else self.groups[order[first]]
            return Design.exact(self.region, settings[first], runs, groups)
        allocation = np.add.reduceat(self.allocation[order], first)
        return Design(self.region, settings[first], allocation / allocation.sum(), dual=self.dual)

    @property
    def negligible(self) -> np.ndarray:
        """A mask of the weights that are too small for an experiment of any usual size."""
        return self.allocation < min(_NEGLIGIBLE_WEIGHT, _NEGLIGIBLE_SHARE_OF_MEAN / len(self))

    crumbs = negligible  # its name in release 0.2.0

    @property
    def is_smooth(self) -> bool:
        """Whether the solver found the criterion to have a gradient here."""
        objective = self.dual and self.dual.objective
        return not (objective and (objective.nonsmooth or len(self) < objective.problem.p))

    @property
    def points(self) -> list[dict[str, Level]]:
        """The support points as {factor: value}, with text levels as their labels."""
        return [self.region.labels(setting) for setting in self.settings]

    def to_frame(self) -> "pd.DataFrame":
        """Return a DataFrame of the factors, `allocation`, and any `runs` and `group`."""
        import pandas as pd  # slow to import, and the command line can do without it

        frame = pd.DataFrame(self.points, columns=list(self.region.names))
        if self.groups is not None:
            frame.insert(0, "group", self.groups + 1)
        frame["allocation"] = self.allocation
        return frame if self.runs is None else frame.assign(runs=self.runs)

    def __repr__(self) -> str:
        return f"Design({len(self)} settings of {', '.join(self.region.names)})"

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(index=False)
