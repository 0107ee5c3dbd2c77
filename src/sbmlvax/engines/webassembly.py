"""A kernel for a browser: its own source as WebAssembly, with the formulas of what NumPy works out beforehand."""

import importlib.util
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sbmlvax.engines.cache import cache_folder, cached, content_name, run_build
from sbmlvax.engines.codegen import render, write_function
from sbmlvax.engines.native import Library
from sbmlvax.engines.start_formulas import without_numbers
from sbmlvax.inputs.errors import SbmlvaxError
from sbmlvax.model.expr import Array, Expr

# Without a C library the page supplies exp, log and the like.
_FLAGS = (
    "-target wasm32-freestanding -std=c++17 -O2 -ffp-contract=off -mbulk-memory -nostdlib -s -w "
    "-Wl,--no-entry -Wl,--import-symbols"
)


@dataclass(frozen=True)
class Module:
    """The starts are the kernel's constants and then its state, each in the kernel's own order."""

    code: bytes
    numbers: Array  # of the formulas
    fixed_starts: Array  # 0 where a formula gives the start
    worked_out: np.ndarray  # the positions of those among the starts
    scratch: int


def compile_for_a_page(
    library: Library, constants: Sequence[Expr], state: Sequence[Expr], schedule: Sequence[Expr]
) -> Module:
    """The formulas are in the system's order. They hold only numbers, the slots `u` and time."""
    if importlib.util.find_spec("ziglang") is None:
        raise SbmlvaxError("its compiler, the package ziglang, is not installed. Run 'pip install ziglang'.")
    starts = [*(constants[i] for i in library.gather.tolist()), *(state[i] for i in library.state_order.tolist())]
    worked_out = np.flatnonzero([formula.op != "num" for formula in starts])
    formulas, numbers = without_numbers([*(starts[i] for i in worked_out.tolist()), *schedule])
    functions = [
        write_function("starts_of", formulas[: len(worked_out)]),
        write_function("schedule_of", formulas[len(worked_out) :]),
    ]
    source = library.source + render("page.cpp", functions=functions)

    def build(folder: Path) -> None:
        (folder / "page.cpp").write_text(source)
        caches = {"ZIG_GLOBAL_CACHE_DIR": str(cache_folder() / "zig"), "ZIG_LOCAL_CACHE_DIR": str(folder / "zig")}
        run_build(
            [sys.executable, "-m", "ziglang", "c++", *_FLAGS.split(), "page.cpp", "-o", "page.wasm"],
            folder,
            os.environ | caches,
        )

    code = (cached(content_name("page", source, _FLAGS), build) / "page.wasm").read_bytes()
    fixed = np.array([formula.value if formula.op == "num" else 0.0 for formula in starts])
    return Module(code, numbers, fixed, worked_out, max(library.scratch, *(own.scratch for own in functions)) + 1)
