"""The errors that users see, and the wording that they share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A problem, table or option is invalid.

    It is a `ValueError`. The message is one line, which gives the cause and then the fix. The
    command line prints it and exits with status 2.

    Examples
    --------
    >>> try:
    ...     forlion.Continuous("dose", 10, 0)
    ... except forlion.InputError as error:
    ...     print(error)
    factors.dose.range is reversed: write [0, 10]
    """


class EmptyTable(InputError):
    """A table has no rows."""


class TooFewRuns(InputError):
    """No design of the size asked for estimates the model. One of `least` runs does."""

    def __init__(self, message: str, least: int = 0) -> None:
        super().__init__(message)
        self.least = least


class Unprovable(InputError):
    """No proof is possible. The message is one sentence that says why."""


class SearchError(RuntimeError):
    """The input is valid, but the computation failed.

    It is a `RuntimeError`, raised when an algorithm finds no usable design, or a result does not
    pass the final check. The command line prints it and exits with status 1.

    Examples
    --------
    >>> def solve_or_retry(problem):
    ...     try:
    ...         return forlion.solve(problem, "pso")
    ...     except forlion.SearchError:
    ...         return forlion.solve(problem)
    >>> issubclass(forlion.SearchError, forlion.InputError)
    False
    """


class SingularError(SearchError):
    """A design, or every design that was tried, has a singular information matrix."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """Say that `name` is not a valid `kind`, and give the nearest one that is."""
    choices = list(valid)
    folded = {choice.casefold(): choice for choice in choices}
    text = str(name)[:80]
    nearest = difflib.get_close_matches(text.casefold(), folded, n=1, cutoff=0.5)
    hint = f" did you mean {folded[nearest[0]]!r}?" if nearest else ""
    return f"unknown {kind} {text!r};{hint} Valid: {listing(choices) or 'none'}"


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names with commas, and cut a long list short."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (", ..." if len(texts) > most else "")
