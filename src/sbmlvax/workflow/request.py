"""What a run is asked to do, with a frozen copy of each of its inputs, and the lock of its folder of results.

Only the holder of the lock writes a request. Its jobs then read nothing but the copies that it names.
"""

import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from filelock import BaseFileLock, FileLock, Timeout

from sbmlvax.inputs.errors import SbmlvaxError
from sbmlvax.inputs.files import write_atomically, writing
from sbmlvax.inputs.frozen import digest, digest_of_file, digests, frozen
from sbmlvax.study.file import files_read
from sbmlvax.workflow.layout import WORK
from sbmlvax.workflow.package import package_digest

REQUEST, COPIES, LOCK = f"{WORK}/request.json", f"{WORK}/inputs", ".lock"


def take_lock(folder: Path, file: str = LOCK) -> BaseFileLock:
    """The system frees it when its holder ends, however that happens."""
    lock = FileLock(folder / file, timeout=0, thread_local=False)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with suppress(Timeout):
            lock.acquire()
    if not lock.is_locked:
        raise SbmlvaxError(f"another run is using {folder}. Wait for it to end, or give this one another folder.")
    return lock


@dataclass(frozen=True)
class Request:
    """It is an input of the first job, so a new request reruns all."""

    study: str  # this and the inputs count from `origin`, which counts from the folder of results
    origin: str
    jobs: int
    inputs: dict[str, str]  # path -> the digest of its content
    changes: dict[str, str]
    package: str  # the digest of its files

    @property
    def name(self) -> str:
        return digest(self._text().encode())

    def _text(self) -> str:
        return json.dumps(asdict(self), indent=1)

    @classmethod
    def make(cls, folder: Path, study: Path, jobs: int, changes: Mapping[str, str]) -> Self:
        """Of the files as they are now. It writes nothing."""
        with writing(folder):
            inputs = digests(files_read(study))
        origin = os.path.relpath(Path.cwd(), folder.resolve())
        return cls(os.path.relpath(study), origin, jobs, inputs, dict(changes), package_digest())

    def is_stored(self, folder: Path) -> bool:
        with suppress(OSError):
            return (folder / REQUEST).read_text() == self._text()
        return False

    def store(self, folder: Path) -> None:
        """With the copies. A file that says this already is left as it is."""
        copies = folder / COPIES
        for path, name in self.inputs.items():
            if not ((copies / name).is_file() and digest_of_file(copies / name) == name):
                if digest(content := Path(path).read_bytes()) != name:
                    raise SbmlvaxError(f"{path} changed as the run began. Run the same command again.")
                write_atomically(copies / name, content)
        if not self.is_stored(folder):
            write_atomically(folder / REQUEST, self._text())
        for copy in copies.iterdir():
            if copy.name not in self.inputs.values():
                copy.unlink()

    @staticmethod
    def remove_copies(folder: Path) -> None:
        """When the run ends, however it went: a table may hold personal data, and results get sent on."""
        shutil.rmtree(folder / COPIES, ignore_errors=True)

    @classmethod
    def stored(cls, folder: Path) -> Self:
        try:
            return cls(**json.loads((folder / REQUEST).read_text()))
        except (OSError, ValueError, TypeError):
            raise SbmlvaxError(f"{folder / REQUEST} is missing or damaged. Run the same command again.") from None

    @contextmanager
    def in_force(self, folder: Path) -> Iterator[None]:
        """In the folder that it was made in, and with its copies for the inputs. `folder` is a whole path."""
        with chdir(folder / self.origin):
            copies = {Path(path).resolve(): folder / COPIES / name for path, name in self.inputs.items()}
            with frozen(copies):
                yield
