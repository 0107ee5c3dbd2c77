"""We replace private parts of AMICI. These tests fail if a release renames one, skips it or changes its result."""

import logging
from contextlib import ExitStack
from importlib.resources import files
from unittest.mock import patch

import pytest
from amici._symbolic import de_model
from amici.importers.sbml import SbmlImporter
from support import sbml_file

from sbmlvax import SbmlvaxError
from sbmlvax.engines.amici_build import without_age_check
from sbmlvax.engines.amici_sparsity import sparse_import

REPLACED = {
    "smart_jacobian": de_model,
    "csc_matrix": de_model,
    "_derivative": de_model.DEModel,
    "static_indices": de_model.DEModel,
    "_compute_equation": de_model.DEModel,
}


def generated_code(folder):
    """Of a chain that is long enough for the sparse Jacobian, with rules that nest, and one that never changes."""
    species = {f"A{i}": 1 + i for i in range(12)}
    reactions = [({f"A{i}": 1}, {f"A{i + 1}": 1}, f"force * A{i}") for i in range(11)]
    rules = {"steady": "2 * given", "total": "A0 + A5 * time", "force": "free * steady * total"}
    folder.mkdir()
    path = sbml_file(folder / "chain.xml", species, reactions, dict.fromkeys(["free", "given", *rules], 1), rules)
    SbmlImporter(str(path)).sbml2amici(
        "chain",
        folder,
        fixed_parameters=["given"],
        observation_model=[],
        compute_conservation_laws=False,
        simplify=None,
        compile=False,
        verbose=logging.ERROR,
    )
    return {file.name: file.read_text() for file in folder.iterdir() if file.suffix in (".cpp", ".h")}


def test_amici_calls_each_sparse_step_and_writes_the_same_code_as_without_them(tmp_path):
    plain = generated_code(tmp_path / "plain")
    originals = {name: getattr(owner, name) for name, owner in REPLACED.items()}
    with sparse_import(with_jacobian=True), ExitStack() as stack:
        spies = {}
        for name, owner in REPLACED.items():
            ours = getattr(owner, name)
            assert ours is not originals[name]
            spies[name] = stack.enter_context(patch.object(owner, name, autospec=True, side_effect=ours))
        sparse = generated_code(tmp_path / "sparse")
    assert [name for name, spy in spies.items() if not spy.called] == []
    assert "dwdw.cpp" in plain and sparse == plain


def test_amicis_wrapper_has_the_check_that_we_take_out():
    template = (files("amici") / "exporters/sundials/templates/modelname.template.i").read_text()
    assert "if False:\n    t_imp_str" in without_age_check(template)
    with pytest.raises(SbmlvaxError, match="this release of AMICI"):
        without_age_check(template.replace("t_modified", "modified"))
