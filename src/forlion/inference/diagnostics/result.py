"""A design's diagnostics, as figures and as text."""

from dataclasses import asdict, dataclass
from typing import Any

from forlion.model.region.factors import Level
from forlion.model.region.region import describe

_HIGH_INFLATION = 10.0
_MOST_LISTED = 3


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """What `Result.diagnostics` returns. Its figures can also be read as from a dict.

    Variances are those of the predicted mean, for all the design's runs and at a sigma of 1. For
    an approximate design they are for one run. The other figures are in coded units.

    Attributes
    ----------
    runs : int or None
        The number of runs, with any existing ones.
    has_sigma : bool
        Whether the response is normal, so that the variances are multiples of sigma squared.
    mean_variance, max_variance : float
        The mean and the greatest variance over the region, or over `predict_over`.
    max_variance_at : dict
        The setting at which it is greatest.
    fraction_of_design_space : list of float
        The variance that 0%, 1%, ..., 100% of the region does not exceed.
    vif : dict
        The variance inflation factor of each parameter but the intercept.
    correlations : dict of dict
        The correlations of the estimates.
    alias : dict of dict, or None
        For each parameter, its bias from a coefficient of 1 on each omitted two-factor
        interaction. None for a nonlinear or multinomial model.
    notes : tuple of str
        Whatever limits these figures.

    Examples
    --------
    >>> import pandas as pd
    >>> problem = forlion.make_problem(
    ...     factors={name: {"levels": [-1, 1]} for name in "abc"},
    ...     model={"family": "normal", "formula": "~ a + b + c"},
    ... )
    >>> half = pd.DataFrame({"a": [-1, 1, -1, 1], "b": [-1, -1, 1, 1], "c": [1, -1, -1, 1]})
    >>> found = forlion.check(problem, half).diagnostics()
    >>> round(found.max_variance, 6), round(found.alias["c"]["a:b"], 6)
    (1.0, 1.0)
    """

    runs: int | None
    has_sigma: bool
    mean_variance: float | None
    max_variance: float
    max_variance_at: dict[str, Level]
    fraction_of_design_space: list[float]
    vif: dict[str, float]
    correlations: dict[str, dict[str, float]]
    alias: dict[str, dict[str, float]] | None
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the object that ``--json`` prints under `diagnostics`."""
        return asdict(self) | {"notes": list(self.notes)}

    def __getitem__(self, key: str) -> Any:
        return self.to_dict()[key]

    def sentences(self) -> list[str]:
        """Describe the figures in plain sentences."""
        size = f"{self.runs:,} runs" if self.runs else "one run"
        scale = " at sigma 1" * self.has_sigma
        mean = "" if self.mean_variance is None else f"{self.mean_variance:.6g} on average, and "
        lines = [
            f"The variance of the predicted mean, for {size}{scale}, is {mean}at most "
            f"{self.max_variance:.6g}, at {describe(self.max_variance_at)}."
        ]
        if self.vif:
            name = max(self.vif, key=lambda name: round(self.vif[name], 9))
            lines.append(
                f"The greatest variance inflation factor is {self.vif[name]:.5g}, for {name}. "
                + (
                    "That is high: other terms can mimic it."
                    if self.vif[name] > _HIGH_INFLATION
                    else "An orthogonal term has 1."
                )
            )
        if pairs := _largest(
            {a: {b: r for b, r in row.items() if a < b} for a, row in self.correlations.items()}
        ):
            lines.append(f"The most correlated estimates are {pairs}.")
        if self.alias and any(self.alias.values()):
            pairs = _largest(self.alias)
            lines.append(
                f"Omitted two-factor interactions would most bias {pairs}."
                if pairs
                else "No omitted two-factor interaction would bias an estimate."
            )
        return [*lines, *self.notes]

    def __repr__(self) -> str:
        return "\n".join(self.sentences())


def _largest(table: dict[str, dict[str, float]]) -> str:
    cells = [(a, b, value) for a, row in table.items() for b, value in row.items() if value]
    cells.sort(key=lambda cell: -round(abs(cell[2]), 9))
    shown = ", ".join(f"{a} with {b} ({value:.3g})" for a, b, value in cells[:_MOST_LISTED])
    return shown + f", and {len(cells) - _MOST_LISTED} more" * (len(cells) > _MOST_LISTED)
