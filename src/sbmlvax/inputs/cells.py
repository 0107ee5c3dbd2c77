"""Numbers as people type them. What could mean two things is refused."""

import re
from collections.abc import Iterable

from sbmlvax.inputs.errors import InputError

_SPACES = re.compile("(?<=\\d)[ \u00a0\u2009\u202f'\u2019_](?=\\d{3}(?!\\d))")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_MARK = {
    ".": re.compile(r"[+-]?((\d+|[1-9]\d{0,2}(,\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?|\.\d+)([eE][+-]?\d+)?"),
    ",": re.compile(r"[+-]?((\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?|,\d+)([eE][+-]?\d+)?"),
}
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\u2013", "\u2014", "."}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def _bare(cell: str) -> str:
    return _SPACES.sub("", cell.replace("\u2212", "-").removesuffix("%").strip())


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    marks: set[str] = set()
    for cell in cells:
        if "." in cell or "," in cell:
            fitting = [mark for mark, form in _WITH_MARK.items() if form.fullmatch(_bare(cell))]
            if len(fitting) == 1:
                marks.add(fitting[0])
    return marks


def is_either(cell: str, mark: str) -> bool:
    """Whether this mark in the cell could be one of thousands or of decimals."""
    return mark in cell and bool(_EITHER.fullmatch(_bare(cell)))


def parse_number(cell: str, mark: str | None) -> float:
    """A finite number. `mark` settles forms such as 1.234; None means that nothing does."""
    bare = _bare(cell)
    fitting = [candidate for candidate, form in _WITH_MARK.items() if form.fullmatch(bare)]
    if not fitting:
        raise InputError("the value is missing. Fill it in." if is_missing(cell) else f"'{cell}' is not a number.")
    if _EITHER.fullmatch(bare):
        if mark is None:
            digits = bare.replace(".", "").replace(",", "")
            raise InputError(
                f"'{cell}' could be {digits} or a decimal. Write it without a thousands separator, "
                "or with one more decimal."
            )
        fitting = [mark]
    value = float(bare.replace("," if fitting[0] == "." else ".", "").replace(",", "."))
    if abs(value) == float("inf"):
        raise InputError(f"'{cell}' is too large.")
    return value / 100 if cell.endswith("%") else value
