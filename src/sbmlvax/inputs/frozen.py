"""Copies that stand in for a run's input files, so that no edit beside the run can reach it.

Readers keep using the files' own names, which are the ones that messages should show.
"""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from sbmlvax.inputs.errors import SbmlvaxError

_COPIES: ContextVar[Mapping[Path, Path] | None] = ContextVar("copies", default=None)


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def digest_of_file(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@contextmanager
def frozen(copies: Mapping[Path, Path]) -> Iterator[None]:
    """`copies` maps each input's whole path to a file that is named by its digest. No other input exists meanwhile."""
    token = _COPIES.set(copies)
    try:
        yield
    finally:
        _COPIES.reset(token)


def is_an_input(path: Path) -> bool:
    copies = _COPIES.get()
    return path.is_file() if copies is None else path.resolve() in copies


def source_of(path: Path) -> Path:
    """Where its content is read from."""
    copy = (_COPIES.get() or {}).get(path.resolve())
    if copy is not None and not (copy.is_file() and digest_of_file(copy) == copy.name):
        raise SbmlvaxError(f"the run's copy of {path.name} is missing or damaged. Run the same command again.")
    return copy or path


def digests(paths: Iterable[Path]) -> dict[str, str]:
    """Of each input, under its path from the working folder."""
    return {os.path.relpath(path): digest_of_file(source_of(path)) for path in paths}


def require_unchanged(paths: Iterable[Path]) -> None:
    """For files that a library reads by itself."""
    for path in paths:
        copy = source_of(path)
        if copy != path and not (path.is_file() and digest_of_file(path) == copy.name):
            raise SbmlvaxError(f"{path} has changed since the run began. Run the same command again.")
