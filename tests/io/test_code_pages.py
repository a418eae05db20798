from pathlib import Path

from forlion.io.files import decode


def test_a_guessed_code_page_is_said_with_a_word_to_judge_it_by(caplog):
    assert decode("a,Größe".encode(), Path("t.csv")) == "a,Größe"
    assert not caplog.text
    decode("dose,site\n1,Омск\n".encode("cp1251"), Path("t.csv"))
    assert "t.csv is not Unicode, so it is read as cp1252, with 'Îìñê' in it" in caplog.text
