"""What a dropped-in model gets before it has a study: a simulation, a plot and a starter study."""

from pathlib import Path

from sbmlvax.inputs.files import write_atomically
from sbmlvax.inputs.frames import write_frame
from sbmlvax.report.course import species_figure
from sbmlvax.report.style import png
from sbmlvax.run.simulate import simulate
from sbmlvax.sbml.load import read_model
from sbmlvax.starter.inspect import inspect_model, starter_study
from sbmlvax.starter.vaccine import to_vaccinate, vaccine_model, vaccine_study


def preview(path: Path, horizon: float, folder: Path) -> None:
    model = read_model(path)
    found = inspect_model(model)
    write_atomically(folder / "starter.yaml", starter_study(found, path, horizon))
    if to_vaccinate(found):
        write_atomically(folder / "vaccine_model.yaml", vaccine_model(found, path))
        write_atomically(folder / "vaccine_study.yaml", vaccine_study(found, folder / "vaccine_model.yaml", horizon))
    table = simulate(path, horizon, points=201)
    write_frame(folder / "simulation.csv", table)
    write_atomically(folder / "simulation.png", png(species_figure(table, model.time_unit)))
