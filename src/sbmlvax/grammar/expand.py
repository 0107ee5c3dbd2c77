"""From a model file to a reaction network."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from sbmlvax.grammar import declare
from sbmlvax.grammar.declare import Declaration
from sbmlvax.grammar.doses import add_doses, check_constants
from sbmlvax.grammar.extended import Extended
from sbmlvax.grammar.pools import Pool, find_pools
from sbmlvax.grammar.schema import ModelSpec, ScalingSpec
from sbmlvax.grammar.scope import Scope
from sbmlvax.grammar.switches import clock_name, define_switch
from sbmlvax.grammar.syntax import parse_name
from sbmlvax.grammar.transitions import Passage, Transition
from sbmlvax.inputs.errors import Findings, InputError, Place
from sbmlvax.inputs.yamlfile import locate, read_extended, read_section
from sbmlvax.model.evaluate import value_of
from sbmlvax.model.expr import ONE, num
from sbmlvax.model.network import COUNTER, Model, Scaling, StartValues
from sbmlvax.model.scaling import UnitR0

_MERGED_KEYS = (
    "axes",
    "cross",
    "compartments",
    "counters",
    "parameters",
    "expressions",
    "integrals",
    "switches",
    "initial",
    "transitions",
)


def read_grammar(path: Path, read_sbml: Callable[[Path], Model]) -> Model:
    """The network that a model file describes, or an InputError with all its problems."""
    spec = read_section(ModelSpec, read_extended(path, _MERGED_KEYS), Place(str(path), 1))
    sbml = _extended_sbml(path, spec, read_sbml)
    time_unit = spec.time_unit if "time_unit" in spec.model_fields_set else sbml.time_unit or spec.time_unit
    model = Model(str(spec.name or path.stem), time_unit, str(spec.description or ""))
    declare.add_axes(model, spec)
    scope, findings = Scope(model), Findings()
    extended = Extended(sbml, spec, scope)
    declared = [*extended.declare(), *_declare(scope, spec, findings)]
    compartments = [*extended.compartments, *map(str, spec.compartments)]
    findings.raise_any()

    transitions: list[Transition] = []
    flows: list[Declaration] = []
    reactions = terms = 0
    for name, transition_spec in spec.transitions.items():
        with findings.at(name.place, f"transition '{name}'"):
            transition = Transition(scope, name, transition_spec, compartments)
            if not scope.knows(name):  # a parameter may share its name, and then formulas mean that
                flows.append(declare.declare(scope, name, transition.axes))
            if transition_spec.doses and (scope.knows(f"{name}_given") or scope.knows(f"{name}_unused")):
                raise InputError(f"its counters need the names {name}_given and {name}_unused. Rename yours.")
            for counter in transition_spec.count:
                if parse_name(counter).name not in spec.counters:
                    raise InputError(f"'{counter}' is not a counter. Add it under 'counters'.")
            size = transition.size()
            reactions, terms = reactions + size[0], terms + size[1]
            transitions.append(transition)
    terms += sum(declare.terms_of(scope, key, f) for key, f in (*spec.integrals.items(), *spec.initial.items()))
    declare.refuse_too_large(scope, spec, declared, reactions, terms)

    declare.create_cells(scope, [*declared, *flows])
    declare.define(scope, spec, findings)
    passages = []
    if spec.extends:
        findings.raise_any()
        passages = extended.add_to_model(transitions)
    _set_initial(scope, spec, compartments, findings)
    passages = _add_reactions(scope, transitions, passages, {flow.name for flow in flows}, findings)
    extended.name_the_flows(passages)
    extended.refuse_means_within_groups(passages)
    extended.refuse_concentrations(passages)
    for key, formula in spec.integrals.items():
        with findings.at(formula.place, f"integral '{key}'"):
            for id_, stratum in scope.select(parse_name(key).name):
                model.change(id_, rate=scope.formula(formula, stratum))
    for key, switch in spec.switches.items():
        with findings.at(key.place, f"switch '{key}'"):
            define_switch(scope, key, switch)
    with findings.at(Place(str(path))):
        declare.refuse_changing_parameters(model, spec, findings)
        check_constants(model, findings)
        if spec.transmission and not findings.problems:
            with findings.at(spec.transmission.scales.place, "transmission"):
                _scale_transmission(scope, spec.transmission)
        if not findings.problems:
            _check_start(model, findings)
    findings.raise_any()
    return model


def _extended_sbml(path: Path, spec: ModelSpec, read_sbml: Callable[[Path], Model]) -> Model:
    """An empty model if the file extends none."""
    if spec.extends is None:
        if spec.cross:
            raise InputError("'cross' divides an SBML model. Name that under 'extends'.", next(iter(spec.cross)).place)
        if not spec.compartments:
            raise InputError("the key 'compartments' is missing. Add it.", Place(str(path), 1))
        return Model("")
    sbml = read_sbml(locate(spec.extends))
    if sbml.symbols:
        raise InputError("this SBML was made from a grammar file. Extend that file.", spec.extends.place)
    return sbml


def _declare(scope: Scope, spec: ModelSpec, findings: Findings) -> list[Declaration]:
    declared = []
    for stocks, role in ((spec.compartments, ""), (spec.counters, COUNTER)):
        for key, axes in stocks.items():
            with findings.at(key.place, f"'{key}'"):
                if parse_name(key).indices or len(set(axes)) < len(axes):
                    raise InputError("list each of its axes once, as in S: [country, age].")
                declared.append(replace(declare.declare(scope, key, axes), kind="species", role=role))
    declared += declare.declare_definitions(scope, spec, findings)
    for key in (*spec.integrals, *spec.switches, *([spec.transmission.scales] if spec.transmission else [])):
        with findings.at(key.place, f"'{key}'"):
            names = (key, clock_name(key)) if key in spec.switches else (key,)
            declared += [declare.declare(scope, name) for name in names]
    return declared


def _set_initial(scope: Scope, spec: ModelSpec, compartments: Sequence[str], findings: Findings) -> None:
    stocks = {*compartments, *spec.counters, *(parse_name(key).name for key in spec.integrals)}
    for selector, formula in spec.initial.items():
        with findings.at(selector.place, f"initial '{selector}'"):
            cells = scope.select(selector)
            if parse_name(selector).name not in stocks:
                raise InputError("only compartments, counters and integrals have an initial value.")
            for id_, stratum in cells:
                variable = scope.model.variables[id_]
                start = scope.formula(formula, stratum)
                scope.model.variables[id_] = replace(variable, initial=start, place=selector.place)


def _add_reactions(
    scope: Scope, transitions: Sequence[Transition], earlier: Sequence[Passage], named: set[str], findings: Findings
) -> list[Passage]:
    """Return all the passages, the earlier ones among them."""
    model, passages, pools = scope.model, list(earlier), list[Pool]()
    for transition in transitions:
        with findings.at(transition.formula.place, f"transition '{transition.name}'"):
            if transition.spec.doses is None:
                passages += transition.expand()
            else:
                pools += find_pools(transition)
    with findings.at():
        passages = add_doses(model, pools, passages)
    for transition in transitions:
        if transition.name in named:
            own = [passage for passage in passages if passage.transition is transition]
            for id_, flow in transition.flows(model.symbols[transition.name], own).items():
                model.change(id_, initial=None, rule=flow)
    return passages


def _scale_transmission(scope: Scope, spec: ScalingSpec) -> None:
    model, stated = scope.model, scope.formula(spec.R0)
    declare.require_constant(model, model.changing(), [stated])
    disease_free = {}
    for selector, formula in spec.at.items():
        for id_, cell in scope.select(selector):
            disease_free[id_] = model.define("disease_free", id_, initial=scope.formula(formula, cell)).value
    infected = tuple(dict.fromkeys(id_ for text in spec.infected for id_, _ in scope.select(text)))
    factor, unit_r0 = scope.formula(spec.scales).value, model.define("R0_at_unit", spec.scales, initial=ONE)
    model.change(factor, initial=stated / unit_r0)
    model.scaling = Scaling(factor, unit_r0.value, infected, disease_free)
    find = UnitR0(model, StartValues(model))
    model.change(unit_r0.value, initial=num(find({})))
    find.require_proportional()
    find.require_from_host_to_host(value_of(stated, StartValues(model)({})))


def _check_start(model: Model, findings: Findings) -> None:
    values = StartValues(model)({})
    model.check_fractions(values)
    for variable in model.variables.values():
        value = values[variable.id]
        if variable.initial and math.isnan(value):
            findings.add(f"{variable.name} is not a number. Check its formula.", variable.place)
        elif variable.kind == "species" and variable.initial and not 0 <= value < math.inf:
            findings.add(f"{variable.name} starts at {value:g}; it must be 0 or more, and finite.", variable.place)
