"""How commands speak: progress and warnings on standard error, and errors without a traceback."""

import gc
import io
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sbmlvax.inputs.errors import InputError, SbmlvaxError, SbmlvaxWarning
from sbmlvax.inputs.progress import LOGGER


@contextmanager
def speaking(
    prefix: str = "", log: Path | None = None, known: tuple[str, ...] = (), *, shows_progress: bool = True
) -> Iterator[list[str]]:
    """Run a command's body. The list fills with its warnings; those `known` already are not shown again."""
    gc.set_threshold(200_000, 50, 100)  # a large model is millions of small objects, none of them garbage
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack some of the letters in a user's labels
        sys.stdout.reconfigure(errors="backslashreplace")
    handlers: list[logging.Handler] = [logging.StreamHandler(sys.stderr)]
    handlers[0].setLevel(logging.INFO if shows_progress else logging.WARNING)
    with suppress(OSError):  # a folder that cannot take the log is reported when a result cannot be written
        handlers += [logging.FileHandler(log, "w", encoding="utf-8")] if log else []
    for handler in handlers:
        handler.setFormatter(logging.Formatter(prefix.replace("%", "%%") + "%(message)s"))
        LOGGER.addHandler(handler)
    LOGGER.setLevel(logging.INFO)
    LOGGER.propagate = logging.raiseExceptions = False
    notes: list[str] = []

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        if issubclass(category, SbmlvaxWarning) and str(message) not in notes:
            notes.append(str(message))
            if str(message) not in known:
                LOGGER.warning("warning: %s", message)

    try:
        with warnings.catch_warnings(action="always"):
            warnings.showwarning = show
            yield notes
    except SbmlvaxError as error:
        for line in str(error).splitlines():
            LOGGER.error("error: %s", line)
        raise SystemExit(1) from None
    except KeyboardInterrupt:
        LOGGER.error("Stopped. Earlier results are as they were.")
        raise SystemExit(130) from None
    except (OSError, MemoryError) as error:
        reason = f"{error.filename or 'a file'}: {error.strerror}" if isinstance(error, OSError) else "out of memory"
        LOGGER.error("error: %s", reason)
        raise SystemExit(1) from None
    finally:
        for handler in handlers:
            LOGGER.removeHandler(handler)


def parse_changes(settings: list[str] | None) -> dict[str, str]:
    """NAME=VALUE, where the name's brackets may hold an '=' of their own."""
    changes = {}
    for setting in settings or ():
        at = setting.find("=", setting.find("]") if -1 < setting.find("[") < setting.find("=") else 0)
        if at < 1 or not setting[at + 1 :].strip():
            raise InputError(f"--set {setting}: write NAME=VALUE, as in beta=0.2 or 'S[A]=1000'.")
        changes[setting[:at].strip()] = setting[at + 1 :].strip()
    return changes


def refuse_overwriting(output: Path, *inputs: Path) -> None:
    if any(output.resolve() == given.resolve() for given in inputs):
        raise InputError(f"writing {output} would overwrite the input. Choose another --out.")
