"""A fit's gradient through the stated R0 and the burn-in."""

import numpy as np
import pytest

from sbmlvax.model.radius import Pattern, radius_of, radius_slopes
from sbmlvax.results.session import Session
from sbmlvax.run.derived import Derived
from sbmlvax.run.equations import Accuracy
from sbmlvax.study.values import Layer

pytestmark = pytest.mark.filterwarnings("ignore::sbmlvax.SbmlvaxWarning")

TOWNS = """
axes: {town: [A, B, C]}
compartments: {S: [town], E: [town], I: [town], R: [town], V: [town]}
parameters:
  size[town]: {values: {A: 1e4, B: 3e4, C: 2e4}}
  mixing[town]: {values: {A: 1, B: 1.3, C: 0.8}}
  away: 0.1
  gamma: 0.2
  R0: 2
  lead: 12.3
  doses[town]: 0
expressions:
  N[town]: S + E + I + R + V
  force[town]: beta * (mixing * max(0, I) / N + away * sum(I[other] / N[other] for other in town))
transmission: {R0: R0, scales: beta, infected: [E, I], at: {S: size}}
initial: {S: size - 10, I: 10}
transitions:
  infection: {from: S, to: E, per_person: force}
  onset: {from: E, to: I, per_person: 0.3}
  recovery: {from: I, to: R, per_person: gamma}
  vaccination: {from: S, to: V, doses: doses}
"""
MOSQUITOES = """
compartments: {S: [], I: [], R: [], V: [], Sm: [], Im: []}
parameters: {size: 1e4, bites: 0.3, gamma: 0.2, death: 0.1, R0: 3, doses: 0}
transmission: {R0: R0, scales: beta, infected: [I, Im], at: {S: size, Sm: 3 * size}}
initial: {S: size - 10, I: 10, Sm: 3 * size}
transitions:
  infection: {from: S, to: I, per_person: beta * bites * Im / size}
  uptake: {from: Sm, to: Im, per_person: bites * I / size}
  replacement: {from: Im, to: Sm, per_person: death}
  recovery: {from: I, to: R, per_person: gamma}
  vaccination: {from: S, to: V, doses: doses}
"""
STUDY = """
model: m.yaml
horizon: 60
supply: {rate: 0}
outcomes: {recovered: sum(R)}
calibration:
  counts: counts.csv
  observe: {ill: {level: sum(I), errors: negative_binomial}}
  fit: {R0: {min: 1, max: 5}, gamma: {min: 0.05, max: 1}, FITTED}
"""
BY_TOWN = "mixing: {each: true, min: 0.1, max: 3}, away: {min: 0.01, max: 1}"
CASES = {
    "towns": (TOWNS, BY_TOWN, ""),
    "mosquitoes": (MOSQUITOES, "bites: {min: 0.1, max: 1}, death: {min: 0.01, max: 1}", ""),
    "burn-in": (
        TOWNS,
        BY_TOWN + ", lead: {min: 5, max: 30}",
        "burn_in: {duration: lead * mixing, set: {gamma: 0.8 * gamma}}",
    ),
}


def session_of(write, case):
    model, fitted, more = CASES[case]
    write("m.yaml", model)
    write("counts.csv", "time,ill\n" + "".join(f"{time},{20 + 3 * time}\n" for time in range(1, 41)))
    study = STUDY.replace("FITTED", fitted) + more
    return Session(write("s.yaml", study if "axes" in model else study.replace("sum", "")))


@pytest.mark.parametrize("case", CASES)
def test_the_gradient_matches_central_differences(write, case):
    problem = session_of(write, case).fitting.problem
    point = problem.parameters.nominal + np.random.default_rng(1).normal(0, 0.05, len(problem.parameters.names))
    differences = [
        (problem.with_gradient(point + n)[0] - problem.with_gradient(point - n)[0]) / 2e-6
        for n in 1e-6 * np.eye(len(point))
    ]
    assert problem.with_gradient(point)[1] == pytest.approx(differences, rel=1e-4)


def test_the_scale_of_a_vector_model_is_macdonalds_number(write):
    derived = Derived(session_of(write, "mosquitoes").study, [["bites"], ["gamma"], ["death"]])
    assert derived.forward(np.array([0.5, 0.25, 0.15])) == pytest.approx([3 * 0.5**2 / (0.25 * 0.15)], rel=1e-11)


def test_the_fit_starts_from_the_scale_and_the_burn_in_that_a_plan_has(write):
    session, numbers = session_of(write, "burn-in"), {"gamma": 0.15, "mixing_B": 1.7, "R0": 2.5}
    study = session.study
    derived = Derived(study, [[id_] for id_ in numbers])
    derived.use(Accuracy(0.1, "adjoint"))
    planned = session.runner().case("baseline", draw=Layer.of_numbers("a fit", numbers)).changes
    assert derived.forward(np.array([*numbers.values()])) == pytest.approx([planned[i] for i in derived.ids], rel=1e-6)


@pytest.mark.parametrize(("size", "coupling"), [(5, 0.1), (5, 0), (300, 0.02), (5, -0.1)])
def test_the_radius_of_a_chain_and_its_slopes_are_those_of_the_whole_matrix(size, coupling):
    rows, columns = np.nonzero(np.abs(np.subtract.outer(range(size), range(size))) <= 1)
    pattern, generator = Pattern(size, rows, columns), np.random.default_rng(2)
    new = np.where(rows == columns, 1, coupling) * generator.uniform(1, 2, len(rows))
    transfers = np.where(rows == columns, generator.uniform(1, 2, len(rows)), 0)

    def radius(entries):
        return np.abs(np.linalg.eigvals(pattern.dense(entries) @ np.linalg.inv(pattern.dense(transfers)))).max()

    found, nudge = radius_of(pattern, new, transfers), generator.normal(0, 1e-6, len(rows))
    assert found == pytest.approx(radius(new), rel=1e-11)
    change = (radius(new + nudge) - radius(new - nudge)) / 2
    assert radius_slopes(pattern, new, transfers, found) @ nudge == pytest.approx(change, rel=1e-5)
