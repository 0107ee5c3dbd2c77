"""Finding a user's columns by their usual English and French titles, and their places by name.

Whatever is found here is written into the study and told, so that the user can correct it.
"""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sbmlvax.inputs.cells import is_missing
from sbmlvax.inputs.errors import listed, warn
from sbmlvax.inputs.tables import Table, bare, fold, words_of
from sbmlvax.tables.sums import is_whole

PLACE_TITLES = (
    *("zone", "health_zone", "zone_de_sante", "zone de sant\xe9", "zs", "district", "district_sanitaire", "ds"),
    *("place", "lieu", "localit\xe9", "name", "nom", "area", "aire de sant\xe9", "lga", "woreda", "county", "commune"),
    *("d\xe9partement", "admin2", "region", "r\xe9gion", "province", "admin1"),
)
AN_AGE = (
    r"\b(ages?|ans|years|mois|months|under|over|moins|plus|u ?5|lt ?5|enfants|children)|\d+ ?(plus|\d+|ans|y)\b|[<>]"
)
_NUMBER = re.compile(r"[+-]?[\d\s.,'\u2019]*\d([eE][+-]?\d+)?")


def plain_words(title: str) -> str:
    """'zone de sante' of Zone_de_Santé. The signs of an age limit are kept."""
    without_accents = "".join(c for c in unicodedata.normalize("NFKD", title) if not unicodedata.combining(c))
    return words_of(without_accents.replace("<", " under ").replace(">", " over "))


def columns_like(table: Table, patterns: Sequence[str], but_not: str = "") -> list[int]:
    """Those whose plain words hold one of the patterns, in the order of the patterns."""
    titles = [plain_words(title) for title in table.header.cells]
    found = [i for pattern in patterns for i, title in enumerate(titles) if re.search(pattern, title)]
    return [i for i in dict.fromkeys(found) if not (but_not and re.search(but_not, titles[i]))]


def choose(table: Table, candidates: Sequence[int], meaning: str, notes: list[str]) -> int | None:
    """The first, with a note that names the others."""
    if not candidates:
        return None
    first, *others = (f"'{table.header.cells[column]}'" for column in candidates)
    passed_over = f", and not {listed(others)}" if others else ""
    notes.append(f"{table.path.name}: {meaning} is the column {first}{passed_over}.")
    return candidates[0]


def with_numbers(table: Table, columns: Iterable[int]) -> list[int]:
    """Those with a cell that is one, however its thousands are marked."""
    return [column for column in columns if any(map(_NUMBER.fullmatch, table.texts(column)))]


def column_of_places(table: Table, places: Sequence[str]) -> int | None:
    """The one that names the most of them; of two alike, the one that names them in more rows."""
    known = set(map(bare, places))

    def matches(column: int) -> tuple[int, int]:
        named = [name for name in map(bare, table.texts(column)) if name in known]
        return len(set(named)), len(named)

    titled = [column for title in PLACE_TITLES if (column := table.find(title)) is not None]
    in_words = [column for column in range(len(table.header.cells)) if not table.holds_numbers(column)]
    best = max([*titled, *in_words], key=matches, default=None)
    return best if best is not None and matches(best)[0] else None


@dataclass(frozen=True)
class Spellings:
    """A table's name -> the place's own."""

    same: dict[str, str]  # but for accents, spaces and punctuation
    likely: dict[str, str]  # only suggested


def spellings(written: Iterable[str], places: Sequence[str]) -> Spellings:
    by_bare, exact = {bare(place): place for place in places}, set(map(fold, places))
    same, likely = {}, {}
    for name in {fold(name): name for name in written}.values():
        if fold(name) in exact or is_missing(name) or is_whole(name):
            continue
        if bare(name) in by_bare:
            same[name] = by_bare[bare(name)]
            continue
        within = sorted((key for key in by_bare if len(key) > 3 and key in bare(name)), key=len, reverse=True)
        if close := difflib.get_close_matches(bare(name), by_bare, n=1, cutoff=0.78) or within:
            likely[name] = by_bare[close[0]]
    return Spellings(same, likely)


def warn_of_likely(file: str, found: Spellings, advice: str) -> None:
    if found.likely:
        pairs = listed((f"'{name}' may be {place}" for name, place in found.likely.items()), 30)
        warn(f"{file}: {pairs}. {advice}")
