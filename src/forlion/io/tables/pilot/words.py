"""What the name of a column or a label suggests, as programs and textbooks write them."""

import re

from forlion.io.tables.layout import fold


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


# These are totals even when they are named as one of two counts.
_SURE_TOTALS = _set("trials n total size runs tested exposed units")
_TOTALS = _SURE_TOTALS | _set(
    "number num nr ni nn m tot totals trial nobs samplesize groupsize batchsize littersize atrisk "
    "denominator denom attempts examined inspected sampled screened treated dosed assayed sown "
    "planted enrolled subjects patients animals individuals insects beetles flies larvae mice rats "
    "fish seeds plants eggs items samples all sum outof denomin sampsize sampsz armsize cohortsize "
    "clustersize lotsize nsize ntot ntotal randomized randomised evaluable evaluated participants "
    "people persons respondents volunteers challenged inoculated observations tries tests"
)
# These name a total only after a word for a count, as in ntrt, n_pat or NumSubj.
_COUNTED_TOTALS = _set(
    "trt treat treatment pat pats pt pts patient sub subs subj subjs subject exp expo expos rand "
    "eval enr enrol test tri try trl samp sample obs ind indiv anim animal unit item risk grp "
    "group arm cohort dose pergroup perdose perarm rep reps replicates itt start initial"
)
_EVENTS = _set(
    "event events success successes dead died death deaths killed kill affected responders "
    "responded responding response responses resp yes case cases positive positives pos r y "
    "germinated germ infected diseased defective defectives defects tumor tumors tumour tumours "
    "cured toxic dlt hits correct present"
)
# Beside another count, these are its complement. `_OPPOSITES` are often the event itself.
_DENIALS = _set("failure failures no none negative negatives neg controls absent misses false")
_OPPOSITES = _set("alive live living survived surviving survivors healthy well")
# These name an outcome too, though not which one is the event.
_OUTCOMES = _set(
    "fail fails failed pass passes passed good bad ok normal abnormal sound intact miss missed "
    "loss losses lost win wins won wrong incorrect accepted rejected conforming censored surv "
    "survive survival rest remaining remainder other others heads tails"
)
_RESPONSES = _set("y response outcome result")
_SURE_FREQUENCIES = _set("freq frequency frequencies count counts")
_FREQUENCIES = _set(
    "n number num total runs weight weights wt w fw reps replicates cases units nobs"
)
_EXPOSURES = _set(
    "exposure offset pyears personyears pyrs py years population pop holders service area"
)
_SHARE = re.compile(
    r"\b(p|pr|prop|proportion|fraction|frac|share|rate|prob|probability|mortality|phat)\b"
)
_PERCENT = re.compile(r"%|\b(percent|percentage|pct|perc)\b")
_BOOKKEEPING = re.compile(
    r"run|order|id|row|rows|index|unit|rep|replicate|allocation|notes?|comments?|remarks?|date"
    r"|unnamed.*|(std|standard|run) ?(order|no)|std|pt ?type|center ?pt|blocks?|pattern|obs"
    r"|observation|row ?names?|subject|.* id|whole ?plots?|\d*"
)
_COUNTED = re.compile(r"(n|no|nr|nb|num|number|count)( of)? (?=.)| (n|count|number)$")


def words(name: object) -> str:
    """In lower case with spaces between, from NumDead, num.dead or num_dead."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", str(name)[:200])
    return " ".join(re.findall(r"[^\W_]+", fold(spaced)))


def _stems(name: object) -> set[str]:
    """The name, and the name without a word such as `number of`."""
    text = words(name)
    stem = re.sub(rf"^{_COUNTED.pattern}", "", text).replace(" ", "")
    return {text.replace(" ", ""), stem, re.sub(r"^(num|n)(?=.{3})", "", stem)}


def is_total(name: str, surely: bool = False) -> bool:
    if surely:
        return fold(name) in _SURE_TOTALS
    parts = words(name).split()
    whole = "total" in parts and not (_EVENTS | _OPPOSITES | _DENIALS).intersection(parts)
    if whole or name.strip() in ("No.", "#") or not _TOTALS.isdisjoint(_stems(name)):
        return True
    counted = _stems(name) - {"".join(parts)}
    return not _COUNTED_TOTALS.isdisjoint(counted)


def is_event(name: str) -> bool:
    return not _EVENTS.isdisjoint(_stems(name))


def denies(name: str, other: str) -> bool:
    """Whether the name negates the other, as failures, nondead and unaffected do."""
    text, stems = words(name).replace(" ", ""), _stems(other)
    negated = any(text in {no + stem for no in ("no", "non", "not", "un", "in")} for stem in stems)
    denial = not _DENIALS.isdisjoint(_stems(name)) or re.match(r"(not|non) ", words(name))
    return name != other and (negated or bool(denial and _DENIALS.isdisjoint(stems)))


def is_opposite(name: str) -> bool:
    return not _OPPOSITES.isdisjoint(_stems(name))


def are_complements(name: str, other: str) -> bool:
    opposed = (is_event(name) and is_opposite(other)) or (is_opposite(name) and is_event(other))
    return opposed or denies(name, other) or denies(other, name)


def is_outcome_beside(name: str, other: str) -> bool:
    """Whether the names say that this count is an outcome, and so is not the other's total."""
    text, beside = words(name), words(other)
    if text[:-1] == beside[:-1] and re.search(r"\d$| .$", text):  # y1 and y2, or type A and type B
        return True
    if {text.removesuffix("s"), beside.removesuffix("s")} == {"male", "female"}:
        return True
    if is_event(name):  # of two events, one may be part of the other, as deaths are of cases
        return not is_event(other) or denies(other, name)
    named = not (_OPPOSITES | _DENIALS | _OUTCOMES).isdisjoint(_stems(name))
    negation = any(
        a.replace(" ", "") == no + b.replace(" ", "")
        for a, b in ((text, beside), (beside, text))
        for no in ("no", "non", "not", "un", "in")
    )
    return named or negation or denies(name, other) or bool(re.match("non|not |without ", text))


def is_response(name: str) -> bool:
    return words(name) in _RESPONSES


def is_frequency(name: str, surely: bool = False) -> bool:
    return words(name) in (_SURE_FREQUENCIES if surely else _SURE_FREQUENCIES | _FREQUENCIES)


def is_exposure(name: str) -> bool:
    return words(name).replace(" ", "") in _EXPOSURES


def is_percent(name: str) -> bool:
    return "%" in name or bool(_PERCENT.search(f"{words(name)} {name.casefold()}"))


def is_share(name: str) -> bool:
    return is_percent(name) or bool(_SHARE.search(words(name)))


def is_bookkeeping(name: str) -> bool:
    return bool(_BOOKKEEPING.fullmatch(words(name))) and not name.isdecimal() and name not in "#%"


def event_label(labels: set[str]) -> str | None:
    """Of one or two labels in lower case, the event: 1, yes, true, dead, or the one not denied."""
    for pair in (
        ("1", "0"),
        ("yes", "no"),
        ("true", "false"),
        ("t", "f"),
        ("y", "n"),
        ("success", "failure"),
    ):
        if labels <= set(pair):
            return pair[0]
    if len(labels) == 1:  # as in an experiment's first runs
        [label] = labels
        return f"not {label}" if is_opposite(label) else label if is_event(label) else None
    if len(labels) == 2:
        for event, other in (sorted(labels), sorted(labels, reverse=True)):
            if denies(other, event) or (is_event(event) and is_opposite(other)):
                return event
    return None
