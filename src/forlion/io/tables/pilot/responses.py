"""The responses as an array, once a request says which columns hold them."""

import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forlion.errors import InputError, listing
from forlion.io.tables.pilot import words
from forlion.io.tables.pilot.columns import flag, label_of
from forlion.io.tables.pilot.request import Quantity, ResponseColumns
from forlion.io.tables.table import Table
from forlion.model.expressions.formulas.variables import quoted
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel
from forlion.model.region.factors import Discrete

_ORDERS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}


class Responses(NamedTuple):
    y: Array
    names: tuple[str, ...]  # of the categories, or of the measurement


def read_responses(
    table: Table,
    model: ParametricModel,
    request: ResponseColumns,
    parts: Sequence[Quantity],
    trials: Quantity | None,
) -> Responses:
    family, size = model.family, model.terms.q + 1
    if request.event and (family.name != "binomial" or len(parts) > 1 or trials):
        raise InputError("--event names a label in a binomial response's one column; remove it")
    if not family.categorical:
        if trials:
            raise InputError(f"a {family.name} response has no trials; remove --trials")
        return _measurements(table, family.name, parts[0])
    if len(parts) == 1 and not trials:
        return _units(table, model, request, parts[0])
    if len(parts) not in (size, size - bool(trials)):
        raise InputError(
            f"{table.source}: the model needs {size} columns of counts, one a category, but found "
            f"{listing(part.text for part in parts) or 'none'}; add the missing column, or "
            "name the right ones with --response"
        )
    names = tuple(part.text for part in parts)
    if trials is None:
        return Responses(np.array([part.counts(table) for part in parts]), names)
    total = trials.counts(table)
    y = np.array(
        [_events(table, parts[0], total, trials.text)]
        if len(parts) == 1
        else [part.counts(table) for part in parts]
    )
    rest = total - y.sum(axis=0)
    trials.require(
        table,
        rest >= 0 if len(parts) < size else rest == 0,
        f"does not agree with {listing(names)}; correct the row",
    )
    if len(parts) == size:
        return Responses(y, names)
    return Responses(np.vstack([y, rest]), (*names, f"the rest of {trials.text}"))


def _measurements(table: Table, family: str, response: Quantity) -> Responses:
    is_count = family in ("poisson", "negative_binomial")
    y = response.counts(table) if is_count else response.values(table)
    response.require(table, np.abs(y) < 1e100, "is past the limit of 1e100")
    if family in ("gamma", "inverse_gaussian"):
        response.require(table, y > 0, f"must be above 0 for the {family} family")
    return Responses(y[None], (response.text,))


def _events(table: Table, response: Quantity, total: Array, trials: str) -> Array:
    """Counts as they are; a proportion or a percentage times its total."""
    name, values = response.text, response.values(table, percent=True)
    signed = response.is_column and any(str(cell).endswith("%") for cell in table.cells(name))
    called_percent = response.is_column and words.is_percent(name) and not signed
    in_percent, called_share = called_percent and values.max() > 1, words.is_share(name)
    percent_flag = flag("response", f"{quoted(name)}/100")
    if (values % 1 == 0).all() and not (
        signed or in_percent or (called_share and values.max() <= 1)
    ):
        doubt = f"Warning: {name} is read as a count. For a percentage, say {percent_flag}."
        table.notes += [doubt] * called_share
        return response.counts(table)
    shares = values / 100 if in_percent else values
    cause = f"is not a count or a proportion; for a percentage, say {percent_flag}"
    is_share, is_count = (shares >= 0) & (shares <= 1), (values >= 0) & (values % 1 == 0)
    if not (is_share.all() or signed or in_percent) and is_count.sum() > is_share.sum():
        # Most rows hold counts, so the fault is in a row that does not.
        response.require(table, is_count, f"is not a count; for a percentage, say {percent_flag}")
    response.require(table, is_share, cause)
    note = (
        f"{name} is read as a {'percentage' if in_percent or signed else 'proportion'} of {trials}."
    )
    table.notes.append("Warning: " * (called_percent and not in_percent) + note)
    events = shares * total
    digits = next((k for k in range(2, 7) if np.allclose(shares, shares.round(k), 0, 1e-12)), 6)
    if (np.abs(events - events.round()) <= total * 0.5001 * 10.0**-digits).all():
        return events.round()  # the shares were only rounded for print
    table.notes.append(
        f"Warning: {name} times {trials} is not always a whole number. Check that {trials} is "
        "its total."
    )
    return events


def _units(
    table: Table, model: ParametricModel, request: ResponseColumns, response: Quantity
) -> Responses:
    """One category a row."""
    name, size, categories = response.text, model.terms.q + 1, model.categories
    cells = table.cells(name) if response.is_column else response.values(table).tolist()
    labels = np.array([label_of(cell) for cell in cells])
    seen = set(labels.tolist())
    typed = sorted({f"{cell:.12g}" if isinstance(cell, float) else str(cell) for cell in cells})
    numeric = not response.is_column or name in table.other_columns([], numeric=True)
    if request.relation in _ORDERS:
        hit = _ORDERS[request.relation](response.values(table), _threshold(request.event))
        return _binary(hit, f"{name} {request.relation} {request.event}")
    event = request.event or (
        words.event_label(seen) if model.family.name == "binomial" and not categories else None
    )
    if event is not None:
        if request.event and label_of(event) not in seen:
            raise InputError(
                f"{table.source}: {name} is never {event}; it holds {listing(typed, 6)}"
            )
        if len(seen) > 2:
            table.notes.append(f"{name} has {len(seen)} values, and all but {event} are pooled.")
        shown = next((text for text in typed if label_of(text) == label_of(event)), event)
        equal = request.relation == "=="
        return _binary(
            (labels == label_of(event)) == equal, f"{name} {'=' if equal else '!='} {shown}"
        )
    if categories is not None and response.is_column:
        whole = numeric and all(label.lstrip("-").isdecimal() for label in categories)
        factor = Discrete(name, [int(label) for label in categories] if whole else categories)
        y = table.codes(factor) == factor.codes[:, None]
        return Responses(1.0 * y, tuple(f"{name} = {label}" for label in categories))
    if model.family.name == "multinomial" and numeric and len(seen) == size:
        values = response.values(table)
        levels = np.unique(values)
        if len(levels) == size:
            return Responses(
                1.0 * (values == levels[:, None]), tuple(f"{name} = {v:g}" for v in levels)
            )
    advice = "list them in order under model.categories, or add the missing counts"
    if model.family.name == "binomial" and len(seen) == 2:
        ways = " or ".join(flag("event", label) for label in typed)
        advice = f"say {ways}, or list the event first under model.categories"
    elif model.family.name == "binomial" and numeric:
        advice = "events or proportions need their total: add it, and name it with --trials"
    raise InputError(
        f"{table.source}: {name} holds {listing(typed, 6)}, and the model has {size} categories; "
        + advice
    )


def _threshold(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"the response is compared with {text!r}, which is no number") from None


def _binary(hit: np.ndarray, event: str) -> Responses:
    return Responses(1.0 * np.array([hit, ~hit]), (event, "the rest"))
