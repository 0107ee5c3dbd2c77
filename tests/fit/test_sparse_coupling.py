"""A parameter with `sparse: true` has only the cells that its table gives."""

import pytest

import sbmlvax
from sbmlvax.results.session import Session

MODEL = """
axes: {zone: [A, B, C, D]}
compartments: {S: [zone], I: [zone], V: [zone]}
parameters:
  C[zone, zone]: {table: c.csv, KIND}
  doses[zone]: 0
expressions:
  force[zone]: sum(C[zone, b] * I[b] / 1000 for b in zone) + sum(I[b] * C[b, zone] for b in zone) / 9000
  other[zone]: sum((0.01 + C[zone, b]) * I[b] for b in zone) / 1e4
initial: {S: 1000, "I[A]": 5}
transitions:
  infection: {from: S, to: I, per_person: force + other}
  vaccination: {from: S, to: V, doses: doses}
"""
STUDY = "model: m.yaml\nhorizon: 20\nsupply: {rate: 0}\noutcomes: {ill: sum(I)}\n"


def study_of(write, kind, more_rows=""):
    write("c.csv", "from,to,value\nB,A,0.1\nA,A,0.2\nC,B,0.05\nB,B,0.3\nA,C,0\n" + more_rows)
    write("m.yaml", MODEL.replace("KIND", kind))
    return write("s.yaml", STUDY)


@pytest.mark.parametrize("changes", [{}, {"C[B, A]": 0.4}])
def test_it_runs_as_the_whole_matrix_does_with_only_its_entries(write, changes):
    ill, cells = [], []
    for kind in ("default: 0", "sparse: true"):
        path = study_of(write, kind)
        ill.append(sbmlvax.evaluate(sbmlvax.load(path, changes), "pro_rata", method="euler").value("ill"))
        cells.append(len(Session(path).study.model.symbols["C"].cells))
    assert ill[1] == pytest.approx(ill[0], rel=1e-12) and cells == [16, 4]


def test_a_cell_that_it_lacks_is_0_in_a_study_and_cannot_be_set(write):
    path = study_of(write, "sparse: true")
    assert Session(path).study.scope.formula("C[A, D]").value == 0
    with pytest.raises(sbmlvax.SbmlvaxError, match="Give it a value in its table"):
        Session(path, {"C[A, C]": 0.1})


def test_a_misspelt_level_is_not_taken_for_0(write):
    with pytest.raises(sbmlvax.SbmlvaxError, match="'E' is not a level"):
        Session(study_of(write, "sparse: true", "E,A,0.1\n"))
