"""Bytes to text. Short tables are the hard ones, since they give a detector little to go by."""

import warnings
from pathlib import Path

import pytest

from sbmlvax import SbmlvaxError, SbmlvaxWarning
from sbmlvax.inputs.files import decode
from sbmlvax.sbml.xmlfile import read_safe_xml

WESTERN = ["Kasaï", "ÉQUATEUR", "N\u2019Djaména", "Nariño", "Bogotá", "São Tomé", "Uíge", "Häädemeeste", "1\u00a0234"]
OTHERS = ["Łódź", "Москва", "صنعاء", "東京", "Kāpīsā"]


def table(name):
    return f"zone;cas\n{name};12\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_read_without_a_word(encoding):
    texts = [table(name) for name in (*WESTERN, *OTHERS, "plain")]
    with warnings.catch_warnings(action="error"):
        assert [decode(text.encode(encoding), Path("t.csv")) for text in texts] == texts


@pytest.mark.parametrize("name", WESTERN)
def test_windows_1252_is_read_with_a_warning(name):
    with pytest.warns(SbmlvaxWarning, match="read as Windows-1252"):
        assert decode(table(name).encode("cp1252"), Path("t.csv")) == table(name)


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_one_accent_at_the_end_of_a_long_table(encoding):
    text = "Goma;12\n" * 100_000 + "Kasaï;3\n"
    assert decode(text.encode(encoding), Path("t.csv"))[-8:] == "Kasaï;3\n"


def test_another_code_page_is_never_misread_in_silence():
    with pytest.warns(SbmlvaxWarning, match="with the letters Ì à â ê î ñ. If not, save it as UTF-8"):
        decode(table("Москва").encode("cp1251"), Path("t.csv"))


@pytest.mark.parametrize("content", [table("京都府、大阪府").encode("cp932"), b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0"])
def test_what_is_neither_is_refused(content):
    with pytest.raises(SbmlvaxError, match="Save it as UTF-8"):
        decode(content, Path("t.csv"))


def test_xml_is_read_in_the_code_page_that_it_declares(tmp_path):
    path = tmp_path / "m.xml"
    path.write_bytes('<?xml version="1.0" encoding="ISO-8859-2"?><sbml name="Łódź"/>'.encode("iso8859_2"))
    assert 'name="Łódź"' in read_safe_xml(path)
