"""Infer the roles that the user did not name, from the names and contents of a table's columns.

Where the names leave two readings, the usual one is taken, with a warning that shows the flag for
the other. If neither is usual, the table is refused.
"""

import re
from dataclasses import replace

from forlion.errors import InputError, listing
from forlion.io.tables.pilot import words
from forlion.io.tables.pilot.columns import Columns, flag, label_of, out_of
from forlion.io.tables.pilot.counts import many_counts, one_total, two_counts
from forlion.io.tables.pilot.request import ResponseColumns
from forlion.io.tables.table import Table
from forlion.model.expressions.parser import NAME
from forlion.model.parametric import ParametricModel


def complete(table: Table, model: ParametricModel, request: ResponseColumns) -> ResponseColumns:
    columns, named = Columns(table, model, request), bool(request.response)
    if not model.family.categorical:
        return _measured(columns, request)
    if not named:
        request = _find_categories(columns, request)
    elif len(request.response) > 1:
        request = _named_counts(columns, request)
    rest = Columns(table, model, request)
    if len(request.response) > 1 or request.trials:
        if not (frequency := request.frequency or rest.called_frequency()):
            rest.warn_of_unread_frequency(request.response)
        return replace(request, frequency=frequency)
    if _holds_events(rest, request):
        return _with_total(rest, request)
    return _with_frequency(rest, request, named)


def _measured(columns: Columns, request: ResponseColumns) -> ResponseColumns:
    named = [name for name in columns.all if words.is_response(name)]
    response = list(request.response) or (
        named if len(named) == 1 else columns.numeric or columns.all
    )
    tally = "" if request.frequency else columns.called_frequency()
    if len(response) == 2 and tally in response:
        counted = (
            f"{flag('response', response[1 - response.index(tally)])} {flag('frequency', tally)}"
        )
        raise columns.unclear(
            response, "one response column", f"say {counted}, or {flag('response', tally)}"
        )
    if len(response) != 1:
        raise columns.unclear(response, "one response column")
    frequency = request.frequency or tally * (tally not in response)
    if not frequency:
        columns.warn_of_unread_frequency(response)
    is_count = columns.model.family.name in ("poisson", "negative_binomial")
    for name in (name for name in columns.numeric if name not in (*response, frequency)):
        if is_count and (words.is_exposure(name) or words.is_total(name)):
            columns.warn(
                f"{name} is left out. If it is the exposure, list it as a factor, and add its log "
                "to the formula in offset()"
            )
        if words.is_frequency(name) and columns.is_count(name) and not frequency:
            columns.warn(
                f"each row is one unit. If {name} counts them, say {flag('frequency', name)}"
            )
    return replace(request, response=response, frequency=frequency)


def _named_counts(columns: Columns, request: ResponseColumns) -> ResponseColumns:
    """Find the total in a list of counts. In cbind() it is read as a count, with a warning."""
    parts, categories = list(request.response), list(columns.model.categories or ())
    if request.literal and set(parts) == set(categories) and parts != categories:
        raise InputError(
            f"the response has {listing(parts)}, but model.categories has {listing(categories)}; "
            "put them in one order"
        )
    plain = [n for n in parts if columns.table.find(n) is not None and n not in categories]
    totals = [name for name in plain if words.is_total(name, surely=True)]
    if len(totals) == 1 and not (request.literal or request.trials):
        return replace(request, response=[n for n in parts if n not in totals], trials=totals[0])
    for total in filter(words.is_total, plain if len(parts) == 2 and not request.trials else ()):
        other = out_of(parts[1 - parts.index(total)], total)
        columns.warn(f"{total} is read as a count of its own. If it is the total, say {other}")
    return request


def _find_categories(columns: Columns, request: ResponseColumns) -> ResponseColumns:
    """The response's columns, where none was named."""
    categories = list(columns.model.categories or ())
    totals = [name for name in columns.numeric if words.is_total(name) and name not in categories]
    present = [name for name in categories if columns.table.find(name) is not None]
    if present and present == categories[:-1] and (request.trials or totals):
        return replace(
            request, response=present, trials=request.trials or one_total(columns, totals)
        )
    if present and (len(present) > 1 or not columns.is_label(present[0])):
        return replace(request, response=categories)
    if request.event:
        holding = [name for name in columns.all if label_of(request.event) in columns.labels(name)]
        if len(holding) != 1:
            raise columns.unclear(holding or columns.all, f"one column with {request.event} in it")
        return replace(request, response=holding)
    if not request.trials and (label := _label_column(columns, request, bool(totals))):
        return replace(request, response=[label])
    if len(columns.numeric) > 1 or request.trials:
        return (two_counts if columns.model.terms.q == 1 else many_counts)(columns, request, totals)
    named = [name for name in columns.all if words.is_response(name)]
    found = named or [n for n in columns.numeric if not words.is_frequency(n)] or columns.all
    if len(found) > 1:
        found = [name for name in found if not words.is_frequency(name)] or found
    if len(found) == 1 and words.is_total(found[0]) and not columns.is_label(found[0]):
        raise columns.unclear(found, "events beside their total")
    if len(found) != 1:
        raise columns.unclear(found, "one column of categories, or their counts")
    return replace(request, response=found)


def _label_column(columns: Columns, request: ResponseColumns, has_total: bool) -> str:
    """The column that holds each row's category, unless the table is better read as counts."""
    size, labelled = columns.model.terms.q + 1, list(filter(columns.is_label, columns.all))
    if not labelled:
        return ""
    label = next(filter(words.is_response, labelled), labelled[0])
    declared = words.is_response(label) or bool(columns.model.categories and len(labelled) == 1)
    counts = [name for name in columns.numeric if name != label and columns.is_count(name)]
    if label in columns.numeric:
        tallied = request.frequency or any(words.is_frequency(n, surely=True) for n in counts)
        many_rows = words.is_response(label) and len(columns.table) > 3 * size and not has_total
        many_rows &= not any(words.are_complements(label, name) for name in counts)
        is_label_column = len(counts) < size - 1 or many_rows or (tallied and len(counts) <= 1)
    else:
        is_label_column = len(counts) < 2 or (declared and not has_total)
    alternatives = [n for n in columns.all if n not in counts and len(columns.labels(n)) == size]
    alternatives = list(dict.fromkeys([*labelled, *alternatives]))
    if is_label_column and not declared and len(alternatives) > 1:
        ways = "say " + " or ".join(flag("response", name) for name in alternatives[:4])
        raise columns.unclear(alternatives, "one column of categories", ways)
    others = [label] * (label in columns.numeric) + counts
    if (
        is_label_column
        and len(others) == size
        and not request.frequency
        and not any(map(words.is_frequency, counts))
    ):
        other = flag("response", *sorted(others, key=columns.all.index))
        columns.warn(f"{label} is read as the category of one unit a row. For counts, say {other}")
    return label if is_label_column else ""


def _holds_events(columns: Columns, request: ResponseColumns) -> bool:
    """Whether a binomial response's one column has counts or shares, and not categories."""
    name = request.response[0]
    if columns.model.family.name != "binomial" or request.event:
        return False
    if columns.table.find(name) is None:
        return True
    return columns.is_numeric(name) and not columns.is_label(name)


def _with_total(columns: Columns, request: ResponseColumns) -> ResponseColumns:
    name, counts = request.response[0], list(filter(columns.is_count, columns.numeric))
    totals = [n for n in counts if words.is_total(n, surely=True)]
    totals = totals or [n for n in counts if words.is_total(n) and columns.covers(n, [name])]
    against = [n for n in counts if words.are_complements(name, n)]
    if len(against) == 1 and not totals:
        return replace(request, response=[name, *against])
    two_codes = columns.table.find(name) is not None and len(columns.labels(name)) == 2
    totals = totals or [n for n in counts if words.is_frequency(n) and not two_codes]
    if totals:
        return replace(request, trials=one_total(columns, totals))
    share = re.fullmatch(rf"({NAME})\s*/\s*([0-9]+)", name)  # dead/20, where 100 may be a percent
    return (
        replace(request, response=[share[1]], trials=share[2])
        if share and share[2] != "100"
        else request
    )


def _with_frequency(columns: Columns, request: ResponseColumns, named: bool) -> ResponseColumns:
    """Each row holds a category, and may stand for several units."""
    name, counts = request.response[0], list(filter(columns.is_count, columns.numeric))
    if request.frequency or columns.table.find(name) is None:
        return request
    could_be_events = columns.model.family.name == "binomial" and columns.is_numeric(name)
    tallies = [n for n in counts if columns.is_tally(name, n)]
    sure = [n for n in columns.numeric if words.is_frequency(n, surely=True)]
    if len(found := sure or list(filter(words.is_frequency, tallies))) > 1:
        raise columns.unclear(found, "one frequency", "name it with --frequency")
    if found:
        if could_be_events and not sure:
            columns.warn(
                f"{found[0]} is read as the number of units with each outcome. If {name} counts "
                f"events out of it, say {flag('trials', *found)}"
            )
        return replace(request, frequency=found[0])
    totals = [n for n in counts if words.words(n) in ("n", "total", "trials", "runs")]
    if (
        could_be_events
        and len(totals) == 1
        and columns.covers(totals[0], [name])
        and not request.event
    ):
        other = flag("ignore", *totals)
        columns.warn(
            f"{name} is read as events out of {totals[0]}. For one unit a row, say {other}"
        )
        return replace(request, trials=totals[0])
    if tallies and not named:
        ways = (
            f"say {flag('frequency', tallies[0])} if it counts units, or {flag('ignore', *tallies)}"
        )
        raise columns.unclear([name, *tallies], "one column of categories", ways)
    for other in dict.fromkeys([*tallies, *filter(words.is_frequency, counts)]):
        columns.warn(
            f"each row is one unit. If {other} counts them, say {flag('frequency', other)}"
        )
    return request
