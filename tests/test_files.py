import pytest

from snvel.files import read_json, whole_file, write_json


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (path := tmp_path / "table.csv").write_text("old")
    with pytest.raises(OSError, match="full"), whole_file(path) as partial:
        partial.write_text("half")
        raise OSError("the disk is full")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_json_is_strict(tmp_path):
    write_json(tmp_path / "a", {"x": (float("nan"), 1.5)})
    assert read_json(tmp_path / "a") == {"x": [None, 1.5]}
