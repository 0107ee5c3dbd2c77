"""A system whose switches on a state are ramps, so that the kernel's gradient sees when they happen.

With z = (b - a) / (width (|a| + |b|)) held between -1 and 1, the condition a < b has the weight (2 + 3 z - z^3) / 4. A
choice between two formulas is their mean by that weight within the ramp, and is as it was written outside it.
"""

from dataclasses import replace

from sbmlvax.engines.system import System
from sbmlvax.model.expr import CONDITIONS, ONE, ZERO, Expr, call, compare, maximum, minimum, rebuild, select, walk

TINY = 1e-300


def smoothed(system: System, width: float) -> System:
    """`width` is a part of the sizes that are compared. Equalities and roundings stay sharp."""
    roots = [*system.derivatives, *system.observed]
    reads_state: set[Expr] = set()
    new: dict[Expr, Expr] = {}
    weights: dict[Expr, Expr] = {}  # of the conditions that have a ramp
    for current in walk(roots):
        if current.op == "x" or not reads_state.isdisjoint(current.args):
            reads_state.add(current)
        args = tuple(new[arg] for arg in current.args)
        new[current] = rebuild(current, args) if args else current
        if current.op in ("lt", "le") and current in reads_state:
            weights[current] = _ramp(args[0], args[1], width)
        elif current.op in CONDITIONS and any(arg in weights for arg in current.args) and current.op != "eq":
            weights[current] = _combined(current.op, [weights.get(arg, select(new[arg], 1, 0)) for arg in current.args])
        elif current.op == "select" and current.args[0] in weights:
            new[current] = _blend(weights[current.args[0]], args[1], args[2])
    lowered = tuple(new[root] for root in roots)
    count = len(system.derivatives)
    return replace(system, derivatives=lowered[:count], observed=lowered[count:], jumps_on_state=False)


def _ramp(a: Expr, b: Expr, width: float) -> Expr:
    z = maximum(-1, minimum(1, (b - a) / maximum(TINY, width * (call("abs", a) + call("abs", b)))))
    return (2 + 3 * z - z * z * z) / 4


def _combined(op: str, weights: list[Expr]) -> Expr:
    if op == "not":
        return 1 - weights[0]
    first, second = weights
    return first * second if op == "and" else first + second - first * second


def _blend(weight: Expr, then: Expr, otherwise: Expr) -> Expr:
    """A branch without weight may be undefined, as in a guard against dividing by 0."""
    within = select(compare("<", weight, ONE), weight * then + (1 - weight) * otherwise, then)
    return select(compare("<", ZERO, weight), within, otherwise)
