"""Between libSBML's syntax trees and ours, node by node and never through text."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import libsbml

from sbmlvax.inputs.errors import InputError
from sbmlvax.model import expr
from sbmlvax.model.expr import CONDITIONS, ONE, ZERO, Expr, call, num

AST = Any  # libsbml.ASTNode


def _type(name: str) -> int:
    return int(getattr(libsbml, f"AST_{name}"))


_WRITTEN = {
    "add": _type("PLUS"),
    "mul": _type("TIMES"),
    "neg": _type("MINUS"),
    "div": _type("DIVIDE"),
    "pow": _type("FUNCTION_POWER"),
    "log": _type("FUNCTION_LN"),
    "ceil": _type("FUNCTION_CEILING"),
    "sqrt": _type("FUNCTION_ROOT"),
    "lt": _type("RELATIONAL_LT"),
    "le": _type("RELATIONAL_LEQ"),
    "eq": _type("RELATIONAL_EQ"),
    "select": _type("FUNCTION_PIECEWISE"),
    **{op: _type(f"LOGICAL_{op.upper()}") for op in ("and", "or", "not")},
    **{op: _type(f"FUNCTION_{op.upper()}") for op in ("exp", "abs", "floor", "min", "max")},
    **{op: _type(f"FUNCTION_{op.upper()}") for op in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{op}": _type(f"FUNCTION_ARC{op.upper()}") for op in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_RELATIONS = {"LT": "<", "LEQ": "<=", "GT": ">", "GEQ": ">=", "EQ": "==", "NEQ": "!="}
_CONSTANTS = {
    _type("CONSTANT_E"): num(math.e),
    _type("CONSTANT_PI"): num(math.pi),
    _type("CONSTANT_TRUE"): ONE,
    _type("CONSTANT_FALSE"): ZERO,
    _type("NAME_TIME"): expr.TIME,
    _type("NAME_AVOGADRO"): num(6.02214179e23),
}


def _folded(op: str, start: Expr | None = None) -> Callable[..., Expr]:
    return lambda *args: reduce(lambda a, b: call(op, a, b), args) if args or start is None else start


def _chained(relation: str) -> Callable[..., Expr]:
    return lambda *args: _folded("and", ONE)(*map(expr.compare, [relation] * len(args), args, args[1:]))


def _piecewise(*args: Expr) -> Expr:
    # SBML leaves the value open when no piece applies; simulators take 0.
    result = args[-1] if len(args) % 2 else ZERO
    for value, condition in reversed(list(zip(args[::2], args[1::2], strict=False))):
        result = expr.select(condition, value, result)
    return result


def _quotient(a: Expr, b: Expr) -> Expr:
    return expr.select(call("lt", a / b, 0), call("ceil", a / b), call("floor", a / b))


def _factorial(n: Expr) -> Expr:
    if n.op != "num":
        raise InputError("factorial of anything but a number is not supported.")
    return num(math.gamma(n.value + 1) if 0 <= n.value <= 170 else math.nan)


def _delay(value: Expr, lag: Expr) -> Expr:
    if lag is not ZERO:
        raise InputError("delay() is not supported. Model the delay as a chain of compartments.")
    return value


def _applying(op: str, before: bool = False, after: bool = False) -> Callable[..., Expr]:
    """The operation, with a reciprocal taken before or after it."""

    def apply(*args: Expr) -> Expr:
        result = call(op, *([1 / args[0]] if before else args))
        return 1 / result if after else result

    return apply


_READ: dict[int, Callable[..., Expr]] = {
    **{kind: _applying(op) for op, kind in _WRITTEN.items()},
    **{_type(f"FUNCTION_{name.upper()}"): _applying(op, after=True) for name, op in _RECIPROCALS.items()},
    **{_type(f"FUNCTION_ARC{name.upper()}"): _applying(f"a{op}", before=True) for name, op in _RECIPROCALS.items()},
    **{_type(f"RELATIONAL_{name}"): _chained(relation) for name, relation in _RELATIONS.items()},
    _type("PLUS"): lambda *args: expr.add(args),
    _type("TIMES"): lambda *args: expr.mul(args),
    _type("MINUS"): lambda a, b=None: -a if b is None else a - b,
    _type("POWER"): _applying("pow"),
    _type("FUNCTION_ROOT"): lambda n, x=None: (
        call("sqrt", x or n) if x is None or n is num(2) else call("pow", x, 1 / n)
    ),
    _type("FUNCTION_LOG"): lambda b, x=None: call("log", x or b) / call("log", b if x else 10),
    _type("FUNCTION_MIN"): _folded("min"),
    _type("FUNCTION_MAX"): _folded("max"),
    _type("FUNCTION_PIECEWISE"): _piecewise,
    _type("FUNCTION_QUOTIENT"): _quotient,
    _type("FUNCTION_REM"): lambda a, b: a - b * _quotient(a, b),
    _type("FUNCTION_FACTORIAL"): _factorial,
    _type("FUNCTION_DELAY"): _delay,
    _type("LOGICAL_AND"): _folded("and", ONE),
    _type("LOGICAL_OR"): _folded("or", ZERO),
    _type("LOGICAL_XOR"): lambda *args: reduce(
        lambda a, b: call("or", call("and", a, call("not", b)), call("and", call("not", a), b)), args, ZERO
    ),
    _type("LOGICAL_IMPLIES"): lambda a, b: call("or", call("not", a), b),
}
_NUMBERS = frozenset(map(_type, ("INTEGER", "REAL", "REAL_E", "RATIONAL")))
_NAME, _CALL, _PLUS, _TIMES = map(_type, ("NAME", "FUNCTION", "PLUS", "TIMES"))


def read_math(root: AST, name: Callable[[str], Expr], function: Callable[[str, Sequence[Expr]], Expr]) -> Expr:
    """Translate a tree. `name` resolves an id, and `function` a call of a function definition."""
    values: list[Expr] = []
    pending: list[tuple[AST, int | None]] = [(root, None)]
    while pending:
        current, count = pending.pop()
        kind = current.getType()
        if kind == _NAME:
            values.append(name(current.getName()))
        elif kind in _NUMBERS:
            values.append(num(current.getValue()))
        elif kind in _CONSTANTS:
            values.append(_CONSTANTS[kind])
        elif count is None:
            children = _operands(current, kind)
            pending += [(current, len(children)), *((child, None) for child in reversed(children))]
        else:
            args = values[len(values) - count :]
            del values[len(values) - count :]
            if kind != _CALL and kind not in _READ:
                raise InputError(f"the MathML function '{current.getName()}' is not supported.")
            if kind not in (_CALL, _PLUS, _TIMES) and not current.hasCorrectNumberArguments():
                raise InputError(
                    f"'{current.getName() or current.getOperatorName()}' has the wrong number of arguments."
                )
            values.append(function(current.getName(), args) if kind == _CALL else _READ[kind](*args))
    return values[0]


def _operands(current: AST, kind: int) -> list[AST]:
    """The children, with the left-nested pairs that libSBML makes of a long sum or product undone."""
    found: list[AST] = []
    while True:
        children = [current.getChild(i) for i in range(current.getNumChildren())]
        if kind not in (_PLUS, _TIMES) or not children or children[0].getType() != kind:
            return children + found[::-1]
        found += children[:0:-1]
        current = children[0]


def write_math(root: Expr, named: Mapping[Expr, str], *, condition: bool = False) -> AST:
    """Translate a tree, writing the subtrees in `named` as ids."""
    if root.op == "num" and condition:
        return libsbml.ASTNode(_type("CONSTANT_TRUE" if root.value else "CONSTANT_FALSE"))
    if (root.op in CONDITIONS) != condition:  # MathML keeps truth values and numbers apart
        wrapped = expr.compare("!=", root, ZERO) if condition else expr.node("select", (root, ONE, ZERO))
        return write_math(wrapped, named, condition=condition)
    if root in named or root.op in ("sym", "time"):
        tree = libsbml.ASTNode(_type("NAME_TIME") if root.op == "time" else _NAME)
        tree.setName(named.get(root) or root.value or "time")
        return tree
    if root.op == "num":
        tree = libsbml.ASTNode(libsbml.AST_REAL)
        tree.setValue(float(root.value))
        return tree
    return write_operation(root, named)


def write_operation(root: Expr, named: Mapping[Expr, str]) -> AST:
    """Translate an operation, even one that has a name of its own."""
    children = [(arg, root.op in ("and", "or", "not")) for arg in root.args]
    if root.op == "sqrt":
        children.insert(0, (num(2), False))
    if root.op == "select":
        children, rest = [], root
        while rest.op == "select" and (rest is root or rest not in named):
            children += [(rest.args[1], False), (rest.args[0], True)]
            rest = rest.args[2]
        children.append((rest, False))
    tree = libsbml.ASTNode(_WRITTEN[root.op])
    for child, is_condition in children:
        tree.addChild(write_math(child, named, condition=is_condition))
    return tree


def as_text(formula: Expr, names: Mapping[Expr, str]) -> str:
    """In SBML's own notation for people, with these names."""
    tree = write_math(formula, names, condition=formula.op in CONDITIONS)
    return str(libsbml.formulaToL3String(tree)).replace(" + -", " - ")
