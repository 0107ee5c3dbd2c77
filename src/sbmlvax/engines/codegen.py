"""C++ for a system's formulas. Only array slots and numbers are written, never a user's text."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from jinja2 import Environment, PackageLoader, StrictUndefined

from sbmlvax.engines.blocks import Block, in_blocks
from sbmlvax.model.expr import CONDITIONS, UNARY, ZERO, Expr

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


@dataclass(frozen=True)
class Function:
    name: str
    parts: list[list[str]]  # statements, cut into functions of a size that compiles quickly
    scratch: int  # length of the array `w`, which carries values from part to part


def write_function(
    name: str, outputs: Sequence[Expr], accumulated: Sequence[Expr] = (), **places: Sequence[int]
) -> Function:
    """Statements that set `out[i]` to each output, and add each accumulated formula to `du[i]`.

    `places` says, for each array that is not stored in its own order, where each of its slots lies.
    """
    stores: dict[Expr, list[tuple[str, int]]] = defaultdict(list)
    for i, formula in enumerate(outputs):
        stores[formula].append(("out", i))
    for i, formula in enumerate(accumulated):
        if formula is not ZERO:
            stores[formula].append(("du", i))
    blocks = in_blocks(stores, lambda n: tuple(array for array, _ in stores.get(n, ())))
    writer = _Writer(blocks, stores, places)
    return Function(name, [writer.write(block) for block in blocks], writer.scratch)


class _Writer:
    """Writes blocks in order. Each of its methods takes one node for each repeat of the block."""

    def __init__(
        self, blocks: Sequence[Block], stores: Mapping[Expr, list[tuple[str, int]]], places: Mapping[str, Sequence[int]]
    ) -> None:
        block_of = {n: i for i, block in enumerate(blocks) for nodes in block for n in nodes}
        self._carried = {arg for n in block_of for arg in n.args if arg.args and block_of[arg] != block_of[n]}
        self._stores, self._places = stores, places
        self._slot: dict[Expr, int] = {}
        self._local: dict[Expr, str] = {}
        self._tables: dict[tuple[int, ...], str] = {}
        self.scratch = 0

    def write(self, block: Block) -> list[str]:
        self._local, self._tables = {}, {}
        lines = [line for nodes in block for line in self._statements(nodes)]
        if len(block[0]) == 1:
            return lines
        tables = [f"static const int {name}[] = {{{', '.join(map(str, at))}}};" for at, name in self._tables.items()]
        return [*tables, f"INDEPENDENT EACH(i, {len(block[0])}) {{", *lines, "}"]

    def _statements(self, nodes: Sequence[Expr]) -> Iterator[str]:
        first = nodes[0]
        if first.op == "product":
            (offset, rows), columns = first.value, len(first.args)
            start = self._reserve(columns + rows)
            yield from (f"w[{start + j}] = {self._read([arg])};" for j, arg in enumerate(first.args))
            self._slot[first] = start + columns
            yield f"multiply<{rows}, {columns}>(k + {offset}, w + {start}, w + {start + columns});"
        elif first.args and first.op != "row":
            conditions = _CONDITION_ARGS.get(first.op, 0)
            args = zip(*(n.args for n in nodes), strict=True)
            operands = [self._read(arg, as_condition=i < conditions) for i, arg in enumerate(args)]
            self._local[first] = f"v{len(self._local)}"
            yield f"const auto {self._local[first]} = {_operation(first, operands)};"
            if not self._carried.isdisjoint(nodes):
                start = self._reserve(len(nodes))
                self._slot.update({n: start + i for i, n in enumerate(nodes)})
                yield f"{self._element('w', [self._slot[n] for n in nodes])} = {self._read(nodes)};"
        for targets in zip(*(self._stores.get(n, ()) for n in nodes), strict=True):
            array = targets[0][0]
            target = self._element(array, [i for _, i in targets])
            yield f"{target} {'+=' if array == 'du' else '='} {self._read(nodes)};"

    def _reserve(self, count: int) -> int:
        self.scratch += count
        return self.scratch - count

    def _read(self, nodes: Sequence[Expr], as_condition: bool = False) -> str:
        first, is_condition = nodes[0], False
        if first in self._local:
            text, is_condition = self._local[first], first.op in CONDITIONS
        elif first.args:
            slots = [self._slot[n.args[0]] + n.value if n.op == "row" else self._slot[n] for n in nodes]
            text = self._element("w", slots)
        elif first.op in ("num", "time"):
            text = "all(t)" if first.op == "time" else _number(first.value)
        else:
            text = self._element(first.op, [int(n.value) for n in nodes])
        if is_condition == as_condition:
            return text
        return f"({text} != 0)" if as_condition else f"({text} ? all(1) : all(0))"

    def _element(self, array: str, slots: Sequence[int]) -> str:
        """The element that repeat `i` means."""
        if array in self._places:
            slots = [self._places[array][slot] for slot in slots]
        strides = {b - a for a, b in pairwise(slots)}
        if len(strides) > 1:
            return f"{array}[{self._tables.setdefault(tuple(slots), f'at{len(self._tables)}')}[i]]"
        return f"{array}[{slots[0]} + {strides.pop()} * i]" if any(strides) else f"{array}[{slots[0]}]"


def _number(value: float) -> str:
    if math.isfinite(value):
        return f"all({float(value)!r})"
    return 'all(__builtin_nan(""))' if math.isnan(value) else f"all({'-' * (value < 0)}__builtin_inf())"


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
