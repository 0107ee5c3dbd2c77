"""The one way in for a model. A grammar file passes through SBML, like any other."""

from pathlib import Path

from sbmlvax.grammar.expand import read_grammar
from sbmlvax.model.network import Model
from sbmlvax.sbml.read import read_sbml
from sbmlvax.sbml.write import write_sbml
from sbmlvax.sbml.xmlfile import read_safe_xml


def is_grammar(path: Path) -> bool:
    return path.suffix.lower() in (".yaml", ".yml")


def read_network(path: Path) -> Model:
    """Of a grammar file, before it passes through SBML."""
    return read_grammar(path, read_model)


def sbml_text(path: Path) -> str:
    """The SBML of a model file of either kind."""
    return write_sbml(read_network(path)) if is_grammar(path) else read_safe_xml(path)


def read_model(path: Path) -> Model:
    return read_sbml(sbml_text(path), f"{path} (as SBML)" if is_grammar(path) else str(path))
