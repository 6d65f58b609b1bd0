import pytest

from core.errors import Note, SynchrostateError, SynchrostateWarning
from core.text import read_text


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_unicode_is_read_with_or_without_a_mark(encoding, mark, tmp_path):
    path = tmp_path / "table.csv"
    path.write_bytes(f"{mark}id,group\r\nZoë,对照\r007,Иван\n".encode(encoding))
    assert read_text(path) == "id,group\nZoë,对照\n007,Иван\n"


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1252", "id;Größe\nZoë;contrôle\n"),
        ("cp1251", "номер;группа\n1;контроль\n2;пациенты\n3;контроль\n"),
        ("cp932", "番号,グループ\n1,対照群です\n2,患者のグループ\n"),
    ],
)
def test_code_pages_are_recognised_and_named(encoding, text, tmp_path):
    path = tmp_path / "table.csv"
    path.write_bytes(text.encode(encoding))
    with pytest.warns(Note, match=f"read as {encoding}"):
        assert read_text(path) == text


def test_one_stray_byte_does_not_garble_the_rest(tmp_path):
    path = tmp_path / "table.csv"
    path.write_bytes("Zoë,Patiënt,Größe,".encode() + b"\xe9")
    with pytest.warns(SynchrostateWarning, match="but for a few bytes"):
        assert read_text(path).startswith("Zoë,Patiënt,Größe,")


def test_what_is_not_text_is_refused(tmp_path):
    (tmp_path / "binary.csv").write_bytes(bytes(range(256)) + bytes(9))
    with pytest.raises(SynchrostateError, match=r"binary\.csv is not text"):
        read_text(tmp_path / "binary.csv")
    with pytest.raises(SynchrostateError, match=r"absent\.csv cannot be read"):
        read_text(tmp_path / "absent.csv")
