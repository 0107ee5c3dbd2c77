import errno
import itertools
import os
import signal
import sys
from functools import partial

import pytest

from sbmlvax import SbmlvaxError
from sbmlvax.engines.cache import cached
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


def is_killed(work, at):
    """Do the work in a child that is killed before its `at`-th call of the file system, if it makes that many."""
    if not (child := os.fork()):
        calls = itertools.count()

        def count(event, _):
            if (event == "open" or event.startswith("os.")) and event != "os.kill" and next(calls) == at:
                os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(count)
        try:
            work()
            os._exit(0)
        finally:
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return status != 0


def contents(folder):
    return {str(file.relative_to(folder)): file.read_text() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.parametrize(
    "put",
    [
        lambda folder, text: write_atomically(folder / "last", text),
        lambda folder, text: replace_files(folder, "tables", {"a": text, f"only/{text}": text, "last": text}),
    ],
    ids=["one file", "many files"],
)
def test_a_kill_at_any_step_of_writing_is_mended_by_redoing_what_is_old(tmp_path, put):
    put(tmp_path / "whole", "new")
    for step in itertools.count():
        folder = tmp_path / str(step)
        put(folder, "old")
        if not is_killed(partial(put, folder, "new"), step):
            break
        assert all(text in ("old", "new") for name, text in contents(folder).items() if "." not in name)
        if (folder / "last").read_text() == "old":
            put(folder, "new")
        assert contents(folder) == contents(tmp_path / "whole")
    assert step > 2


def test_a_kill_at_any_step_of_a_build_leaves_nothing_in_the_cache(tmp_path, monkeypatch):
    build = partial(cached, "model", lambda folder: (folder / "code").write_text("whole"))
    for step in itertools.count():
        monkeypatch.setenv("SBMLVAX_CACHE", str(tmp_path / str(step)))
        if not is_killed(build, step):
            break
        assert contents(build()) == {"code": "whole"} and not list(tmp_path.rglob("*.partial"))
    assert step > 2


def test_two_writers_of_one_file_both_succeed(tmp_path, monkeypatch):
    def second_writer(_):
        monkeypatch.undo()
        write_atomically(tmp_path / "a[1].csv", "second")

    monkeypatch.setattr(os, "fsync", second_writer)
    write_atomically(tmp_path / "a[1].csv", "first")
    assert contents(tmp_path) == {"a[1].csv": "first"}


def test_file_names_are_safe_and_distinct():
    stems = file_stems(["pro_rata", "../up", "a/b", "a:b", "Best", "best", "-rf"])
    assert stems["pro_rata"] == "pro_rata"
    assert len({stem.lower() for stem in stems.values()}) == 7
    assert not any("/" in stem or stem[0] in ".-" for stem in stems.values())
