"""The model in a COMBINE archive, which is a zip file with a manifest. Nothing is unpacked to disk."""

import io
import posixpath
import re
import zipfile
import zlib
from pathlib import Path
from xml.etree import ElementTree

from sbmlvax.inputs.errors import InputError, Place, listed


def is_archive(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


class Archive:
    def __init__(self, content: bytes, path: Path, megabytes: int) -> None:
        self._content, self._place, self._limit = content, Place(str(path)), megabytes * 2**20

    def read(self, name: str) -> bytes:
        try:
            with zipfile.ZipFile(io.BytesIO(self._content)) as archive:
                members = {posixpath.normpath(own): own for own in archive.namelist()}
                with archive.open(members[posixpath.normpath(name)]) as stream:
                    content = stream.read(self._limit + 1)
        except KeyError:
            raise InputError(
                f"has no '{name}', so it is no whole COMBINE archive. Give the SBML file.", self._place
            ) from None
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
            raise InputError(f"cannot be unpacked ({error}). Get a whole copy.", self._place) from None
        if len(content) > self._limit:
            raise InputError(f"its '{name}' is larger than the limit of {self._limit >> 20} MB.", self._place)
        return content

    def model_name(self) -> str:
        """Its only SBML file, or the one that the manifest calls the master."""
        try:
            manifest = ElementTree.fromstring(self.read("manifest.xml"))
        except (ElementTree.ParseError, LookupError, ValueError) as error:  # the last two are of its encoding
            raise InputError(f"has a damaged manifest ({error}). Unpack it, and name the file.", self._place) from None
        entries = [entry.attrib for entry in manifest.iterfind(".//{*}content")]
        models = [
            entry for entry in entries if re.search(r"[/.]sbml\b", entry.get("format", "")) and "location" in entry
        ]
        chosen = [entry for entry in models if entry.get("master") in ("true", "1")] or models
        if len(chosen) != 1:
            found = f"several ({listed(entry['location'] for entry in chosen)})" if chosen else "none"
            raise InputError(f"needs one SBML model, and lists {found}. Unpack it, and name the file.", self._place)
        return posixpath.normpath(str(chosen[0]["location"]).lstrip("/"))
