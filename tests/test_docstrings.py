"""The public docstrings follow the numpydoc standard, and their examples give what they show."""

import dataclasses
import doctest
import inspect

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import forlion

# Requiring an extended summary or See Also everywhere would force padding.
OPTIONAL = {"ES01", "SA01"}
# A member's summary says what it returns, and its class has the example.
OPTIONAL_FOR_MEMBERS = OPTIONAL | {"RT01", "EX01"}
# Users never construct these, so they list Attributes and not Parameters.
RETURNED = ["Accuracy", "Certificate", "Diagnostics", "Fit", "NextRuns", "Power", "Result"]
MEMBERS = {
    "Accuracy": "plot to_dict to_frame",
    "Design": "exact points tidy to_frame",
    "Discrete": "code label",
    "Fit": "bounds parameters plot prior standard_errors to_dict to_frame warnings",
    "Model": "parameter_names roots roots_and_slopes",
    "Power": "main_effects power runs_needed standard_errors to_dict to_frame",
    "Problem": "p parameters prior with_parameters with_prior with_sample",
    "Region": "combinations inside labels sample",
    "Result": "criterion diagnostics plot summary targets to_dict to_frame worst_parameters",
}


def faults(name, ignored):
    return [error for error in validate(f"forlion.{name}")["errors"] if error[0] not in ignored]


@pytest.mark.parametrize("name", forlion.__all__)
def test_a_public_name_has_a_valid_docstring(name):
    # The other two are only subclassed or imitated, and inherit (*args, **kwargs).
    never_called = name in [*RETURNED, "AlgorithmOptions", "Model"]
    assert not faults(name, OPTIONAL | {"PR01"} if never_called else OPTIONAL)


@pytest.mark.parametrize("name", RETURNED)
def test_a_returned_class_lists_its_fields(name):
    cls = getattr(forlion, name)
    entries = NumpyDocString(inspect.getdoc(cls))["Attributes"]
    listed = {field for entry in entries for field in entry.name.split(", ")}
    inherited = cls.__base__.__dataclass_fields__ if name == "NextRuns" else ()
    fields = {field.name for field in dataclasses.fields(cls) if field.name not in inherited}
    assert listed == {field for field in fields if not field.startswith("_")}


@pytest.mark.parametrize("name", [f"{c}.{m}" for c, ms in MEMBERS.items() for m in ms.split()])
def test_a_member_that_users_call_has_a_valid_docstring(name):
    assert not faults(name, OPTIONAL_FOR_MEMBERS)


@pytest.mark.parametrize("name", forlion.__all__)
def test_the_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(getattr(forlion, name))
    example = doctest.DocTestParser().get_doctest(text, {"forlion": forlion}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted and not failed
