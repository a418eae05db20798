"""One small experiment, in the layouts that programs and textbooks give it."""

import itertools
import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import forlion
from forlion.cli import app
from forlion.io.tables.observations import read_observations

RIGHT = {"Intercept": -np.log(3), "x": np.log(12)}  # 1 of 4 at x = 0, and 4 of 5 at x = 1


def case(left="", family="binomial", factor=None, **more):
    model = {"family": family, "formula": f"{left} ~ x", **more}
    return forlion.make_problem(factors={"x": factor or {"range": [0, 1]}}, model=model)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "data.csv").write_text(text.replace("|", "\n"))
        return tmp_path / "data.csv"

    return save


@pytest.mark.parametrize(
    ("left", "text"),
    [
        ("", "x,Number,Killed|0,4,1|1,5,4"),
        ("", "x,r,m|0,1,4|1,4,5"),
        ("", "x,No. exposed,No. dead|0,4,1|1,5,4"),
        ("", "x,NumInsects,numdead|0,4,1|1,5,4"),
        ("", "x,painfree,ntrt|0,1,4|1,4,5"),
        ("", "x,N_pat,relief|0,4,1|1,5,4"),
        ("", "x,better,numSubj|0,1,4|1,4,5"),
        ("", "x,better,n.per.group|0,1,4|1,4,5"),
        ("", "x,better,Out of|0,1,4|1,4,5"),
        ("", "x,ncontrols,ncases|0,3,1|1,1,4"),
        ("", "x,no,yes|0,3,1|1,1,4"),
        ("", "x,unaffected,affected|0,3,1|1,1,4"),
        ("", "x,dead,alive,k|0,1,3,4|1,4,1,5"),
        ("", "x,logx,dead,total,prop|0,0.1,1,4,0.25|1,0.7,4,5,0.8"),
        ("", "x,dead,total|0,0.25,4|1,0.8,5"),
        ("", "x,p,weights|0,0.25,4|1,0.8,5"),
        ("", "x,n,Mortality (%)|0,4,25|1,5,80"),
        ("", "x,n,kill|0,4,25%|1,5,80%"),
        ("", "x,y,Freq|0,1,1|0,0,3|1,1,4|1,0,1"),
        ("", "x,status,n|0,dead,1|0,alive,3|1,dead,4|1,alive,1"),
        ("", "StdOrder,RunOrder,CenterPt,Blocks,x,Events,Trials|1,2,1,1,0,1,4|2,1,1,1,1,4,5"),
        ("", '"x" "dead" "n"|"1" 0 1 4|"2" 1 4 5'),
        ("", "x dead n|a 0 1 4|b 1 4 5"),
        ("", '"x","dead","n"|"1",0,1,4|"2",1,4,5'),
        ("", "X,x,dead,n|1,0,1,4|2,1,4,5|3,1,NA,5|4,1,.,5"),
        ("cbind(b, a)", "x,a,b|0,3,1|1,1,4"),
        ("b + a", "x,a,b|0,3,1|1,1,4"),
        ("cbind(b, k - b)", "x,k,b,z|0,4,1,7|1,5,4,8"),
        ("b/k", "x,k,b|0,4,1|1,5,4"),
        ("cbind(b, 4 + x - b)", "x,b|0,1|1,4"),
        ("I(b/(a + b))", "x,a,b|0,3,1|1,1,4"),
        ("b | trials(k)", "x,k,b|0,4,1|1,5,4"),
        ("b", "x,total,b,z|0,4,1,7|1,5,4,8"),
        ("dead", "x,alive,dead|0,3,1|1,1,4"),
        ('g == "bad"', "x,g,Count|0,bad,1|0,good,3|1,bad,4|1,good,1"),
        ("I(z > 2)", "x,z,Count|0,3,1|0,2,3|1,7,4|1,0,1"),
    ],
)
def test_layouts_that_names_or_a_left_side_settle(saved, left, text):
    found = forlion.fit(case(left), saved(text))
    assert found.parameters == pytest.approx(RIGHT)
    assert (found.data.summary["units"], found.data.summary["events"]) == (9, 5)
    assert not [warning for warning in found.warnings if "header" not in warning]


@pytest.mark.parametrize(
    ("text", "flags", "options"),
    [
        (
            "x,k,b|0,4,1|1,5,4|1,0,0|0,0,0",
            "--response b --trials k",
            {"response": "b", "trials": "k"},
        ),
        ("x,k,b|0,4,1|1,5,4", "--response b --trials k", {"response": "b/k"}),
        ("x,alive,dead|0,3,1|1,1,4", "--response dead,alive", {"response": ["dead", "alive"]}),
        ("x,y,n|0,1,1|0,0,3|1,1,4|1,0,1", "--frequency n", {"frequency": "n"}),
        ("x,g,Freq|0,A,1|0,B,3|1,A,4|1,B,1", "--event A or --event B", {"event": "A"}),
        ("x,y,k|0,yes,1|0,no,3|1,yes,4|1,no,1", "--frequency k", {"frequency": "k"}),
        ("x,b,k|0,0.25,4|1,0.8,5", "--response b --trials k", {"trials": "k"}),
        ("x,a,b,Freq|0,no,yes,1|0,no,no,3|1,yes,yes,4|1,no,no,1", "--response b", {"ignore": "a"}),
    ],
)
def test_a_doubt_shows_the_flag_that_settles_it(saved, text, flags, options):
    try:
        said = " ".join(forlion.fit(case(), saved(text)).warnings)
    except forlion.InputError as error:
        said = str(error)
    assert flags in said
    found = forlion.fit(case(), saved(text), **options)
    assert found.parameters == pytest.approx(RIGHT)
    assert not found.warnings


@pytest.mark.parametrize(
    "names", ["b,k", "dead,infected", "survived,k", "failures,demands", "dead,No. of bugs"]
)
def test_a_second_count_that_may_be_the_total_is_refused(saved, names):
    path, (events, total) = saved(f"x,{names}|0,1,4|1,4,5"), names.split(",")
    with pytest.raises(forlion.InputError, match=f"never below.*--response {events} --trials"):
        forlion.fit(case(), path)
    found = forlion.fit(case(), path, response=events, trials=total)
    assert found.parameters == pytest.approx(RIGHT)


def test_an_event_after_what_may_be_its_total_is_refused(saved):
    with pytest.raises(forlion.InputError, match="--response dead --trials k"):
        forlion.fit(case(), saved("x,k,dead|0,4,1|1,5,4"))


@pytest.mark.parametrize(
    "names",
    ["dead,alive", "sick,healthy", "alive,dead", "bad,good", "fail,pass", "y1,y2", "cured,uncured"],
)
def test_names_of_outcomes_say_that_the_greater_count_is_no_total(saved, names):
    data = read_observations(saved(f"x,{names}|0,1,4|1,4,5"), case())
    assert data.y.tolist() == [[1, 4], [4, 5]]


def test_counts_with_a_constant_sum_are_no_total(saved):
    assert read_observations(saved("x,a,b|0,1,9|1,4,6"), case()).y.tolist() == [[1, 4], [9, 6]]


def test_two_plain_counts_keep_their_order(saved):
    data = read_observations(saved("x,k,b|0,4,1|1,5,4"), case())
    assert data.y.tolist() == [[4, 5], [1, 4]]


@pytest.mark.parametrize("count", ["Freq", "n"])
@pytest.mark.parametrize("left", ["", "grade"])
def test_a_long_table_is_its_wide_one(count, left):
    wide = pd.DataFrame({"x": [0, 1], "lo": [9, 2], "mid": [4, 5], "hi": [1, 8]})
    long = wide.melt("x", var_name="grade", value_name=count)
    options = {"link": "baseline", "categories": ["lo", "mid", "hi"]}
    expected = forlion.fit(case("", "multinomial", **options), wide).parameters
    found = forlion.fit(case(left, "multinomial", **options), long)
    assert found.parameters == pytest.approx(expected)
    assert found.notes[0] == f"Read 6 rows of the table: 29 units, counted by {count}."


def test_a_left_side_transforms_and_what_is_left_out_is_said(saved):
    text = "run,x,v,Temp|1,0,1,5|2,0,100,5|3,1,*,5|4,1,1000,5|5,NA,3,5|Total,,1104,"
    found = forlion.fit(case("log10(v)", "normal"), saved(text))
    assert found.parameters == pytest.approx({"Intercept": 1, "x": 2})
    assert found.notes[1:6] == (
        "Response: log10(v).",
        "Columns left out: run, Temp.",
        "Set aside as a total or a note: line 7 (Total).",
        "Left out 1 row with a missing response: line 4.",
        "Left out 1 row with a missing x: line 6.",
    )


def test_a_frequency_repeats_measurements(saved):
    found = forlion.fit(case("", "poisson"), saved("x,y,Freq|0,0,2|0,3,1|1,2,5|1,9,0"))
    assert found.parameters == pytest.approx({"Intercept": 0, "x": np.log(2)})


@pytest.mark.parametrize(
    ("left", "family", "text", "warning"),
    [
        ("", "normal", "x,y|50,1|60,2|70,4", "x from 50 to 70, far outside"),
        ("", "normal", "x,y|0.001,1|0.002,2|0.003,4", "a sliver"),
        ("", "normal", "x,y|0,1|1,2", "take sigma as 1"),
        ("Yeild", "normal", "x,v|0,1|1,2|1,3", "Yeild, is no column"),
        ("y", "poisson", "x,y,exposure|0,1,4|1,2,9", "offset"),
        ("cbind(dead, total)", "binomial", "x,dead,total|0,1,4|1,4,5", "--trials total"),
        ("", "binomial", "x,dead,n|0,2,90|0.5,80,90|1,3,90", "very poor"),
        ("", "normal", "x,y|0,0|0,0.1|0.5,9|0.5,9.1|1,0|1,0.1", "very poor"),
    ],
)
def test_warnings(saved, left, family, text, warning):
    assert warning in " ".join(forlion.fit(case(left, family), saved(text)).warnings)


def test_a_value_that_is_no_level_is_not_taken_for_the_first(saved):
    model = {"family": "normal", "formula": "~ factor(x)"}
    made = forlion.make_problem(factors={"x": {"levels": [1, 2]}}, model=model)
    with pytest.raises(forlion.InputError, match="line 4: unknown level"):
        forlion.fit(made, saved("x,y|1,1|2,2|3,9"))


def workbook(path, rows, percent=False):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell in book.active["A"][1:] if percent else ():
        cell.number_format = "0%"
    book.save(path)
    return path


def test_a_row_of_formulas_without_values_is_named(tmp_path):
    path = workbook(tmp_path / "a.xlsx", [["x", "y"], [0, 1], [1, 2], ["=A2+1", "=B2*3"]])
    with pytest.raises(forlion.InputError, match=r"line 4: x is the formula =A2\+1"):
        forlion.fit(case("", "normal"), path)


@pytest.mark.parametrize(("high", "read"), [(100, [5, 20]), (1, [0.05, 0.2])])
def test_the_range_says_what_a_percent_cell_means(tmp_path, high, read):
    path = workbook(tmp_path / "a.xlsx", [["x", "y"], [0.05, 1], [0.2, 2]], percent=True)
    data = read_observations(path, case("", "normal", {"range": [0, high]}))
    assert data.x.ravel().tolist() == read
    assert f"5% is read as {read[0]}" in data.notes[-1]


def test_the_command_says_how_it_read_in_text_and_in_json(saved, tmp_path):
    problem = tmp_path / "p.yaml"
    problem.write_text("factors: {x: {range: [0, 1]}}\nmodel: {family: binomial, formula: ~ x}\n")
    words = ["fit", str(problem), str(saved("x,k,b|0,4,1|1,5,4"))]
    text = CliRunner().invoke(app, [*words, "--show-model", "--plot", tmp_path / "a.png"]).stdout
    assert text.startswith("Read 2 rows")
    assert "--trials k" in text
    assert "+ [x] * x" in text
    assert (tmp_path / "a.png").stat().st_size
    printed = json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)
    assert "--trials k" in printed["warnings"][0]
    assert set(printed["warnings"]) < set(printed["notes"])
    flagged = CliRunner().invoke(app, [*words, "--json", "--response", "cbind(b, k - b)"])
    assert json.loads(flagged.stdout)["parameters"] == pytest.approx(RIGHT)


# For each layout: the family, its options, and a sound table whose first column is the factor.
SOUND = {
    "events and total": ("binomial", {}, "x,dead,n|0,2,9|0.3,4,8|0.6,5,9|0.8,6,8|1,8,9"),
    "two counts": ("binomial", {}, "x,dead,alive|0,2,7|0.3,4,4|0.6,5,4|0.8,6,2|1,8,1"),
    "counts": ("poisson", {}, "x,y|0,2|0.3,4|0.6,5|0.8,9|1,12"),
    "frequencies": ("poisson", {}, "x,y,Freq|0,2,3|0.3,4,2|0.6,5,1|0.8,9,2|1,12,4"),
    "measurements": ("normal", {}, "x,y|0,2.5|0.3,4.1|0.6,5.2|0.8,9.9|1,12.4"),
    "categories": (
        "multinomial",
        {"link": "cumulative", "categories": ["a", "b", "c"]},
        "x,a,b,c|0,7,3,1|0.3,5,4,2|0.6,3,5,4|0.8,2,4,6|1,1,3,8",
    ),
}
MISSING = ["NA", "*", ".", "?", ""]
NO_NUMBER = {"abc": "is not a number", "3..": "is not a number", "1e400": "is not finite"}
NO_COUNT = ["-1", "2.5"]


def each_cell(text):
    """Yields the line, the column's name, and the table with {} in place of that cell."""
    rows = [row.split(",") for row in text.split("|")]
    for i, j in itertools.product(range(1, len(rows)), range(len(rows[0]))):
        damaged = [*rows[:i], [*rows[i][:j], "{}", *rows[i][j + 1 :]], *rows[i + 1 :]]
        yield i + 1, rows[0][j], "|".join(map(",".join, damaged))


@pytest.mark.parametrize("layout", SOUND)
def test_a_missing_value_in_any_cell_leaves_out_its_row_and_says_so(saved, layout):
    family, options, text = SOUND[layout]
    problem = case("", family, **options)
    for line, column, table in each_cell(text):
        others = "|".join(row for i, row in enumerate(text.split("|"), 1) if i != line)
        expected = forlion.fit(problem, saved(others)).parameters
        for mark in MISSING:
            path = saved(table.format(mark))
            if column == "x" and not mark:  # it may be a merged cell
                with pytest.raises(forlion.InputError, match=f"line {line}: x = '' is empty"):
                    forlion.fit(problem, path)
                continue
            found, what = forlion.fit(problem, path), "x" if column == "x" else "response"
            assert found.parameters == pytest.approx(expected), table.format(mark)
            assert f"Left out 1 row with a missing {what}: line {line}." in found.notes


@pytest.mark.parametrize("layout", SOUND)
def test_a_bad_value_in_any_cell_is_refused_with_its_line_and_column(saved, layout):
    family, options, text = SOUND[layout]
    problem = case("", family, **options)
    for line, column, table in each_cell(text):
        is_count = column != "x" and family != "normal"
        for value, cause in (
            NO_NUMBER | dict.fromkeys(NO_COUNT * is_count, "is not a count")
        ).items():
            path, flags = saved(table.format(value)), {}
            if column == "Freq":  # until it is named, it could be a covariate that is not used
                assert "--frequency Freq" in forlion.fit(problem, path).warnings[0]
                flags = {"frequency": "Freq"}
            with pytest.raises(forlion.InputError) as error:
                forlion.fit(problem, path, **flags)
            assert f"line {line}: {column} = {value!r} {cause}" in str(error.value)


def test_a_damaged_frequency_beside_counts_by_category_earns_a_warning(saved):
    found = forlion.fit(case("cbind(b, a)"), saved("x,a,b,Freq|0,3,1,2|1,1,4,-1"))
    assert "--frequency Freq" in found.warnings[0]


@pytest.mark.parametrize("left", ["cbind()", "cbind(y, )"])
def test_an_empty_place_in_cbind_is_not_taken_for_a_column(saved, left):
    with pytest.raises(forlion.InputError, match="empty place"):
        forlion.fit(case(left, "normal"), saved("x,%,y|0,9,1|0,0,2|1,3,4"))


@pytest.mark.parametrize("seed", range(2))
def test_a_random_table_is_refused_in_one_line_or_accounted_for_in_full(saved, seed):
    rng = np.random.default_rng(seed)
    names = ["y", "n", "dead", "alive", "Freq", "p", "%", "", "a", "b", "c", "no", "run", "x"]
    kinds = [["0", "1"], ["0", "3", "9"], ["0.2", "1"], ["a", "b", "c"], ["NA", "2"], ["20"]]
    kinds += [["yes", "no"], ["", "-1", "1e400", "5%", "1,2", '"', "Total", "1e300"]]
    lefts = ["", "", "", "y", "cbind(a, b)", "a/n", "log(y)", "y > 1", "cbind()", "2", "a + b"]
    three = {"link": "cumulative", "categories": ["a", "b", "c"]}
    families = [("binomial", {}), ("normal", {}), ("poisson", {}), ("multinomial", three)]
    cases = [case(left, name, **more) for left in lefts for name, more in families]
    for _ in range(300):
        header, rows = ["x", *rng.choice(names, rng.integers(1, 4))], rng.integers(1, 9)
        columns = [rng.choice(kinds[k], rows) for k in [1, *rng.integers(8, size=len(header) - 1)]]
        path = saved("|".join(",".join(row) for row in [header, *zip(*columns)]))
        flags = {
            k: str(rng.choice(header))
            for k in ("trials", "frequency", "event")
            if rng.random() < 0.1
        }
        try:
            found = forlion.fit(rng.choice(cases), path, **flags)
        except forlion.InputError as error:
            assert len(str(error).splitlines()) == 1
            continue
        read = json.loads(json.dumps(found.to_dict(), allow_nan=False))["data"]
        assert read["rows"] + read["rows_left_out"] == rows
        used = " ".join([*read["response"], read["trials"] or "", read["frequency"] or ""])
        assert set(header) <= {"x", "", *re.findall(r"[\w%]+", used), *read["columns_left_out"]}
        assert read["rows_left_out"] == 0 or "Left out" in " ".join(found.notes)


def test_readings_of_the_first_release_stand(saved):
    text = saved("x,failures,successes|0,1,3|1,4,1")
    assert read_observations(text, case(categories=["bad", "good"])).y[0].tolist() == [1, 4]
    assert read_observations(saved("x,block|0,10|1,70"), case("", "normal")).y.tolist() == [
        [10, 70]
    ]
