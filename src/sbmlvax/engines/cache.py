"""Compiled models, named by their content, built once under a lock and published in one step."""

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from sbmlvax.inputs.errors import SbmlvaxError

# GCC and Clang both take these. Without fused multiply-adds, processors with and without them give the same numbers.
_FLAGS = "-std=c++17 -O1 -ftree-vectorize -fno-tree-slp-vectorize -fno-math-errno -ffp-contract=off -fPIC -shared -w"
# Only with "expensive optimizations" does GCC clear the wide registers before a call. On Intel processors each call
# of exp or log stalls otherwise, and the tau-leap takes four times as long.
_X86_FLAGS = "-march=native -mprefer-vector-width=256 -fexpensive-optimizations"


def cache_folder() -> Path:
    return Path(os.environ.get("SBMLVAX_CACHE") or user_cache_path("sbmlvax")).resolve()


def compiler() -> list[str]:
    """The command of the C++ compiler, or an error that says how to get one."""
    names = [os.environ["CXX"]] if os.environ.get("CXX") else ["c++", "g++", "clang++"]
    for command in map(shlex.split, names):
        if command and shutil.which(command[0]):
            return command
    raise SbmlvaxError(
        f"no C++ compiler was found (looked for {', '.join(names)}). Install one, with "
        "'apt-get install g++' or 'xcode-select --install', or name it in the variable CXX."
    )


def content_name(kind: str, *content: str) -> str:
    return f"{kind}_{hashlib.sha256(chr(0).join(content).encode()).hexdigest()[:24]}"


def cached(name: str, build: Callable[[Path], None]) -> Path:
    """The folder of this name, which `build` fills the first time."""
    final = cache_folder() / name
    partial = final.with_suffix(".partial")
    if final.is_dir():
        shutil.rmtree(partial, ignore_errors=True)  # left if a run was killed just after its build
        return final
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(final.with_suffix(".lock")):
            if not final.is_dir():
                shutil.rmtree(partial, ignore_errors=True)  # what a killed build left
                # A killed build's compiler may still be running, so each build has a folder of its own.
                work = partial / f"{platform.node()}_{os.getpid()}"
                try:
                    work.mkdir(parents=True)
                    build(work)
                    work.rename(final)
                finally:
                    shutil.rmtree(partial, ignore_errors=True)
    except OSError as error:
        raise SbmlvaxError(
            f"cannot write to the cache of compiled models, {final.parent}: {error.strerror}. "
            "Free some space, or name another folder in the variable SBMLVAX_CACHE."
        ) from None
    return final


def run_build(command: list[str], folder: Path, environment: dict[str, str] | None = None) -> None:
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, errors="replace")
    if done.returncode:
        lines = (done.stdout + done.stderr).splitlines()
        telling = [line[:300] for line in lines if "error" in line.lower() or "No space" in line] or lines[-8:]
        raise SbmlvaxError(
            "compiling the model failed. Check the free disk space and that the compiler supports C++20:\n"
            + "\n".join(telling[:8])
        )


@cache
def _processor() -> str:
    """What decides whether code tuned for this x86 processor runs on another; empty if unknown or not x86."""
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        return ""
    return next((line for line in lines if line.startswith("flags")), "")


def vector_lanes() -> int:
    """How many numbers this processor's registers hold. No result depends on it."""
    features = _processor().split()
    return 8 if "avx512dq" in features else 4 if "avx2" in features else 2


def kernel_flags() -> list[str]:
    return _FLAGS.split() + (_X86_FLAGS.split() if _processor() else [])


@lru_cache(maxsize=64)
def load_library(source: str) -> ctypes.CDLL:
    flags = kernel_flags()

    def build(folder: Path) -> None:
        (folder / "kernel.cpp").write_text(source)
        run_build([*compiler(), *flags, "kernel.cpp", "-o", "kernel.so"], folder)

    name = content_name("kernel", source, *flags, platform.machine(), *platform.libc_ver(), _processor())
    library = cached(name, build) / "kernel.so"
    try:
        return ctypes.CDLL(str(library))
    except OSError as error:
        raise SbmlvaxError(f"cannot load a compiled model ({error}). Delete {library.parent} and run again.") from None
