"""The keys that give a table's rows their dates."""

from collections.abc import Sequence
from datetime import date

from sbmlvax.inputs.dates import Days, day_comes_first, ends_of_range
from sbmlvax.inputs.errors import Choice, InputError, question
from sbmlvax.inputs.tables import Table, is_total
from sbmlvax.model.calendar import Calendar
from sbmlvax.tables.dated_table import DatedTable, read_dates
from sbmlvax.tables.rows import is_period
from sbmlvax.tables.series import SMALL_SHARE
from sbmlvax.tables.suggest.draft import Draft
from sbmlvax.tables.suggest.places import year_columns
from sbmlvax.tables.words import TITLES, is_blank, is_personal, says


def date_columns(table: Table) -> list[int]:
    """The columns in which most of the first values are dates, weeks with their year, or ranges of those."""
    found = []
    for column in table.columns:
        cells = [cell for cell in table.values(column)[:50] if not is_blank(cell) and not is_total(cell)]
        if sum(bool(is_period(cell) or ends_of_range(cell)) for cell in cells) > len(cells) / 2:
            found.append(column)
    return found


def suggest_dates(draft: Draft, *, is_list: bool) -> DatedTable:
    table, stated = draft.whole, draft.keys["columns"]
    dates = [column for column in date_columns(table) if not is_personal(table.title(column))]
    dates = draft.like("date", "week", "month", "start", "end", "onset", "reported", among=dates) or dates
    dates = [column for column in dates if column not in draft.like("other_event")] or dates
    starts, ends = draft.like("start", but_not=["onset"], among=dates), draft.like("end", among=dates)
    if "date" not in stated and ("start" in stated or (starts and ends and starts[0] != ends[0] and not is_list)):
        draft.choose("start", "a row's first day", starts[:1])
        draft.choose("end", "its last day", ends[:1])
    elif (column := draft.choose("date", "the date", *_tiers(draft, dates, is_list=is_list))) is None:
        raise InputError(f"needs a column 'date' or 'week_start'. {table.found}", table.place())
    elif column not in dates:
        draft.choose("year", "the year", year_columns(table)[:1])
    if (day_first := day_comes_first(cell for column in dates for cell in table.values(column))) is not None:
        draft.keys.setdefault("dates", "day_first" if day_first else "month_first")
    dated = read_dates(draft.rows(), draft.as_filter(), Calendar(None, "day"))
    if dated.first_day is None:
        lacks_a_year = dated.is_weekly and dated.starts.moments
        years = (Choice("year", str(date.today().year - back)) for back in (0, 1) if lacks_a_year)
        raise question("needs dates, or weeks with their year.", table.place(), *years)
    if dated.starts.words.endswith(" weeks"):
        draft.keys.setdefault("weeks", dated.starts.words.split()[0].lower())
    return dated


def _tiers(draft: Draft, dates: Sequence[int], *, is_list: bool) -> list[list[int]]:
    """A count goes by its week, and not by the day on which it was sent in. A case goes by its report, since by onset
    the last days always lack their late reports. A column with many blanks goes last."""
    table = draft.whole
    filled = {column: sum(not is_blank(cell) for cell in table.texts(column)) for column in dates}
    full = [column for column in dates if filled[column] >= (1 - SMALL_SHARE) * max(filled.values())]
    usual = [column for title in TITLES["date"] if (column := table.find(title)) is not None]
    titled = [column for column in usual if column in full]
    numbered_weeks = draft.like("week", among=[column for column in [*usual, *table.columns] if column not in dates])
    by_event = [*draft.like("reported", among=full), *titled, *draft.like("onset", among=full)]
    by_period = [*titled, *draft.like("week", "period", among=full), *(numbered_weeks if year_columns(table) else ())]
    not_samples = [column for column in full if column not in draft.like("sample")]
    without_dates = [*numbered_weeks, *usual, *draft.like("date", "start", but_not=["birth"])]
    return [[] if is_list else by_period[:1], by_event[:1], not_samples, full, without_dates[:1]]


def suggest_date_of_report(draft: Draft, dated: DatedTable) -> None:
    """A line list that goes by onset shows its own delays, if nearly every case also has a date of report or sample."""
    table = draft.whole
    full = [c for c in date_columns(table) if sum(map(is_blank, table.texts(c))) <= SMALL_SHARE * len(table.rows)]
    if says(dated.title, "onset") and not dated.is_weekly:
        later = [column for column in full if column not in dated.columns and not is_personal(table.title(column))]
        tiers = draft.like("reported", among=later)[:1], draft.like("sample", among=later)[:1]
        draft.choose("reported", "the date on which a case became known", *tiers)


def say_what_dates_cover(draft: Draft, dated: DatedTable, *, is_total: bool) -> None:
    """A Monday or the first of a month begins its row's time. Any other date ends it, as a running total's does."""
    moments = [when for when in dated.starts.moments.values() if isinstance(when, Days)]
    if dated.ends or moments[0].last > moments[0].first or dated.is_weekly or dated.is_monthly:
        return
    are_firsts = all(when.first.weekday() == 0 for when in moments) or all(when.first.day == 1 for when in moments)
    begins = says(dated.title, "first_day") or (are_firsts and not is_total and not dated.gives_last_days)
    covers = draft.keys.setdefault("covers", "from" if begins else "through")
    draft.note(f"each row covers the time {covers} its date.")
