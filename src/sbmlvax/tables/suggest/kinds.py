"""Filters for the columns that hold several kinds of row: diseases, indicators, classes of case, and a status."""

from sbmlvax.inputs.errors import Choice, listed, question
from sbmlvax.tables.rows import is_a_case, is_not_done, label_of
from sbmlvax.tables.suggest.draft import Draft
from sbmlvax.tables.words import columns_meaning, is_blank, means, other_diseases, plain, says, without_words, words_for


def choose_kinds(draft: Draft, disease: str, *not_done: str) -> None:
    """`not_done` are the meanings of a status whose rows do not count. What stays unsure, the reader asks."""
    ours, others = words_for(disease), other_diseases(disease)
    table, roles = draft.whole, set(map(draft.column, draft.keys["columns"]))
    for column in table.columns:
        is_titled = means(table.title(column), "disease", "indicator", "vaccine")
        named = [cell for cell in table.texts(column) if says(cell, ours, others)]
        # Under any other title, a case's disease could be a second illness. A campaign has only one.
        names_ours = "planned" in not_done or any(says(cell, ours) for cell in set(named))
        is_of_kinds = is_titled or (names_ours and len(named) > len(table.rows) / 2)
        if is_of_kinds and column not in roles and not draft.is_settled(column):
            _of_the_disease(draft, column, disease)
    if "discarded" in not_done:
        _of_the_classification(draft)
        return
    for column in columns_meaning(table, "status"):
        dropped = [value for value in table.values(column) if is_not_done(value, not_done)]
        if dropped and not draft.is_settled(column):
            draft.keep_only(column, [value for value in table.values(column) if value not in dropped], dropped)


def _of_the_disease(draft: Draft, column: int, disease: str) -> None:
    """Keep the values that name it, but not its deaths. Of several, keep suspected cases, or parts by age or sex."""
    title, values = draft.whole.title(column), draft.whole.values(column)
    kept, ours = values, words_for(disease)
    if any(says(value, ours, other_diseases(disease)) for value in values):
        kept = [value for value in values if says(value, ours)]
    if not kept:
        raise question(
            f"no row is of {disease} by '{title}'.",
            draft.whole.place(),
            *(Choice(f"where.{title}", v) for v in values[:6]),
        )
    if means(title, "indicator"):
        kept = [value for value in kept if not says(value, "death", "not_a_count", "second_routine_dose")] or kept
        kept = [v for v in kept if says(v, "suspected")] or [v for v in kept if says(v, "cases", "given")] or kept
        kept = [value for value in kept if not says(value, "age", "sex")] or kept
    rests = {without_words(value, "age", "sex", "figure") for value in kept}
    are_parts = len(kept) == 1 or (len(rests) == 1 and all(says(value, "age", "sex") for value in kept))
    is_sure = not any(map(is_blank, values)) and (are_parts or not means(title, "indicator"))
    if is_sure and (len(kept) < len(values) or are_parts or says(values[0], ours)):
        draft.keep_only(column, kept, [value for value in values if value not in kept])
        if are_parts and len(kept) > 1:
            draft.keys["add_up"].append(title)


def _of_the_classification(draft: Draft) -> None:
    """Only a case's own classification discards it, and a final one goes before any other."""
    table, found = draft.whole, []
    for column in columns_meaning(table, "classification"):
        if "classif" in plain(table.title(column)) or any(says(v, "a_case", "discarded") for v in table.values(column)):
            found.append(column)
    found = [column for column in found if draft.is_settled(column)] or draft.like("final", among=found) or found
    discarding = {column: tuple(v for v in table.values(column) if says(v, "discarded")) for column in found}
    found = [column for column in found if discarding[column]] or found[:1]
    if len(found) > 1:
        choices = (Choice(f"without.{table.title(column)}", discarding[column]) for column in found)
        raise question(
            f"{listed(map(table.title, found))} could each say which rows are cases.", table.place(), *choices
        )
    if not found:
        return
    title, values = table.title(found[0]), table.values(found[0])
    kept, dropped = draft.keys["where"].get(title, []), draft.keys["without"].get(title, [])
    if title in draft.keys["add_up"] or any(map(is_a_case, kept)):  # the user has said which classes count
        return
    unstated = [value for value in values if label_of(value) not in map(label_of, [*kept, *dropped])]
    kept += [value for value in unstated if is_a_case(value)]
    draft.keep_only(found[0], kept, [*dropped, *(value for value in unstated if says(value, "discarded"))])
