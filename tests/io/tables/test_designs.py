import openpyxl
import pytest
from support import problem

import forlion
from forlion.io.tables.designs import design_rows, read_design, write_rows

REGION = problem({"dose": (0, 2000), "Méthode": ["None", "NA", "=1+1"]}, "a*dose", {"a": 1}).region
PLAIN = "dose,Méthode,allocation\n0.5,None,0.25\n1200,NA,0.75\n"


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "design.csv").write_bytes(text.encode(encoding))
    return read_design(tmp_path / "design.csv", REGION)[0]


def is_the_design(design):
    return design.to_frame().to_numpy()[:, :3].tolist() == [[0.5, "None", 0.25], [1200, "NA", 0.75]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(tmp_path, encoding):
    assert is_the_design(read(tmp_path, PLAIN.replace("\n", "\r\n"), encoding))


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", ";").replace(".", ","),
        "sep=;\n" + PLAIN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        PLAIN.replace("1200", '"1,200"'),
        PLAIN.replace("dose,Méthode", " DOSE (Gy) , méthode "),
        "Plan for the lab, by dose\n\n" + PLAIN.replace("\n", "\n,,\n"),
        PLAIN + "Total,,1\nMade in March\n",
        'dose,Méthode,allocation,notes\n0.5,None,0.25,\n1200,NA,0.75,"late, again"\n',
        PLAIN.replace("0.25", "25%").replace("0.75", "75 %"),
        PLAIN.replace("0.25", "25").replace("0.75", "75"),
        "Méthode,dose,runs\nNone,.5,1\nNA,1.2e3,3\nNA,7,0\n",
        "run,dose,Méthode\n1,1200,NA\n2,0.5,None\n3,1200,NA\n4,1200,NA\n",
    ],
)
def test_layouts_give_the_same_design(tmp_path, text):
    assert is_the_design(read(tmp_path, text))


def test_rounded_allocations_are_scaled(tmp_path):
    design = read(tmp_path, "dose,Méthode,allocation\n1,NA,0.33\n2,NA,0.33\n3,NA,0.33\n")
    assert design.allocation == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dose;Méthode;runs\n1.200;NA;3\n", "line 2: dose = '1.200' is ambiguous"),
        (PLAIN.replace("0.75", "0.5"), "sum to 0.75"),
        (PLAIN.replace("0.25", "0,25"), "more values than the header"),
        (PLAIN.replace("0.25", "-0.25"), "negative"),
        (PLAIN.replace("0.5", "NaN"), "line 2: dose = 'NaN' is not a number"),
        (PLAIN.replace("0.5", ""), "line 2: dose = '' is empty"),
        (PLAIN.replace("None", "Nne"), "line 2: .* did you mean 'None'"),
        (PLAIN.replace("dose", "dos"), "'dose' is missing; did you mean 'dos'"),
        (PLAIN.replace("allocation", "weight"), "looks like weights"),
        (PLAIN.replace("allocation", "alocation"), "looks like weights"),
        (PLAIN.replace("allocation", "runs"), "is not a count"),
        ("dose,Dose,DOSE,Méthode,runs,runs\n1,2,3,NA,1,2\n", "repeated"),
        ("dose,Méthode,allocation,runs\n1,NA,0.5,10\n2,NA,0.5,90\n", "share of the runs"),
        ("dose,Méthode\n", "no rows"),
        ("", "missing"),
    ],
)
def test_nothing_is_misread_in_silence(tmp_path, text, message):
    with pytest.raises(forlion.InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx", "out.tsv"])
def test_a_label_stays_text_and_comes_back(tmp_path, name):
    rows = [
        {"dose": 0.1 + 0.2, "Méthode": "=1+1", "runs": 2},
        {"dose": 7, "Méthode": "NA", "runs": 1},
    ]
    design = read_design(rows, REGION)[0]
    write_rows(tmp_path / name, design_rows(design))
    back = read_design(tmp_path / name, REGION)[0]
    assert back.settings == pytest.approx(design.settings, rel=1e-15)
    assert back.runs.tolist() == [2, 1]
    if name.endswith("xlsx"):
        cell = openpyxl.load_workbook(tmp_path / name).active["B2"]
        assert (cell.value, cell.data_type) == ("=1+1", "s")
    else:
        assert "'=1+1" in (tmp_path / name).read_text()


def test_a_value_outside_its_range_by_rounding_is_moved_inside(tmp_path):
    design = read(tmp_path, "dose,Méthode\n-3.6e-15,NA\n2000.01,NA\n")
    assert design.settings[:, 0].tolist() == [0, 2000.01]


def test_damaged_utf8_is_not_taken_for_cp1252(tmp_path):
    (tmp_path / "design.csv").write_bytes((PLAIN + "# déjà\n").encode() + b"# \xff\n")
    with pytest.raises(forlion.InputError, match="line 5: a byte that is not UTF-8"):
        read_design(tmp_path / "design.csv", REGION)


@pytest.mark.parametrize(
    ("text", "runs"),
    [
        ("g,runs\nLot A,2\n# 1,1\nTotal,3\n", [2, 1, 3]),
        ("g,notes\nTotal,late\nLot A,\nLot A,\n", [2, 1]),
    ],
)
def test_a_level_is_not_taken_for_a_comment_a_total_or_a_note(tmp_path, text, runs):
    region = forlion.Region([forlion.Discrete("g", ["Lot A", "# 1", "Total"])])
    (tmp_path / "design.csv").write_text(text)
    assert read_design(tmp_path / "design.csv", region)[0].runs.tolist() == runs


@pytest.mark.parametrize(
    "levels", [["3E1", "3F1"], ["1.1", "1.10"], ["1.10", "2.50"], ["3E1", "4E1"]]
)
@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_levels_come_out_as_typed(tmp_path, levels, name):
    (tmp_path / "p.yaml").write_text(
        f"factors: {{g: {{levels: [{', '.join(levels)}]}}}}\n"
        f"model: {{family: normal, predictor: a + b*(g == {levels[0]})}}\n"
        "parameters: {a: 1, b: 1}"
    )
    design = forlion.solve(forlion.load_problem(tmp_path / "p.yaml")).design
    write_rows(tmp_path / name, design_rows(design))
    if name == "out.csv":
        assert [line.split(",")[0] for line in (tmp_path / name).read_text().split()[1:]] == levels
    assert read_design(tmp_path / name, design.region)[0].points == design.points


def test_a_level_that_was_once_written_as_a_number_is_still_read():
    region = forlion.Region([forlion.Discrete("g", ["3E1", "3F1"])])
    assert read_design([{"g": "30.0"}], region)[0].points == [{"g": "3E1"}]


def test_a_control_character_is_refused_for_xlsx(tmp_path):
    with pytest.raises(forlion.InputError, match="control character"):
        write_rows(tmp_path / "out.xlsx", [["g"], ["a\x07"]])


def test_axial_points_are_read_and_other_units_earn_a_warning():
    case = problem({"x": [-1, 0, 1]}, "a + b*x", {"a": 1, "b": 1})
    design, notes = read_design([{"x": -1.68}, {"x": 1.68}], case.region, case.model)
    assert (design.settings.ravel().tolist(), notes) == ([-1.68, 1.68], ())
    assert "far outside" in read_design([{"x": 80}, {"x": 90}], case.region, case.model)[1][0]
