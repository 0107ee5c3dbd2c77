"""Steps of AMICI's import that take hours on a large model, replaced by sparse ones with the same results.

They are private to AMICI, so tests/engines/test_amici_patches.py fails if it renames, skips or changes one.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from graphlib import TopologicalSorter
from typing import Any


@contextmanager
def sparse_import(*, with_jacobian: bool) -> Iterator[None]:
    """Without the Jacobian, which is most of the work, the model is only for solvers that need none."""
    from unittest.mock import patch

    import sympy
    from amici._symbolic import de_model

    general_jacobian, general_derivative = de_model.smart_jacobian, de_model.DEModel._derivative
    general_static_indices, general_equation = de_model.DEModel.static_indices, de_model.DEModel._compute_equation
    general_columns = de_model.csc_matrix

    def jacobian(formulas: Any, variables: Any) -> Any:
        """Look up each formula's own symbols, instead of testing every formula for every symbol."""
        if not with_jacobian:
            return sympy.MutableSparseMatrix(len(formulas), len(variables), {})
        column = {variable: j for j, variable in enumerate(variables)}
        if len(formulas) * len(column) < 100 or len(column) < len(variables) or not all(v.is_Symbol for v in column):
            return general_jacobian(formulas, variables)
        entries = {
            (i, column[s]): f.diff(s) for i, f in enumerate(formulas) for s in f.atoms(sympy.Symbol) if s in column
        }
        return sympy.MutableSparseMatrix(formulas.shape[0], len(column), dict(sorted(entries.items())))

    def derivative(model: Any, formulas: str, variables: str, name: str | None = None) -> None:
        """Find how deeply rules nest as the longest path among them, instead of by powers of a dense matrix."""
        if (formulas, variables) != ("w", "w") or name not in (None, "dwdw"):
            general_derivative(model, formulas, variables, name)
            return
        matrix = model._eqs["dwdw"] = jacobian(model.eq("w"), model.sym("w"))
        reads = defaultdict(list)
        for row, column in matrix.todok():
            reads[row].append(column)
        depth: dict[int, int] = {}
        for rule in TopologicalSorter(reads).static_order():
            depth[rule] = max((depth[other] + 1 for other in reads.get(rule, ())), default=0)
        model._w_recursion_depth = max(depth.values(), default=0)

    def static_indices(model: Any, name: str) -> list[int]:
        """The formulas that need no recomputing during a run, again without dense matrices."""
        if name not in ("w", "dwdw", "dwdx", "dwdp"):
            return list(general_static_indices(model, name))
        changing = {de_model.amici_time_symbol, *model.sym("x"), *model.sym("h")}
        reads = {rule: formula.free_symbols for rule, formula in zip(model.sym("w"), model.eq("w"), strict=True)}
        for rule in TopologicalSorter(reads).static_order():
            if not changing.isdisjoint(reads.get(rule, ())):
                changing.add(rule)
        formulas = model.sym("w") if name == "w" else model.sparseeq(name)
        return [i for i, formula in enumerate(formulas) if changing.isdisjoint(formula.free_symbols)]

    def columns(matrix: Any, *names: Any, pattern_only: bool = False, **more: Any) -> Any:
        """Do not look at every cell of a matrix of zeros."""
        if matrix.todok():
            return general_columns(matrix, *names, pattern_only=pattern_only, **more)
        return ([], [], [], [], None) if pattern_only else ([], [], sympy.Matrix([]), [], sympy.zeros(*matrix.shape))

    def equation(model: Any, name: str) -> None:
        """Do not test every start for every parameter where the starts are plain numbers."""
        if name == "x0_fixedParameters" and not model.eq("x0").free_symbols:
            model._x0_fixedParameters_idx, model._eqs[name] = [], sympy.Matrix([])
        else:
            general_equation(model, name)

    with (
        patch.multiple(de_model, smart_jacobian=jacobian, csc_matrix=columns),
        patch.multiple(
            de_model.DEModel, _derivative=derivative, static_indices=static_indices, _compute_equation=equation
        ),
    ):
        yield
