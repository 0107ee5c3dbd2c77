"""Reading text in any common encoding, and writing files whole or not at all."""

import codecs
import glob
import gzip
import io
import os
import secrets
import tempfile
import unicodedata
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path

from sbmlvax.inputs.code_pages import guess_code_page
from sbmlvax.inputs.errors import InputError, Place, SbmlvaxError, warn
from sbmlvax.inputs.frozen import source_of

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[::2].count(0) > len(head) // 4:
        return "utf-16-be"
    return None


def decode(content: bytes, path: Path, declared: str | None = None, words: Sequence[str] = ()) -> str:
    """Text with plain newlines and composed accents. `words` are expected in it."""
    marked = marked_encoding(content)
    try:
        text = content.decode(marked or declared or "utf-8")
    except LookupError:
        raise InputError(f"has the unknown encoding '{declared}'.", Place(str(path), 1)) from None
    except UnicodeDecodeError as error:
        place = Place(str(path), content.count(b"\n", 0, error.start) + 1)
        code_page = None if marked or b"\0" in content else guess_code_page(content, words)
        if code_page is None:
            raise InputError("is not readable text. Save it as UTF-8.", place) from None
        text, name = content.decode(code_page), code_page.replace("cp12", "Windows-12")
        warn(f"{place}: not UTF-8, so read as {name}. If names look wrong, save it as UTF-8.")
    if "\0" in text:
        raise InputError("is not a text file. Save it as UTF-8 text.", Place(str(path)))
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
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
