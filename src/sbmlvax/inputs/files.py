"""Reading text in Unicode or Windows-1252, and writing files whole or not at all."""

import glob
import gzip
import io
import os
import re
import secrets
import sys
import tempfile
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path

import chardet

from sbmlvax.inputs.errors import InputError, Place, SbmlvaxError, warn
from sbmlvax.inputs.frozen import source_of

# With any second code page among these, short French, Spanish and Portuguese tables are taken for that one.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252")
_ACCENTED = re.compile(r"[^\x00-\x7f]")


def read_bytes(path: Path, megabytes: int) -> bytes:
    """The file's content, unpacked if it is gzip, if it is no larger than the limit."""
    limit = megabytes * 2**20
    try:
        with source_of(path).open("rb") as stream:
            content = b"".join(islice(iter(lambda: stream.read(2**20), b""), megabytes + 1))
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.", Place(str(path))) from None
    if content.startswith(b"\x1f\x8b") and len(content) <= limit:
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limit + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"is a damaged gzip file ({error}). Get a whole copy.", Place(str(path))) from None
    if len(content) > limit:
        raise InputError(f"is larger than the limit of {megabytes} MB for such a file.", Place(str(path)))
    if not content.strip():
        raise InputError("is empty.", Place(str(path)))
    return content


def decode(content: bytes, path: Path, declared: str | None = None) -> str:
    """Text with plain newlines and composed accents. `declared` is an encoding that the file itself names."""
    place = Place(str(path))
    content = content.rstrip(b"\x1a")  # the end mark of DOS
    found = chardet.detect(
        content, max_bytes=sys.maxsize, include_encodings=_ENCODINGS, no_match_encoding=None, compat_names=False
    )
    encoding = declared or found["encoding"]
    if encoding is None:
        raise InputError("is not readable text. Save it as UTF-8.", place)
    try:
        text = content.decode(encoding)
    except (LookupError, UnicodeError):
        raise InputError(f"cannot be read as {encoding}. Save it as UTF-8.", place) from None
    if "\0" in text:
        raise InputError("is not a text file. Save it as UTF-8 text.", place)
    # The message shows letters and no word, which could be a patient's name.
    if encoding == "cp1252" and (letters := " ".join(sorted(set(_ACCENTED.findall(text)))[:12])):
        warn(f"{place}: not UTF-8, so read as Windows-1252, with the letters {letters}. If not, save it as UTF-8.")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Turn a failure of the file system into a message."""
    try:
        yield
    except OSError as error:
        raise SbmlvaxError(
            f"cannot write {target}: {error.strerror}. Free some space or choose another folder."
        ) from None


def require_room(folder: Path) -> None:
    """Fail now if the folder cannot take a megabyte. Quotas and network drives make a trial the only sure test."""
    with writing(folder.resolve()):
        folder.mkdir(exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as trial:
            trial.write(bytes(2**20))
            trial.flush()


def remove_parts(path: Path) -> None:
    """Remove what a killed run had written towards `path`."""
    for part in path.parent.glob(glob.escape(_part_prefix(path)) + "?" * 16 + ".partial"):
        with suppress(OSError):
            part.unlink()


@contextmanager
def staged(path: Path, content: str | bytes) -> Iterator[Path]:
    """The content on disk, in a hidden file beside `path`. It is removed again unless it was moved."""
    part = path.with_name(f"{_part_prefix(path)}{secrets.token_hex(8)}.partial")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with part.open("wb") as stream:
            stream.write(_as_bytes(content))
            stream.flush()
            os.fsync(stream.fileno())
        yield part
    finally:
        part.unlink(missing_ok=True)


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` in one step. On failure the old file is untouched and no part remains."""
    with writing(path):
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            path.write_bytes(_as_bytes(content))
            return
        remove_parts(path)
        while True:
            # Another run that writes the same file takes this part for a left-over, but only once.
            with staged(path, content) as part, suppress(FileNotFoundError):
                part.replace(path)
                return


def _part_prefix(path: Path) -> str:
    return f".{path.name[:50]}."  # short enough for any file system, also in four-byte letters


def _as_bytes(content: str | bytes) -> bytes:
    return content.encode() if isinstance(content, str) else content
