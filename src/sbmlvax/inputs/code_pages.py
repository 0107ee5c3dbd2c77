"""Which code page a text that is not UTF-8 was saved in."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258", "cp874"),
    *("cp932", "gbk", "cp949", "big5", "mac_roman", "cp850", "cp866", "iso8859_2", "koi8_r"),
)
SAMPLE = 200_000  # bytes
# Three accented letters in a row, or a symbol within a word.
_NO_WORD = re.compile(
    r"[^\x00-\x7f\s]{3}|[a-z][\xa1-\xa9\xab\xac\xb1-\xb3\xb5-\xb9\xbb-\xbf][a-z]|(^|[\s,;])[\xa3\xa5][a-z\xe0-\xff]"
)


def guess_code_page(content: bytes, words: Sequence[str]) -> str | None:
    """The one in which most of the expected words appear; else the western one if its letters make words; else the
    likeliest by the letters' frequencies. None for what seems to be damaged UTF-8."""
    readings = {}
    for name in CODE_PAGES:
        with suppress(UnicodeDecodeError):
            readings[name] = unicodedata.normalize("NFC", content.decode(name))[:SAMPLE].casefold()
    telling = {word.casefold() for word in words if not word.isascii()}
    found = {name: sum(word in text for word in telling) for name, text in readings.items()}
    if any(found.values()):
        return max(found, key=found.__getitem__)
    as_utf8 = content.decode(errors="replace")
    if sum(not character.isascii() for character in as_utf8) >= 2 * as_utf8.count("\ufffd"):
        return None
    if "cp1252" in readings and not _NO_WORD.search(readings["cp1252"]):
        return "cp1252"
    from charset_normalizer import from_bytes

    foreign = b" ".join(word for word in re.split(rb"[\s,;\"]+", content[:SAMPLE]) if not word.isascii())
    best = from_bytes(foreign, cp_isolation=list(readings)).best()
    return best.encoding if best else next(iter(readings), None)
