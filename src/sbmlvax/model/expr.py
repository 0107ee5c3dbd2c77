"""Formulas as immutable trees in which equal subtrees are one object.

Sharing gives common subexpressions for free. Nothing here recurses, so depth costs no stack.
Conditions have the values 0 and 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

UNARY: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "floor": np.floor,
    "ceil": np.ceil,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
}
OPERATIONS: dict[str, Callable[..., Any]] = {
    **UNARY,
    "add": lambda *terms: sum(terms),
    "mul": lambda *factors: math.prod(factors),
    "neg": np.negative,
    "div": np.divide,
    "pow": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "lt": lambda a, b: np.less(a, b) * 1.0,
    "le": lambda a, b: np.less_equal(a, b) * 1.0,
    "eq": lambda a, b: np.equal(a, b) * 1.0,
    "and": lambda a, b: np.logical_and(a, b) * 1.0,
    "or": lambda a, b: np.logical_or(a, b) * 1.0,
    "not": lambda a: np.logical_not(a) * 1.0,
    "select": lambda condition, a, b: np.where(condition != 0, a, b),
}
RELATIONS = frozenset({"lt", "le", "eq"})
CONDITIONS = RELATIONS | {"and", "or", "not"}
JUMPS = RELATIONS | {"floor", "ceil"}


class Expr:
    """An operation on `args`, or a leaf: `num`, `sym`, `time`, or an engine's array slot."""

    __slots__ = ("__weakref__", "args", "op", "value")
    op: str
    args: tuple[Expr, ...]
    value: Any

    def __add__(self, other: Expr | float) -> Expr:
        return add((self, lift(other)))

    def __radd__(self, other: float) -> Expr:
        return add((num(other), self))

    def __sub__(self, other: Expr | float) -> Expr:
        return add((self, -lift(other)))

    def __rsub__(self, other: float) -> Expr:
        return add((num(other), -self))

    def __mul__(self, other: Expr | float) -> Expr:
        return mul((self, lift(other)))

    def __rmul__(self, other: float) -> Expr:
        return mul((num(other), self))

    def __truediv__(self, other: Expr | float) -> Expr:
        return call("div", self, other)

    def __rtruediv__(self, other: float) -> Expr:
        return call("div", other, self)

    def __neg__(self) -> Expr:
        return call("neg", self)

    def __repr__(self) -> str:
        return f"{self.op}({self.value})" if not self.args else f"{self.op}(...)"


_SHARED: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()


def node(op: str, args: tuple[Expr, ...] = (), value: Any = None) -> Expr:
    """The one Expr with this content, without simplification."""
    key = (op, args, value)
    found = _SHARED.get(key)
    if found is None:
        found = _SHARED[key] = Expr()
        found.op, found.args, found.value = key
    return found


def num(value: float) -> Expr:
    return node("num", value=math.nan if math.isnan(value) else float(value) + 0.0)


def sym(name: str) -> Expr:
    return node("sym", value=str(name))


def lift(value: Expr | float) -> Expr:
    return value if isinstance(value, Expr) else num(value)


ZERO, ONE, TIME = num(0), num(1), node("time")


def add(terms: Iterable[Expr]) -> Expr:
    every = list(terms)
    constant = sum(term.value for term in every if term.op == "num")
    kept = [term for term in every if term.op != "num"]
    if constant != 0 or not kept:
        kept.insert(0, num(constant))
    return kept[0] if len(kept) == 1 else node("add", tuple(kept))


def mul(factors: Iterable[Expr]) -> Expr:
    every = list(factors)
    constant = math.prod(factor.value for factor in every if factor.op == "num")
    kept = [factor for factor in every if factor.op != "num"]
    if constant == 0 or not kept:
        return num(constant)
    if abs(constant) != 1:
        kept.insert(0, num(constant))
    product = kept[0] if len(kept) == 1 else node("mul", tuple(kept))
    return -product if constant == -1 else product


def call(op: str, *operands: Expr | float) -> Expr:
    """Apply an operation, folding numbers and identities."""
    args = tuple(lift(operand) for operand in operands)
    if op == "add":
        return add(args)
    if op == "mul":
        return mul(args)
    first, last = args[0], args[-1]
    if op in OPERATIONS and all(arg.op == "num" for arg in args):
        with np.errstate(all="ignore"):
            return num(float(OPERATIONS[op](*(arg.value for arg in args))))
    if op == "select" and (first.op == "num" or args[1] is last):
        return last if first is ZERO else args[1]
    if op == "neg" and first.op == "neg":
        return first.args[0]
    if (op in ("div", "pow") and last is ONE) or (op == "div" and first is ZERO):
        return first
    if op in ("min", "max") and first is last:
        return first
    if op == "and" and ZERO in args:
        return ZERO
    return node(op, args)


def select(condition: Expr, then: Expr | float, otherwise: Expr | float) -> Expr:
    return call("select", condition, then, otherwise)


def minimum(a: Expr | float, b: Expr | float) -> Expr:
    return call("min", a, b)


def maximum(a: Expr | float, b: Expr | float) -> Expr:
    return call("max", a, b)


def clamp(value: Expr) -> Expr:
    """The value, kept between 0 and 1."""
    return minimum(1, maximum(0, value))


def compare(relation: str, a: Expr, b: Expr) -> Expr:
    """One of < <= > >= == != in terms of the three relations that trees hold."""
    if relation == "!=":
        return call("not", call("eq", a, b))
    if relation.startswith(">"):
        a, b = b, a
    return call({"<": "lt", ">": "lt", "<=": "le", ">=": "le", "==": "eq"}[relation], a, b)


def walk(roots: Iterable[Expr]) -> list[Expr]:
    """Every node once, operands before the nodes that use them."""
    order: list[Expr] = []
    seen: set[Expr] = set()
    for root in roots:
        if root in seen:
            continue
        seen.add(root)
        stack = [(root, iter(root.args))]
        while stack:
            current, operands = stack[-1]
            for operand in operands:
                if operand not in seen:
                    seen.add(operand)
                    stack.append((operand, iter(operand.args)))
                    break
            else:
                order.append(current)
                stack.pop()
    return order


def rebuild(current: Expr, args: tuple[Expr, ...]) -> Expr:
    """The same operation on other operands."""
    if args == current.args:
        return current
    return call(current.op, *args) if current.value is None else node(current.op, args, current.value)


def substitute(roots: Iterable[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    """Replace nodes, once: a replacement is not searched again."""
    every = list(roots)
    done: dict[Expr, Expr] = {}
    for current in walk(every):
        done[current] = replacements.get(current) or rebuild(current, tuple(done[a] for a in current.args))
    return [done[root] for root in every]


def symbols_in(roots: Iterable[Expr]) -> list[str]:
    return [current.value for current in walk(roots) if current.op == "sym"]


def slots(kind: str, count: int) -> list[Expr]:
    return [node(kind, value=i) for i in range(count)]
