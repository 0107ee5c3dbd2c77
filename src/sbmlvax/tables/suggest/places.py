"""The keys of a table of places, and those by which any other table names these places."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from sbmlvax.inputs.errors import InputError, listed, question
from sbmlvax.inputs.tables import Table, bare, fold
from sbmlvax.tables.levels import close_levels, levels_of_rows
from sbmlvax.tables.places import Places, core
from sbmlvax.tables.rows import filters_on
from sbmlvax.tables.series import SMALL_SHARE
from sbmlvax.tables.suggest.draft import Draft
from sbmlvax.tables.sums import PLACES
from sbmlvax.tables.words import TITLES, columns_meaning, is_blank, is_personal, is_whole, means, other_diseases, says

NEARLY_ALL = 0.8


def population_column(draft: Draft, year: int) -> int | None:
    people = draft.like("population", "all_people", but_not=["age", "some_people"], among=draft.with_numbers())
    whole = draft.like("all_people", among=people)
    return draft.choose(
        "population", "the population", _of_year(draft.whole, whole, year), _of_year(draft.whole, people, year)
    )


def _of_year(table: Table, columns: Sequence[int], year: int) -> Sequence[int]:
    """Of columns that each have a year in their title, those of the latest up to this one, or else of the first."""
    years = {column: re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", table.title(column)) for column in columns}
    if not columns or not all(years.values()):
        return columns
    latest = {column: int(max(found)) for column, found in years.items()}
    wanted = max((each for each in latest.values() if each <= year), default=min(latest.values()))
    return [column for column in columns if latest[column] == wanted]


def suggest_names(draft: Draft) -> None:
    """Of the table that lists the places. A column of provinces repeats itself, and one of places does not."""
    table = draft.whole
    usual = [column for title in TITLES["place"] if (column := table.find(title)) is not None]
    wider = columns_meaning(table, "province", "country")
    titled = [*usual, *columns_meaning(table, "district", "village"), *draft.like("name", "district")]
    in_words = [column for column in table.columns if not table.holds_numbers(column)]
    candidates = sorted([*titled, *wider] or in_words, key=lambda c: (says(table.title(c), "code"), c in wider))
    most = max((len(table.values(column)) for column in candidates), default=0)
    telling = [column for column in candidates if len(table.values(column)) > NEARLY_ALL * most]
    named = [column for column in telling if not says(table.title(column), "code")]
    narrow = [column for column in candidates if column not in wider and not says(table.title(column), "code")]
    zone = draft.choose("zone", "the place", named[:1], narrow[:1], telling[:1])
    if zone is None:
        raise InputError(f"needs a column 'zone' with the places' names. {table.found}", table.place())
    has_namesakes = len(table.values(zone)) < most
    draft.choose("parent", "its parent", _wider_than(draft, zone)[:1], telling[:1] if has_namesakes else [])


def _wider_than(draft: Draft, zone: int) -> list[int]:
    """The columns of places that hold this one's, the narrowest first, and names before codes."""
    table = draft.whole
    rank = next(
        (rank for rank, place in enumerate(PLACES) if means(table.title(zone), place)), PLACES.index("district")
    )
    wider = [column for place in reversed(PLACES[:rank]) for column in columns_meaning(table, place) if column != zone]
    return sorted(wider, key=lambda column: says(table.title(column), "code"))


def suggest_values(draft: Draft, disease: str, year: int) -> None:
    """A survey's coverage goes before an administrative one, and that of a first dose before any other."""
    table, numbers = draft.whole, draft.with_numbers()
    young = draft.like("under_five", but_not=["coverage", "cases", "given", "death", "some_people"], among=numbers)
    young = [column for column in young if any(re.search(r"\d{3}", cell) for cell in table.values(column))]  # no share
    of_both_sexes = [column for column in young if not re.match("[fm]_", fold(table.title(column)))]
    draft.choose("under_five", "the number of children under five", _of_year(table, of_both_sexes, year))
    draft.choose("per_team_day", "the people whom a team vaccinates in a day", draft.like("pace", among=numbers))
    draft.choose("closed", "whether it is closed", draft.like("closed", "open"))
    reached = draft.choose("reached", "the coverage that a visit reaches", draft.like("reached", among=numbers))
    numbers = [column for column in numbers if column != reached]
    coverages = draft.like(
        "coverage", but_not=["second_routine_dose", other_diseases(disease), "calendar_year"], among=numbers
    )
    by_survey = draft.like("survey", among=coverages)
    draft.choose("coverage", "the coverage", _of_year(table, by_survey, year), _of_year(table, coverages, year))
    for role in ("longitude", "latitude"):
        draft.choose(role, f"the {role}", draft.like(role, among=numbers)[:1])
    draft.choose("year", "the year", [column for column in year_columns(table) if len(table.values(column)) > 1][:1])


def year_columns(table: Table) -> list[int]:
    titled = columns_meaning(table, "calendar_year")
    return [c for c in titled if all(re.fullmatch(r"(19|20)\d\d(\.0)?|", cell) for cell in table.values(c))]


def link(draft: Draft, places: Places) -> int | None:
    """Find the column that names the places, drop other provinces, and say under `names` what other spellings mean."""
    zone = draft.choose("zone", "the place", *_columns_of_places(draft, places))
    if zone is None:
        return None
    wider = _wider_than(draft, zone)
    with_ours = [column for column in draft.whole.columns if _holds_parents(draft.whole, places, zone, column)]
    parent = draft.choose("parent", "its parent", [c for c in wider if c in with_ours][:1], wider[:1], with_ours[:1])
    if parent is not None and places.parents and not draft.is_settled(parent):
        _drop_other_parents(draft, places, zone, parent)
    table = draft.rows()
    named = levels_of_rows(table, draft.as_filter(), zone, places.names)
    written = dict.fromkeys(row.cells[zone] for row in table.rows if row not in named)
    strangers = match_names(draft, places, list(written), set(named.values()))
    has_rows = {*named.values(), *draft.keys["names"].values()}
    others = dict.fromkeys(name for name in strangers if not close_levels(name, places.names))
    # A few odd rows need no filter, and may hold anything, such as a name that was typed in the wrong column.
    are_many = sum(cell in others for cell in table.texts(zone)) > SMALL_SHARE * len(table.rows)
    if are_many and len(has_rows) == len(places.names):
        draft.keys["without"].setdefault(table.title(zone), []).extend(others)
        draft.note(f"{listed(others, 6)} is none of the places, and is left out.")
    return zone


def _holds_parents(table: Table, places: Places, zone: int, column: int) -> bool:
    """Whether a good part of our places' rows have their own parent there."""
    parent_of = {cell: places.parents.get(places.aliases.get(core(cell), "")) for cell in table.values(zone)}
    pairs = Counter((parent_of[row.cells[zone]], row.cells[column]) for row in table.rows if parent_of[row.cells[zone]])
    agreeing = sum(count for (parent, cell), count in pairs.items() if core(parent or "") == core(cell))
    return column != zone and not is_personal(table.title(column)) and agreeing > pairs.total() / 3


def _columns_of_places(draft: Draft, places: Places) -> list[list[int]]:
    """Those that name nearly as many as the best one does. Where a patient lives goes before where they were seen."""
    table = draft.whole
    known = {*places.aliases, *(core(name.partition(" (")[0]) for name in places.names)}
    titled = {*draft.like("code"), *columns_meaning(table, *PLACES)}
    found = {}
    for column in (column for column in table.columns if column in titled or not table.holds_numbers(column)):
        cores = {cell: core(cell) for cell in table.values(column)}
        found[column] = [
            places.aliases.get(cores[cell], cores[cell]) for cell in table.texts(column) if cores[cell] in known
        ]
    public = {column: names for column, names in found.items() if names and not is_personal(table.title(column))}
    found = public or {column: names for column, names in found.items() if len(names) > len(table.rows) / 2}
    most_names = max((len(set(names)) for names in found.values()), default=0)
    best = [column for column, names in found.items() if names and len(set(names)) >= NEARLY_ALL * most_names]
    most_rows = max((len(found[column]) for column in best), default=0)
    best = [column for column in best if len(found[column]) >= NEARLY_ALL * most_rows]
    # A name and a code that agree are one choice. A code is the better one if it leaves fewer namesakes.
    best.sort(key=lambda column: (-len(set(found[column])), says(table.title(column), "code")))
    is_one_choice = draft.like("code", among=best) or len({tuple(found[column]) for column in best}) == 1
    narrow = [column for column in best if not means(table.title(column), "province", "country")]
    return [draft.like("residence", among=best)[:1], best[:1] if is_one_choice else [], narrow, best]


def _drop_other_parents(draft: Draft, places: Places, zone: int, parent: int) -> None:
    """One that is not ours may be ours in another spelling, if it holds a place whose own parent is absent."""
    table, names_under = draft.whole, defaultdict(set)
    for row in table.rows:
        names_under[row.cells[parent]].add(places.aliases.get(core(row.cells[zone])))
    ours, present = set(map(core, places.parents.values())), set(map(core, names_under))
    kept, dropped = [], []
    for value, names in names_under.items():
        orphans = [name for name in names if name and core(places.parents.get(name, "")) not in present]
        if core(value) in ours or is_blank(value) or len(orphans) > len(names) / 2:
            kept.append(value)
        elif orphans:
            message = f"{listed(orphans, 4)} stands under '{value}' here, and elsewhere in the table of places."
            raise question(message, table.place(), *filters_on(table, parent))
        else:
            dropped.append(value)
    if dropped:
        draft.keep_only(parent, kept, dropped)


def match_names(draft: Draft, places: Places, written: Sequence[str], have_rows: set[str]) -> list[str]:
    """Write down the spellings that are sure, and return the other names.

    A close one is sure if it is the only match of a place without rows, in a table that has no places beyond ours.
    """
    names, unknown = draft.keys["names"], []
    for name in (name for name in written if not is_blank(name) and not is_whole(name)):
        if core(name) in places.aliases:
            names[name] = places.aliases[core(name)]
        else:
            unknown.append(name)
    close = {name: close_levels(name, places.names) for name in unknown}
    for name, levels in close.items() if all(close.values()) else ():
        is_alone = len(levels) == 1 and sum(levels[0] in others for others in close.values()) == 1
        is_slip = abs(len(bare(name)) - len(bare(levels[0]))) <= 2 and not re.search(r"\d", name)
        if is_alone and is_slip and levels[0] not in {*have_rows, *names.values()}:
            names[name] = levels[0]
            draft.note(f"'{name}' is taken to be {levels[0]}, which has no other rows.")
    return [name for name in unknown if name not in names]
