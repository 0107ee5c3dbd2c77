"""Inputs whose brief said something untrue."""

import shutil
import warnings
from datetime import date
from pathlib import Path

import pytest
from briefs import Brief, check_sentences, plain, sheet
from support import SIR, run_study

import sbmlvax
from sbmlvax import SbmlvaxError, SbmlvaxWarning
from sbmlvax.results.session import Session
from sbmlvax.starter.country import Country
from sbmlvax.starter.disease import find_disease
from sbmlvax.starter.files import Choices, starter_files

CASES = Path(__file__).parent / "brief"


def options(results):
    page = Brief(results).page
    return plain(page[page.index('id="options"') : page.index('id="selectors"')])


def test_qalys_that_could_be_a_burden_are_refused():
    with pytest.raises(SbmlvaxError, match=r"line 8.*better: higher"):
        sbmlvax.load(CASES / "qalys-as-burden/study.yaml")


def test_a_small_gain_in_a_large_total_is_not_dominated(tmp_path):
    assert "pro rata 10,000 60,000,050 10,000 50 200" in options(
        run_study(CASES / "small-gain-dominated/study.yaml", tmp_path)
    )


def test_a_discount_that_looks_yearly_is_refused(write):
    study = CASES / "discount-per-day/study.yaml"
    with pytest.raises(SbmlvaxError, match="for each day, not each year"):
        sbmlvax.load(study)
    yearly = write("s.yaml", f"extends: {study}\noutcomes: {{cost: {{integral: S, discount_per_year: 0.03}}}}")
    with warnings.catch_warnings(action="error", category=SbmlvaxWarning):
        assert sbmlvax.evaluate(sbmlvax.load(yearly), "unchanged").value("cost") == pytest.approx(359_579, rel=1e-4)


def test_a_discount_that_changes_is_integrated():
    found = sbmlvax.evaluate(sbmlvax.load(CASES / "discount-in-time/study.yaml"), "unchanged")
    assert found.value("cost") == pytest.approx(27_027, rel=5e-4)


def test_the_workbook_gives_a_small_group_its_doses(tmp_path):
    results = run_study(CASES / "workbook-small-group/study.yaml", tmp_path)
    for name in ("Doses", "Totals"):
        assert sheet(results, name).groupby("group").doses.sum()["Island"] == 16


@pytest.mark.parametrize(
    ("name", "code"),
    [("Republic of Korea", "KOR"), ("Congo, Dem. Rep.", "COD"), ("Congo, Rep.", "COG"), ("Lao PDR", "LAO")],
)
def test_names_of_the_un_and_the_world_bank(name, code):
    assert Country(name, 2025).code == code


def test_doubtful_countries_and_regions_are_told_of():
    for name, words in (("Somalia", "lacks Somalia.*--places"), ("Korea", "South Korea")):
        with pytest.raises(SbmlvaxError, match=words):
            Country(name, 2025)
    with pytest.raises(SbmlvaxError, match="Democratic Republic"):
        Country("Congo", 2025)
    with pytest.warns(SbmlvaxWarning, match="lack Entre R.*de Buenos Aires .* is doubtful"):
        Country("Argentina", 2025).regions()


def test_the_cholera_template_has_the_r0_that_it_states(write, tmp_path):
    for name, text in starter_files("Rwanda", find_disease("cholera"), Choices("age"), date(2025, 1, 1))[0].items():
        write(name, text)
    shutil.copy(CASES / "template-r0/study.yaml", tmp_path)
    session = Session(tmp_path / "study.yaml")
    ((_, _, value),) = session.reproduction(session.baseline_case)
    assert value == pytest.approx(1.4, rel=1e-6)


def test_a_day_earlier_is_the_difference_of_two_runs():
    late, early = (sbmlvax.evaluate(sbmlvax.load(CASES / f"day-earlier/a{day}.yaml"), "pro_rata") for day in (16, 15))
    gain = late.value("infections_total") - early.value("infections_total")
    assert (
        late.worth.set_index("quantity").value.earlier_supply
        == pytest.approx(gain, rel=1e-4)
        == pytest.approx(771, abs=1)
    )


def test_an_order_has_the_dates_of_its_doses(tmp_path):
    results = run_study(CASES / "order-dates/order.yaml", tmp_path)
    text = check_sentences(results).text["plan"]
    assert "16 to 24 February" in text
    assert "to 6 March 2015 C" in text and text.endswith("7 March 2015")
    assert sheet(results, "Doses").doses.min() > 500


@pytest.mark.long
def test_no_cause_is_given_for_a_difference_under_chance(tmp_path):
    text = check_sentences(run_study(CASES / "chance-explanation-invented/study.yaml", tmp_path)).text["limits"]
    assert "fraction of a person" not in text and "13, and the equations at 13" not in text


def test_a_plan_that_only_delays_the_epidemic_is_not_advised(write, tmp_path):
    write("sir.yaml", SIR.replace("beta * I", "beta * (1 - closed) * I").replace("  gamma:", "  closed: 0\n  gamma:"))
    text = (
        "model: sir.yaml\nhorizon: 100\nmethods: euler\nstochastic: {runs: 0}\nstarts: 1\noutcomes: {cases: sum(R)}\n"
    )
    text += "controls: {closed: {min: 0, max: 0.65}}\npolicies: {best: {optimise: stepwise, periods: 2}}"
    decision = check_sentences(run_study(write("s.yaml", text), tmp_path / "out")).text["decision"]
    assert "is not advised. Its gain is only a delay. When the model runs on to day 300" in decision


def test_guesses_make_an_illustration_and_a_simple_rule_that_is_as_good_is_chosen(write, tmp_path):
    guesses = "  gamma: {value: 0.1, source: REPLACE}\n  price: {value: 2, source: REPLACE}\n"
    write("sir.yaml", SIR.replace("  gamma: 0.1\n", guesses))
    text = "model: sir.yaml\nhorizon: 300\nmethods: euler\neuler_step: 0.25\nstochastic: {runs: 0}\nstarts: 2\n"
    text += "supply: {stockpile: 2000}\n"
    text += "outcomes: {cases: sum(R), cost: price * doses_given}\n"
    text += "policies: {south: {priority: [South]}, best: {optimise: stepwise, periods: 3}}"
    brief = check_sentences(run_study(write("s.yaml", text), tmp_path / "out"))
    assert "Most worth finding out: gamma and price." in brief.text["trust"] and brief.policy == "south"
