"""From what a row says of its time to the interval that it covers.

A period, a week and a month are intervals already. A single date needs a length, which comes from the rhythm of its
own group's rows. Only a group with too few rows to show one takes that of the others. Rows that keep no rhythm are
refused until the study gives their `interval`.
"""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby, pairwise

from sbmlvax.inputs.dates import Days, Moment, month_of
from sbmlvax.inputs.errors import Choice, InputError, Place, question, warn
from sbmlvax.inputs.tables import Row, fold
from sbmlvax.model.calendar import Calendar
from sbmlvax.tables.dated_table import WEEKS_FROM_START, DatedTable
from sbmlvax.tables.keys import Covers
from sbmlvax.tables.words import says

SINCE_LAST, SPACING = "since_last", "spacing"
LATE = 0.3  # of the usual spacing: by how much a report may be early or late
Span = tuple[float, float]
Spans = dict[Row, Span]


@dataclass(frozen=True)
class Rhythm:
    """How the reader of a table wants single dates taken."""

    covers: Covers  # unless the study or the column's title says otherwise
    length: float | None = None  # of every row, if it does not follow from their spacing
    is_sparse: bool = False  # rows without an amount are left out, so a group's own spacing means nothing
    lengths_matter: bool = True  # they do not for a level or a running total


def spans_of(
    dated: DatedTable, groups: Collection[Sequence[Row]], calendar: Calendar, rhythm: Rhythm
) -> tuple[Spans, str]:
    """The interval of each group's rows, and in words what a row covers."""
    moments, spans = dated.starts.moments, Spans()
    if dated.ends is not None:
        for rows in groups:
            periods = [(moments[row], dated.ends.moments[row]) for row in rows]
            places = [dated.table.place(row) for row in rows]
            spans |= zip(rows, period_spans(periods, places, calendar, dated.keys.ends), strict=True)
        return spans, "periods"
    distinct = set(moments.values())
    if any(isinstance(when, Days) and when.first != when.last for when in distinct):
        spans = {row: (calendar.beginning(when), calendar.end(when)) for row, when in moments.items()}
        return spans, dated.starts.words if dated.starts.words != "dates" else "months"
    covers = _what_dates_mark(dated, calendar, rhythm)
    if rhythm.length is None and dated.keys.interval is None and _are_months(dated, distinct, covers):
        months = {row: _month_beside(when, covers) for row, when in moments.items() if isinstance(when, Days)}
        return {row: (calendar.beginning(month), calendar.end(month)) for row, month in months.items()}, "months"

    time_of = {when: calendar.end(when) if covers == "through" else calendar.beginning(when) for when in distinct}
    times_by_group = [sorted({time_of[moments[row]] for row in rows}) for rows in groups]
    lengths = _Lengths(dated, calendar, rhythm, times_by_group, runs_forward=covers == "from")
    for rows, times in zip(groups, times_by_group, strict=True):
        span_of = {}
        for time, length in zip(times, lengths.of(times), strict=True):
            span_of[time] = (time, time + length) if covers == "from" else (time - length, time)
        spans |= {row: span_of[time_of[moments[row]]] for row in rows}
    preposition = {"from": "from", "before": "before", "through": "up to and with"}[covers]
    return spans, f"{_length_in_words(lengths.usual, calendar)} {preposition} each row's date"


def _length_in_words(length: float, calendar: Calendar) -> str:
    days = round(length / calendar.day, 6)
    return "the day" if days == 1 else f"the {days:g} days"


def _what_dates_mark(dated: DatedTable, calendar: Calendar, rhythm: Rhythm) -> Covers:
    if dated.keys.covers:
        return dated.keys.covers
    if dated.starts.words.startswith(WEEKS_FROM_START):
        return "from"
    days = {when.first for when in dated.starts.moments.values() if isinstance(when, Days)}
    end_months = all(map(_ends_a_month, days)) and len(days) >= (1 if dated.is_monthly else 3)
    if days and (dated.gives_last_days or end_months):
        return "through"
    if not days or not (dated.is_weekly or dated.is_monthly):
        return rhythm.covers
    weekdays = {day.isoweekday() for day in days}
    ends_weeks = weekdays in ({6}, {7}) and weekdays != {calendar.first_day.isoweekday()}
    if dated.is_weekly and ends_weeks and not says(dated.title, "first_day"):
        raise question(
            f"the dates are {min(days):%A}s, which could begin their weeks or end them.",
            dated.table.place(),
            Choice("covers", "from", "each is the first day"),
            Choice("covers", "through", "it is the last"),
        )
    return "from"


def _ends_a_month(day: date) -> bool:
    return (day + timedelta(1)).day == 1


def _are_months(dated: DatedTable, moments: set[Moment], covers: Covers) -> bool:
    days = sorted(when.first for when in moments if isinstance(when, Days))
    if not days or (len(days) < 3 and not dated.is_monthly):
        return False
    are_monthly = dated.is_monthly or min(later - earlier for earlier, later in pairwise(days)).days <= 31
    are_firsts = all(day.day == 1 for day in days)
    are_lasts = all(map(_ends_a_month, days))
    lasts_close_their_months = are_lasts and (dated.is_monthly or covers == "through")
    return are_monthly and (are_firsts or lasts_close_their_months)


def _month_beside(when: Days, covers: Covers) -> Days:
    day: date = when.first - timedelta(1) if covers == "before" else when.first
    return month_of(day.year, day.month)


def period_spans(
    periods: Sequence[tuple[Moment, Moment]], places: Sequence[Place], calendar: Calendar, ends: str | None
) -> list[Span]:
    """Of one group's periods. An end date is the last day, unless the periods start on the dates that others end."""
    starts = {start for start, _ in periods}
    longer = {(start, end) for start, end in periods if start != end and isinstance(end, Days)}
    touching = {end for _, end in longer if end in starts}
    is_next_day = bool(touching) if ends is None else ends == "next_day"
    following = {end for _, end in longer if any(calendar.end(end) == calendar.beginning(start) for start in starts)}
    if ends is None and touching and (following - touching or len(touching) == 1 < len(longer) - 1):
        place = next(place for place, (_, end) in zip(places, periods, strict=True) if end in touching)
        warn(
            f"{place}: another period starts on the date that this one ends, so each end of this group is read as "
            "the day after its period; 'ends: next_day' confirms that. For the last day, add 'ends: last_day'."
        )
    spans = []
    for (start, end), place in zip(periods, places, strict=True):
        stop = calendar.beginning(end) if is_next_day and start != end else calendar.end(end)
        if stop <= calendar.beginning(start):
            raise InputError("this row's period must end after it starts.", place)
        spans.append((calendar.beginning(start), stop))
    return spans


def _gaps(times: Sequence[float]) -> list[float]:
    return [round(later - earlier, 9) for earlier, later in pairwise(times)]


def _is_multiple(gap: float, step: float, tolerance: float = 1e-6) -> bool:
    return abs(gap / step - round(gap / step)) <= tolerance


def _usual_gap(gaps: Sequence[float]) -> float | None:
    """The shortest, if all are multiples of it; else the one that at least a third of them are."""
    if all(_is_multiple(gap, min(gaps)) for gap in gaps):
        return min(gaps)
    counts = Counter(sorted(gaps))
    commonest = max(counts, key=counts.__getitem__)
    return commonest if counts[commonest] >= max(2, len(gaps) / 3) else None


class _Lengths:
    """The length of each row that has a single date."""

    def __init__(
        self,
        dated: DatedTable,
        calendar: Calendar,
        rhythm: Rhythm,
        times: Sequence[Sequence[float]],
        *,
        runs_forward: bool,
    ) -> None:
        self._dated, self._calendar, self._rhythm, self._runs_forward = dated, calendar, rhythm, runs_forward
        self._rule = fold(dated.keys.interval or "")
        every_gap = [gap for of_group in times for gap in _gaps(of_group)]
        week = 7 * calendar.day
        says_weeks = dated.is_weekly and dated.starts.words != "times"
        are_weeks = says_weeks and self._rule in ("", SPACING) and all(_is_multiple(gap, week) for gap in every_gap)
        self._fixed = week if are_weeks else rhythm.length
        self._is_irregular = False
        if self._fixed is not None:
            self.usual = self._fixed
        elif every_gap:
            self.usual = self._of_the_table(every_gap)
        else:
            self.usual = week if says_weeks else calendar.day
            across = _gaps(sorted({time for of_group in times for time in of_group}))
            if across and all(_is_multiple(gap, week) for gap in across):
                self._doubt("no group has two rows to show their spacing", 0)

    def _of_the_table(self, every_gap: Sequence[float]) -> float:
        usual = _usual_gap(every_gap)
        if self._rhythm.is_sparse and (usual is None or every_gap.count(usual) < len(every_gap) / 2):
            days = [round(gap / self._calendar.day, 6) for gap in every_gap]
            if all(day % 1 == 0 for day in days):
                return math.gcd(*map(int, days)) * self._calendar.day
        self._is_irregular = usual is None
        return usual or min(every_gap)

    def of(self, times: Sequence[float]) -> list[float]:
        """For one group's distinct times, in order."""
        gaps = _gaps(times)
        if self._fixed is not None:
            if gaps and min(gaps) < self._fixed * (1 - 1e-6) and self._rule:
                raise InputError(
                    f"rows are {min(gaps):g} apart, so an interval of {self._fixed:g} would count twice.",
                    self._dated.table.place(),
                )
            return [self._fixed] * len(times)
        if not gaps:
            return [self.usual]
        step = self._of_the_group(times, gaps)
        covered = gaps if step is None else self._covered(times, gaps, step)
        # The row at the open end has no gap of its own. It takes its neighbour's length, unless that report was late.
        outer = covered[-1] if self._runs_forward else covered[0]
        if step is not None and abs(outer / step - 1) <= LATE:
            outer = step
        return [*covered, outer] if self._runs_forward else [outer, *covered]

    def _of_the_group(self, times: Sequence[float], gaps: Sequence[float]) -> float | None:
        """Its usual spacing. None if each row covers all the time since the last."""
        if self._rule == SINCE_LAST:
            return None
        if self._rhythm.is_sparse:
            return self.usual
        own = _usual_gap(gaps)
        if own is not None and gaps.count(own) >= max(2, len(gaps) / 2):
            if not math.isclose(own, self.usual, rel_tol=LATE):
                self._doubt("the groups differ in their spacing", times[0])
            return own
        if self._is_irregular:
            if max(gaps) > (1 + 2 * LATE) * min(gaps):
                self._doubt("the rows have no usual spacing", times[0])
            return None
        if min(gaps) >= 7 * self.usual * (1 - 1e-6):
            self._doubt("a group has few rows, far apart", times[0])
        return self.usual

    def _covered(self, times: Sequence[float], gaps: Sequence[float], step: float) -> list[float]:
        """How much of each gap its row covers: all of it, or one step if rows are missing."""
        covered: list[float] = []
        for gap, run in groupby(gaps):
            count, at = len(list(run)), times[len(covered)]
            is_new_rhythm = count >= 3 or (count == 2 and gap >= 4 * step)
            if gap <= 1.5 * step:
                covered += [gap] * count
            elif is_new_rhythm and not self._rhythm.is_sparse:
                self._doubt("the spacing changes", at)
                covered += [gap] * count
            elif _is_multiple(gap, step, LATE):
                covered += [step] * count
            else:
                self._doubt("a gap is no multiple of the usual spacing", at)
                covered += [gap] * count
        return covered

    def _doubt(self, finding: str, time: float) -> None:
        if self._rule or not self._rhythm.lengths_matter:
            return
        when = f" at {self._calendar.beginning_in_words(time)}" if time else ""
        raise question(
            f"{finding}{when}, so the time that a row covers is not known.",
            self._dated.table.place(),
            Choice("interval", SINCE_LAST, "each covers all the time since the last"),
            Choice("interval", f"{self.usual:g}", "each covers that long"),
            Choice("interval", SPACING, "each covers the spacing of the rows around it"),
        )
