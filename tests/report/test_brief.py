"""The brief, the options, the selectors and the workbook, on small studies."""

from pathlib import Path

import numpy as np
import pytest
from briefs import Brief, browser, check_report, check_sentences, plain, sheet
from scipy.integrate import solve_ivp
from support import command, run_study
from what_if_page import as_printed, cells, check_what_if, figures, numbers, settle

import sbmlvax
from sbmlvax.report.brief.phrases import ages, apart
from sbmlvax.report.brief.record import about
from sbmlvax.report.options import BY_A_MIX, DOMINATED, Option, incremental, ratio
from sbmlvax.report.style import panels, png
from sbmlvax.report.words import Words

pytestmark = pytest.mark.xdist_group("brief")
CASES = Path(__file__).parents[1] / "cases" / "report"
WARDS = """
axes: {ward: [care_homes, town, schools]}
compartments: {S: [ward], I: [ward], R: [ward], V: [ward]}
parameters:
  beta[ward]: {care_homes: 0.2, town: 0.24, schools: 0.3}
  fatality[ward]: {care_homes: 0.1, town: 0.01, schools: 0.002}
  size[ward]: {care_homes: 2000, town: 30000, schools: 9000}
  doses[ward]: 0
initial: {S: size - 10, I: 10}
transitions:
  infection: {from: S, to: I, per_person: beta * (0.8 * I / size + 0.2 * ill / 41000)}
  recovery: {from: I, to: R, per_person: 0.125}
  vaccination: {from: S, to: V, doses: doses}
expressions: {ill: sum(I)}
"""
STUDY = """
model: wards.yaml
start: 2024-02-05
horizon: 2024-06-30
supply: {rate: 333.3, total: 20000.4}
methods: euler
euler_step: 0.05
outcomes:
  deaths[ward]: fatality * R
  cost: 12 * doses_given
starts: 2
scenarios: {mild: {beta: 0.16}}
stochastic: {runs: 30}
uncertainty: {parameters: {"beta[town]": {uniform: [0.2, 0.3]}}, judge_on: 20}
recommend: best
labels: {care_homes: "=Care homes <i>", best: our plan}
policies:
  none: {rule: none}
  by_cases: {rule: incidence}
  frail_first: {priority: [care_homes, town]}
  best: {optimise: stepwise, period_length: 14}
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wards")
    (folder / "wards.yaml").write_text(WARDS)
    (folder / "study.yaml").write_text(STUDY)
    return folder / "study.yaml"


@pytest.fixture(scope="module")
def results(study):
    return run_study(study, study.parent / "out")


def test_every_sentence_follows_from_the_tables(results, study, write):
    check_report(results, study, write)
    brief = Brief(results)
    assert brief.policy == "best" and "30 June 2024" in brief.text["effect"] and "90% interval" in brief.text["effect"]
    assert "by pure chance" in brief.text["limits"] and "averages over 20" in brief.text["limits"]
    assert "1% more supply" in brief.text["supply"]


@pytest.mark.parametrize("policy", ["frail_first", "by_cases"])
def test_a_rule_is_stated_as_the_rule_and_gives_its_gain(study, write, tmp_path, policy):
    text = (
        STUDY.partition("  best: {opt")[0]
        .replace(", best: our plan", "")
        .replace("recommend: best\n", "")
        .replace("wards.yaml", str(study.parent / "wards.yaml"))
    )
    own = write("s.yaml", text.replace("runs: 30", "runs: 0") + f"recommend: {policy}\n")
    found = run_study(own, tmp_path / "out")
    assert "summary" not in Brief(found).text.get("plan", "")
    check_report(found, own, write)


def test_the_workbooks_doses_give_the_gain_when_scipy_carries_them_out(results):
    rows, daily = sheet(results, "Doses"), np.zeros((147, 3))
    assert rows.doses.sum() == 20_000
    for first, last, group, doses in (
        rows[["first day", "last day", "group", "doses"]].query("group != '(not given)'").to_numpy()
    ):
        days = slice(first.day_of_year - 36, last.day_of_year - 35)
        daily[days, ["=Care homes <i>", "town", "schools"].index(group)] += doses / len(daily[days])
    sizes = np.array([2000, 30000, 9000])

    def slopes(_, flat, doses):
        susceptible, ill, _recovered = flat.reshape(3, 3)
        new = susceptible * [0.2, 0.24, 0.3] * (0.8 * ill / sizes + 0.2 * ill.sum() / 41000)
        return np.concatenate([-new - np.minimum(doses, susceptible / 0.25), new - ill / 8, ill / 8])

    state = np.concatenate([sizes - 10, [10] * 3, [0] * 3])
    for doses in daily:
        state = solve_ivp(slopes, (0, 1), state, args=(doses,), rtol=1e-8).y[:, -1]
    gain = results.value("deaths_total", "pro_rata") - state[6:] @ [0.1, 0.01, 0.002]
    assert gain == pytest.approx(results.value("gain", "best"), rel=0.02)


def test_a_label_stays_text_in_the_workbook(results):
    import openpyxl

    cells = [cell for own in openpyxl.load_workbook(results.folder / "plan.xlsx") for row in own for cell in row]
    assert {cell.data_type for cell in cells if str(cell.value).startswith("=Care")} == {"s"}
    assert "fatality" in set(sheet(results, "Assumptions").name)


def test_the_selectors_show_the_chosen_scenario_and_policy(results):
    with browser(results) as page:
        assert page.input_value("#policy") == "best"
        for scenario, policy in (("mild", "none"), ("mild", "frail_first"), ("baseline", "by_cases")):
            page.select_option("#scenario", scenario)
            page.select_option("#policy", policy)
            shown = (
                page.locator("#shown tr", has=page.get_by_text("deaths", exact=True)).locator("td").all_inner_texts()
            )
            expected = [results.value("deaths_total", name, scenario) for name in (policy, "pro_rata")]
            assert [float(cell.replace(",", "")) for cell in shown[1:]] == list(map(as_printed, expected))
            assert page.locator("#shown polyline").count() and not page.locator("i").count()


def test_the_what_if_page_agrees_with_the_pipeline(results, study):
    assert 'href="whatif.html"' in Brief(results).page
    check_what_if(results, study, trials=3)


def test_after_back_the_charts_are_those_of_the_selectors(results):
    with browser(results) as page:
        page.select_option("#scenario", "mild")
        page.select_option("#policy", "frail_first")
        page.click("a[href='whatif.html']")
        settle(page)
        page.go_back()
        scenario, policy = page.input_value("#scenario"), page.input_value("#policy")
        row = page.locator("#shown tr", has=page.get_by_text("deaths", exact=True)).locator("td").all_inner_texts()
        assert float(row[1].replace(",", "")) == as_printed(results.value("deaths_total", policy, scenario))
        assert Brief(results).words(policy) in page.locator("#shown figure").first.inner_text()


def test_a_parameters_slider_moves_every_plan_as_a_run_of_the_pipeline_does(study, write, tmp_path):
    text = f"extends: {study}\nuncertainty: null\nscenarios: {{}}\nstochastic: {{runs: 0}}\nsliders: [beta]\n"
    text += "recommend: frail_first\nlabels: {}\npolicies: {frail_first: {priority: [care_homes, town]}}\n"
    with browser(run_study(write("first.yaml", text), tmp_path / "first"), "whatif.html") as page:
        settle(page)
        slider = page.locator("input[type=range]").last
        slider.press("End")
        settle(page)
        factor, shown = float(slider.input_value()), figures(page)
        page.locator("#supply").fill("0.5")
        settle(page)
        saved, with_half = page.locator("#yaml").text_content(), figures(page)
    totals = Brief(run_study(write("again.yaml", text + f"set: {{beta: {factor} * beta}}"), tmp_path / "again")).totals
    assert factor > 1.1 and shown["totals"] == pytest.approx([totals["with"]] * 2 + [totals["without"]], rel=1e-3)
    assert [own["gain"] for own in shown["gains"][0]] == pytest.approx([totals["gain"]] * 2, rel=1e-3)

    # The saved study has the value on both sides too, in its tables and in its brief.
    results = run_study(write("saved.yaml", saved + "stochastic: {runs: 20, policies: what_if}"), tmp_path / "saved")
    brief, gain = Brief(results), with_half["gains"][0][0]["gain"]
    assert results.value("gain", "frail_first_under_what_if") == pytest.approx(totals["gain"], rel=1e-3)
    assert [results.value("gain", "what_if"), brief.totals["gain"]] == pytest.approx([gain] * 2, rel=1e-3)
    assert brief.totals["without"] == pytest.approx(totals["without"], rel=1e-3)
    assert f"set beta to {factor} * beta" in brief.text["what_if"] and "50% of the study's" in brief.text["what_if"]
    assert "frail first (original values)" in brief.page and not (results.folder / "whatif.html").exists()
    by_chance = results.table("stochastic_summary").set_index(["policy", "quantity"]).gain["what_if", "deaths_total"]
    assert by_chance == pytest.approx(gain, abs=0.05 * totals["without"])


def test_the_what_if_page_keeps_its_settings_in_a_link_and_refuses_a_damaged_one(results):
    with browser(results, "whatif.html") as page:
        settle(page)
        untouched, address = numbers(page, "totals"), page.url.partition("#")[0]
        page.locator("#supply").fill("0.5")
        page.locator("#own-order input").check()
        page.locator("#order li").last.drag_to(page.locator("#order li").first)
        settle(page)
        page.click("#copy")
        changed, link = numbers(page, "totals"), page.locator("#said").get_attribute("data-link")
        assert changed[0] > untouched[0] and "schools" in page.locator("#order li").first.inner_text()
        assert cells(page, "groups")[0][0] == "=Care homes <i>" and not page.locator("i").count()
        page.locator("#reset").click()
        assert numbers(page, "totals") == untouched
        page.goto(link)
        page.reload()
        settle(page)
        assert numbers(page, "totals") == changed
        for damaged in (link[:-1], link.partition("&order")[0], link.replace("0.5", "0.6"), f"{address}#supply=9"):
            page.goto(damaged)
            page.reload()
            settle(page)
            assert "damaged" in page.locator("#refusal").inner_text() and not page.locator("#results").is_visible()


def test_the_what_if_page_saves_a_file_and_its_command_runs(results, study):
    with browser(results, "whatif.html") as page:
        settle(page)
        page.locator("#supply").fill("0.5")
        settle(page)
        with page.expect_download() as saved:
            page.click("#save")
        saved.value.save_as(study.with_name(saved.value.suggested_filename))
        deaths, words = numbers(page, "totals")[0], page.locator("#said").inner_text().partition("run: ")[2].split()
    command(*words, "--cores", 2, "--out", "saved", cwd=study.parent)
    assert Brief(sbmlvax.Results(study.parent / "saved")).policy == "what_if"
    assert deaths == as_printed(sbmlvax.Results(study.parent / "saved").value("deaths_total", "what_if"))


def test_a_plan_that_gains_nothing_is_named_in_the_headline(tmp_path):
    brief = check_sentences(run_study(CASES / "false-headline/study.yaml", tmp_path))
    assert brief.policy == "fair" and "\u201cfair\u201d does as well as" in brief.text["decision"]
    assert "the plan \u201cbest\u201d should" in brief.text["who"]


def test_nothing_of_a_study_is_left_out(tmp_path):
    results = run_study(CASES / "omissions/study.yaml", tmp_path)
    brief = check_sentences(results)
    options = plain(brief.page[brief.page.index('id="options"') : brief.page.index('id="selectors"')])
    assert all(words in options for words in ("cost per case averted", "pro rata", "south first", "Cost-effectiveness"))
    assert f"{results.value('cost_per_case_averted', 'south_first'):.4g}" in options
    assert "3 May 2021" in brief.text["effect"] and (tmp_path / "figures/sweeps.png").is_file()


def test_rounding_noise_is_drawn_flat():
    figure, (axes,) = panels(1)
    axes.plot([87_000.00001, 87_000.00002])
    png(figure)
    assert np.ptp(axes.get_ylim()) > 1000


def test_dominated_options_are_marked_and_ratios_skip_them():
    a, b, c, d, e = (Option(*row) for row in (("a", 0, 0), ("b", 100, 1), ("c", 150, 5), ("d", 200, 4), ("e", 450, 8)))
    assert incremental([e, d, c, b, a]) == [(a, None), (b, BY_A_MIX), (c, a), (d, DOMINATED), (e, c)]
    assert (ratio(c, a), ratio(e, c)) == (30, 100)


def test_sentences_round():
    words, values = Words("en"), (2_236_812, 214_567, 999.7, 12.34, -0.01234)
    assert [words(about(value)) for value in values] == ["2,240,000", "215,000", "1,000", "12", "-0.012"]
    assert list(map(words, apart(11.5, 12.5))) == ["11.5", "12.5"]
    assert list(map(words, apart(1_000_012, 1_000_345))) == ["1,000,010", "1,000,340"]


def test_ages_in_words():
    bands = (["<1"], ["1-1"], ["5-5"], ["6-59 months", "5-14"], ["0-4", "15+"])
    expected = [
        "0 to 11 months",
        "12 to 23 months",
        "5 years",
        "6 months to 14 years",
        "0 to 4 years and 15 years and over",
    ]
    assert [Words("en")(ages(None, own)) for own in bands] == expected


def test_a_label_for_nothing_is_reported(study, write):
    with pytest.warns(sbmlvax.SbmlvaxWarning, match="Did you mean 'schools'"):
        sbmlvax.load(write("s.yaml", f"extends: {study}\nlabels: {{school: pupils}}\n"))
