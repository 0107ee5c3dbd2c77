"""How a supply meets a model: the groups, the vaccines, and the parameters that their doses drive."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from sbmlvax.grammar.declare import create_cells, declare, require_constant
from sbmlvax.grammar.doses import RUN_OUT_DAYS
from sbmlvax.grammar.scope import Scope, Stratum
from sbmlvax.grammar.syntax import parse
from sbmlvax.inputs.errors import Findings, InputError, listed, suggest
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import ONE, ZERO, Expr, add, num, sym
from sbmlvax.model.network import COUNTER, DAYS_PER_UNIT, DoseStream
from sbmlvax.study.schema import AllocationSpec, ByLevel, SupplySpec
from sbmlvax.study.supply import Deliveries, read_supply

UNNAMED_VACCINE = "vaccine"
SECOND_DOSE = " (second dose)"  # after a vaccine's name in the results


@dataclass(frozen=True)
class Channel:
    """The doses of one vaccine for one group."""

    vaccine: int
    group: int
    allocated: str  # the id that holds its doses per time
    stream: DoseStream | None  # if the model has a `doses` transition for it
    given: Expr | None  # doses per time, where the study says how many are really given
    room: Expr | None


@dataclass(frozen=True)
class Limit:
    """A bound that some channels share."""

    channels: tuple[int, ...]
    bound: Expr


class Allocation:
    """Made in two steps, since a study's expressions and its allocation may name one another."""

    def __init__(self, scope: Scope, supply: SupplySpec, spec: AllocationSpec) -> None:
        self._scope, self._supply, self.spec = scope, supply, spec
        self.deliveries: Deliveries | None = read_supply(supply, scope.model.time_unit)
        self.carries_over = spec.pulse is None and (supply.carry_over or supply.stockpile is not None)
        if spec.pulse is not None and (supply.stockpile is None or self.deliveries or supply.rate or spec.second_dose):
            raise InputError("a pulse gives one stockpile, with no deliveries and no second dose.", spec.pulse.place)
        self._parameter = self._dose_parameter()
        own_axes = scope.symbol(self._parameter).axes if self._parameter else tuple(scope.model.axes)
        self._vaccine_axis, self.vaccines = self._find_vaccines(own_axes)
        if spec.groups is None and not self._parameter:
            raise InputError("say over which axes doses are shared, as in 'groups: [country]'.")
        self.axes = tuple(str(a) for a in spec.groups or own_axes if a != self._vaccine_axis)
        every_axis = (*self.axes, *self._vaccine_axis.split())
        if self._parameter and sorted(every_axis) != sorted(own_axes):
            raise InputError(
                f"'{self._parameter}' has the axes [{listed(own_axes)}], and the groups and vaccines have "
                f"[{listed(every_axis)}]. Make them agree, or give 'drives' a formula."
            )
        create_cells(scope, [declare(scope, spec.name, every_axis)])

    def _dose_parameter(self) -> str:
        """The parameter that takes the doses as they are; empty if `drives` gives formulas."""
        drives, model = self.spec.drives, self._scope.model
        if drives is not None:
            return "" if isinstance(drives, Mapping) else drives
        inputs = {stream.input for stream in model.streams}
        names = [n for n, s in model.symbols.items() if inputs & set(s.cells.values()) and n != self.spec.second_dose]
        if len(names) != 1:
            raise InputError("say which parameter the doses drive, as in 'allocation: {drives: doses}'.")
        return names[0]

    def _find_vaccines(self, axes: Sequence[str]) -> tuple[str, tuple[str, ...]]:
        """The axis of which the supply's vaccines are levels, if there is one, and those levels."""
        sources = (self.deliveries and self.deliveries.rates, self._supply.rate, self._supply.stockpile)
        names = list(dict.fromkeys(n for source in sources if isinstance(source, Mapping) for n in source if n))
        free = [axis for axis in axes if axis not in (self.spec.groups or ())]
        for axis in free:
            if any(self._scope.find_level(axis, name) for name in names):
                levels = {self._scope.level(axis, name) for name in names}
                return axis, tuple(level for level in self._scope.axis(axis) if level in levels)
        if len(names) > 1:
            raise InputError(
                f"the supply has the vaccines {listed(names)}, but the doses have no axis with those levels."
            )
        return "", (str(names[0]) if names else UNNAMED_VACCINE,)

    def bind(self) -> None:
        """Resolve the formulas, once the study's definitions are in the model."""
        scope, spec, findings = self._scope, self.spec, Findings()
        self._changing = scope.model.changing()
        self._streams: dict[str, list[DoseStream]] = defaultdict(list)
        for stream in scope.model.streams:
            self._streams[stream.input].append(stream)
        strata = {"/".join(levels) or "all": stratum for levels, stratum in scope.strata(self.axes)}
        if self._parameter and any(self._stream(self._parameter, s) for s in self._cells(list(strata.values()))):
            strata = {
                g: s for g, s in strata.items() if any(self._stream(self._parameter, c) for c in self._cells([s]))
            }
        self.groups, self.strata = tuple(strata), list(strata.values())
        self.drives: dict[str, Expr] = {}
        self.first = self._channels()
        self.second = self._second_channels()
        self.channels = [*self.first, *self.second]
        for target, formula in spec.drives.items() if isinstance(spec.drives, Mapping) else ():
            with findings.at(target.place, f"drives '{target}'"):
                self.drives |= {id_: scope.formula(formula, stratum) for id_, stratum in scope.select(target)}
        self.population = self._population()
        self.rate, self.stockpile = (
            self._by_vaccine(self._supply.rate),
            self._by_vaccine(self._supply.stockpile),
        )
        self.scale = self._scale()
        self.capacity = self._limits(spec.capacity, spec.capacity_by, range(len(self.channels)))
        self.max_doses = self._limits(spec.max_doses, None, range(len(self.first)))
        self.pulse = self._constant(spec.pulse) if spec.pulse else None
        if self.pulse and (self.capacity or self.max_doses or spec.overflow):
            raise InputError("a pulse has no capacity, max_doses or overflow. Use a policy's max_share.")
        days = DAYS_PER_UNIT.get(scope.model.time_unit, 1.0)
        self.run_out = self._constant(spec.run_out) if spec.run_out else num(RUN_OUT_DAYS / days)
        findings.raise_any()

    def _cells(self, strata: Sequence[Stratum]) -> list[Stratum]:
        """Each stratum with each vaccine, in the order of the channels."""
        axis = self._vaccine_axis
        return [{**s, axis: (axis, vaccine)} if axis else s for vaccine in self.vaccines for s in strata]

    def _stream(self, parameter: str, cell: Stratum) -> DoseStream | None:
        streams = self._streams[self._scope.formula(parameter, cell).value]
        if len(streams) > 1:
            raise InputError(
                f"several transitions take their doses from '{parameter}', so each dose would count twice."
            )
        return streams[0] if streams else None

    def _channels(self) -> list[Channel]:
        scope, spec, channels = self._scope, self.spec, []
        for i, cell in enumerate(self._cells(self.strata)):
            allocated = scope.formula(spec.name, cell)
            stream = self._stream(self._parameter, cell) if self._parameter else None
            if self._parameter:
                self.drives[scope.formula(self._parameter, cell).value] = allocated
            given = self._formula(spec.given, cell) if spec.given else None
            room = self._formula(spec.room, cell) if spec.room else sym(stream.room) if stream else None
            channels.append(Channel(*divmod(i, len(self.groups)), allocated.value, stream, given, room))
        return channels

    def _second_channels(self) -> list[Channel]:
        parameter, channels = self.spec.second_dose, []
        for i, cell in enumerate(self._cells(self.strata) if parameter else ()):
            stream = self._stream(parameter or "", cell)
            if stream is None or stream.input in self.drives:
                raise InputError(
                    f"second_dose: '{parameter}' must be a doses transition's count, by group and vaccine."
                )
            self.drives[stream.input] = allocated = self._scope.model.define(stream.input, "allocated")
            channels.append(Channel(*divmod(i, len(self.groups)), allocated.value, stream, None, sym(stream.room)))
        return channels

    def _formula(self, text: Text, stratum: Stratum | None = None, *, constant: bool = False) -> Expr:
        findings = Findings()
        with findings.at(text.place, f"'{text}'"):
            formula = self._scope.formula(text, stratum)
            if constant:
                require_constant(self._scope.model, self._changing, [formula])
        findings.raise_any()
        return formula

    def _constant(self, text: Text, stratum: Stratum | None = None) -> Expr:
        return self._formula(text, stratum, constant=True)

    def _population(self) -> list[Expr] | None:
        if self.spec.population:
            return [self._formula(self.spec.population, stratum) for stratum in self.strata]
        if not self.axes:
            return [ONE]
        model = self._scope.model
        people = {v.id for v in model.species if v.role != COUNTER}
        names = [
            n for n, s in model.symbols.items() if set(self.axes) <= set(s.axes) and people & set(s.cells.values())
        ]
        if not names:
            return None
        return [add(sym(id_) for n in names for id_, _ in self._scope.select(n, stratum)) for stratum in self.strata]

    def _by_vaccine(self, source: ByLevel | None) -> list[Expr]:
        if isinstance(source, Text) and len(self.vaccines) > 1:
            raise InputError("give this for each vaccine, as in {mrna: 100, vector: 50}.", source.place)
        formulas = source if isinstance(source, Mapping) else {self.vaccines[0]: source} if source else {}
        by_index = {self.vaccine_index(name): self._constant(formula) for name, formula in formulas.items()}
        return [by_index.get(i, ZERO) for i in range(len(self.vaccines))]

    def vaccine_index(self, name: str) -> int:
        level = self._scope.level(self._vaccine_axis, name) if self._vaccine_axis and name else self.vaccines[0]
        if level not in self.vaccines or (not name and len(self.vaccines) > 1):
            raise InputError(f"'{name}' is not a vaccine of the supply. {suggest(name, self.vaccines)}")
        return self.vaccines.index(level)

    def _scale(self) -> Expr:
        if self._supply.scale and not self.has_deliveries:
            raise InputError("'scale' is a factor on deliveries, and there are none. Multiply the stockpile itself.")
        scale, counted = self._supply.scale, self.deliveries and self.deliveries.population
        if scale is not None and not (counted and scale.lower() == "population"):
            return self._constant(scale)
        if counted and (self.population is None or self.population == [ONE]):
            raise InputError("to scale the tracker's doses, give allocation.population; or set 'scale: 1'.")
        return add(self.population or ()) / counted if counted else ONE

    def _limits(self, text: Text | None, by: Sequence[str] | None, channels: Sequence[int]) -> list[Limit]:
        """One limit for each combination of the axes `by`: by default those that the formula has, else each group."""
        if text is None:
            return []
        read = self._scope.axes_read(parse(text))
        axes = by if by is not None else read if set(read) & set(self.axes) else [*self.axes, *read]
        cells = self._cells(self.strata) * 2
        units: dict[tuple[tuple[str, tuple[str, str]], ...], list[int]] = defaultdict(list)
        for channel in channels:
            if unknown := [axis for axis in axes if axis not in cells[channel]]:
                raise InputError(f"'{text}' varies by {listed(unknown)}, which is no axis of the groups.", text.place)
            units[tuple((axis, cells[channel][axis]) for axis in axes)].append(channel)
        return [Limit(tuple(members), self._constant(text, dict(unit))) for unit, members in units.items()]

    @property
    def constants(self) -> list[Expr]:
        """The formulas that are evaluated once for each case."""
        bounds = [limit.bound for limit in (*self.capacity, *self.max_doses)]
        return [self.scale, *self.rate, *self.stockpile, *bounds, self.run_out, self.pulse or ZERO]

    @property
    def has_deliveries(self) -> bool:
        return bool(self.deliveries or self._supply.rate)

    @cached_property
    def _group_of(self) -> dict[str, int]:
        return {group: i for i, group in enumerate(self.groups)}

    def select(self, text: str) -> tuple[list[int], list[int]]:
        """The groups and the vaccines that a label, or several levels joined by '/', stand for."""
        groups, vaccines = list(range(len(self.groups))), list(range(len(self.vaccines)))
        if text in self._group_of:
            return [self._group_of[text]], vaccines
        axes = [*self.axes, *self._vaccine_axis.split()]
        whole = any(self._scope.find_level(axis, text) for axis in axes)
        for part in [text] if whole else text.split("/"):
            fitting = [axis for axis in axes if self._scope.find_level(axis, part)]
            if len(fitting) != 1:
                known = [level for axis in axes for level in self._scope.axis(axis)]
                raise InputError(f"'{part}' names no single group or vaccine. {suggest(part, known)}")
            if fitting[0] == self._vaccine_axis:
                vaccines = [self.vaccine_index(part)]
            else:
                level = self._scope.level(fitting[0], part)
                groups = [g for g in groups if self.strata[g][fitting[0]][1] == level]
        if not groups:
            raise InputError(f"'{text}' matches no group that can be vaccinated.")
        return groups, vaccines
