import pandas as pd

from forlion.study.reporting.table import ReportTable


def test_names_stay_text_in_every_form():
    table = ReportTable(
        "50% & $x_1$", pd.DataFrame({"name": [r"=1|\input{x}<b>"], "value": [-0.5]})
    )
    assert table.to_csv().splitlines()[1] == r"'=1|\input{x}<b>,-0.5"
    assert r"=1\|\\input{x}\<b\>" in table.to_markdown()
    assert r"\input" not in table.to_latex()
    assert r"50\% \& \$x\_1\$" in table.to_latex()
