"""The first look at an XML file, before libSBML sees it: size, nesting, entities, encoding."""

import re
from pathlib import Path
from xml.parsers import expat

from sbmlvax.inputs.errors import InputError, Place
from sbmlvax.inputs.files import decode, read_bytes
from sbmlvax.sbml.archive import Archive, is_archive
from sbmlvax.sbml.composed import flattened

MOST_MEGABYTES = 200
MOST_DEPTH = 500

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_ROOT = re.compile(r"<(?:\w+:)?sbml\s[^>]*>")
_PACKAGE = re.compile(
    r"""xmlns:([\w.-]+)\s*=\s*["']http://(?:www\.sbml\.org/sbml/level3/|projects\.eml\.org/bcb/sbml/)"""
)
_DIAGRAMS = re.compile(
    r"<((?:[\w.-]+:)?listOf(?:Layouts|GlobalRenderInformation))(?:\s[^>]*)?(?:(?<!/)>.*?</\1\s*>|/>)", re.S
)
_CODE_PAGE = re.compile(rb"""\A\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf)([\w.-]+)""", re.I)


def read_safe_xml(path: Path) -> str:
    """The flat SBML of a file or of a COMBINE archive."""
    content, place = read_bytes(path, MOST_MEGABYTES), Place(str(path))
    if is_archive(content):
        archive = Archive(content, path, MOST_MEGABYTES)
        return flattened(archive.model_name(), lambda name: _checked(archive.read(name), path / name), place)

    def beside(name: str) -> str:
        return _checked(
            content if name == path.name else read_bytes(path.parent / name, MOST_MEGABYTES), path.parent / name
        )

    return flattened(path.name, beside, place)


def _checked(content: bytes, path: Path) -> str:
    """Well-formed SBML text with its line numbers kept, and with no entity to resolve."""
    declared = _CODE_PAGE.match(content)
    text = decode(content, path, declared[1].decode() if declared else None)
    text = '<?xml version="1.0" encoding="UTF-8"?>' + _DECLARATION.sub(lambda m: "\n" * m[0].count("\n"), text)
    parser = expat.ParserCreate(namespace_separator=" ")
    depth = 0

    def refuse(message: str) -> None:
        raise InputError(message, Place(str(path), parser.CurrentLineNumber))

    def enter(tag: str, _attributes: object) -> None:
        nonlocal depth
        depth += 1
        if depth == 1 and (root := tag.rpartition(" ")[2]) != "sbml":
            refuse(f"is XML but not SBML: its first element is <{root}>. Export the model as SBML.")
        if depth > MOST_DEPTH:
            refuse(f"is nested deeper than the limit of {MOST_DEPTH} elements. Split long formulas into rules.")

    def leave(_tag: str) -> None:
        nonlocal depth
        depth -= 1

    def doctype(_name: str, system: str | None, public: str | None, has_subset: int) -> None:
        if system or public or has_subset:
            refuse("has a DOCTYPE that could define entities, which are never resolved. Remove it.")

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        reason = expat.ErrorString(error.code)
        advice = "It may be cut short; get a whole copy." if depth else "A model is SBML or a .yaml grammar file."
        raise InputError(f"is not well-formed XML ({reason}). {advice}", Place(str(path), error.lineno)) from None
    return _without_idle_packages(text)


def _without_idle_packages(text: str) -> str:
    """Without diagrams, and without the declarations of packages that nothing uses. Neither changes a number."""

    def lines_only(match: re.Match[str]) -> str:
        return "\n" * match[0].count("\n")

    root = _ROOT.search(text)
    if root is None:
        return text
    head, opening, body = text[: root.start()], root[0], _DIAGRAMS.sub(lines_only, text[root.end() :])
    for name in map(re.escape, _PACKAGE.findall(opening)):
        if not re.search(rf"<{name}:|\s{name}:\w+\s*=", body):
            opening = re.sub(rf"""\s(?:xmlns:{name}|{name}:required)\s*=\s*(["']).*?\1""", lines_only, opening)
    return head + opening + body
