"""The keys of a table of past doses. It is read with them, so that its questions come up."""

import re
from dataclasses import replace

from sbmlvax.inputs.errors import Choice, question
from sbmlvax.model.bands import Band
from sbmlvax.model.calendar import Calendar
from sbmlvax.tables.ages import age_columns, classes_of, unit_question
from sbmlvax.tables.doses import Course, read_past_doses, takers_of
from sbmlvax.tables.keys import HistoryKeys
from sbmlvax.tables.levels import refuse_strangers
from sbmlvax.tables.line_lists import id_column
from sbmlvax.tables.places import Places
from sbmlvax.tables.rows import PLUS
from sbmlvax.tables.series import Cell
from sbmlvax.tables.suggest.dates import date_columns, suggest_dates
from sbmlvax.tables.suggest.draft import Draft
from sbmlvax.tables.suggest.kinds import choose_kinds
from sbmlvax.tables.suggest.places import link
from sbmlvax.tables.suggest.reports import A_MONDAY, InDays, Report, write_down
from sbmlvax.tables.words import TITLES, columns_meaning, described, other_diseases, plain, says


def suggest_doses(draft: Draft, places: Places, disease: str) -> Report:
    table, keys = draft.whole, draft.keys
    zone, numbers = link(draft, places), draft.with_numbers()
    of_doses = [column for title in TITLES["dose_number"] if (column := table.find(title)) is not None]
    of_doses = [column for column in of_doses if not re.search(r"\d\d", "\n".join(table.values(column)))]
    excluded = ["not_given", "target", "later_dose", "date", "code", other_diseases(disease), "youngest", "oldest"]
    amounts = [
        c for c in draft.like("given", "doses", "any_amount", but_not=excluded, among=numbers) if c not in of_doses
    ]
    amounts = [column for column in amounts if not says(described(table, column), "cumulative")] or amounts
    by_age = classes_of(table, draft.like("age", among=amounts))
    whole = [column for column in amounts if column not in draft.like("age")]
    if by_age and not whole:
        draft.add_sum(keys["columns"].setdefault("doses", PLUS.join(map(table.title, by_age))))
    given = draft.like("given", among=whole)
    tiers = draft.like("sum", among=given), given, whole, amounts
    column = draft.choose("doses", "the number vaccinated", *tiers, may_add=True)
    if column is None and id_column(table, draft.as_filter()) is not None:
        keys.setdefault("line_list", True)
    if zone is None or (column is None and not keys.get("line_list")):
        titles = [table.title(column) for column in numbers if zone is not None and column not in date_columns(table)]
        choices = (Choice("columns.doses", title) for title in titles[:6])
        raise question(f"needs the columns zone, start, end and doses. {table.found}", table.place(), *choices)
    draft.choose("dose_number", "the number of the dose", of_doses[:1])
    draft.choose("round", "the round", columns_meaning(table, "round")[:1])
    _suggest_ages(draft)
    choose_kinds(draft, disease, "cancelled", "planned")
    dated = suggest_dates(draft, is_list=column is None)

    history_keys = draft.as_keys(HistoryKeys)
    dated = replace(dated, keys=history_keys)
    series = read_past_doses(dated, history_keys, Course({zone: places.names}), InDays(Calendar(A_MONDAY, "day")))
    strangers = []
    for group, intervals in series.by_group.items():
        if takers_of(group).labels[0] not in places.names:
            strangers += [Cell(interval.rows[0], None, interval.amount) for interval in intervals]
    # A history cannot leave out even a small share, so the strangers are all that they are set against.
    refuse_strangers(dated.table, zone, strangers, strangers, dict.fromkeys(places.names, True))
    write_down(draft, series)
    classes = list(by_age.values())
    return Report(draft, dated, series, ages=Band(classes[0].lower, classes[-1].upper) if classes else None)


def _suggest_ages(draft: Draft) -> None:
    table = draft.whole
    about_age = [
        c for c in draft.like("age") if c != draft.column("doses") and re.search(r"\bage", plain(table.title(c)))
    ]
    youngest = draft.choose("min_age", "the youngest age", draft.like("youngest", among=about_age))
    oldest = draft.choose("max_age", "the oldest age", draft.like("oldest", among=about_age))
    if youngest is None and oldest is None:
        # A campaign's target may be a number of people, or its ages in words.
        in_words = [c for c in draft.like("target") if any(says(cell, "years", "months") for cell in table.values(c))]
        draft.choose("ages", "the ages", age_columns(table)[:1], about_age[:1], in_words[:1])
    if (
        youngest is None
        or "min_age" in draft.keys.get("units", {})
        or says(described(table, youngest), "years", "months")
    ):
        return
    if doubtful := [row for row in table.rows if row.cells[youngest] in ("6", "9")]:  # as a rule, those are months
        raise unit_question(table, doubtful[0], "min_age", doubtful[0].cells[youngest])
