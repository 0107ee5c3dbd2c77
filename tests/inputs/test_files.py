import errno
import os

import pytest

from sbmlvax import SbmlvaxError
from sbmlvax.inputs.files import write_atomically
from sbmlvax.report.folder import file_stems, replace_files


def fill_disk_after(monkeypatch, writes):
    calls = iter(range(writes, -99, -1))

    def sync(_):
        if next(calls) <= 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", sync)


def test_a_full_disk_leaves_the_old_file_and_no_part(tmp_path, monkeypatch):
    write_atomically(tmp_path / "a.csv", "old")
    fill_disk_after(monkeypatch, 0)
    with pytest.raises(SbmlvaxError, match="No space left"):
        write_atomically(tmp_path / "a.csv", "new")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"a.csv": "old"}


def test_results_are_replaced_together_or_not_at_all(tmp_path, monkeypatch):
    (tmp_path / "mine.txt").write_text("the user's")
    replace_files(tmp_path, "tables", {"a.csv": "old", "stale.csv": "old"})
    with monkeypatch.context() as patch, pytest.raises(SbmlvaxError, match="No space left"):
        fill_disk_after(patch, 1)
        replace_files(tmp_path, "tables", {"a.csv": "new", "b.csv": "new"})
    assert (tmp_path / "a.csv").read_text() == "old"
    replace_files(tmp_path, "tables", {"a.csv": "new"})
    assert sorted(file.name for file in tmp_path.glob("*.*")) == ["a.csv", "mine.txt"]


def test_file_names_are_safe_and_distinct():
    stems = file_stems(["pro_rata", "../up", "a/b", "a:b", "Best", "best", "-rf"])
    assert stems["pro_rata"] == "pro_rata"
    assert len({stem.lower() for stem in stems.values()}) == 7
    assert not any("/" in stem or stem[0] in ".-" for stem in stems.values())
