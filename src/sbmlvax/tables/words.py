"""What a title or a cell says, by the words of words.toml."""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from pathlib import Path

from sbmlvax.inputs.cells import is_missing
from sbmlvax.inputs.tables import Table, is_total, words_of

Meaning = str | tuple[str, ...]  # the name of a list in words.toml, or the words themselves

_KNOWN = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
TITLES: dict[str, list[str]] = _KNOWN["titles"]
_SIGNS = {"<": " under ", ">": " over ", "\u2265": " over ", "+": " plus ", "%": " percent ", "\u2116": " no "}
_SIGNS |= {"\xb0": "o ", "\xba": "o "}  # of the French N°


@lru_cache(maxsize=2**16)
def plain(text: str) -> str:
    """'zone de sante' of Zone_de_Santé."""
    letters = unicodedata.normalize("NFKD", text.translate(str.maketrans(_SIGNS)))
    return words_of("".join(letter for letter in letters if not unicodedata.combining(letter)))


def words_for(disease: str) -> Meaning:
    """Its name, and the other words that tables have for it if we know it."""
    known = (words for words in _KNOWN["diseases"].values() if says(disease, tuple(words)))
    return re.escape(plain(disease)), *next(known, ())


def other_diseases(disease: str) -> Meaning:
    ours = words_for(disease)
    return tuple(word for words in _KNOWN["diseases"].values() for word in words if word not in ours)


@cache
def _pattern(meanings: tuple[Meaning, ...]) -> re.Pattern[str]:
    lists = (_KNOWN["words"][meaning] if isinstance(meaning, str) else meaning for meaning in meanings)
    words = [word for own in lists for word in own]
    return re.compile(rf"\b(?:{'|'.join(words)})\b")


def says(text: str, *meanings: Meaning) -> bool:
    """Whether a word of one of these meanings is among the text's."""
    return bool(_pattern(meanings).search(plain(text)))


def without_words(text: str, *meanings: Meaning) -> str:
    return " ".join(_pattern(meanings).sub(" ", plain(text)).split())


def means(text: str, *meanings: str) -> bool:
    """Whether the whole text has one of these meanings. A word such as `name` or `code` may stand beside it."""
    return any(map(_pattern(meanings).fullmatch, (plain(text), without_words(text, "label"))))


def columns_meaning(table: Table, *meanings: str) -> list[int]:
    return [column for column in table.columns if means(table.title(column), *meanings)]


def described(table: Table, column: int) -> str:
    """Its title with its unit, or with the words of its HXL tag."""
    return f"{table.title(column)} {table.tag(column)}"


def is_personal(title: str) -> bool:
    """The cells of such a column are never quoted, and it gets no role unless the user gives it one."""
    return says(title, "persons_name", "personal", "birth")


def is_blank(cell: str) -> bool:
    return is_missing(cell) or cell == "?" or means(cell, "unknown")


def is_whole(label: str) -> bool:
    """Whether it names the sum of the other levels."""
    return is_total(label) or bool(_pattern(("whole",)).fullmatch(plain(label)))


def ordinals_in_english(text: str) -> str:
    return " ".join(_KNOWN["ordinals"].get(word, word) for word in plain(text).split())


def age_in_english(text: str) -> str:
    """'under 5 years' of 'Cas de moins de 5 ans'."""
    text = text.lower()
    for written, meant in _KNOWN["ages"].items():
        text = re.sub(written, meant, text)
    return " ".join(text.split())
