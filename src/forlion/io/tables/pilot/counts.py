"""Decide which columns of counts are the event, its absence, and their total."""

from dataclasses import replace

import numpy as np

from forlion.errors import InputError
from forlion.io.tables.pilot import words
from forlion.io.tables.pilot.columns import Columns, flag, out_of
from forlion.io.tables.pilot.request import ResponseColumns

_TWO_COUNTS = "2 columns of counts, one a category"


def one_total(columns: Columns, totals: list[str]) -> str:
    best = [name for name in totals if words.is_total(name, surely=True)] or totals
    if len(best) > 1:
        raise columns.unclear(best, "one total", "name it with --trials")
    return best[0]


def _sums(columns: Columns, counts: list[str]) -> list[str]:
    """The counts that are the sum of the others."""
    values = np.array([columns.values(name) for name in counts])
    differs = np.abs(2 * values - values.sum(axis=0)) > 0
    return [name for name, row in zip(counts, differs) if not row.any()]


def _consistent_totals(columns: Columns, totals: list[str], found: list[str]) -> list[str]:
    """Keep the totals. A vague name, such as `treated`, is one only if the values agree."""
    return [n for n in totals if words.is_total(n, surely=True) or columns.covers(n, found)]


def _is_constant(values: np.ndarray) -> bool:
    return len(set(values[np.isfinite(values)].tolist())) == 1


def many_counts(columns: Columns, request: ResponseColumns, totals: list[str]) -> ResponseColumns:
    size, found, trials = columns.model.terms.q + 1, columns.numeric, request.trials
    if not trials:
        totals = (
            (_sums(columns, found) or totals)
            if len(found) > size
            else _consistent_totals(columns, totals, found)
        )
        trials = one_total(columns, totals) if totals else ""
    for name in found if not trials else ():
        if columns.covers(name, found):
            other = flag("trials", name)
            columns.warn(f"{name} is read as a category. If it is the total, say {other}")
    return replace(request, response=[name for name in found if name != trials], trials=trials)


def two_counts(columns: Columns, request: ResponseColumns, totals: list[str]) -> ResponseColumns:
    """A binomial response: events with their total, a share with its total, or two counts."""
    found, needed = columns.numeric, 2 - bool(request.trials)
    counts = [name for name in found if columns.is_count(name) and not words.is_share(name)]
    # A proportion or a log beside the counts is redundant.
    if len(found) > len(counts) >= needed:
        found = counts
    trials = request.trials or _total(columns, found, totals)
    parts = [name for name in found if name != trials]
    if len(parts) > 2 or (trials and len(parts) == 2 and not _sums(columns, [*parts, trials])):
        events = [
            n for n in parts if words.is_event(n) and not any(words.denies(n, o) for o in parts)
        ]
        against = [n for n in parts if events and words.are_complements(events[0], n)]
        if len(events) != 1 or not (trials or len(against) == 1):
            raise columns.unclear(found, _TWO_COUNTS)
        parts = [name for name in parts if name in events + against]
    if len(parts) == 1 and trials:
        (count,) = parts
        if not request.trials and columns.is_label(count) and (columns.values(trials) > 1).any():
            columns.warn(
                f"{count} is read as events out of {trials}, though it is only 0 or 1. If "
                f"{trials} counts the units with that outcome, say {flag('frequency', trials)}; "
                f"if each row is one unit, say {flag('ignore', trials)}"
            )
        return replace(request, response=parts, trials=trials)
    if len(parts) != 2:
        raise columns.unclear(found, _TWO_COUNTS)
    return replace(request, response=_in_order(columns, parts, bool(trials)), trials=trials)


def _total(columns: Columns, found: list[str], totals: list[str]) -> str:
    if len(found) == 3:
        totals = _sums(columns, found) or totals
    elif len(found) == 2:
        totals = _consistent_totals(columns, totals, found)
        # R's glm calls the trials behind a proportion `weights`
        for frequency, other in found, found[::-1]:
            is_part = words.is_share(other) or words.is_event(other) or not columns.is_count(other)
            if (
                not totals
                and words.is_frequency(frequency)
                and is_part
                and columns.covers(frequency, found)
            ):
                totals = [frequency]
    return one_total(columns, totals) if totals else ""


def _in_order(columns: Columns, parts: list[str], has_total: bool) -> list[str]:
    """Put the event first. That is the first column, unless its name negates the second's."""
    first, second = parts
    swapped = words.denies(first, second) and not columns.model.categories
    ordered = [second, first] if swapped else parts
    if not has_total and not _is_constant(columns.values(first) + columns.values(second)):
        for whole, part in parts[::-1], parts:
            may_be_total = columns.is_count(whole) and columns.covers(whole, parts)
            if may_be_total and not words.is_outcome_beside(whole, part):
                _warn_or_refuse_possible_total(
                    columns, ordered, whole, part, comes_last=whole == second
                )
                return ordered
    if swapped or words.denies(second, first):
        return ordered
    if words.is_event(first) and words.is_opposite(second):
        return parts
    columns.warn(
        f"{first} is read as the event, and {second} as its absence, by their order alone. "
        f"For the reverse, say {flag('response', second, first)}"
    )
    return parts


def _warn_or_refuse_possible_total(
    columns: Columns, parts: list[str], whole: str, part: str, comes_last: bool
) -> None:
    """Handle a count that is never below the other, and so may be its total.

    Totals usually follow their events. If the greater count comes first it is more often a common
    event, so it is read as one, with a warning, unless the names or a constant value say otherwise.
    """
    other = out_of(part, whole)
    if not columns.is_count(part):
        raise columns.unclear(parts, _TWO_COUNTS, f"if {part} is a share of {whole}, say {other}")
    if columns.is_label(part):
        other += f"; if it counts units, {flag('frequency', whole)}; else {flag('response', part)}"
    names_event = words.is_event(part) and not words.is_event(whole)
    if comes_last or names_event or _is_constant(columns.values(whole)):
        raise InputError(
            f"{columns.table.source}: {whole} is never below {part}, so it may be a count or the "
            f"number of trials. If it is a count, say {flag('response', *parts)}, with the event "
            f"first. If it is the total, say {other}"
        )
    columns.warn(
        f"{parts[0]} and {parts[1]} are read as events and non-events, but {whole} is never below "
        f"{part}. If it is the total, say {other}"
    )
