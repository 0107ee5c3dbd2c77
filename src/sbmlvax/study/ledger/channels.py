"""How doses enter the model: the parameters that each channel drives, and the people that it draws on."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce

from sbmlvax.grammar.scope import Scope, Stratum
from sbmlvax.inputs.errors import Findings, InputError, listed
from sbmlvax.model.derivative import pull_back
from sbmlvax.model.expr import ONE, ZERO, Expr, add, maximum, minimum, substitute, sym, symbols_in
from sbmlvax.model.network import DoseStream, Model
from sbmlvax.model.people import NOBODY, paths_of, reachable
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.ledger.axes import DoseAxes
from sbmlvax.study.ledger.courses import sources_of, targets_of, transition_of
from sbmlvax.study.ledger.groups import Channel, Groups
from sbmlvax.study.ledger.rates import dosing_by
from sbmlvax.study.schema import AllocationSpec


def find_groups(
    formulas: Formulas, spec: AllocationSpec, axes: DoseAxes, run_out: Expr
) -> tuple[Groups, dict[str, Expr]]:
    """The groups with their channels, and the formula of each parameter that those drive."""
    scope, wiring = formulas.scope, _Wiring(formulas, spec, axes, run_out)
    by_group = {}
    for levels, stratum in scope.strata(axes.group_axes):
        channels = [wiring.first_channel(vaccine, stratum) for vaccine in range(len(axes.vaccines))]
        if any(channel.is_open for channel in channels):
            by_group["/".join(levels) or "all"] = stratum, channels
    first = []
    for vaccine, name in enumerate(axes.vaccines):
        own = [replace(channels[vaccine], group=group) for group, (_, channels) in enumerate(by_group.values())]
        if not any(channel.is_open for channel in own):
            raise InputError(f"no 'doses' transition gives '{name}' to anyone. Add one, or drop it from the supply.")
        first += own
    later = []
    for parameter, number in axes.courses.later.items():
        later += wiring.later_channels(parameter, number, first)
    wiring.refuse_undecided()
    strata = tuple(stratum for stratum, _ in by_group.values())
    return Groups(scope, axes, tuple(by_group), strata, (*first, *later), wiring.people_axes()), wiring.drives


def factor_in(formula: Expr, doses: Expr, formulas: Formulas) -> Expr | None:
    """The constant k, if the formula is k times the doses."""
    (slope,) = pull_back([formula], [ONE], [doses])
    is_proportional = substitute([formula], {doses: ZERO})[0] is ZERO and doses.value not in symbols_in([slope])
    return slope if is_proportional and slope is not ZERO and formulas.is_constant(slope) else None


class _Wiring:
    """Makes the channels, and gathers in `drives` what each means for the model's parameters."""

    def __init__(self, formulas: Formulas, spec: AllocationSpec, axes: DoseAxes, run_out: Expr) -> None:
        self._formulas, self._scope, self._model = formulas, formulas.scope, formulas.model
        self._spec, self._axes = spec, axes
        self._run_out = run_out
        self.drives = _driven_formulas(self._scope, spec)
        self._taking: dict[str, list[DoseStream]] = {}  # by the id of their count
        for stream in self._model.streams:
            if not spec.not_decided or transition_of(self._model, stream) not in spec.not_decided:
                self._taking.setdefault(stream.input, []).append(stream)
        self._fed_by: dict[str, list[str]] = {}  # a channel's id -> the driven counts that read it
        for id_, formula in self.drives.items():
            for read in symbols_in([formula]) if id_ in self._taking else ():
                self._fed_by.setdefault(read, []).append(id_)
        self._strata_of: list[tuple[DoseStream, Stratum]] = []  # of the first doses

    def _stream_of(self, id_: str) -> DoseStream:
        stream, *others = self._taking[id_]
        if others:
            name = self._model.label(id_)
            raise InputError(f"several transitions take their doses from '{name}', so each dose would count twice.")
        return stream

    def _cells(self, parameter: str, cell: Stratum) -> dict[str, Stratum]:
        """The parameter's ids for a group, each with its stratum."""
        members = self._axes.members(cell)
        return {id_: {**member, **own} for member in members for id_, own in self._scope.select(parameter, member)}

    def first_channel(self, vaccine: int, stratum: Stratum) -> Channel:
        axis = self._axes.vaccine_axis
        cell = {**stratum, axis: (axis, self._axes.vaccines[vaccine])} if axis else stratum
        allocated, parameter = self._scope.formula(self._spec.name, cell), self._axes.parameter_of(stratum)
        channel = Channel(vaccine, 0, 1, cell, allocated.value)
        if not parameter:
            channel = self._through_formulas(channel)
        elif self._taking.keys().isdisjoint(self._scope.symbol(parameter).cells.values()):
            self.drives |= dict.fromkeys(self._cells(parameter, cell), allocated)
            channel = self._through_reactions(channel)
        else:  # where a `doses` transition takes the parameter, a cell without one is a dose that its group cannot have
            cells = {id_: own for id_, own in self._cells(parameter, cell).items() if id_ in self._taking}
            self._strata_of += [(self._stream_of(id_), own) for id_, own in cells.items()]
            channel = self._feeding(channel, list(cells)) if cells else replace(channel, is_open=False)

        def stated(key: str) -> Expr:
            members, text = self._axes.members(cell), getattr(self._spec, key)
            return add(dict.fromkeys(self._formulas.any(text, member, key) for member in members))

        given = stated("given") if self._spec.given else channel.given
        rooms = [stated("room") / channel.uses] if self._spec.room else []
        rooms += [] if channel.room is None else [channel.room]  # a transition takes no more, whatever the study says
        return replace(channel, given=given, room=reduce(minimum, rooms) if rooms else None)

    def _feeding(self, channel: Channel, ids: Sequence[str]) -> Channel:
        """The channel drives these counts. Several share its doses by the people that each has waiting."""
        streams, doses = tuple(map(self._stream_of, ids)), sym(channel.allocated)
        uses = [self._model.variables[stream.uses].initial if stream.uses else ONE for stream in streams]
        if len(set(uses)) > 1:
            names = listed(map(self._model.label, ids), 3)
            raise InputError(f"{names} are one group's doses, but differ in 'uses'. Give each a group of its own.")
        waiting = [maximum(NOBODY, sym(stream.pool)) for stream in streams]
        for id_, own in zip(ids, waiting, strict=True):
            self.drives[id_] = doses if len(ids) == 1 else doses / add(waiting) * own
        room = add(dict.fromkeys(sym(stream.room) for stream in streams))
        return replace(channel, streams=streams, uses=sym(streams[0].uses) if streams[0].uses else ONE, room=room)

    def _through_formulas(self, channel: Channel) -> Channel:
        """If `drives` makes one transition's count a multiple of the channel's doses, that says what a taker uses."""
        fed = self._fed_by.get(channel.allocated, [])
        factors = {id_: factor_in(self.drives[id_], sym(channel.allocated), self._formulas) for id_ in fed}
        if sum(factor is ONE for factor in factors.values()) > 1:
            names = listed(map(self._model.label, fed), 3)
            raise InputError(f"several transitions take their doses from '{names}', so each dose would count twice.")
        if not fed:
            return self._through_reactions(channel)
        if len(fed) != 1 or (factor := factors[fed[0]]) is None:
            return channel
        stream = self._stream_of(fed[0])
        self._strata_of.append((stream, channel.cell))
        uses = (sym(stream.uses) if stream.uses else ONE) / factor
        return replace(channel, streams=(stream,), uses=uses, room=sym(stream.room))

    def _through_reactions(self, channel: Channel) -> Channel:
        """Parameters that get the channel's doses as they are may be counts, or rates for each person. See `rates`."""
        doses = sym(channel.allocated)
        parameters = [id_ for id_, formula in self.drives.items() if formula is doses]
        dosing = dosing_by(self._model, parameters) if parameters else None
        if dosing and dosing.is_count:
            return replace(channel, given=dosing.moved)
        if not (dosing and dosing.is_per_person):
            return channel
        run_out = self._model.emptying_time(self._run_out)
        per_person = doses / maximum(NOBODY, maximum(dosing.people, run_out * doses))
        self.drives |= dict.fromkeys(parameters, per_person)
        return replace(channel, given=per_person * dosing.people, room=maximum(0, dosing.people) / run_out)

    def later_channels(self, parameter: str, number: int, first: Sequence[Channel]) -> list[Channel]:
        """None for a course that ends earlier. Where courses share a later dose, it is listed under the first."""
        model, channels, owners = self._model, [], dict[str, Channel]()
        lacking = [axis for axis in self.people_axes() if axis not in self._scope.symbol(parameter).axes]
        lacking = [axis for axis in lacking if self._axes.group_axis_for(axis) in self._axes.group_axes]
        paths = paths_of(model, model.reactions.values()) if self._axes.course_axis else []
        for channel in (channel for channel in first if channel.is_open):
            ids = [id_ for id_ in self._cells(parameter, channel.cell) if id_ in self._taking]
            if self._axes.course_axis:
                reached = reachable(targets_of(model, channel.streams), paths)
                ids = [id_ for id_ in ids if not reached.isdisjoint(sources_of(model, self._taking[id_]))]
            if any(id_ in owners and (lacking or owners[id_].vaccine != channel.vaccine) for id_ in ids):
                raise InputError(f"'{parameter}' needs a cell of its own for each group and vaccine.")
            if ids := [id_ for id_ in ids if id_ not in owners]:
                owners |= dict.fromkeys(ids, channel)
                allocated = model.define(ids[0], "allocated").value
                channels.append(
                    self._feeding(Channel(channel.vaccine, channel.group, number, channel.cell, allocated), ids)
                )
        return channels

    def people_axes(self) -> tuple[str, ...]:
        """An axis on which a dose moves its taker, such as the status, says where it goes and not who it is for."""
        model, axes, people = self._model, self._axes, set(self._model.people)
        levels_of: dict[str, dict[str, str]] = {}
        for symbol in model.symbols.values():
            levels_of |= {
                id_: dict(zip(symbol.axes, own, strict=True)) for own, id_ in symbol.cells.items() if id_ in people
            }
        moving = {axes.course_axis}
        for stream, stratum in self._strata_of:
            for cell in sources_of(model, [stream]) & levels_of.keys():
                moving |= {axis for axis, (_, level) in stratum.items() if levels_of[cell].get(axis) != level}
        own_axes = [axes.widened[axis].axis if axis in axes.widened else axis for axis in axes.group_axes]
        return tuple(axis for axis in (*own_axes, *axes.spanned) if axis not in moving)

    def refuse_undecided(self) -> None:
        """Of a transition that the supply never reaches, and of a count that hides a part of a dose in a formula."""
        model, undecided = self._model, dict[str, list[DoseStream]]()
        for stream in (stream for streams in self._taking.values() for stream in streams):
            if self.drives.keys().isdisjoint(count_reads(model, stream)):
                undecided.setdefault(transition_of(model, stream), []).append(stream)
        decided = {
            transition_of(model, own[0]) for id_, own in self._taking.items() if undecided and id_ in self.drives
        }
        for name, streams in undecided.items():
            if name in decided:  # such as the levels of a vaccine that the supply lacks
                continue
            advice = "Name its parameter under allocation.drives, or give that a formula for it."
            if not streams[0].input:
                advice = "Its count is a formula, which is no decision. For a part of a dose, write 'uses: 0.2'."
            raise InputError(
                f"The study does not decide the transition '{name}', so it would get none of the supply. "
                f"If that is meant, add 'allocation: {{not_decided: [{name}]}}'. {advice}"
            )


def _driven_formulas(scope: Scope, spec: AllocationSpec) -> dict[str, Expr]:
    findings = Findings()
    drives: dict[str, Expr] = {}
    if isinstance(spec.drives, Mapping):
        for target, formula in spec.drives.items():
            with findings.at(target.place, f"drives '{target}'"):
                drives |= {id_: scope.formula(formula, stratum) for id_, stratum in scope.select(target)}
    findings.raise_any()
    return drives


def count_reads(model: Model, stream: DoseStream) -> set[str]:
    """The ids that a transition's count is made of, directly or through rules."""
    per_person = model.variables[stream.per_person].rule or ZERO
    count = per_person.args[0] if per_person.op == "div" else per_person  # the rest holds the pool's other counts
    pending = symbols_in([count])
    found = set(pending)
    while pending:
        variable = model.variables.get(pending.pop())
        for name in symbols_in([variable.rule]) if variable and variable.rule else ():
            if name not in found:
                found.add(name)
                pending.append(name)
    return found
