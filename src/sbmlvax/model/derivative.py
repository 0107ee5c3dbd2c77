"""Reverse-mode differentiation of trees."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

from sbmlvax.model.expr import CONDITIONS, JUMPS, ZERO, Expr, add, call, mul, select, walk

# The slope of f at x, given x and f(x).
_SLOPES: dict[str, Callable[[Expr, Expr], Expr]] = {
    "exp": lambda x, f: f,
    "log": lambda x, f: 1 / x,
    "sqrt": lambda x, f: select(call("lt", 0, f), 0.5 / f, 0),
    "sin": lambda x, f: call("cos", x),
    "cos": lambda x, f: -call("sin", x),
    "tan": lambda x, f: 1 + f * f,
    "asin": lambda x, f: 1 / call("sqrt", 1 - x * x),
    "acos": lambda x, f: -1 / call("sqrt", 1 - x * x),
    "atan": lambda x, f: 1 / (1 + x * x),
    "sinh": lambda x, f: call("cosh", x),
    "cosh": lambda x, f: call("sinh", x),
    "tanh": lambda x, f: 1 - f * f,
    "asinh": lambda x, f: 1 / call("sqrt", x * x + 1),
    "acosh": lambda x, f: 1 / call("sqrt", x * x - 1),
    "atanh": lambda x, f: 1 / (1 - x * x),
}

Rule = Callable[[Expr, Mapping[Expr, Expr]], Iterable[Expr]]
"""For an engine's own operation: its operands' adjoints, given the adjoints found so far."""


def pull_back(
    outputs: Sequence[Expr],
    seeds: Sequence[Expr],
    leaves: Sequence[Expr],
    rules: Mapping[str, Rule] | None = None,
) -> list[Expr]:
    """For each leaf, the derivative of sum(seed * output), with the seeds held fixed."""
    nodes = walk(outputs)
    active = set(leaves)
    for current in nodes:
        if current.op not in CONDITIONS | JUMPS and not active.isdisjoint(current.args):
            active.add(current)
    parts: dict[Expr, list[Expr]] = defaultdict(list)
    for output, seed in zip(outputs, seeds, strict=True):
        parts[output].append(seed)
    adjoints: dict[Expr, Expr] = {}
    for current in reversed(nodes):
        if current not in active:
            continue
        adjoint = adjoints[current] = add(parts.pop(current, ()))
        if rules and current.op in rules:
            pulled = rules[current.op](current, adjoints)
        elif current.args and adjoint is not ZERO:
            pulled = _operand_adjoints(current, adjoint)
        else:
            continue
        for operand, part in zip(current.args, pulled, strict=True):
            parts[operand].append(part)
    return [adjoints.get(leaf, ZERO) for leaf in leaves]


def _operand_adjoints(current: Expr, adjoint: Expr) -> Sequence[Expr]:
    args = current.args
    a, b = args[0], args[-1]
    match current.op:
        case "add":
            return [adjoint] * len(args)
        case "neg":
            return [-adjoint]
        case "mul":
            return [mul((adjoint, *args[:i], *args[i + 1 :])) for i in range(len(args))]
        case "div":
            scaled = _unless_unused(adjoint, lambda part: part / b)
            return [scaled, -_unless_unused(scaled, lambda part: part * current)]
        case "pow":
            by_exponent = select(call("lt", 0, a), adjoint * current * call("log", a), 0)
            return [_unless_unused(adjoint, lambda part: part * b * call("pow", a, b - 1)), by_exponent]
        case "abs":
            return [select(call("lt", a, 0), -adjoint, adjoint)]
        case "min" | "max":
            takes_first = call("le", a, b) if current.op == "min" else call("le", b, a)
            return [select(takes_first, adjoint, 0), select(takes_first, 0, adjoint)]
        case "select":
            return [ZERO, select(a, adjoint, 0), select(a, 0, adjoint)]
    return [_unless_unused(adjoint, lambda part: part * _SLOPES[current.op](a, current))]


def _unless_unused(adjoint: Expr, apply: Callable[[Expr], Expr]) -> Expr:
    """Keep a branch's condition outermost, so that 0/0 in a branch not taken stays out of the result."""
    if adjoint.op == "select" and ZERO in adjoint.args[1:]:
        condition, *branches = adjoint.args
        then, otherwise = (ZERO if branch is ZERO else apply(branch) for branch in branches)
        return select(condition, then, otherwise)
    return apply(adjoint)
