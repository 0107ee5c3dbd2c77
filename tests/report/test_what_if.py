"""The what-if page for models and supplies unlike the examples, and where there can be none."""

import math

import pytest
from briefs import Brief, about, browser
from support import SIR, SIR_STUDY, run_study, sbml_file
from what_if_page import check_what_if, figures, settle

import sbmlvax
from sbmlvax.engines import webassembly
from sbmlvax.report.page import make_report
from sbmlvax.report.what_if import make_page
from sbmlvax.results.session import Session

QUICK = "stochastic: {runs: 0}\nstarts: 1\n"


def test_a_dropped_in_sbml_model_with_a_control_and_a_peak(write, tmp_path):
    reactions = [({"S": 1}, {"I": 1}, "beta * (1 - u) * S * I / 1000"), ({"I": 1}, {"R": 1}, "gamma * I")]
    sbml_file(tmp_path / "m.xml", {"S": 990, "I": 10, "R": 0}, reactions, {"beta": 0.4, "gamma": 0.1, "u": 0})
    text = "model: m.xml\nhorizon: 80\nmethods: rk4\ncontrols: {u: {min: 0, max: 0.6}}\n"
    text += "outcomes: {ill: {peak: I}, effort: {integral: u^2}}\nobjective: {ill: 1, effort: 10}\n"
    study = write("s.yaml", text + QUICK + "policies: {best: {optimise: stepwise, periods: 4}}\nsliders: [beta]")
    results = run_study(study, tmp_path / "out")
    check_what_if(results, study, trials=2)
    assert Brief(results).cells("plan")[0][0] == "u"


def test_the_page_outlasts_a_browsers_limits(write, tmp_path):
    """Safari refuses further changes of the address after 100 in a row, and older browsers cannot unpack the data."""
    write("sir.yaml", SIR)
    study = write("s.yaml", SIR_STUDY.replace("best: {optimise: stepwise, periods: 4}", "even: even"))
    with browser(run_study(study, tmp_path / "out"), "whatif.html") as page:
        settle(page)
        before = page.locator("#totals").text_content()
        page.evaluate("history.replaceState = () => { throw new Error('too many') }; 0")
        page.locator("input[type=range]").first.press("Home")
        settle(page)
        assert page.locator("#totals").text_content() != before
        old = page.context.browser.new_page()
        old.add_init_script("delete window.DecompressionStream")
        old.goto(page.url)
        settle(old)
        assert "cannot run the page" in old.locator("#refusal").text_content()


def test_a_counted_stock_with_shipments_a_capacity_and_a_past(write, tmp_path):
    write("sir.yaml", SIR)
    write("lots.csv", "date,doses\n2027-01-06,500\n2027-01-25,1500\n2027-02-08,1500\n")
    write("given.csv", "start,end,group,doses\n2027-01-07,2027-01-10,North,300\n")
    text = "model: sir.yaml\nstart: 2027-01-04\ntoday: 2027-01-14\nhorizon: 2027-05-30\nhistory: given.csv\n"
    text += "supply: {table: lots.csv, in_store: 900, shelf_life: 20}\nallocation: {capacity: 120, capacity_by: []}\n"
    text += "outcomes:\n  cases[town]: I + R\nmethods: euler\neuler_step: 0.25\n"
    study = write("s.yaml", text + QUICK + "policies: {best: {optimise: stepwise, period_length: 14}}\nrecommend: best")
    results = run_study(study, tmp_path / "out")
    check_what_if(results, study, trials=3, seed=1)

    # The levers against the same change made in the study's own tables.
    write("late.csv", "date,doses\n2027-01-06,500\n2027-01-20,450\n2027-02-01,750\n2027-02-15,750\n")
    by_hand = write("hand.yaml", "extends: s.yaml\nsupply: {table: late.csv, in_store: 0, shelf_life: 20}")
    levers = write("levers.yaml", "extends: s.yaml\nwhat_if: {policy: pro_rata, supply: 0.5, delay: 7}")
    expected = sbmlvax.evaluate(sbmlvax.load(by_hand), "pro_rata").value("cases_total")
    assert sbmlvax.evaluate(sbmlvax.load(levers), "what_if").value("cases_total") == pytest.approx(expected, rel=1e-6)


def test_of_two_sliders_of_which_one_is_made_of_the_other_one_is_left(write, tmp_path):
    write("sir.yaml", SIR.replace("{North: 0.3, South: 0.22}", "3 * gamma"))
    text = "model: sir.yaml\nhorizon: 30\nmethods: euler\nsupply: {rate: 50}\noutcomes: {ill: sum(R)}\n"
    study = write("s.yaml", text + QUICK + "sliders: [gamma, beta]")
    results = run_study(study, tmp_path / "out")
    assert "no slider for beta" in Brief(results).page
    check_what_if(results, study)


def test_without_its_compiler_the_page_has_changes_that_were_worked_out_before(write, tmp_path, monkeypatch):
    write("sir.yaml", SIR)
    text = "model: sir.yaml\nhorizon: 30\nmethods: euler\nsupply: {rate: 50}\noutcomes: {ill: sum(R)}\n" + QUICK
    results = run_study(write("s.yaml", text), tmp_path / "out")
    monkeypatch.setattr(webassembly.importlib.util, "find_spec", lambda name: None)
    make_page(Session(tmp_path / "s.yaml"), results.folder)
    monkeypatch.undo()
    make_report(results.folder)
    assert "fixed settings, because its compiler" in Brief(results).page
    halved = sbmlvax.evaluate(sbmlvax.load(write("half.yaml", text.replace("50", "25"))), "pro_rata").value("ill")
    with browser(results, "whatif.html") as page:
        row = page.locator("tr", has_text="50%").first.locator("td").all_inner_texts()
    assert halved == about(row[1]) != results.value("ill", "pro_rata")


@pytest.mark.long
def test_a_stiff_model_gets_a_page_of_changes_that_were_worked_out_before(write, tmp_path):
    model = "compartments: [A, B, C]\ninitial: {A: 1000}\nparameters: {fast: 1e7, slow: 0.1}\ntransitions:\n"
    model += "  there: {from: A, to: B, per_person: fast}\n  back: {from: B, to: A, per_person: fast}\n"
    write("m.yaml", model + "  out: {from: B, to: C, per_person: slow}")
    results = run_study(write("s.yaml", "model: m.yaml\nhorizon: 30\noutcomes: {gone: C}\n" + QUICK), tmp_path / "out")
    with browser(results, "whatif.html") as page:
        row = page.locator("tr", has_text="120%").first.locator("td").all_inner_texts()
    assert "may be stiff" in Brief(results).page and 1000 * (1 - math.exp(-1.2 * 0.05 * 30)) == about(row[1])


def test_with_fewer_draws_than_the_brief_a_small_gain_does_not_distort_a_large_one(write, tmp_path):
    """The plan is close to its baseline, and gains in some draws what it loses in others. A share is drawn near 1."""
    model = SIR.replace("{North: 0.3, South: 0.22}", '"if(town == North, north, 0.26)"')
    model = model.replace("parameters:", "parameters:\n  north: 0.26\n  spread: 0.8").replace(
        "beta *", "spread * beta *"
    )
    write("sir.yaml", model)
    text = "model: sir.yaml\nhorizon: 100\nmethods: euler\nsupply: {rate: 30}\noutcomes: {ill: sum(R)}\n" + QUICK
    text += "policies: {tilted: {shares: {North: 0.7, South: rest}}}\nrecommend: tilted\nsliders: [spread]\n"
    text += "uncertainty: {judge_on: 600, parameters: {north: {uniform: [0.15, 0.4]}, spread: {uniform: [0.7, 0.9]}}}"
    with browser(run_study(write("s.yaml", text), tmp_path / "out"), "whatif.html") as page:
        settle(page)
        page.locator("#supply").fill("2")
        page.locator("input[type=range]").last.press("End")
        settle(page)
        factor = float(page.locator("input[type=range]").last.input_value())
        saved, shown = page.locator("#yaml").text_content(), figures(page)["gains"][0][0]
        assert "fewer simulations" in page.locator("#results").inner_text()
    totals = Brief(run_study(write("saved.yaml", saved), tmp_path / "saved")).totals
    assert 1.1 <= factor <= 1 / 0.9
    assert shown["gain"] == pytest.approx(totals["gain"], rel=0.03)
    assert [shown["low"], shown["high"]] == pytest.approx([totals["gain_low"], totals["gain_high"]], rel=0.1)
