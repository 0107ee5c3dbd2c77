"""How expansion, the kernel's build and a gradient grow from 10 to 100 countries."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import ROOT, Row, best_time, clock, duration
from sbmlvax.engines.kernel import Kernel
from sbmlvax.engines.setting import Settings
from sbmlvax.engines.system import lower
from sbmlvax.grammar.scope import Scope
from sbmlvax.sbml.load import sbml_text
from sbmlvax.sbml.read import read_sbml

STAGES = ("expansion", "kernel build", "gradient")


def _stages(path: Path, traced: bool) -> list[float]:
    """Each stage's seconds, or its peak of allocated bytes (with the compiler's own, for the build)."""
    found = []

    def stage(work):
        tracemalloc.start() if traced else None
        began = clock()
        result = work()
        found.append(tracemalloc.get_traced_memory()[1] if traced else clock() - began)
        tracemalloc.stop()
        return result

    model = read_sbml(stage(lambda: sbml_text(path)), "")
    inputs = [stream.input for stream in model.streams]
    kernel = stage(lambda: Kernel(lower(model, [Scope(model).formula("sum(D)")], inputs), adjoint=True))
    setting = Settings(kernel.library.system)({}, np.linspace(0, 140, 11), np.array([140.0]))
    table, seeds = np.full((1, 10, len(inputs)), 2e5), np.ones((1, 1, 1))

    def gradient(solver):
        solver.forward(table), solver.backward(seeds)
        return solver

    solver = stage(lambda: gradient(kernel.bind([setting], 0.5)))
    if traced:
        found[1] += 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    else:
        found[2] = best_time(lambda: gradient(solver))
    return found


def _in_fresh_process(countries: int, traced: bool) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        grammar = {
            "extends": str(ROOT / "models/grammar/huth.yaml"),
            "axes": {"country": list(range(countries))},
            "parameters": {"seeds[country, strain]": 10},
        }
        (path := Path(folder, "model.yaml")).write_text(json.dumps(grammar))
        command = [sys.executable, "-m", "benchmarks.scaling", str(path), "traced" * traced]
        return json.loads(subprocess.check_output(command, cwd=ROOT, env=os.environ | {"SBMLVAX_CACHE": folder}))


def measure() -> Iterator[Row]:
    for traced, kind, show in (
        (False, "time", duration),
        (True, "memory", lambda size: f"{size / 2**20:.3g} MB"),
    ):
        few, many = (
            np.min([_in_fresh_process(n, traced) for _ in range(1 if traced else 3)], axis=0) for n in (10, 100)
        )
        for stage, small, large in zip(STAGES, few, many, strict=True):
            yield (
                f"{kind} of {stage}, 100 countries",
                show(large),
                f"{show(small)}, 10 countries",
                f"grows {large / small:.3g}-fold",
                "",
            )


if __name__ == "__main__":
    print(json.dumps(_stages(Path(sys.argv[1]), bool(sys.argv[2]))))
