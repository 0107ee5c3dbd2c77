"""What several test files share: commands, small models, and the second simulator."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import libsbml
import pandas as pd
import pytest
import roadrunner

import sbmlvax

ROOT = Path(__file__).resolve().parents[1]
STUDIES = ROOT / "config" / "studies"

SIR = """
axes: {town: [North, South]}
compartments: {S: [town], I: [town], R: [town], V: [town]}
parameters:
  beta[town]: {North: 0.3, South: 0.22}
  gamma: 0.1
  size[town]: {North: 6000, South: 4000}
  doses[town]: 0
initial: {S: size - 20, I: 20}
transitions:
  infection: {from: S, to: I, per_person: beta * I / size}
  recovery: {from: I, to: R, per_person: gamma}
  vaccination: {from: S, to: V, doses: doses}
"""

SIR_STUDY = """
model: sir.yaml
horizon: 60
supply: {rate: 80}
outcomes:
  cases[town]: I + R
methods: euler
euler_step: 0.25
starts: 4
stochastic: {runs: 20, steps: 2000}
policies:
  best: {optimise: stepwise, periods: 4}
"""


def a_sample(values, quick):
    """Parameters of a test, of which only those in `quick` run outside `make long`."""
    return [pytest.param(value, marks=[pytest.mark.long] * (value not in quick)) for value in values]


def environment(**more):
    return os.environ | {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]} | more


def command(*words, cwd=None, fails=False, **variables):
    """Run `python -m <words>`. It must end as expected, and never with a traceback."""
    done = subprocess.run(
        [sys.executable, "-m", *map(str, words)],
        cwd=cwd,
        env=environment(**variables),
        capture_output=True,
        text=True,
    )
    said = done.stdout + done.stderr
    assert bool(done.returncode) == fails, said
    assert "Traceback" not in said, said
    return said


def run_study(path, out, *more):
    command("sbmlvax", "run", path, "--out", out, "--cores", 2, *more)
    return sbmlvax.Results(out)


def runner(path):
    simulator = roadrunner.RoadRunner(Path(path).read_text(encoding="utf-8"))
    simulator.integrator.relative_tolerance = 1e-10
    simulator.integrator.absolute_tolerance = 1e-13
    simulator.integrator.maximum_num_steps = 1_000_000
    return simulator


def run_exported(path, horizon):
    """libRoadRunner, at the end of a run of this file alone."""
    simulator = runner(path)
    simulator.simulate(0, horizon, 2)
    return simulator


def reference(study):
    return pd.read_csv(ROOT / "tests" / "studies" / "reference" / f"{study}.csv", keep_default_na=False)


def misses(results, rows):
    """The reference rows that the results do not meet."""
    assert len(rows)
    found = [(row, results.value(row.quantity, row.policy, row.scenario, row.method)) for row in rows.itertuples()]
    return [(row[1:], value) for row, value in found if not abs(value - row.value) <= row.tolerance]


def sbml_file(path, species, reactions=(), parameters=None, rules=None, events=(), size=1.0, as_amounts=True):
    """A small SBML file made by libSBML alone. A reaction is (reactants, products, rate), an event
    (trigger, assignments); a rule named "x'" is a rate rule."""
    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    compartment = model.createCompartment()
    compartment.setId("cell"), compartment.setSize(size), compartment.setConstant(True)
    for id_, amount in species.items():
        one = model.createSpecies()
        one.setId(id_), one.setCompartment("cell"), one.setInitialAmount(amount), one.setConstant(False)
        one.setHasOnlySubstanceUnits(as_amounts), one.setBoundaryCondition(False)
    for id_, value in (parameters or {}).items():
        one = model.createParameter()
        one.setId(id_), one.setValue(value), one.setConstant(False)
    for id_, formula in (rules or {}).items():
        rule = model.createRateRule() if id_.endswith("'") else model.createAssignmentRule()
        rule.setVariable(id_.rstrip("'")), rule.setMath(libsbml.parseL3Formula(formula))
    for i, (reactants, products, rate) in enumerate(reactions):
        reaction = model.createReaction()
        reaction.setId(f"reaction_{i}"), reaction.setReversible(False)
        for side, create in ((reactants, reaction.createReactant), (products, reaction.createProduct)):
            for id_, count in side.items():
                one = create()
                one.setSpecies(id_), one.setStoichiometry(count), one.setConstant(True)
        for id_ in species.keys() - reactants.keys() - products.keys():
            reaction.createModifier().setSpecies(id_)
        reaction.createKineticLaw().setMath(libsbml.parseL3Formula(rate))
    for trigger, assignments in events:
        event = model.createEvent()
        event.setUseValuesFromTriggerTime(True)
        one = event.createTrigger()
        one.setInitialValue(False), one.setPersistent(True), one.setMath(libsbml.parseL3Formula(trigger))
        for id_, formula in assignments.items():
            one = event.createEventAssignment()
            one.setVariable(id_), one.setMath(libsbml.parseL3Formula(formula))
    libsbml.writeSBMLToFile(document, str(path))
    return path
