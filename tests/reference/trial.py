"""Put one seed's problem to the product, through its public functions, and judge the answer."""

import pprint
import re
import signal
import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd

from . import judge
from .features import REFUSED, features_of, pairs_in
from .problems import CATEGORIES, case_of

SECONDS = 30  # This much CPU time is far more than these problems need, even with compiling.
NO_FIT = "separat|finite|boundary|too little|do not determine"


class TooSlow(BaseException):
    """This is no `Exception`, so that the product does not catch it."""


@contextmanager
def _watched(seconds):
    def stop(*_):
        raise TooSlow

    previous = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", RuntimeWarning)
            yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


def _fit_prior(product, case):
    document, pilot = case.document, pd.DataFrame(case.pilot)
    keys = ("factors", "constraints", "disallowed", "groups", "model", "parameters")
    problem = product.make_problem(**{key: document[key] for key in keys if key in document})
    response = "y" if "y" in pilot else "events/trials" if "events" in pilot else CATEGORIES
    fit = product.fit(problem, pilot, response=response)
    document |= {"parameters": dict(fit.prior["normal"]["mean"]), "prior": fit.prior}
    if bounds := getattr(fit, "bounds", None):
        document["bounds"] = bounds
    case.pilot = None


def answer(product, case):
    if case.pilot:
        _fit_prior(product, case)
    problem = product.make_problem(**case.document)
    if case.design:
        return product.check(problem, pd.DataFrame(case.design), **case.options).to_dict()
    existing = {"existing": pd.DataFrame(case.existing)} if case.existing else {}
    return product.solve(problem, **case.options, **existing).to_dict()


def _refusal(row, case, message):
    patterns = [REFUSED[pair] for pair in pairs_in(row) if pair in REFUSED]
    if any(re.search(pattern, message) for pattern in patterns):
        reason = "by name"
    elif "singular at the prior's own draws" in message and not (case.design or case.pilot):
        # Without targets, a linear predictor has the same rank at each draw as in their mean.
        possible = "targets" in case.document or row["predictor"] != "linear"
        reason = possible and row["robust"] == "ew" and "the EW design is singular at the draws"
    elif case.pilot:
        # The reference fits nothing, so it takes the product's word on these.
        reason = re.search(NO_FIT, message) and "the pilot data give no fit"
    else:
        reason = judge.reason_to_refuse(case)
    if reason:
        return {"outcome": "refused", "reason": reason, "why": message}
    return {"outcome": "miss", "why": f"refusal: {message}"}


def trial(product, seed, show=False, seconds=SECONDS):
    """Return a record whose `outcome` is agreed, unresolved, refused, slow, disclaimed,
    miss or error. A figure is disclaimed if it is off, and a note says that rules disagree.

    `product` is the module forlion. A design is unresolved if it keeps to every limit but the
    reference cannot value it: it is too nearly singular, or the model fails in its prior's tail.
    """
    row = features_of(seed)
    with np.errstate(all="ignore"):
        case = case_of(row, seed)
    record, result = {"seed": seed} | row, None
    try:
        with _watched(seconds):
            result = answer(product, case)
    except product.InputError as error:
        return record | _refusal(row, case, str(error))
    except TooSlow:
        return record | {"outcome": "slow", "why": f"over {seconds} CPU seconds"}
    except Exception as error:
        return record | {"outcome": "error", "why": f"{type(error).__name__}: {error}"}
    finally:
        if show:
            for name, part in (vars(case) | {"result": result}).items():
                print(f"{name} = {pprint.pformat(part, width=100, compact=True, sort_dicts=False)}")
    faults, valued = judge.faults(case, result)
    record["status"] = result["status"]
    of_figures = all(fault.startswith(("criterion_value", "efficiency")) for fault in faults)
    if faults and of_figures and "independent rules differ" in " ".join(result["notes"]):
        return record | {"outcome": "disclaimed", "why": "; ".join(faults)}
    if faults:
        return record | {"outcome": "miss", "why": "; ".join(faults)}
    return record | {"outcome": "agreed" if valued else "unresolved"}
