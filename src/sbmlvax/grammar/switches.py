"""Switches on a state: 0 until a condition first holds and 1 from then on, with the time since."""

from collections.abc import Mapping

from sbmlvax.grammar.schema import SwitchSpec
from sbmlvax.grammar.scope import Scope
from sbmlvax.grammar.syntax import parse_name
from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.derivative import pull_back
from sbmlvax.model.expr import ONE, TIME, Expr, add, call, clamp, maximum, select, substitute, sym, walk
from sbmlvax.model.network import COUNTER, EULER_STEP, Event


def clock_name(key: Text) -> Text:
    """`variant[area]` has the clock `variant_since[area]`."""
    name = parse_name(key).name
    return Text(key.replace(name, f"{name}_since", 1), key.place)


def define_switch(scope: Scope, key: Text, spec: SwitchSpec) -> None:
    model = scope.model
    for id_, stratum in scope.select(parse_name(key).name):
        condition = scope.formula(spec.when, stratum)
        clock = scope.formula(parse_name(clock_name(key)).name, stratum)
        if condition.op not in ("lt", "le"):
            raise InputError("'when' must be one comparison, such as cases >= 1000.")
        if spec.width is None:
            model.events.append(Event(model.fresh_id(id_, "turns_on"), condition, {id_: ONE}, place=key.place))
            model.change(clock.value, rate=sym(id_))
            continue
        excess = condition.args[1] - condition.args[0]
        width = scope.formula(spec.width, stratum)
        if width.op == "num" and not width.value > 0:
            raise InputError("'width' must be above 0.")
        if not model.changing().isdisjoint(walk(condition.args[:1])):
            raise InputError("a smooth switch waits for a rising quantity to reach a constant, as in cases >= 1000.")
        ramp = clamp(0.5 + excess / call("abs", width))
        smooth = ramp * ramp * (3 - 2 * ramp)
        # Euler steps keep the switch sharp, and start its clock at the moment within the step.
        step = model.method_parameter(EULER_STEP)
        stepping = call("lt", 0, step)
        rise = maximum(1e-100, step * _speed(scope, excess))
        model.change(id_, initial=None, rule=select(stepping, select(condition, 1, 0), smooth))
        model.change(clock.value, rate=select(stepping, clamp(1 + excess / rise), smooth))


def _speed(scope: Scope, excess: Expr) -> Expr:
    """The time derivative of a quantity that may depend only on time, counters and integrals."""
    model = scope.model
    rules = model.inline(model.rules())
    (written_out,) = substitute([excess], {sym(id_): rule for id_, rule in rules.items()})
    derivatives: Mapping[Expr, Expr] = {TIME: ONE} | {sym(i): rate for i, rate in model.derivatives().items()}
    states = [current for current in walk([written_out]) if current in derivatives]
    for state in states:
        variable = model.variables.get(state.value)
        if variable and variable.kind == "species" and variable.role != COUNTER:
            raise InputError(
                f"a smooth switch would turn off again if {variable.name} fell back. "
                "Watch a counter or an integral, or remove 'width' for a sharp switch."
            )
    slopes = pull_back([written_out], [ONE], states)
    return add(slope * derivatives[state] for slope, state in zip(slopes, states, strict=True))
