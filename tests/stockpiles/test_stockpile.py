import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import ROOT, command

import sbmlvax

THREE = ROOT / "models/grammar/three_pop.csv"
HEADER = "name,population,R0,susceptible,infectious"


def values(table, doses, policy="optimal", **options):
    summary, _ = sbmlvax.stockpile(table, doses, **options)
    return summary[summary.policy == policy].set_index("quantity").value


@pytest.mark.parametrize(("reserve", "effect"), [(0, 3511.54), (0.5, 3087.55), (1, 2893.30)])
def test_a_pro_rata_reserve(reserve, effect):
    found = values(THREE, 8000, reserve=reserve)
    assert found.additional_herd_effect == pytest.approx(effect, abs=0.01)
    assert found.get("given_up_for_equity", 0) == pytest.approx(3511.54 - effect, abs=0.02)


def test_floors_hold_for_every_policy():
    _, allocation = sbmlvax.stockpile(THREE, 8000, floor=0.05)
    doses = allocation.pivot(index="policy", columns="group", values="doses_given")
    assert (doses >= np.array([500, 1000, 2000]) - 1e-6).all(axis=None) and doses.sum(axis=1).tolist() == pytest.approx(
        [8000] * 3
    )


def test_half_the_efficacy_needs_twice_the_doses():
    assert values(THREE, 16_000, efficacy=0.5).infections_averted == pytest.approx(
        values(THREE, 8000).infections_averted, rel=1e-6
    )


def test_blind_delivery_with_unlike_efficacies_against_a_scan(write):
    table = write("t.csv", f"{HEADER},efficacy\na,1000,2,0.9,0.01,0.9\nb,3000,3,0.6,0.02,0.7\n")
    doses = np.linspace(0, 1000, 20_001)
    averted = 0
    for people, herd, takes, own in (
        (1000, sbmlvax.HerdEffect(2, 0.9, 0.01), 0.81, doses),
        (3000, sbmlvax.HerdEffect(3, 0.6, 0.02), 0.42, 1500 - doses),
    ):
        averted = averted + people * (herd(takes * own / people) - herd(0)) + takes * own
    assert values(table, 1500, blind=True).infections_averted == pytest.approx(averted.max(), rel=2e-6)


def test_stages_and_a_delay_against_the_equations(write):
    def change(_, y):
        new = 2.5 / (2 * 1 + 4 * 0.5) * (y[2] + 0.5 * y[3]) * y[0]
        return [-new, new - y[1] / 3, y[1] / 3 - y[2] / 2, y[2] / 2 - y[3] / 4]

    def run(state, time):
        return solve_ivp(change, (0, time), state, "DOP853", rtol=1e-11, atol=1e-16).y[:, -1]

    at_pulse = run([0.98, 0.01, 0, 0.005], 6)
    expected = 1000 * (run(at_pulse - np.array([0.3, 0, 0, 0]), 2000)[0] - run(at_pulse, 2000)[0])
    table = write("t.csv", f"{HEADER},infectious_3\na,1000,2.5,0.98,0.01,0.005\n")
    assert values(table, 300, delay=6, stages=[(3, 0), (2, 1), (4, 0.5)]).additional_herd_effect == pytest.approx(
        expected, abs=1e-5
    )


def test_more_doses_than_people():
    with pytest.warns(sbmlvax.SbmlvaxWarning, match="more doses than people"):
        found = values(THREE, 100_000)
    assert (found.doses_1, found.doses_unused, found.gap) == pytest.approx((9850, 100_000 - 69_210, 0))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("b,100,2,99,0.01", "susceptible is 99"),
        ("b,100,2,0.9,0.2", "add up to 1.1"),
        ("b,-100,2,0.9,0.01", "population is -100"),
        ("b,100,,0.9,0.01", "column 'R0': the value is missing"),
        ("A,100,2,0.9,0.01", "already on line 2"),
        ("b,100,2,0.9,0", "nobody is infectious"),
    ],
)
def test_a_bad_row_is_named(write, row, message):
    with pytest.raises(sbmlvax.SbmlvaxError, match=f"line 3: '{row[0]}': .*{message}"):
        sbmlvax.stockpile(write("t.csv", f"{HEADER}\na,100,2,0.9,0.01\n{row}\n"), 50)


def test_floors_above_the_stockpile_name_the_rows():
    with pytest.raises(sbmlvax.SbmlvaxError, match=r"need 35,000 doses.*'3' \(20,000\)"):
        sbmlvax.stockpile(THREE, 8000, floor=0.5)


def test_the_command_needs_no_compiler(write, tmp_path):
    table = write("t.csv", THREE.read_text().replace("\n2,", "\n[red]=x,"))
    said = command("sbmlvax", "stockpile", table, "--doses", 8000, "--out", tmp_path / "out", CXX="no-such-compiler")
    results = sbmlvax.Results(tmp_path / "out")
    assert "[red]=x" in said and "3,511.5" in said and "No split averts more than" in said
    effects = [results.value("additional_herd_effect", policy) for policy in ("optimal", "heuristic", "pro_rata")]
    assert effects == pytest.approx([3511.5376, 3247.2692, 2893.3041], abs=1e-3)
