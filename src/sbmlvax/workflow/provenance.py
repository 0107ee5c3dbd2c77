"""What made a result: its inputs, the software, and the settings."""

import platform
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sbmlvax.inputs.frozen import digests
from sbmlvax.inputs.yamlfile import FORMAT
from sbmlvax.workflow.package import package_digest

_PACKAGES = ("sbmlvax", "amici", "pypesto", "python-libsbml", "numpy", "scipy", "pandas", "snakemake")


def provenance(files: Iterable[Path], **settings: object) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "inputs": digests(files),
        "versions": {
            "python": platform.python_version(),
            **{name: version(name) for name in _PACKAGES},
            "sbmlvax_files": package_digest(),
        },
        **settings,
    }
