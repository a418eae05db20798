import inspect
import json

import pytest
from support import EXAMPLES, example

import forlion
from forlion.io.documents import read_document
from forlion.io.problems.load import ProblemSchema

LINE = {"family": "normal", "formula": "~ x"}
GOOD = """\
name: Température
factors:
  x: {range: [1e-8, 5]}
  g: {levels: [no, on, None]}
model:
  family: binomial
  predictor: a + b*x + c*(g == "on") + d*(g == "None")
parameters: {a: -2, b: 1, c: 0.5, d: 1e-1}
"""
BOMB = "a: &a [1,1,1,1,1,1,1,1,1]\n" + "".join(
    f"{new}: &{new} [{', '.join([f'*{old}'] * 9)}]\n" for old, new in zip("abcdefghi", "bcdefghij")
)


def load(tmp_path, text, encoding="utf-8", name="problem.yaml"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return forlion.load_problem(tmp_path / name)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_line_ends_and_yaml_surprises(tmp_path, encoding, end):
    problem = load(tmp_path, GOOD.replace("\n", end), encoding)
    assert problem.name == "Température"
    assert problem.region.factors[0].low == 1e-8
    assert problem.region.factors[1].levels == ("no", "on", "None")
    assert problem.parameters == {"a": -2, "b": 1, "c": 0.5, "d": 0.1}


def test_json_has_the_same_keys(tmp_path):
    text = json.dumps(read_document(EXAMPLES / "esd.yaml"), indent="\t")
    assert load(tmp_path, text, name="p.json").parameters == example("esd").parameters
    with pytest.raises(forlion.InputError, match="'name' is repeated"):
        load(tmp_path, text.replace("{", '{"name": "x",', 1), name="p.json")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("parameters:", "parameter:", "unknown key 'parameter'; did you mean 'parameters'"),
        ("range:", "rang:", "factors.x: unknown key 'rang'; did you mean 'range'"),
        ("binomial", "binomal", "model.family: .* did you mean 'binomial'"),
        ("binomial", "binomial\n  link: probt", "model.link: .* did you mean 'probit'"),
        ("binomial", "binomial\n  link: t", "model.df"),
        ("binomial", "binomial\n  sigma: 2", "model.sigma does not apply"),
        ("[1e-8, 5]", "[5, 1]", r"factors.x.range is reversed: write \[1, 5\]"),
        ("[1e-8, 5]", "[.nan, 1]", "factors.x.range: .*NaN"),
        ("[1e-8, 5]", "[0, five]", "factors.x.range: .*'five'"),
        ("[1e-8, 5]", "[0, 1, 2]", "factors.x.range"),
        ("[1e-8, 5]", "[0, 1], step: 0", "factors.x.step"),
        ("[no, on, None]", "[no, on, on]", "'on' is repeated"),
        ("a: -2", "a: .nan", "parameters.a is nan"),
        ("a: -2", "a: -2, a: 3", "'a' is repeated"),
        ('"on"', '"onn"', "did you mean 'on'"),
        ('(g == "on")', "g", "g has text levels"),
        ("  x:", "  runs:", "reserved"),
        ("name:", "criterion: T\nname:", "unknown criterion 'T'"),
        ("name:", "prior: {e: {uniform: [0, 1]}}\nname:", "parameter e cannot be estimated"),
        ("name:", "prior: {a: {uniform: [1, 0]}}\nname:", "prior.a.uniform is reversed"),
        ("name:", "prior: {sample: none.csv}\nname:", "prior.sample: .*none.csv"),
        ("name:", "budget: {total: 9, per_run: 0}\nname:", "budget.per_run"),
        ("name:", "format_version: 2\nname:", "format_version"),
        ("Température", "!!python/object/apply:os.getcwd []", "tag .* is not allowed"),
        ("Température", "&a [*a]", "alias"),
        ("Température", "[" * 5000 + "]" * 5000, "nested deeper|nesting depth"),
        ("Température", "x" * 600_000, "larger than the limit"),
        ("name:", BOMB + "name:", "counting aliases"),
        ("  family", "\tfamily", "line 6: not valid YAML.*spaces"),
        (GOOD, "", "expected keys"),
    ],
    ids=lambda text: text[:25],
)
def test_bad_input_gets_one_line_with_the_key_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(forlion.InputError, match=message) as caught:
        load(tmp_path, GOOD.replace(old, new, 1))
    assert "\n" not in str(caught.value)
    assert "problem.yaml" in str(caught.value)


def test_allowed_combinations_bind_the_design():
    allowed = [{"LotA": -1, "LotB": -1}, {"LotA": -1, "LotB": 1}, {"LotA": 1, "LotB": -1}]
    problem = example("esd", allowed=allowed)
    assert problem.region.n_combinations == 12
    for result in forlion.solve(problem), forlion.solve(problem, runs=12):
        assert result.to_frame().query("LotA == 1 and LotB == 1").empty
    unbound = forlion.check(problem, forlion.solve(example("esd")).design)
    assert "outside the region, such as LotA = 1, LotB = 1" in unbound.notes[0]
    assert unbound.efficiency > 1


def test_a_table_of_candidates_is_the_region(tmp_path):
    (tmp_path / "doses.csv").write_text("dose\n" + "\n".join(map(str, range(80, 201, 20))))
    text = (EXAMPLES / "house_flies.yaml").read_text() + "candidates: doses.csv\n"
    result = forlion.solve(load(tmp_path, text))
    assert result.certificate.method == "exhaustive"
    assert result.design.settings.ravel().tolist() == [80, 120, 140, 160]  # Table 1's grid 20


def test_a_prior_sample_is_found_beside_the_problem_in_any_column_order(tmp_path):
    (tmp_path / "draws.csv").write_text("d;c;b;a\n0,1;0,2;0,3;0,4\n1;2;3;4\n")
    vectors = load(tmp_path, GOOD + "prior: {sample: draws.csv}").prior.vectors
    assert vectors.tolist() == [[0.4, 0.3, 0.2, 0.1], [4, 3, 2, 1]]


def test_the_keywords_of_make_problem_are_the_keys_of_a_problem_file():
    keywords = inspect.signature(forlion.make_problem).parameters.values()
    defaults = {k.name: k.default for k in keywords if k.kind is k.KEYWORD_ONLY}
    fields = ProblemSchema.model_fields.items()
    assert defaults == {key: ... if f.is_required() else f.default for key, f in fields}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "model: is missing"),
        ({"model": None}, "model: expected keys with values"),
        ({"model": LINE, "criterion": None}, "criterion: input should be a valid string"),
        ({"model": LINE, "critrion": "A"}, "unknown key 'critrion'; did you mean 'criterion'"),
        ({"model": LINE, "unknown": None}, "unknown key 'unknown'"),
    ],
)
def test_make_problem_refuses_what_a_problem_file_would(keys, message):
    with pytest.raises(forlion.InputError, match=message):
        forlion.make_problem(factors={"x": {"range": [0, 1]}}, **keys)
