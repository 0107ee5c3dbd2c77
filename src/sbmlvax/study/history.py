"""The doses that were given before today, by channel and period."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sbmlvax.inputs.account import Account, figure
from sbmlvax.inputs.errors import Choice, Findings, InputError, Place, question, warn
from sbmlvax.inputs.tables import Table
from sbmlvax.model.bands import bands_of
from sbmlvax.model.calendar import Calendar
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import Array, Expr
from sbmlvax.model.periods import union_of_edges
from sbmlvax.study.case import PastDoses
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.ledger.groups import Groups
from sbmlvax.study.ledger.ledger import Ledger
from sbmlvax.study.ledger.teams import Teams
from sbmlvax.study.repeats import present_since, with_repeats
from sbmlvax.study.schema import HistorySpec
from sbmlvax.study.supply.books import DosesGiven
from sbmlvax.tables.ages import Target, part_within
from sbmlvax.tables.dated_table import DatedTable, read_dates
from sbmlvax.tables.doses import ROLES, Course, Takers, read_past_doses, takers_of
from sbmlvax.tables.rows import find_column, open_table
from sbmlvax.tables.series import SAME_TIME, Interval, Series, total_of

Channels = tuple[tuple[int, float], ...]
"""The channels that a row went to, each with the part of its age band that the row was for."""


@dataclass(frozen=True)
class History:
    """The rows as they were read. Those for several ages are shared out in each case, by its own people."""

    edges: Array  # from 0 to today
    channels: int
    rates: Mapping[Channels, Array] = field(default_factory=dict)  # [period]: doses per time
    people: Sequence[Expr] = ()  # by channel, if any row is for several or the study has a campaign
    by_vaccine: tuple[DosesGiven, ...] = ()
    accounts: tuple[Account, ...] = ()
    place: Place | None = None  # its first negative row, or else its table
    # With a campaign: by place, from when its doses are the present campaign's; and each channel's place.
    since: Mapping[str, float] = field(default_factory=dict)
    places: Sequence[str] = ()
    uses: Sequence[Expr] = ()  # by channel

    @cached_property
    def _people(self) -> Program:
        return Program(self.people)

    @cached_property
    def _uses(self) -> Program:
        return Program(self.uses)

    def under(self, values: Mapping[str, float]) -> PastDoses:
        people = self._people({"sym": values, "time": 0.0})
        by_channel = np.zeros((len(self.edges) - 1, self.channels))
        for takers, rates in self.rates.items():
            channels = [channel for channel, _ in takers]
            weights = np.array([part for _, part in takers])
            if len(takers) > 1:
                weights *= people[channels]
            if not weights.sum() > 0:
                raise InputError("history: nobody of a row's ages is in the model. Check its ages.", self.place)
            by_channel[:, channels] += np.outer(rates, weights / weights.sum())
        if (by_channel < 0).any():
            raise InputError(
                "history: a group has a negative number of doses on some date. Take it off an earlier row.", self.place
            )
        past = PastDoses(self.edges, by_channel)
        if not self.since:
            return past
        since = np.array([self.since[place] for place in self.places])
        return with_repeats(past, since, people * self._uses({"sym": values, "time": 0.0}))


def read_history(formulas: Formulas, spec: HistorySpec | None, today: float, ledger: Ledger | None) -> History:
    groups = ledger.groups if ledger else None
    if spec is None or ledger is None or groups is None:
        if spec:
            raise InputError("a history of doses needs a supply.", spec.table.place)
        return History(np.array([0, today]), len(groups.channels) if groups else 0)
    axes = [*groups.axes.group_axes, *(widening.axis for widening in groups.axes.widened.values())]
    table = open_table(spec.table, spec, [*ROLES, *axes])
    dated = read_dates(table, spec, formulas.calendar)
    series = read_past_doses(dated, spec, _course(table, spec, ledger), formulas)
    _check_its_time(series, dated, spec, today, formulas.calendar)
    series = _so_far(series, dated, spec, today, formulas.calendar).within(0, today, "from today on", cuts=True)
    history = _by_period(_by_channels(series, spec, ledger), today, ledger, formulas.calendar)
    return _of_a_campaign(history, ledger, ledger.teams) if ledger.teams else history


def _of_a_campaign(history: History, ledger: Ledger, teams: Teams) -> History:
    groups = ledger.groups
    has_doses = np.zeros((len(history.edges) - 1, history.channels), dtype=bool)
    for takers, rates in history.rates.items():
        has_doses[:, [channel for channel, _ in takers]] |= rates[:, None] > 0
    return replace(
        history,
        since=present_since(teams, groups, history.edges, has_doses),
        places=[groups.place_of(channel.group) for channel in groups.channels],
        uses=[channel.uses for channel in groups.channels],
    )


def _course(table: Table, spec: HistorySpec, ledger: Ledger) -> Course:
    """A table without a column for the groups' ages has rows for whole places, which are shared out by age."""
    groups = ledger.groups
    has_bands = not groups.age_axis or find_column(table, spec, groups.age_axis) is not None
    if spec.ages and (has_bands or not ledger.population):
        raise InputError("'ages' is for groups by place and age, and a table without their ages.", spec.ages[0].place)
    gives_ages = spec.ages or any(find_column(table, spec, role) is not None for role in ("max_age", "ages"))
    shares_by_age = bool(gives_ages and ledger.population and not has_bands)

    labels: dict[int, Sequence[str]] = {}
    if (whole := find_column(table, spec, "group")) is not None:
        labels[whole] = [*groups.names, *groups.places]
    for axis in groups.axes.group_axes if whole is None else ():
        if not (shares_by_age and axis == groups.age_axis):
            names = [axis, widening.axis] if (widening := groups.axes.widened.get(axis)) else [axis]
            titles = [title for name in names if (title := spec.own_name(name))] or names
            labels[table.column(*titles, "group")] = groups.scope.axis(axis)
    has_choice = groups.axes.vaccine_axis or len(groups.vaccines) > 1
    doses = max(channel.number for channel in groups.channels if channel.is_open)
    vaccine = find_column(table, spec, "vaccine") if has_choice else None
    return Course(labels, doses, vaccine, shares_by_age, is_by_visit=ledger.teams is not None)


def _by_channels(series: Series, spec: HistorySpec, ledger: Ledger) -> Series:
    """The series by the channels that its rows went to. Rows of 0 doses may be for anyone."""
    groups = ledger.groups
    open_channels = {(c.vaccine, c.group, c.number): i for i, c in enumerate(groups.channels) if c.is_open}
    by_channels: dict[Hashable, list[Interval]] = defaultdict(list)
    findings = Findings()
    for group, intervals in series.by_group.items():
        with_doses = [interval for interval in intervals if interval.amount]
        if not with_doses:
            by_channels[None] += intervals
            continue
        with findings.at(series.table.place(with_doses[0].rows[0])):
            takers = takers_of(group)
            vaccine = groups.vaccine_index(takers.vaccine)
            for ages, rows in _by_usual_ages(takers, intervals, spec, ledger.teams).items():
                parts = _groups_of(takers, ages, groups)
                if any((vaccine, member, takers.number) not in open_channels for member in parts):
                    raise InputError("the model has no such dose for this group.")
                channels = tuple((open_channels[vaccine, one, takers.number], part) for one, part in parts.items())
                by_channels[channels] += rows
    findings.raise_any()
    return series.with_groups(by_channels)


def _by_usual_ages(
    takers: Takers, intervals: Sequence[Interval], spec: HistorySpec, teams: Teams | None
) -> dict[tuple[str, ...], list[Interval]]:
    """The bands that a row is for if it names none: those of the signed visit to its place, or else the study's."""
    signed = teams.signed.ages_served(teams.today).get("/".join(takers.labels)) if teams else None
    by_ages = defaultdict(list)
    for interval in intervals:
        is_signed = teams and interval.end > teams.begun
        by_ages[tuple(signed if signed and is_signed else spec.ages)].append(interval)
    return by_ages


def _groups_of(takers: Takers, ages: Sequence[str], groups: Groups) -> dict[int, float]:
    """Each with the part of its age band that the row was for. `ages` are for a row that names none."""
    members = groups.select("/".join(takers.labels))[0] if takers.labels else [0]
    if len(members) == 1:
        return {members[0]: 1.0}
    if not (takers.target or ages) or len(set(map(groups.place_of, members))) > 1:
        raise InputError("a row needs one group. Give a level for each of the groups' axes, or the key 'ages'.")
    by_band = _parts_of_bands(takers.target, ages, groups)
    parts = {member: part for member in members if (part := by_band.get(groups.age_of(member)))}
    if not parts:
        raise InputError("nobody of these ages is in the model. Check the row's ages and their unit.")
    return parts


def _parts_of_bands(target: Target | None, ages: Sequence[str], groups: Groups) -> dict[str, float]:
    if target is None:
        return {groups.scope.level(groups.age_axis, band): 1.0 for band in ages}
    bands = bands_of(groups.scope.axis(groups.age_axis))
    if bands is None:
        raise InputError(f"the levels of '{groups.age_axis}' are no bands such as 5-14, so give the key 'ages'.")
    return {name: part_within(band, target.among(bands.values())) for name, band in bands.items()}


def _check_its_time(series: Series, dated: DatedTable, spec: HistorySpec, today: float, calendar: Calendar) -> None:
    """That no doses are lost before time 0, that some lie before today, and whether a regular table stops short."""
    intervals, table = series.intervals, series.table
    early = total_of(series.within(-math.inf, 0, "", cuts=True).intervals)
    if abs(early - (spec.before_start or 0)) >= 1:
        raise question(
            f"{figure(early)} doses lie before time 0, where the model cannot give them. Move 'start' earlier.",
            table.place(),
            Choice("before_start", f"{early:.0f}", "the model starts with those people protected"),
        )
    if not intervals:
        return
    first, last = min(each.start for each in intervals), max(each.end for each in intervals)
    if first > today + SAME_TIME and dated.ends is None and any(each.amount for each in intervals):
        raise InputError(
            f"begins at {calendar.beginning_in_words(first)}, after today, so none of its doses would count. Check its "
            "dates. If they are right, add a row of 0 doses before today.",
            table.place(),
        )
    latest = [each for each in intervals if each.end == last and each.amount]
    starts = {each.start for each in latest}
    is_regular = dated.ends is None or any(each.end in starts for each in intervals)
    if latest and is_regular and 0 < last < today - SAME_TIME and not spec.own_name("end"):
        warn(
            f"{table.path.name} ends at {calendar.end_in_words(last)}, and today is "
            f"{calendar.beginning_in_words(today)}. No doses are assumed since; rows with 0 confirm that."
        )


def _so_far(series: Series, dated: DatedTable, spec: HistorySpec, today: float, calendar: Calendar) -> Series:
    """A group's last row, for a week or a month that is not over, can only hold the doses up to today."""
    by_group, unfinished = {}, []
    for group, own in series.by_group.items():
        by_group[group] = list(own)
        for i, interval in enumerate(own):
            is_open = interval.start < today - SAME_TIME and interval.end > today + SAME_TIME
            is_latest = dated.ends is None and i == len(own) - 1
            if is_open and (spec.unfinished == "so_far" or (spec.unfinished is None and is_latest)):
                by_group[group][i] = replace(interval, end=today)
                unfinished.append(interval)
    doses = sum(interval.amount for interval in unfinished)
    if doses and spec.unfinished is None:
        warn(
            f"{series.table.place(unfinished[0].rows[0])}: today falls within the last row's time, which "
            f"runs to {calendar.end_in_words(unfinished[0].end)}. Its {figure(doses)} doses are taken to be those so "
            "far; 'unfinished: so_far' confirms that. If they are for all of that time, add 'unfinished: spread'."
        )
    return series.with_groups(by_group)


def _by_period(series: Series, today: float, ledger: Ledger, calendar: Calendar) -> History:
    channels = ledger.groups.channels
    times = [time for interval in series.intervals for time in (interval.start, interval.end)]
    edges = union_of_edges(np.array([0, today]), np.array(times))
    middles = (edges[:-1] + edges[1:]) / 2
    by_takers: dict[Channels, Array] = {}
    by_vaccine = [DosesGiven(edges, *np.zeros((2, len(middles)))) for _ in ledger.groups.vaccines]
    for takers, intervals in series.by_group.items():
        if not isinstance(takers, tuple):  # rows of 0 doses
            continue
        rates = by_takers[takers] = np.zeros(len(middles))
        given = by_vaccine[channels[takers[0][0]].vaccine]
        for interval in intervals:
            periods = slice(*np.searchsorted(middles, [interval.start, interval.end]))
            rates[periods] += interval.amount / (interval.end - interval.start)
            given.row_ends[periods] = np.maximum(given.row_ends[periods], interval.end)
        given.rates[:] += rates

    people = []
    if ledger.population and (ledger.teams or any(len(takers) > 1 for takers in by_takers)):
        people = [ledger.population[channel.group] for channel in channels]
    negative = [row.line for interval in series.intervals if interval.amount < 0 for row in interval.rows]
    place = Place(str(series.table.path), min(negative, default=0))
    return History(edges, len(channels), by_takers, people, tuple(by_vaccine), (series.account(calendar),), place)
