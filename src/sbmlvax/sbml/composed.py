"""Models of the package comp, made flat by libSBML.

libSBML would fetch a model that another file defines from wherever it is named. So each such file is read here, like
any input, and libSBML sees only copies.
"""

import html
import posixpath
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from sbmlvax.inputs.errors import InputError, Place
from sbmlvax.inputs.frozen import is_an_input, source_of

MOST_FILES = 100
_PACKAGE = re.compile(r"""xmlns:[\w.-]+\s*=\s*["']http://www\.sbml\.org/sbml/level3/version\d/comp/""")
_SOURCE = re.compile(r"""(<(?:[\w.-]+:)?externalModelDefinition\s[^>]*?\bsource\s*=\s*)(["'])(.*?)\2""", re.S)


def external_files(path: Path) -> list[Path]:
    """Those that exist, of the files whose models this one uses."""
    with suppress(OSError):
        sources = _SOURCE.findall(source_of(path).read_text(errors="replace"))
        named = (path.parent / html.unescape(source).removeprefix("file:") for _, _, source in sources)
        return [file.resolve() for file in named if is_an_input(file)]
    return []


def flattened(name: str, read: Callable[[str], str], place: Place) -> str:
    """`read` gives the checked text of the file `name`, and of others by their path from the same folder."""
    text = read(name)
    if not _PACKAGE.search(text):
        return text
    with tempfile.TemporaryDirectory() as folder:
        names = [name]
        for number, own in enumerate(names):  # it grows
            copy = _SOURCE.sub(partial(_renamed, own, names, place), read(own) if number else text)
            Path(folder, f"{number}.xml").write_text(copy, encoding="utf-8")
        return _flat_text(Path(folder, "0.xml"), place)


def _renamed(within: str, names: list[str], place: Place, match: re.Match[str]) -> str:
    """An external definition that names its copy. `names` gains its file."""
    source = html.unescape(match[3]).removeprefix("file:")
    if re.match(r"[A-Za-z][\w+.-]+:", source):
        raise InputError(f"uses the model at '{source}', which is never fetched. Save it beside this file.", place)
    if (name := posixpath.normpath(posixpath.join(posixpath.dirname(within), source))) not in names:
        names.append(name)
    if len(names) > MOST_FILES:
        raise InputError(f"uses more than the limit of {MOST_FILES} other files. Export a flat model.", place)
    return f'{match[1]}"{names.index(name)}.xml"'


def _flat_text(path: Path, place: Place) -> str:
    import libsbml

    document, settings = libsbml.readSBMLFromFile(str(path)), libsbml.ConversionProperties()
    settings.addOption("flatten comp", True)
    settings.addOption("performValidation", True)
    if document.convert(settings) != libsbml.LIBSBML_OPERATION_SUCCESS:
        errors = (document.getError(i) for i in range(document.getNumErrors()))
        faults = [error for error in errors if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR]
        faults.sort(key=lambda error: error.getErrorId() == libsbml.CompModelFlatteningFailed)  # it only announces them
        reason = " ".join(faults[0].getMessage().strip().rpartition("\n")[2].split()) if faults else ""
        raise InputError(f"its submodels cannot be made one flat model. {reason}", place)
    return str(libsbml.writeSBMLToString(document))
