import errno
import os

import pytest

import mcdm
from mcdm.paths import check_outputs, write_atomically


@pytest.fixture
def saved(tmp_path):
    def save(text, name="data.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def test_a_file_is_replaced_whole_and_stays_private(saved, tmp_path):
    path = saved("old")
    path.chmod(0o600)
    mode = path.stat().st_mode
    write_atomically(path, "größe\n")
    assert path.read_bytes() == "größe\n".encode()
    assert path.stat().st_mode == mode
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize(
    ("fault", "raised"),
    [(OSError(errno.ENOSPC, "No space"), mcdm.MCDMError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_leaves_the_old_file(saved, tmp_path, monkeypatch, step, fault, raised):
    def fail(*_):
        raise fault

    path = saved("old")
    monkeypatch.setattr(os, step, fail)
    with pytest.raises(raised):
        write_atomically(path, "new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_an_input_is_never_overwritten_under_any_name(saved, tmp_path, monkeypatch):
    path = saved("data")
    (tmp_path / "soft.csv").symlink_to(path)
    (tmp_path / "hard.csv").hardlink_to(path)
    monkeypatch.chdir(tmp_path)
    for name in ["data.csv", f"../{tmp_path.name}/data.csv", "soft.csv", "hard.csv"]:
        for inputs in ([path], str(path)):
            with pytest.raises(mcdm.MCDMError, match="would overwrite the input"):
                write_atomically(name, "new", inputs=inputs)
    assert path.read_text() == "data"


def test_a_link_is_written_through(saved, tmp_path):
    path, link = saved("old"), tmp_path / "link.txt"
    link.symlink_to(path)
    write_atomically(link, b"new")
    assert link.is_symlink()
    assert path.read_text() == "new"


def test_outputs_that_cannot_be_written_are_refused(tmp_path):
    for outputs, message in [
        ([tmp_path / "a.txt", tmp_path / "a.txt"], "other output"),
        ([tmp_path / "absent" / "a.txt"], "folder does not exist"),
        ([tmp_path], "folder or device"),
        ([""], "not the path"),
    ]:
        with pytest.raises(mcdm.MCDMError, match=message):
            check_outputs(outputs)
