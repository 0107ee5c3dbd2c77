"""SBML as people have it. A warning that a test does not expect fails it."""

import math
import re
import zipfile
from pathlib import Path

import libsbml
import pytest

import sbmlvax
from sbmlvax import SbmlvaxError, SbmlvaxWarning
from sbmlvax.results.session import Session
from sbmlvax.run.export import policy_sbml
from sbmlvax.sbml.load import read_model
from sbmlvax.study.file import files_read

CASES = Path(__file__).parent / "formats"
LEFT = 100 / math.e
pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")


@pytest.fixture
def infected(write):
    def at_day_10(model):
        total = " + ".join(species.id for species in read_model(model).species if species.id.endswith("I"))
        text = f"model: {model}\nhorizon: 10\nmethods: euler\neuler_step: 0.0001\noutcomes: {{left: {total}}}"
        return sbmlvax.evaluate(sbmlvax.load(write("s.yaml", text)), "unchanged").value("left")

    return at_day_10


def test_an_unset_stoichiometry_is_one(infected):
    with pytest.warns(SbmlvaxWarning, match="stoichiometry is not set"):
        assert infected(CASES / "stoichiometry-unset/model.xml") == pytest.approx(LEFT, abs=1e-3)


def test_an_archive_gives_its_model(infected):
    assert infected(CASES / "omex-archive/model.omex") == pytest.approx(LEFT, abs=1e-3)


def test_an_archive_with_two_models_is_refused(tmp_path):
    entries = "".join(f'<content location="{name}.xml" format="combine.specifications/sbml"/>' for name in "ab")
    with zipfile.ZipFile(tmp_path / "two.omex", "w") as archive:
        archive.writestr("manifest.xml", f"<omexManifest>{entries}</omexManifest>")
    with pytest.raises(SbmlvaxError, match=r"several \(a.xml, b.xml\)"):
        read_model(tmp_path / "two.omex")


def test_submodels_are_made_flat(infected):
    assert infected(CASES / "comp-package/model.xml") == pytest.approx(2 * LEFT, abs=1e-3)


def test_a_submodel_may_be_in_a_file_beside_it_and_is_never_fetched(infected, write):
    text = (CASES / "comp-package/model.xml").read_text()
    name = re.search(r'<comp:modelDefinition\s+id="(\w+)"', text)[1]
    outside = f'<comp:externalModelDefinition comp:id="{name}" comp:source="parts/town.xml"/>'
    outside = f"<comp:listOfExternalModelDefinitions>{outside}</comp:listOfExternalModelDefinitions>"
    text = re.sub("<comp:listOfModelDefinitions>.*</comp:listOfModelDefinitions>", outside, text, flags=re.S)
    with zipfile.ZipFile(CASES / "omex-archive/model.omex") as archive:
        part = write("parts/town.xml", archive.read("recovery.xml").decode())
    text = text.replace("level3/version1/core", "level3/version2/core").replace('version="1"', 'version="2"')
    model = write("model.xml", text)
    assert infected(model) == pytest.approx(2 * LEFT, abs=1e-3)
    assert files_read(model) == [model, part]
    with pytest.raises(SbmlvaxError, match="never fetched"):
        read_model(write("far.xml", text.replace("parts/town.xml", "urn:example:town")))


def test_an_export_has_its_unit_of_time():
    session = Session(CASES / "export-time-unit/study.yaml")
    task = session.tasks()[0]
    text = policy_sbml(session.runner(task.method), session.pose(task))
    model = (document := libsbml.readSBMLFromString(text)).getModel()
    (unit,) = model.getUnitDefinition(model.getTimeUnits()).getListOfUnits()
    assert (unit.isSecond(), unit.getMultiplier(), document.getNumErrors()) == (True, 86_400, 0)
