"""A system as a compiled AMICI module.

AMICI gets smooth equations with neutral ids: no condition, no event and no initial assignment of the user's. So
any id works, one build serves every value, and sensitivities through a start are never lost.
"""

import importlib.metadata
import logging
import os
import platform
import re
import shlex
import shutil
import sys
import sysconfig
import warnings
from functools import lru_cache
from pathlib import Path
from typing import Any

import libsbml

from sbmlvax.engines.amici_sparsity import sparse_import
from sbmlvax.engines.cache import cached, compiler, content_name, run_build
from sbmlvax.engines.system import System
from sbmlvax.inputs.errors import SbmlvaxError
from sbmlvax.inputs.progress import progress
from sbmlvax.model.expr import ONE, Expr, add, rebuild, sym, walk
from sbmlvax.model.network import Model, Variable
from sbmlvax.sbml.write import write_sbml

_PREFIXES = {"x": "state", "u": "input", "k": "constant", "s": "stepped"}
_LONGEST_SUM = 12  # SymPy differentiates a sum of n terms in n * n steps

# One translation unit compiles in half the time of thirty. AMICI's headers define a macro for each
# id, and those must not leak from one source file into the next.
_CMAKE_TUNING = """
set_target_properties({name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0
    UNITY_BUILD_CODE_AFTER_INCLUDE "#include \\"undefine.h\\"")
target_compile_options({name} PRIVATE -O1 -w)
target_compile_options(_{name} PRIVATE -O0 -w)
"""


def ids(kind: str, count: int) -> list[str]:
    return [f"{kind}_{i}" for i in range(count)]


def _as_model(system: System, sensitivities: bool) -> Model:
    """With sensitivities, the start is made of parameters and so are the weights of one observable."""
    model = Model("system")
    done: dict[Expr, Expr] = {}
    for current in walk(system.derivatives):
        done[current] = _translate(model, current, tuple(done[arg] for arg in current.args))
    size = len(system.states)
    counts = {"input": len(system.inputs), "constant": len(system.constants), "stepped": len(system.schedule)}
    for kind, count in (counts | {"begin": size * sensitivities, "weight": size * sensitivities}).items():
        model.variables |= {id_: Variable(id_, initial=ONE) for id_ in ids(kind, count)}
    for i, (id_, derivative) in enumerate(zip(ids("state", size), system.derivatives, strict=True)):
        model.variables[id_] = Variable(id_, initial=sym(f"begin_{i}") if sensitivities else ONE, rate=done[derivative])
    return model


def _translate(model: Model, current: Expr, args: tuple[Expr, ...]) -> Expr:
    if current.op in _PREFIXES:
        return sym(f"{_PREFIXES[current.op]}_{current.value}")
    while current.op == "add" and len(args) > 2 * _LONGEST_SUM:
        parts = (add(args[i : i + _LONGEST_SUM]) for i in range(0, len(args), _LONGEST_SUM))
        args = tuple(model.define("part", str(len(model.variables)), rule=part) for part in parts)
    return rebuild(current, args)


def load_module(system: System, *, sensitivities: bool, with_jacobian: bool = True) -> Any:
    """The AMICI module of this system, built if no build with this content is cached."""
    return _module(write_sbml(_as_model(system, sensitivities), largest_repeat=2), sensitivities, with_jacobian)


@lru_cache(maxsize=64)
def _module(sbml: str, sensitivities: bool, with_jacobian: bool) -> Any:
    build_of = (
        importlib.metadata.version("amici"),
        sysconfig.get_config_var("EXT_SUFFIX"),
        *platform.libc_ver(),
    )
    name = content_name("amici", sbml, str(sensitivities) + " plain" * (not with_jacobian), _CMAKE_TUNING, *build_of)
    folder = cached(name, lambda folder: _build(sbml, sensitivities, with_jacobian, name, folder))
    import amici.sim.sundials  # slow to import; a module expects it to be loaded

    try:
        return amici.import_model_module(name, folder)
    except (ImportError, OSError) as error:
        raise SbmlvaxError(f"cannot load a compiled model ({error}). Delete {folder} and run again.") from None


def _build(sbml: str, sensitivities: bool, with_jacobian: bool, name: str, folder: Path) -> None:
    from amici import MeasurementChannel
    from amici.importers.sbml import SbmlImporter

    environment = os.environ | {
        "CXX": shlex.join(compiler()),
        "AMICI_PARALLEL_COMPILE": os.environ.get("AMICI_PARALLEL_COMPILE", "2"),  # the model beside its wrapper
        "PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")]),  # cmake, ninja, swig
    }
    progress("compiling equations for AMICI, which later runs reuse", always=True)
    source = folder / "source"
    document = libsbml.readSBMLFromString(sbml)
    document.setApplicableValidators(0)  # we wrote it, and checking a large one takes many minutes
    names = [parameter.getId() for parameter in document.getModel().getListOfParameters()]
    weighted = [f"{id_} * {id_.replace('weight', 'state')}" for id_ in names if id_.startswith("weight_")]
    # With a Laplace error and a measurement far below, the likelihood's gradient is the observable's.
    observables = [MeasurementChannel("weighted", formula=_balanced(weighted), noise_distribution="laplace")]
    free = ("input_", "begin_") if sensitivities else ()
    given = ("input_", "begin_", "constant_", "stepped_", "weight_")
    try:
        with warnings.catch_warnings(action="ignore"), sparse_import(with_jacobian=with_jacobian):
            SbmlImporter(document.getModel()).sbml2amici(
                name,
                source,
                fixed_parameters=[id_ for id_ in names if id_.startswith(given) and not id_.startswith(free)],
                observation_model=observables if sensitivities else [],
                compute_conservation_laws=False,
                simplify=None,
                generate_sensitivity_code=sensitivities,
                compile=False,
                verbose=logging.ERROR,
            )
    except OSError:
        raise
    except Exception as error:  # AMICI and SymPy raise many kinds
        raise SbmlvaxError(f"AMICI cannot import this model: {str(error)[:400]}") from None
    macros = {m for header in source.glob("*.h") for m in re.findall(r"^#define (\w+) \S+\[", header.read_text(), re.M)}
    (source / "undefine.h").write_text("".join(f"#undef {macro}\n" for macro in sorted(macros)))
    with (source / "CMakeLists.txt").open("a") as cmake:
        cmake.write(_CMAKE_TUNING.format(name=name))
    run_build([sys.executable, "setup.py", "build_ext", "--build-lib=.", "--build-temp=build"], source, environment)

    package = (source / name).rename(folder / name)
    shutil.rmtree(source)
    shutil.rmtree(package / "lib", ignore_errors=True)
    wrapper = package / f"{name}.py"
    wrapper.write_text(without_age_check(wrapper.read_text()))


def without_age_check(wrapper: str) -> str:
    """AMICI's wrapper refuses a module that seems newer than its import, as one on a copied or shared disk may.

    A module that is named by its content cannot be stale.
    """
    check = "if t_imported < t_modified:"
    if check not in wrapper:
        raise SbmlvaxError("this release of AMICI wraps a model in an unknown way. Install that of requirements.lock.")
    return wrapper.replace(check, "if False:")


def _balanced(terms: list[str]) -> str:
    """A sum nested by halves, since a parser that recurses would overflow on a long chain."""
    if len(terms) <= 2:
        return " + ".join(terms) or "0"
    return f"({_balanced(terms[: len(terms) // 2])}) + ({_balanced(terms[len(terms) // 2 :])})"
