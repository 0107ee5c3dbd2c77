"""The keys of a table of cases. It is read with them, so that its questions come up."""

import math
import re
from dataclasses import replace

from sbmlvax.inputs.errors import Choice, InputError, question
from sbmlvax.inputs.tables import Table
from sbmlvax.model.calendar import Calendar
from sbmlvax.tables import running_totals
from sbmlvax.tables.ages import age_columns, cases_by_age, classes_of
from sbmlvax.tables.counts import Counted, read_counts
from sbmlvax.tables.keys import CountKeys
from sbmlvax.tables.line_lists import has_no_amounts, id_column
from sbmlvax.tables.places import Places, core
from sbmlvax.tables.rows import PLUS
from sbmlvax.tables.suggest.dates import date_columns, say_what_dates_cover, suggest_date_of_report, suggest_dates
from sbmlvax.tables.suggest.draft import Draft
from sbmlvax.tables.suggest.kinds import choose_kinds
from sbmlvax.tables.suggest.places import link, match_names, year_columns
from sbmlvax.tables.suggest.reports import A_MONDAY, InDays, Report, write_down
from sbmlvax.tables.sums import SMALL_COUNT
from sbmlvax.tables.words import columns_meaning, described, is_blank, means, other_diseases, plain, says, words_for


def suggest_cases(draft: Draft, places: Places, disease: str) -> Report:
    keys = draft.keys
    zone, counts = link(draft, places), None
    if zone is None:
        _link_columns(draft, places)
    else:
        counts = _column_of_cases(draft, disease)
    is_list = zone is not None and counts is None
    if zone is not None and is_list:
        _as_line_list(draft, zone)
    choose_kinds(draft, disease, "discarded")
    dated = suggest_dates(draft, is_list=is_list)
    if is_list:
        suggest_date_of_report(draft, dated)
    title = "" if counts is None else draft.whole.title(counts)
    if not keys.get("line_list"):
        is_called_a_total = counts is not None and says(described(draft.whole, counts), "cumulative")
        say_what_dates_cover(draft, dated, is_total=keys.get("running_total", is_called_a_total))
        keys.setdefault("missing", _meaning_of_missing(dated.table, counts))

    count_keys, counted = draft.as_keys(CountKeys), Counted(title or "cases", {"zone": places.names})
    dated = replace(dated, keys=count_keys)
    series = read_counts(dated, count_keys, counted, InDays(Calendar(A_MONDAY, "day")))
    if not series.intervals:
        raise InputError("has no count of cases. A running total needs two dates.", dated.table.place())
    if series.is_line_list:
        keys["line_list"] = True
        keys.pop("missing", None)
        if not dated.is_weekly and all(each.end - each.start == 1 for each in series.intervals):
            keys.setdefault("interval", "7")  # the study adds the days up to weeks, once it has its time 0
    elif "running_total" not in keys and not series.is_running_total and running_totals.never_falls(series):
        raise running_totals.is_it_a_total(series)
    if zone is not None and not series.is_running_total and "risk_by_age" not in keys:
        cases_by_age(dated, series.rows, counts)  # asks now if they cannot be read
    write_down(draft, series)
    return Report(draft, dated, series, title)


def _link_columns(draft: Draft, places: Places) -> None:
    """Of a table with a column for each place."""
    table = draft.whole
    titles = [table.title(column) for column in draft.with_numbers() if not says(table.title(column), "week", "month")]
    exact = {name for name in places.names if table.find(name) is not None}
    if not exact and not any(core(title) in places.aliases for title in titles):
        raise InputError(
            f"no column holds the places' names, such as {places.names[0]}. Spell them alike in both tables.",
            table.place(),
        )
    match_names(draft, places, [title for title in titles if table.find(title) not in map(table.find, exact)], exact)


def _column_of_cases(draft: Draft, disease: str) -> int | None:
    """Those of this disease go first, and among them new cases, all cases and suspected ones before any others."""
    table = draft.whole
    ours = words_for(disease)
    excluded = ["not_a_count", "death", "code", "target", other_diseases(disease)]
    numbers = [column for column in draft.with_numbers() if not _is_about_one_case(table, column)]
    columns = draft.like("cases", "all_cases", "suspected", "any_amount", ours, but_not=excluded, among=numbers)
    columns = draft.like(ours, among=columns) or columns
    columns = [column for column in columns if not says(described(table, column), "cumulative")] or columns
    by_age, by_sex = draft.like("age", among=columns), draft.like("sex", but_not=["age"], among=columns)
    whole = [column for column in columns if column not in (*by_age, *by_sex)]
    ages = list(classes_of(table, by_age).values())
    parts = by_age if ages and ages[0].lower < 1 and ages[-1].upper == math.inf else by_sex if len(by_sex) == 2 else []
    if parts and not whole:
        draft.add_sum(draft.keys["columns"].setdefault("count", PLUS.join(map(table.title, parts))))
    tiers = [draft.like(tier, among=whole) for tier in ("new_cases", "plain_cases", "all_cases", "suspected", "cases")]
    if _names_people(draft):  # then a number such as `lab_confirmed` is about the person
        tiers, whole = tiers[:3], []
    column = draft.choose("count", "the count of cases", *tiers, whole, may_add=True)
    draft.keys["columns"].pop("count", None)  # a study has it under `observe`
    return column


def _is_about_one_case(table: Table, column: int) -> bool:
    """Whether it numbers the rows, as a line list's 'N° cas' does, or is a yes or no beside a person's age."""
    cells = table.texts(column)
    is_serial = len(cells) > 3 and cells == [str(number) for number in range(1, len(cells) + 1)]
    is_flag = set(cells) <= {"0", "1", ""} and bool(age_columns(table))
    if means(table.title(column), "case_id"):
        return len(set(cells)) > len(cells) / 4
    return (is_serial or is_flag) and not says(table.title(column), "plain_cases", "new_cases", "all_cases")


def _names_people(draft: Draft) -> bool:
    """Whether it has a column that only a line list would. A bare `id` or `no` may number the rows of any table."""
    ids = [column for column in columns_meaning(draft.whole, "case_id") if " " in plain(draft.whole.title(column))]
    return bool(ids or draft.like("birth"))


def _as_line_list(draft: Draft, zone: int) -> None:
    table = draft.whole
    by_class = draft.like("age", "sex", among=draft.like("cases", among=draft.with_numbers()))
    flags = [column for column in table.columns if _is_about_one_case(table, column)]
    known = {zone, *map(draft.column, draft.keys["columns"]), *year_columns(table), *date_columns(table), *flags}
    has_no_counts = has_no_amounts(table, [column for column in table.columns if column in known])
    is_list = not by_class and (has_no_counts or _names_people(draft) or draft.like("onset", "persons_name"))
    if not draft.keys.get("line_list", is_list):
        others = [column for column in draft.with_numbers() if column not in (*known, *by_class, *age_columns(table))]
        titles = [table.title(column) for column in others if not says(table.title(column), "week", "month", "death")]
        choices = [Choice("columns.count", title) for title in titles[:6]]
        if not by_class:
            choices.append(Choice("line_list", "true", "each row is one case"))
        message = f"needs a column with all the cases of a row. {table.found} A sum is given as 'cases.count=a + b'."
        raise question(message, table.place(), *choices)
    draft.keys["line_list"] = True
    draft.note("each row is one case.")
    if (ids := id_column(table, draft.as_filter())) is not None:
        draft.choose("id", "a case's id", [ids])


def _meaning_of_missing(table: Table, counts: int | None) -> str:
    """A table of small counts in which none is 0 lists only the times that had cases."""
    cells = [] if counts is None else [cell for cell in table.texts(counts) if not is_blank(cell)]
    small = [float(cell) for cell in cells if re.fullmatch(r"\d(\.0)?", cell) and float(cell) <= SMALL_COUNT]
    return "zero_if_few" if len(small) > len(cells) / 10 and min(small) > 0 else "zero_at_first"
