"""Draws from a table of the user's own."""

import numpy as np
import pytest
from support import SIR, SIR_STUDY

from sbmlvax import SbmlvaxError, SbmlvaxWarning
from sbmlvax.study.build import read_study

ROWS = [(0.2 + i / 100, 0.1 + 7 * i % 10 / 100) for i in range(10)]


@pytest.fixture
def draws_of(write):
    def read(*lines):
        write("sir.yaml", SIR)
        write("draws.csv", "\n".join(lines))
        return read_study(
            write("s.yaml", SIR_STUDY + "uncertainty: {table: draws.csv, optimise_on: 4, judge_on: 6}")
        ).draws

    return read


def test_rows_stay_whole_and_either_make_or_judge_a_plan(draws_of):
    draws = draws_of("beta[North],gamma", *(f"{beta},{gamma}" for beta, gamma in ROWS))
    assert draws.names == ["beta[North]", "gamma"] and len(draws.optimise) == 4
    assert sorted(map(tuple, np.vstack([draws.optimise, draws.judge]))) == ROWS


def test_order_and_letter_case_change_nothing(draws_of):
    clean = draws_of("beta[North],gamma", *(f"{beta},{gamma}" for beta, gamma in ROWS))
    other = draws_of("GAMMA;Draw;BETA[NORTH]", *(f"{gamma};{i};{beta}" for i, (beta, gamma) in enumerate(ROWS[::-1])))
    assert other.ids == clean.ids and (other.optimise == clean.optimise).all() and (other.judge == clean.judge).all()


def test_a_column_of_remarks_is_left_out(draws_of):
    with pytest.warns(SbmlvaxWarning, match="Remarks"):
        assert draws_of("gamma,Remarks", *(f"{gamma},checked" for _, gamma in ROWS)).names == ["gamma"]


@pytest.mark.parametrize(
    ("header", "count", "message"),
    [("beta[North],gama", 10, "gamma"), ("beta[North],beta", 10, "drawn twice"), ("beta,gamma", 5, "too few")],
)
def test_a_faulty_table_is_named(draws_of, header, count, message):
    with pytest.raises(SbmlvaxError, match=message):
        draws_of(header, *(f"{beta},{gamma}" for beta, gamma in ROWS[:count]))
