"""Which of a model's `doses` transitions a study decides, and the place of each in its course.

A course is what a person is given: a first dose, which a policy shares out, and any number of later ones, each of which
falls due some time after the one before. A dose's number follows from the way that people take through the model.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sbmlvax.inputs.errors import InputError, listed, suggest
from sbmlvax.model.network import DoseStream, Model, StartValues
from sbmlvax.model.people import Path, paths_of, reachable
from sbmlvax.study.schema import AllocationSpec
from sbmlvax.tables.doses import ORDINALS


def ordinal(number: int) -> str:
    return ORDINALS[number - 1] if number <= len(ORDINALS) else f"{number}th"


def dose_label(vaccine: str, number: int) -> str:
    """What the results call a vaccine's doses of this number."""
    return vaccine if number == 1 else f"{vaccine} ({ordinal(number)} dose)"


def split_dose_label(label: str) -> tuple[str, str]:
    """The vaccine, and 'first', 'second' and so on."""
    vaccine, bracket, rest = label.rpartition(" (")
    word = rest.removesuffix(" dose)")
    is_later = bracket and word != rest and (word in ORDINALS or word.removesuffix("th").isdigit())
    return (vaccine, word) if is_later else (label, ORDINALS[0])


@dataclass(frozen=True)
class Courses:
    """The model's parameters that take doses as they are."""

    first: Mapping[str, str]  # that of each course's first dose -> the course's name. Empty if `drives` has formulas
    later: Mapping[str, int]  # that of each later dose -> its number, in rising order


def transition_of(model: Model, stream: DoseStream) -> str:
    counters = (
        n for n, symbol in model.symbols.items() if n.endswith("_given") and stream.given in symbol.cells.values()
    )
    return next(counters, stream.given).removesuffix("_given")


def sources_of(model: Model, streams: Sequence[DoseStream]) -> set[str]:
    return {source for source, _ in _dose_paths(model, streams)}


def targets_of(model: Model, streams: Sequence[DoseStream]) -> set[str]:
    return {target for source, target in _dose_paths(model, streams) if source != target}


def _dose_paths(model: Model, streams: Sequence[DoseStream]) -> list[Path]:
    return paths_of(model, (model.reactions[id_] for stream in streams for id_ in stream.reactions))


def paths_without_doses(model: Model) -> list[Path]:
    by_doses = {id_ for stream in model.streams for id_ in stream.reactions}
    return paths_of(model, (reaction for reaction in model.reactions.values() if reaction.id not in by_doses))


def streams_by_parameter(model: Model) -> dict[str, list[DoseStream]]:
    name_of = {id_: name for name, symbol in model.symbols.items() for id_ in symbol.cells.values()}
    found: dict[str, list[DoseStream]] = {}
    for stream in model.streams:
        if stream.input in name_of and not model.variables[stream.input].rule:
            found.setdefault(name_of[stream.input], []).append(stream)
    return found


def find_courses(model: Model, spec: AllocationSpec) -> Courses:
    """Unless `drives` says otherwise, every `doses` transition without `after` begins a course."""
    transitions = {transition_of(model, stream) for stream in model.streams}
    for name in spec.not_decided:
        if name not in transitions:
            raise InputError(
                f"not_decided: '{name}' is no 'doses' transition. {suggest(name, transitions)}", name.place
            )
    streams = {}
    for parameter, own in streams_by_parameter(model).items():
        if decided := [stream for stream in own if transition_of(model, stream) not in spec.not_decided]:
            streams[parameter] = decided
    named = [key.partition("[")[0].strip() for key in spec.drives or ()]
    following = [name for name, own in streams.items() if name not in named and any(s.waits for s in own)]
    if spec.second_dose:
        if spec.second_dose not in streams:
            raise InputError(f"second_dose: '{spec.second_dose}' must be the count of a 'doses' transition.")
        following = list(dict.fromkeys([str(spec.second_dose), *following]))
    first = named if spec.drives is not None else _unnamed_first_doses(model, streams, following)
    later = _numbered(model, [stream for name in first for stream in streams.get(name, ())], following, streams)
    if spec.second_dose:
        later = {str(spec.second_dose): 2} | later
    if isinstance(spec.drives, Mapping):
        return Courses({}, later)
    names = {}
    for parameter in first:
        own_transitions = {transition_of(model, stream) for stream in streams.get(parameter, ())}
        names[parameter] = own_transitions.pop() if len(own_transitions) == 1 else parameter
    return Courses(names, later)


def _unnamed_first_doses(model: Model, streams: Mapping[str, list[DoseStream]], following: Sequence[str]) -> list[str]:
    first = [name for name in streams if name not in following]
    if not first:
        formulas = dict.fromkeys(transition_of(model, stream) for stream in model.streams if not stream.input)
        advice = (
            f" The count of {listed(formulas)} is a formula; for a part of a dose, write 'uses'." if formulas else ""
        )
        raise InputError(f"say which parameter the doses drive, as in 'allocation: {{drives: doses}}'.{advice}")
    values = StartValues(model)({}) if len(first) > 1 else {}
    for name in first if values else ():
        if own := next((stream for stream in streams[name] if values[stream.input]), None):
            raise InputError(
                f"the model gives '{name}' doses of its own. To keep them, add 'allocation: {{not_decided: "
                f"[{transition_of(model, own)}]}}'. To decide them, add 'allocation: {{drives: [{listed(first)}]}}'."
            )
    return first


def _numbered(
    model: Model, first: Sequence[DoseStream], following: Sequence[str], streams: Mapping[str, list[DoseStream]]
) -> dict[str, int]:
    """A dose comes next after those from which people reach it with no other dose on the way."""
    numbers, paths = dict[str, int](), paths_without_doses(model)
    latest, number = first or [stream for stream in model.streams if not stream.waits], 2
    while latest:
        reached = reachable(targets_of(model, latest), paths)
        names = [n for n in following if n not in numbers and not reached.isdisjoint(sources_of(model, streams[n]))]
        numbers |= dict.fromkeys(names, number)
        latest, number = [stream for name in names for stream in streams[name]], number + 1
    return numbers
