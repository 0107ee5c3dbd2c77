"""Who should get scarce vaccine doses, and when?

The names in `__all__` are the public API, which docs/python.md describes. Every module below is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sbmlvax.api import Plan, Study, evaluate, load, optimise, problem, stockpile, validate
    from sbmlvax.inputs.errors import SbmlvaxError, SbmlvaxWarning
    from sbmlvax.report.folder import Results
    from sbmlvax.run.simulate import simulate
    from sbmlvax.stockpiles.herd import HerdEffect

__all__ = [
    "HerdEffect",
    "Plan",
    "Results",
    "SbmlvaxError",
    "SbmlvaxWarning",
    "Study",
    "evaluate",
    "load",
    "optimise",
    "problem",
    "simulate",
    "stockpile",
    "validate",
]
_HOMES = {
    "HerdEffect": "stockpiles.herd",
    "Results": "report.folder",
    "SbmlvaxError": "inputs.errors",
    "SbmlvaxWarning": "inputs.errors",
    "simulate": "run.simulate",
}


def __getattr__(name: str) -> object:
    """Import on first use, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'sbmlvax' has no attribute '{name}'")
    return getattr(import_module(f"sbmlvax.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
