"""Changes whose formulas follow time or the state, such as `beta: if(time < 30, beta, 0.5 * beta)`.

Such a parameter p becomes a rule. Its plain value moves to a new parameter, and each formula that any layer gives it
gets a switch, so that one compiled model still serves every scenario and policy. In the order of the layers,

    p[0] = the plain value,    p[k] = if switch[k] is on, formula k with p[k - 1] for p, else p[k - 1],    p = the last

A parameter of the grammar that is made of p follows it in the same way, by its own formula.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

from sbmlvax.grammar.scope import Scope
from sbmlvax.inputs.errors import InputError, listed, warn
from sbmlvax.inputs.yamlfile import Text, plain_key
from sbmlvax.model.expr import ONE, ZERO, Expr, select, substitute, sym, symbols_in, walk
from sbmlvax.model.network import IS_IN_FORCE, LiveParameter, Model, Variable
from sbmlvax.study.schema import StudySpec
from sbmlvax.study.values import Rank

Block = tuple[Rank, Mapping[Text, Text]]


def policy_blocks(spec: StudySpec) -> list[Block]:
    """Each policy's `set` and that of the `what_if`, before the policies themselves are read."""
    sections = [entry for entry in spec.policies.values() if isinstance(entry, Mapping)]
    blocks = [block for entry in sections for key, block in entry.items() if plain_key(key) == "set"]
    found: list[Block] = [(Rank.POLICY, block) for block in blocks if isinstance(block, Mapping)]
    return [*found, (Rank.CHANGE, spec.what_if.set)] if spec.what_if else found


def blocks_of(spec: StudySpec, given: Mapping[Text, Text]) -> list[Block]:
    """Every block of changes in a study."""
    blocks: list[Block] = [(Rank.SET, spec.set), (Rank.GIVEN, given), *policy_blocks(spec)]
    blocks += [(Rank.SCENARIO, changes) for changes in spec.scenarios.values()]
    for factor in (factor for grid in spec.grids for factor in grid.factors):
        for key, entry in factor.items():
            swept = [{key: value} for value in entry] if isinstance(entry, list) else [entry]
            blocks += [(Rank.SCENARIO, changes) for changes in swept]
    if spec.burn_in:
        blocks.append((Rank.BURN_IN, spec.burn_in.set))
    return blocks


def free_constant_rules(scope: Scope, spec: StudySpec, blocks: Iterable[Block]) -> None:
    """A value that the study changes, and that a rule holds constant, gets that rule's formula as its start."""
    named = [*(key for _, changes in blocks for key in changes), *spec.controls]
    named += (spec.allocation.drives or ()) if spec.allocation else ()
    named += spec.uncertainty.parameters if spec.uncertainty else ()
    named += [*spec.calibration.fit, *spec.calibration.vary] if spec.calibration else ()
    free_rules(scope, named)


def free_rules(scope: Scope, selectors: Iterable[str]) -> None:
    """Faults are left to be reported where each selector is read."""
    model, ruled = scope.model, list[Variable]()
    for selector in selectors:
        with suppress(InputError):
            cells = (model.variables.get(id_) for id_, _ in scope.select(selector))
            ruled += [cell for cell in cells if cell and cell.rule and cell.kind != "species"]
    changing = model.changing() if ruled else set()
    for variable in ruled:
        if sym(variable.id) not in changing:
            model.change(variable.id, initial=variable.rule, rule=None)


def make_live(scope: Scope, blocks: Iterable[Block]) -> None:
    """Make a rule of each parameter that these changes let follow time or the state."""
    model = scope.model
    stated = _formulas_by_parameter(scope, blocks)
    if not any(formula.op != "num" for own in stated.values() for _, formula in own):
        return
    changing, live = model.changing(), dict[str, list[tuple[Rank, Expr]]]()
    named = {id_ for symbol in model.symbols.values() for id_ in symbol.cells.values()}
    own_formulas = {
        id_: [(Rank.MODEL, variable.initial)]
        for id_, variable in model.variables.items()
        if id_ in named and variable.initial and variable.initial.op != "num" and sym(id_) not in changing
    }
    candidates = {id_: [*own_formulas.get(id_, ()), *stated.get(id_, ())] for id_ in (*own_formulas, *stated)}
    while True:  # a formula that reads a live parameter is live too
        found = {id_: _live_formulas(id_, own, changing) for id_, own in candidates.items()}
        found = {id_: own for id_, own in found.items() if own}
        if found == live:
            break
        live = found
        changing |= set(map(sym, live))
        changing |= _rules_that_read(model, changing)
    for id_, formulas in live.items():
        _make_rule(model, id_, formulas)
    _check_what_cannot_follow(model, named)


def _rules_that_read(model: Model, ids: set[Expr]) -> set[Expr]:
    rules, reading = model.inline(model.rules()), set(ids)
    for current in walk(rules.values()):
        if not reading.isdisjoint(current.args):
            reading.add(current)
    return {sym(id_) for id_, rule in rules.items() if rule in reading}


def _formulas_by_parameter(scope: Scope, blocks: Iterable[Block]) -> dict[str, list[tuple[Rank, Expr]]]:
    """A change of a state is of its start. Faults are left to be reported where each block is read."""
    states, found = scope.model.derivatives(), defaultdict(list)
    for rank, changes in blocks:
        for selector, text in changes.items():
            with suppress(InputError):
                for id_, cell in scope.select(selector) if isinstance(text, str) else ():
                    variable = scope.model.variables.get(id_)
                    if variable and variable.kind == "parameter" and variable.initial and id_ not in states:
                        found[id_].append((rank, scope.formula(text, cell)))
    return found


def _live_formulas(id_: str, formulas: list[tuple[Rank, Expr]], changing: set[Expr]) -> list[tuple[Rank, Expr]]:
    """Those that change, and those of later layers that build on one that does, as `beta: 2 * beta` may."""
    live: list[tuple[Rank, Expr]] = []
    for rank, formula in sorted(dict.fromkeys(formulas), key=lambda pair: pair[0]):
        read = set(walk([formula]))
        builds_on_one = sym(id_) in read and any(earlier < rank for earlier, _ in live)
        if builds_on_one or not changing.isdisjoint(read - {sym(id_)}):
            live.append((rank, formula))
    return live


def _make_rule(model: Model, id_: str, formulas: list[tuple[Rank, Expr]]) -> None:
    variable, base = model.variables[id_], model.fresh_id(id_, "plain")
    model.variables[base] = Variable(base, initial=variable.initial, name=variable.name or id_)
    value, switches = sym(base), dict[tuple[int, Expr], str]()
    for rank in sorted({rank for rank, _ in formulas}):
        before = value
        for formula in (formula for its_rank, formula in formulas if its_rank == rank):
            switch = model.define(id_, "follows", initial=ONE if rank == Rank.MODEL else ZERO)
            model.change(switch.value, role=IS_IN_FORCE)
            switches[rank, formula] = switch.value
            value = select(switch, substitute([formula], {sym(id_): before})[0], value)
    model.variables[id_] = replace(variable, initial=None, rule=value)
    model.live[id_] = LiveParameter(base, switches)


def _check_what_cannot_follow(model: Model, named: set[str]) -> None:
    if not model.live:
        return
    changing = model.changing()
    for wait in model.waits:
        if sym(wait.stages_needed) in changing:
            warn(
                "A wait between doses changes over time, which stretches the part of it that people have left. To keep "
                "the days that they have waited, give 'today', and change the wait in a policy's 'set'."
            )
    uses = {stream.uses for stream in model.streams}
    bases = {own.base for own in model.live.values()}
    frozen = []
    for id_, variable in model.variables.items():
        is_constant = variable.kind != "species" and variable.initial and sym(id_) not in changing and id_ not in bases
        if is_constant and (id_ in uses or not named) and model.live.keys() & symbols_in([variable.initial or ZERO]):
            frozen.append(model.label(id_))
    if frozen:
        raise InputError(
            f"{listed(frozen, 4)} is worked out once, at time 0, so it does not follow a change's formula of time or "
            "of the state. Change it too, or write initial(...) around that formula."
        )
