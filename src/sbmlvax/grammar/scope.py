"""What the names in a formula mean in one stratum of a model."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import reduce

from sbmlvax.grammar.syntax import Apply, Date, Index, Label, Loop, Name, Number, Sum, Syntax, parse, parse_name
from sbmlvax.inputs.dates import Days, looks_like_date
from sbmlvax.inputs.errors import InputError, listed, suggest
from sbmlvax.inputs.tables import fold
from sbmlvax.model import expr
from sbmlvax.model.bands import bands_of
from sbmlvax.model.calendar import Calendar, days_per_unit
from sbmlvax.model.expr import Expr
from sbmlvax.model.network import FIRST_DAY, Levels, Model, Symbol

Stratum = Mapping[str, tuple[str, str]]
"""Index variable -> (axis, level). An axis's own name is its usual variable."""

_CONSTANTS = {"time": expr.TIME, "pi": expr.num(math.pi), "inf": expr.num(math.inf)}
_RELATIONS = ("<", "<=", ">", ">=", "==", "!=")


def _applying(op: str) -> Callable[..., Expr]:
    return lambda *args: expr.call(op, *args)


def _chaining(op: str) -> Callable[..., Expr]:
    return lambda *args: reduce(_applying(op), args)


def _rising(times: Sequence[Expr], example: str, is_whole: bool) -> None:
    numbers = [time.value for time in times if time.op == "num"]
    if not is_whole or any(later <= earlier for earlier, later in itertools.pairwise(numbers)):
        raise InputError(f"write values and rising times in turn, as in {example}.")


def _stepwise(*args: Expr) -> Expr:
    """The first value, and from each time on the value that follows it."""
    _rising(args[1::2], "stepwise(1, 2021-03-01, 0.6, 2021-05-01, 0.9)", len(args) % 2 == 1)
    result = args[0]
    for time, value in zip(args[1::2], args[2::2], strict=True):
        result = expr.select(expr.compare(">=", expr.TIME, time), value, result)
    return result


def _linear(*args: Expr) -> Expr:
    """Straight lines through pairs of a time and a value, and level before the first and after the last."""
    _rising(args[::2], "linear(2021-03-01, 1, 2021-04-01, 0.6)", len(args) % 2 == 0)
    pairs = itertools.pairwise(zip(args[::2], args[1::2], strict=True))
    return args[1] + expr.add((y2 - y1) * expr.clamp((expr.TIME - t1) / (t2 - t1)) for (t1, y1), (t2, y2) in pairs)


# Name -> (number of arguments, or None for any; the tree that it builds).
_FUNCTIONS: dict[str, tuple[int | None, Callable[..., Expr]]] = {
    **{name: (1, _applying(name)) for name in (*expr.UNARY, "not")},
    **{name: (None, _chaining(name)) for name in ("min", "max", "and", "or")},
    "+": (None, _applying("add")),
    "*": (None, _applying("mul")),
    "/": (2, _applying("div")),
    "negate": (1, _applying("neg")),
    "pow": (2, _applying("pow")),
    "if": (3, expr.select),
    "stepwise": (None, _stepwise),
    "linear": (None, _linear),
    "ln": (1, _applying("log")),
    "log10": (1, lambda x: expr.call("log", x) / math.log(10)),
    "logistic": (1, lambda x: 0.5 + 0.5 * expr.call("tanh", 0.5 * x)),  # this form cannot overflow
    "mod": (2, lambda x, y: x - y * expr.call("floor", x / y)),
}


def leading_number(level: str) -> float:
    """The first number in a label: 75 for '75+'."""
    match = re.search(r"\d+(\.\d+)?", level)
    if match is None:
        raise InputError(f"the level '{level}' holds no number.")
    return float(match[0])


class Scope:
    """Turns formulas into trees over the ids of a model."""

    def __init__(self, model: Model, calendar: Calendar | None = None) -> None:
        self.model, self.calendar = model, calendar
        self._levels: dict[str, dict[str, str]] = {}
        self._reads: dict[Syntax, frozenset[str]] = {}
        self._sums: dict[tuple[object, ...], Expr] = {}
        self._sparse_rows: dict[tuple[str, int], dict[Levels, list[str]]] = {}
        self._initials: dict[Expr, Expr] = {}

    def axis(self, name: str) -> Levels:
        if name not in self.model.axes:
            raise InputError(f"unknown axis '{name}'. {suggest(name, self.model.axes)}")
        return self.model.axes[name]

    def find_level(self, axis: str, text: str) -> str | None:
        """The level that `text` names, in any letter case if that is not ambiguous."""
        if axis not in self._levels:
            levels = self.axis(axis)
            folded = {fold(level): level for level in levels}
            self._levels[axis] = (folded if len(folded) == len(levels) else {}) | {lv: lv for lv in levels}
        known = self._levels[axis]
        return known.get(text) or known.get(fold(text))

    def level(self, axis: str, text: str) -> str:
        found = self.find_level(axis, text)
        if found is None:
            raise InputError(f"'{text}' is not a level of '{axis}'. {suggest(text, self.axis(axis))}")
        return found

    def strata(self, axes: Sequence[str]) -> Iterator[tuple[Levels, Stratum]]:
        for levels in itertools.product(*(self.axis(axis) for axis in axes)):
            yield levels, {axis: (axis, level) for axis, level in zip(axes, levels, strict=True)}

    def knows(self, name: str) -> bool:
        return name in self.model.symbols or name in self.model.variables or name in self.model.reactions

    def symbol(self, name: str) -> Symbol:
        model = self.model
        if name in model.symbols:
            return model.symbols[name]
        if self.knows(name):
            return Symbol((), {(): name})
        cells = {id_ for symbol in model.symbols.values() for id_ in symbol.cells.values()}
        known = [*model.symbols, *(id_ for id_ in (*model.variables, *model.reactions) if id_ not in cells)]
        raise InputError(f"unknown name '{name}'. {suggest(name, known)}")

    def select(self, text: str, stratum: Stratum | None = None) -> list[tuple[str, Stratum]]:
        """The id and stratum of each cell that a selector such as `S[A]` matches."""
        name = parse_name(text)
        symbol = self.symbol(name.name)
        free = {axis: (axis, "") for axis in symbol.axes}
        fixed = self._fixed_levels(name, symbol, {**free, **(stratum or {})}, repeats=True)
        choices = [[level] if level else self.axis(axis) for axis, level in zip(symbol.axes, fixed, strict=True)]
        found: list[tuple[str, Stratum]] = [
            (symbol.cells[levels], {axis: (axis, lv) for axis, lv in zip(symbol.axes, levels, strict=True)})
            for levels in itertools.product(*choices)
            if levels in symbol.cells
        ]
        if not found and symbol.is_sparse:
            raise InputError(f"'{text}' is 0 for good, since '{name.name}' is sparse. Give it a value in its table.")
        if not found:
            raise InputError(f"'{text}' matches nothing.")
        return found

    def formula(self, text: str, stratum: Stratum | None = None) -> Expr:
        tree = parse(text)
        if isinstance(tree, Apply) and looks_like_date(text):
            raise InputError(
                f"'{text}' could be a date or arithmetic. Write a date as 2021-02-01, and put spaces in a sum."
            )
        return self.resolve(tree, stratum or {})

    def _time_of(self, days: Days) -> Expr:
        """A model has no calendar, so it counts its dates from a first day that its study fills in."""
        if self.calendar:
            return expr.num(self.calendar.beginning(days))
        first_day = self.model.method_parameter(FIRST_DAY)
        return (days.first.toordinal() - first_day) / days_per_unit(self.model.time_unit)

    def resolve(self, tree: Syntax, stratum: Stratum) -> Expr:
        match tree:
            case Number(value):
                return expr.num(value)
            case Date(days):
                return self._time_of(days)
            case Name():
                return self._cell(tree, stratum)
            case Sum():
                return self._sum(tree, stratum)
            case Apply():
                return self._apply(tree, stratum)
        raise InputError(f"the label '{tree.text}' can only be compared with an axis, or stand in brackets.")

    def axes_read(self, tree: Syntax) -> list[str]:
        """The axes along which a formula varies, in the model's order."""
        return [axis for axis in self.model.axes if axis in self.reads(tree)]

    def reads(self, tree: Syntax) -> frozenset[str]:
        """The index variables on which a formula may depend."""
        if tree not in self._reads:
            found: set[str] = set()
            if isinstance(tree, Name):
                found = self._name_reads(tree)
            elif isinstance(tree, Apply):
                found = {variable for arg in tree.args for variable in self.reads(arg)}
            elif isinstance(tree, Sum):
                found = set(self.reads(tree.body)) - {loop.variable for loop in tree.loops}
            self._reads[tree] = frozenset(found)
        return self._reads[tree]

    def terms(self, tree: Syntax, sizes: Mapping[str, int]) -> int:
        """About how many terms a formula expands to, if each index variable takes `sizes` values."""
        if isinstance(tree, Apply):
            return sum(self.terms(arg, sizes) for arg in tree.args)
        if isinstance(tree, Sum):
            outer = {variable: n for variable, n in sizes.items() if variable in self.reads(tree)}
            loops = self._loops(tree, sizes)
            return self.terms(tree.body, outer | {p.variable: len(p.levels or self.axis(p.axis)) for p in loops})
        return math.prod(sizes.values())

    def _name_reads(self, name: Name) -> set[str]:
        if not self.knows(name.name):
            return {name.name}
        axes = list(self.symbol(name.name).axes)
        variables = {index.text for index in name.indices if not index.quoted}
        if len(name.indices) == len(axes):
            return variables
        for index in name.indices:
            fitting = [a for a in axes if a == index.axis or (not index.axis and self.find_level(a, index.text))]
            if len(fitting) == 1:
                axes.remove(fitting[0])
        return variables | set(axes)

    def _loops(self, tree: Sum, fixed: Iterable[str]) -> Sequence[Loop]:
        return tree.loops or [Loop(axis, axis) for axis in self.axes_read(tree.body) if axis not in fixed]

    def _sum(self, tree: Sum, stratum: Stratum) -> Expr:
        key = (tree, *(item for item in stratum.items() if item[0] in self.reads(tree)))
        if key not in self._sums:
            loops = self._loops(tree, stratum)
            if not loops and (fixed := self.axes_read(tree.body)):
                raise InputError(
                    f"this sum has one term, because {listed(fixed)} is already fixed here. "
                    f"Write sum(... for {fixed[0]}) to sum over it, or drop the sum."
                )
            if not tree.loops:
                self._refuse_double_counting(tree.body, {loop.axis for loop in loops})
            ranges = [
                [(p.axis, self.level(p.axis, i.text)) for i in p.levels]
                if p.levels
                else [(p.axis, level) for level in self.axis(p.axis)]
                for p in loops
            ]
            if len(loops) == 1 and not loops[0].levels and self._sparse_factor(tree.body, loops[0]):
                ranges = [[(loops[0].axis, level) for level in self._levels_with_entries(tree.body, loops[0], stratum)]]
            variables = [loop.variable for loop in loops]
            self._sums[key] = expr.add(
                self.resolve(tree.body, {**stratum, **dict(zip(variables, cell, strict=True))})
                for cell in itertools.product(*ranges)
            )
        return self._sums[key]

    def _sparse_factor(self, term: Syntax, loop: Loop) -> Name | None:
        """A sparse parameter that multiplies the whole term, and has the loop's variable as one of its indices."""
        if isinstance(term, Name) and term.name in self.model.symbols and self.model.symbols[term.name].is_sparse:
            along = [index for index in term.indices if index.text == loop.variable and not index.quoted]
            return term if len(along) == 1 and len(term.indices) == len(self.symbol(term.name).axes) else None
        if isinstance(term, Apply) and term.op in ("*", "/"):
            factors = term.args if term.op == "*" else term.args[:1]
            return next(filter(None, (self._sparse_factor(factor, loop) for factor in factors)), None)
        return None

    def _levels_with_entries(self, term: Syntax, loop: Loop, stratum: Stratum) -> list[str]:
        """The levels at which the term's sparse factor is not 0. Else any one, so that the term is still checked."""
        name, marker = self._sparse_factor(term, loop), "\0"
        assert name
        symbol = self.symbol(name.name)
        fixed = self._fixed_levels(name, symbol, {**stratum, loop.variable: (loop.axis, marker)}, repeats=False)
        along = fixed.index(marker)
        if (name.name, along) not in self._sparse_rows:
            rows = self._sparse_rows[name.name, along] = {}
            for levels in symbol.cells:
                rows.setdefault((*levels[:along], marker, *levels[along + 1 :]), []).append(levels[along])
        return self._sparse_rows[name.name, along].get(tuple(fixed), [self.axis(loop.axis)[0]])

    def _refuse_double_counting(self, tree: Syntax, axes: set[str]) -> None:
        """In sum(S + I), a compartment that lacks an axis of the other would count once for each of its levels."""
        for term in tree.args if isinstance(tree, Apply) else ():
            self._refuse_double_counting(term, axes)
            name = term.args[0] if isinstance(term, Apply) and term.op == "negate" else term
            if isinstance(tree, Apply) and tree.op == "+" and isinstance(name, Name) and self.knows(name.name):
                first = self.model.variables.get(next(iter(self.symbol(name.name).cells.values()), ""))
                if first and first.kind == "species" and (lacking := sorted(axes - self.reads(name))):
                    raise InputError(
                        f"this sum would count '{name.name}' once for each {lacking[0]}. "
                        "Sum each compartment on its own, as in sum(S) + sum(I)."
                    )

    def _cell(self, name: Name, stratum: Stratum) -> Expr:
        if not self.knows(name.name):
            if name.name in _CONSTANTS and not name.indices:
                return _CONSTANTS[name.name]
            if name.name in stratum:
                raise InputError(f"'{name.name}' is an axis. Compare it with a level, or use number({name.name}).")
        symbol = self.symbol(name.name)
        levels = self._fixed_levels(name, symbol, stratum, repeats=False)
        for axis, level in zip(symbol.axes, levels, strict=True):
            if not level and symbol.axes.count(axis) > 1:
                raise InputError(f"'{name.name}' has the axis '{axis}' twice. Give both indices in brackets.")
            if not level and f"from_{axis}" in stratum:
                raise InputError(
                    f"'{axis}' changes in this transition. Write {name.name}[from_{axis}] or {name.name}[to_{axis}]."
                )
            if not level:
                raise InputError(
                    f"'{name.name}' varies by '{axis}', which is not fixed here. "
                    f"Name a level in brackets, or write sum({name.name} for {axis})."
                )
        if tuple(levels) not in symbol.cells and symbol.is_sparse:
            return expr.ZERO
        if tuple(levels) not in symbol.cells:
            raise InputError(f"'{name.name}[{', '.join(levels)}]' does not exist.")
        return expr.sym(symbol.cells[tuple(levels)])

    def _fixed_levels(self, name: Name, symbol: Symbol, stratum: Stratum, *, repeats: bool) -> list[str]:
        """The level on each axis of the symbol; empty where nothing fixes it."""

        def level_on(axis: str, index: Index) -> str | None:
            if index.axis not in (None, axis):
                return None
            if not index.quoted and index.text in stratum:
                its_axis, level = stratum[index.text]
                return level if its_axis == axis else None
            return self.find_level(axis, index.text)

        axes = symbol.axes
        if len(name.indices) == len(axes):
            in_order = [level_on(axis, index) for axis, index in zip(axes, name.indices, strict=True)]
            if None not in in_order:
                return [level or "" for level in in_order]
        fixed: dict[int, str] = {}
        for index in name.indices:
            fits = {i: level_on(axis, index) for i, axis in enumerate(axes) if i not in fixed}
            positions = [i for i, level in fits.items() if level is not None]
            if len(positions) > 1:
                raise InputError(f"'{index.text}' fits several axes of '{name.name}'. Write axis={index.text}.")
            if not positions:
                if not axes:
                    raise InputError(f"'{name.name}' has no axes. Remove the brackets.")
                known = [level for axis in axes for level in self.axis(axis)]
                raise InputError(
                    f"'{index.text}' fits no free axis of '{name.name}' ({listed(axes)}). {suggest(index.text, known)}"
                )
            fixed[positions[0]] = fits[positions[0]] or ""
        implied = {a: stratum[a][1] for a in axes if a in stratum and (repeats or axes.count(a) == 1)}
        return [fixed.get(i, implied.get(axis, "")) for i, axis in enumerate(axes)]

    def _apply(self, tree: Apply, stratum: Stratum) -> Expr:
        op, first = tree.op, tree.args[0]
        if op in ("==", "!=") and (same := self._same_level(tree.args, stratum)) is not None:
            return expr.num(same == (op == "=="))
        if op in ("number", "lower", "upper"):
            if len(tree.args) > 1 or not isinstance(first, Name) or first.name not in stratum:
                raise InputError(f"{op}() takes one axis that is fixed here, as in {op}(age).")
            return expr.num(self._number_of(op, *stratum[first.name]))
        args = [self.resolve(arg, stratum) for arg in tree.args]
        if op in _RELATIONS:
            return expr.compare(op, *args)
        count, build = (1, self.initial) if op == "initial" else _FUNCTIONS.get(op, (None, None))
        if build is None:
            known = [name for name in _FUNCTIONS if name.isidentifier()] + [
                "sum",
                "number",
                "lower",
                "upper",
                "initial",
            ]
            raise InputError(f"unknown function '{op}'. {suggest(op, known)} A product needs '*'.")
        if count not in (None, len(args)):
            raise InputError(f"{op}() takes {count} argument(s), not {len(args)}.")
        return build(*args)

    def _number_of(self, function: str, axis: str, level: str) -> float:
        bands = bands_of(self.axis(axis))
        if function != "number":
            if bands is None:
                raise InputError(f"{function}() needs levels that are age bands, such as 0-4, 6-11 months and 80+.")
            return bands[level].lower if function == "lower" else bands[level].upper
        numbers = [leading_number(other) for other in bands or () if re.search(r"\d", other)]
        if numbers != sorted(numbers):
            raise InputError(f"number({axis}) would mix these labels' units. Write lower({axis}), which is in years.")
        return leading_number(level)

    def initial(self, formula: Expr) -> Expr:
        """A constant that holds the formula's value at time 0."""
        if formula not in self._initials:
            self._initials[formula] = self.model.define("initial_value", initial=formula)
        return self._initials[formula]

    def _same_level(self, sides: Sequence[Syntax], stratum: Stratum) -> bool | None:
        """The truth of `axis == level`; None if this is a comparison of numbers."""
        for side, other in (sides, sides[::-1]):
            if isinstance(side, Name) and side.name in stratum and not self.knows(side.name):
                axis, level = stratum[side.name]
                if isinstance(other, Name):
                    return level == (stratum[other.name][1] if other.name in stratum else self.level(axis, other.name))
                if isinstance(other, Label | Number):
                    return level == self.level(axis, other.text)
        return None
