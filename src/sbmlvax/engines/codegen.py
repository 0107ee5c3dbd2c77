"""C++ for a system's formulas. Only array slots and numbers are written, never a user's text."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from jinja2 import Environment, PackageLoader, StrictUndefined

from sbmlvax.model.expr import CONDITIONS, UNARY, ZERO, Expr, add, node, rebuild, walk

NODES_PER_FUNCTION = 600  # the compiler's time grows faster than a function's length
SMALLEST_MATRIX = 8  # rows and columns from which a loop beats written-out sums

_TEMPLATES = Environment(loader=PackageLoader("sbmlvax.engines"), undefined=StrictUndefined)
_FORMS = {
    "neg": "-{0}",
    "div": "{0} / {1}",
    "pow": "power({0}, {1})",
    "min": "{0} <= {1} ? {0} : {1}",
    "max": "{1} <= {0} ? {0} : {1}",
    "lt": "{0} < {1}",
    "le": "{0} <= {1}",
    "eq": "{0} == {1}",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "not": "!{0}",
    "select": "{0} ? {1} : {2}",
    **{op: f"{op}_of({{0}})" for op in UNARY},
}
_CONDITION_ARGS = {"select": 1, "not": 1, "and": 2, "or": 2}


def render(template: str, **values: object) -> str:
    return _TEMPLATES.get_template(template).render(unary=list(UNARY), **values)


@dataclass
class Matrices:
    """Sums of constants times the same operands, such as contacts between places, as matrix products.

    A `product` node has the value (offset, rows); its matrix lies at that offset of `k`, column by
    column, followed by its transpose. `gather` says which of the system's constants each entry is.
    """

    gather: list[int] = field(default_factory=list)

    def extract(self, formulas: Sequence[Expr]) -> list[Expr]:
        rows: dict[tuple[Expr, ...], list[tuple[Expr, list[int], list[Expr]]]] = defaultdict(list)
        nodes = walk(formulas)
        for current in nodes:
            if current.op == "add" and len(current.args) >= SMALLEST_MATRIX:
                terms = [t for t in current.args if t.op == "mul" and sum(f.op == "k" for f in t.args) == 1]
                if len(terms) >= SMALLEST_MATRIX:
                    operands = tuple(_without_constant(term) for term in terms)
                    entries = [next(f.value for f in term.args if f.op == "k") for term in terms]
                    in_matrix = set(terms)
                    rows[operands].append((current, entries, [t for t in current.args if t not in in_matrix]))
        places = {}
        for operands, found in rows.items():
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


def _without_constant(term: Expr) -> Expr:
    rest = tuple(factor for factor in term.args if factor.op != "k")
    return rest[0] if len(rest) == 1 else node("mul", rest)


@dataclass(frozen=True)
class Function:
    name: str
    parts: list[list[str]]  # statements, cut into functions of a size that compiles quickly
    scratch: int  # length of the array `w`, which carries values from part to part


def write_function(name: str, outputs: Sequence[Expr], accumulated: Sequence[Expr] = ()) -> Function:
    """Statements that set `out[i]` to each output, and add each accumulated formula to `du[i]`."""
    stores: dict[Expr, list[str]] = defaultdict(list)
    for i, formula in enumerate(outputs):
        stores[formula].append(f"out[{i}] =")
    for i, formula in enumerate(accumulated):
        if formula is not ZERO:
            stores[formula].append(f"du[{i}] +=")
    order = [n for n in walk(stores) if n.args or n in stores]
    part_of: dict[Expr, int] = {}
    size = 0
    for current in order:
        part_of[current] = size // NODES_PER_FUNCTION
        size += max(1, len(current.args) - 1)
    carried = {arg for n in order for arg in n.args if arg.args and part_of[arg] != part_of[n]}
    parts: dict[int, list[str]] = defaultdict(list)
    local: dict[Expr, str] = {}
    slot: dict[Expr, int] = {}
    scratch = 0

    def read(operand: Expr, part: int, as_condition: bool = False) -> str:
        if operand.op == "row":
            text, is_condition = f"w[{slot[operand.args[0]] + operand.value}]", False
        elif not operand.args:
            text, is_condition = _leaf(operand), False
        elif part_of[operand] == part:
            text, is_condition = local[operand], operand.op in CONDITIONS
        else:
            text, is_condition = f"w[{slot[operand]}]", False
        if is_condition == as_condition:
            return text
        return f"({text} != 0)" if as_condition else f"({text} ? all(1) : all(0))"

    for current in order:
        part = part_of[current]
        lines = parts[part]
        if current.op == "product":
            (offset, rows), columns = current.value, len(current.args)
            lines += [f"w[{scratch + j}] = {read(arg, part)};" for j, arg in enumerate(current.args)]
            slot[current] = scratch + columns
            lines.append(f"multiply<{rows}, {columns}>(k + {offset}, w + {scratch}, w + {slot[current]});")
            scratch += columns + rows
        elif current.args and current.op != "row":
            conditions = _CONDITION_ARGS.get(current.op, 0)
            operands = [read(arg, part, i < conditions) for i, arg in enumerate(current.args)]
            local[current] = f"v{len(local)}"
            lines.append(f"const auto {local[current]} = {_operation(current, operands)};")
            if current in carried:
                slot[current], scratch = scratch, scratch + 1
                lines.append(f"w[{slot[current]}] = {read(current, part)};")
        lines += [f"{target} {read(current, part)};" for target in stores.get(current, ())]
    return Function(name, list(parts.values()), scratch)


def _leaf(leaf: Expr) -> str:
    if leaf.op == "time":
        return "all(t)"
    if leaf.op != "num":
        return f"{leaf.op}[{int(leaf.value)}]"
    if math.isfinite(leaf.value):
        return f"all({float(leaf.value)!r})"
    return 'all(__builtin_nan(""))' if math.isnan(leaf.value) else f"all({'-' * (leaf.value < 0)}__builtin_inf())"


def _operation(current: Expr, operands: list[str]) -> str:
    exponent = current.args[-1].value if current.op == "pow" and current.args[-1].op == "num" else None
    if exponent in (2, 3, 4):
        return " * ".join([operands[0]] * int(exponent))
    if current.op == "mul":
        return " * ".join(operands)
    if current.op != "add":
        return _FORMS[current.op].format(*operands)
    while len(operands) > 3:  # pairs add side by side, where a chain would wait on itself
        operands = [f"({' + '.join(operands[i : i + 2])})" for i in range(0, len(operands), 2)]
    return " + ".join(operands)
