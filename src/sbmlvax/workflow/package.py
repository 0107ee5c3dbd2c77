"""The installed package: where its Snakemake rules and examples are, and which code it holds.

Every workspace's Snakefile imports `RULES` from here, so that name must stay.
"""

import json
from functools import cache
from pathlib import Path

from sbmlvax.inputs.frozen import digest, digest_of_file

_PACKAGE = Path(__file__).resolve().parents[1]
_IN_A_WHEEL = _PACKAGE / "workspace"
BUNDLED = _IN_A_WHEEL if _IN_A_WHEEL.is_dir() else _PACKAGE.parents[1]
"""The workspace that came with the package: inside a wheel, or around a checkout's source."""
RULES = BUNDLED / "workflow" / "rules" / "main.smk"


@cache
def package_digest() -> str:
    """Of the code, the templates, the pages' scripts and the rules, wherever and however they are installed.

    The version cannot stand in for it, since an editable install changes under one version.
    """
    digests = {}
    for folder in (_PACKAGE, RULES.parent):
        for path in folder.rglob("[!.]*"):  # editors keep their own files under hidden names
            name = path.relative_to(folder)
            if path.is_file() and not {"__pycache__", _IN_A_WHEEL.name}.intersection(name.parts):
                digests[name.as_posix()] = digest_of_file(path)
    return digest(json.dumps(digests, sort_keys=True).encode())[:16]
