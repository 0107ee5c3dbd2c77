"""Generated code under each compiler that a user may have."""

import shutil
from pathlib import Path

import pytest
from support import SIR, command

from sbmlvax.engines.cache import _processor, load_library

VZEROUPPER = bytes.fromhex("c5f877")


@pytest.mark.skipif(not (shutil.which("g++") and shutil.which("clang++")), reason="needs both GCC and Clang")
@pytest.mark.parametrize("method", ["rk4", "tau-leap", "ssa"])
def test_gcc_and_clang_give_the_same_file(write, tmp_path, method):
    words = ["sbmlvax", "simulate", write("sir.yaml", SIR), "--until", 30, "--method", method, "--set", "doses=40"]
    for compiler in ("g++", "clang++"):
        out, cache = tmp_path / f"{compiler}.csv", tmp_path / compiler
        command(*words, "--out", out, CXX=compiler, SBMLVAX_CACHE=str(cache))
    assert (tmp_path / "g++.csv").read_text() == (tmp_path / "clang++.csv").read_text()


@pytest.mark.skipif("avx" not in _processor().split(), reason="only AVX has wide registers to clear")
def test_wide_registers_are_cleared_before_a_library_call():
    library = load_library("""
        typedef double wide __attribute__((vector_size(32)));
        extern "C" double grow(wide *x) { *x = *x * *x; return 2 * __builtin_exp((*x)[0]); }
    """)
    assert VZEROUPPER in Path(library._name).read_bytes()
