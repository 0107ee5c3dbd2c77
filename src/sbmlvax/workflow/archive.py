"""archive.omex: each policy's SBML, SED-ML that draws its curves, the study's files and the result tables.

Importing libSEDML makes libSBML hand out that library's classes, so only the job that writes the archive may do so.
The study's input tables are left out, since they may hold personal data.
"""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import libcombine
import libsedml

from sbmlvax.inputs.errors import SbmlvaxError
from sbmlvax.inputs.frozen import source_of
from sbmlvax.report.folder import Results, replace_files
from sbmlvax.report.listing import files_of
from sbmlvax.results.names import ARCHIVE, PROVENANCE
from sbmlvax.run.course import curve_times

SPECIFICATIONS = "http://identifiers.org/combine.specifications"
MEDIA = "http://purl.org/NET/mediatypes"
FORMATS = {
    ".sedml": f"{SPECIFICATIONS}/sed-ml",
    ".xml": f"{SPECIFICATIONS}/sbml",
    ".sbml": f"{SPECIFICATIONS}/sbml",
    ".csv": f"{MEDIA}/text/csv",
    ".json": f"{MEDIA}/application/json",
    ".yaml": f"{MEDIA}/application/yaml",
    ".yml": f"{MEDIA}/application/yaml",
}
SBML_NAMESPACE = "http://www.sbml.org/sbml/level3/version2/core"
CVODE, RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = "KISAO:0000019", "KISAO:0000209", "KISAO:0000211"


def write_archive(folder: Path, inputs: list[Path]) -> None:
    provenance = Results(folder).provenance
    members = {name: folder / name for name in provenance["sbml"].values()}
    tables = [name for name in files_of(folder, "tables") if name.endswith(".csv")]
    members |= {f"results/{name}": folder / name for name in (*tables, PROVENANCE)}
    stated = [path for path in inputs if path.suffix.lower() in (".yaml", ".yml", ".xml", ".sbml")]
    for path in stated:
        home = os.path.commonpath([one.parent for one in stated])
        members[f"study/{path.relative_to(home).as_posix()}"] = source_of(path)

    with tempfile.TemporaryDirectory() as scratch:
        sedml, packed = Path(scratch, "curves.sedml"), Path(scratch, ARCHIVE)
        libsedml.writeSedMLToFile(_experiment(provenance), str(sedml))
        archive = libcombine.CombineArchive()
        for name, path in {sedml.name: sedml, **members}.items():
            archive.addFile(str(path), name, FORMATS[Path(name).suffix.lower()], path is sedml)
        if not archive.writeToFile(str(packed)):
            raise SbmlvaxError(f"{ARCHIVE} could not be written. Free some space in {scratch}.")
        replace_files(folder, "archive", {ARCHIVE: packed.read_bytes()})


def _experiment(provenance: Mapping[str, Any]) -> Any:
    """One time course. Each policy has a task, a report of its outcomes and curves, and a plot of the curves."""
    document = libsedml.SedDocument(1, 3)
    document.getNamespaces().add(SBML_NAMESPACE, "sbml")
    horizon = provenance["study"]["horizon"]
    course = _made(document.createUniformTimeCourse(), "course")
    course.setInitialTime(0)
    course.setOutputStartTime(0)
    course.setOutputEndTime(horizon)
    course.setNumberOfPoints(len(curve_times(horizon)) - 1)
    algorithm = course.createAlgorithm()
    algorithm.setKisaoID(CVODE)
    for term, value in ((RELATIVE_TOLERANCE, "1e-9"), (ABSOLUTE_TOLERANCE, "1e-12")):
        setting = algorithm.createAlgorithmParameter()
        setting.setKisaoID(term)
        setting.setValue(value)
    for number, (policy, file) in enumerate(provenance["sbml"].items(), start=1):
        _add_policy(document, f"policy_{number}", policy, file, provenance["sbml_ids"])
    return document


def _add_policy(document: Any, stem: str, policy: str, file: str, ids: Mapping[str, Mapping[str, str]]) -> None:
    model = _made(document.createModel(), stem, policy)
    model.setLanguage("urn:sedml:language:sbml.level-3.version-2")
    model.setSource(file)
    task = _made(document.createTask(), f"{stem}_run", policy)
    task.setModelReference(stem)
    task.setSimulationReference("course")
    report = _made(document.createReport(), f"{stem}_report", policy)
    plot = _made(document.createPlot2D(), f"{stem}_plot", policy)

    def reported(label: str, id_: str) -> str:
        generator = _made(document.createDataGenerator(), f"{stem}_of_{id_}" if id_ else f"{stem}_time", label)
        variable = _made(generator.createVariable(), f"{generator.getId()}_value")
        variable.setTaskReference(task.getId())
        if id_:
            variable.setTarget(f"/sbml:sbml/sbml:model/sbml:listOfParameters/sbml:parameter[@id='{id_}']")
        else:
            variable.setSymbol("urn:sedml:symbol:time")
        generator.setMath(libsedml.parseL3Formula(variable.getId()))
        column = _made(report.createDataSet(), f"{generator.getId()}_column")
        column.setLabel(label)
        column.setDataReference(generator.getId())
        return str(generator.getId())

    time = reported("time", "")
    for label, id_ in ids["outcomes"].items():
        reported(label, id_)
    for label, id_ in ids["curves"].items():
        curve = _made(plot.createCurve(), f"{stem}_line_{id_}", label)
        curve.setLogX(False)
        curve.setLogY(False)
        curve.setXDataReference(time)
        curve.setYDataReference(reported(label, id_))


def _made(element: Any, id_: str, name: str = "") -> Any:
    element.setId(id_)
    element.setName(name)
    return element
