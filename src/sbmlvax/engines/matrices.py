"""Finds the matrix products in formulas, and differentiates them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from sbmlvax.model.expr import ZERO, Expr, add, node, rebuild, walk

SMALLEST_MATRIX = 8  # rows and columns from which a loop beats written-out sums


@dataclass
class Matrices:
    """Sums of constants times the same operands, such as contacts between places, as matrix products.

    A `product` node has the value (offset, rows); its matrix lies at that offset of `k`, column by
    column, followed by its transpose. `gather` says which of the system's constants each entry is.
    """

    gather: list[int] = field(default_factory=list)

    def extract(self, formulas: Sequence[Expr]) -> list[Expr]:
        nodes = walk(formulas)
        places = {}
        for operands, found in _rows_by_operands(nodes).items():
            if len(found) >= SMALLEST_MATRIX:
                shape = (len(self.gather), len(found))
                self.gather += [entries[j] for j in range(len(operands)) for _, entries, _ in found]
                self.gather += [entry for _, entries, _ in found for entry in entries]
                for i, (current, _, rest) in enumerate(found):
                    places[current] = (operands, shape, i, rest)
        done: dict[Expr, Expr] = {}
        products: dict[tuple[int, int], Expr] = {}
        for current in nodes:
            if current in places:
                operands, shape, i, rest = places[current]
                if shape not in products:
                    factors = tuple(done.get(o) or rebuild(o, tuple(done[a] for a in o.args)) for o in operands)
                    products[shape] = node("product", factors, shape)
                done[current] = add([node("row", (products[shape],), i), *(done[term] for term in rest)])
            else:
                done[current] = node(current.op, tuple(done[arg] for arg in current.args), current.value)
        return [done[formula] for formula in formulas]

    @staticmethod
    def pull_product(product: Expr, adjoints: Mapping[Expr, Expr]) -> Iterable[Expr]:
        offset, rows = product.value
        columns = len(product.args)
        seeds = tuple(adjoints.get(node("row", (product,), i), ZERO) for i in range(rows))
        transposed = node("product", seeds, (offset + rows * columns, columns))
        return [node("row", (transposed,), j) for j in range(columns)]

    @staticmethod
    def pull_row(row: Expr, adjoints: Mapping[Expr, Expr]) -> Iterable[Expr]:
        return [ZERO]  # its product reads the row's adjoint itself


def _rows_by_operands(nodes: Sequence[Expr]) -> dict[tuple[Expr, ...], list[tuple[Expr, list[int], list[Expr]]]]:
    """Each long sum, with its constants' slots and its other terms, such as a place's contacts with itself."""
    scaled = {
        current: {_without_constant(t): t for t in current.args if t.op == "mul" and len(_constants(t)) == 1}
        for current in nodes
        if current.op == "add" and len(current.args) >= SMALLEST_MATRIX
    }
    uses = Counter(operand for terms in scaled.values() for operand in terms)
    columns = {operand: j for j, (operand, count) in enumerate(uses.items()) if count >= SMALLEST_MATRIX}
    rows = defaultdict(list)
    for current, terms in scaled.items():
        operands = tuple(sorted(terms.keys() & columns.keys(), key=columns.__getitem__))
        if len(operands) >= SMALLEST_MATRIX:
            rest = Counter(current.args) - Counter(terms[operand] for operand in operands)
            rows[operands].append((current, [_constants(terms[o])[0] for o in operands], list(rest.elements())))
    return rows


def _constants(term: Expr) -> list[int]:
    return [factor.value for factor in term.args if factor.op == "k"]


def _without_constant(term: Expr) -> Expr:
    rest = tuple(factor for factor in term.args if factor.op != "k")
    return rest[0] if len(rest) == 1 else node("mul", rest)
