"""The catalogues, and an outbreak's brief, workbook and what-if page in another language."""

import gettext
import re
import shutil
import string
from datetime import date

import openpyxl
import pytest
import workspaces
import yaml
from babel import Locale
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po
from briefs import Brief, browser, check_in_a_browser
from support import ROOT, command
from what_if_page import settle

import sbmlvax
from sbmlvax.report import words
from sbmlvax.report.page import make_report
from sbmlvax.report.pages import messages_in, script_of
from sbmlvax.report.what_if import make_page
from sbmlvax.starter.disease import built_in, find_disease
from sbmlvax.starter.files import Choices, starter_files
from sbmlvax.workflow.job import Job

pytestmark = pytest.mark.xdist_group("languages")
PLACES = "zone,population,latitude,longitude,per_team_day,closed / Amba,50000,-8,26,300, / Boro,70000,-8.3,26.2,600, / "
PLACES += "Cala,40000,-8.1,26.5,600,yes"


def fields(text):
    return {name for _, name, _, _ in string.Formatter().parse(text) if name}


@pytest.mark.parametrize("file", list(words.CATALOGUES.iterdir()), ids=lambda file: file.name)
def test_a_catalogue_has_every_sentence_with_its_values(file):
    with file.open("rb") as source:
        known = {message.id: message.string for message in read_po(source)}
    calls = extract_from_dir(
        ROOT / "src/sbmlvax/report", [("**.py", "python")], keywords={"say": None, "say_n": (1, 2)}
    )
    for english in [call[2] for call in calls] + messages_in(script_of("whatif")):
        pairs = zip(english, known[english], strict=True) if isinstance(english, tuple) else [(english, known[english])]
        assert all(translated and fields(translated) == fields(own) for own, translated in pairs), english


@pytest.mark.parametrize("by", ["age", "region"])
@pytest.mark.parametrize("disease", built_in())
def test_a_countrys_template_names_its_guesses_and_policies_in_french(disease, by):
    files = starter_files("Niger", find_disease(disease), Choices(by), date(2020, 6, 1))[0]
    study, model = (yaml.safe_load(files[f"{folder}/plan.yaml"]) for folder in ("config/studies", "models/grammar"))
    guesses = [key for key, value in (study["parameters"] | model["parameters"]).items() if "REPLACE" in str(value)]
    keys = [key.partition("[")[0] for key in (*guesses, *study["policies"], *study["outcomes"])]
    names = {study["labels"].get(key, key.replace("_", " ")) for key in keys}
    names |= {study["title"].removesuffix(": Niger"), study["question"], study["notes"][0]}
    assert guesses and names - set(words.catalogue("fr")._catalog) == set()


def test_an_unknown_language_is_refused_with_the_known_ones():
    with pytest.raises(sbmlvax.SbmlvaxError, match=r"'de'.*en.*fr"):
        words.Words("de")


@pytest.fixture(scope="module")
def outbreak(tmp_path_factory):
    """Of cholera, with two rounds, a closed place, and a pace for each place."""
    counts = {"Amba": [3, 9, 14, 30, 41, 66, 80], "Boro": [0, 2, 1, 6, 9, 17, 25], "Cala": [1, 4, 9, 20, 33, 50, 71]}
    rows = (f"2027-W{week + 6:02},{zone},{n}" for zone, own in counts.items() for week, n in enumerate(own))
    cases = " / ".join(["week,zone,cases", *rows])
    folder = tmp_path_factory.mktemp("languages")
    made = workspaces.new(
        folder, "cholera", places=PLACES, cases=cases, stock=200_000, flags=["cases.running_total=false"]
    )
    made.study.write_text(
        made.study.read_text().replace("language: en", "language: fr") + "recommend: highest_incidence_whole_course\n"
    )
    command("snakemake", "--cores", 2, cwd=made.folder)
    return sbmlvax.Results(made.folder / "results/plan")


def test_the_french_brief_has_french_dates_and_numbers(outbreak):
    brief = Brief(outbreak)
    assert "Commencer par Amba le 12 avril 2027" in brief.text["decision"] and "Cala" in brief.text["no_visit"]
    assert f"{brief.totals['people']:,.0f} personnes".replace(",", " ") in brief.text["decision"]
    assert "traduit automatiquement" in brief.page
    check_in_a_browser(outbreak)


def test_the_page_books_two_rounds_at_each_places_own_pace_as_the_pipeline_does(outbreak):
    visits = Brief(outbreak).rows("campaign")
    pace = (visits.people / (visits.end - visits.start) / visits.teams).groupby(visits.group).max()
    assert set(visits["round"]) == {1, 2} and pace.Amba <= 300 < pace.Boro <= 600 and "Cala" not in pace
    with browser(outbreak, "whatif.html") as page:
        settle(page)
        doses = page.locator("#calendar td:last-child").all_text_contents()
    assert [int(re.sub(r"\D", "", cell)) for cell in doses] == visits.doses.tolist()


class Pseudo(gettext.NullTranslations):
    """Has what the French catalogue has, with a mark in place of each word."""

    french = words.catalogue("fr")

    def gettext(self, text):
        is_a_date = text.startswith(("'1'", "d M")) or text == "d"
        is_known = not is_a_date and (text in self.french._catalog or (text, 0) in self.french._catalog)
        return re.sub(r"(\{\w+\})|[^\W\d]+", lambda found: found[1] or "\u25a0", text) if is_known else text

    def ngettext(self, one, several, n):
        return self.gettext(one)


def test_no_word_is_outside_the_catalogue(outbreak, monkeypatch, tmp_path):
    folder = shutil.copytree(outbreak.folder, tmp_path / "results")
    monkeypatch.chdir(outbreak.folder.parents[1])
    monkeypatch.setattr(words, "catalogue", lambda language: Pseudo())
    make_page(Job(folder).with_plans(), folder)
    make_report(folder)
    with browser(sbmlvax.Results(folder), "brief.html") as page:
        texts = [page.title(), page.locator("body").inner_text(), *page.locator("svg text").all_text_contents()]
        page.goto((folder / "whatif.html").as_uri())
        settle(page)
        page.locator("#supply").fill("0.3")
        settle(page)
        page.locator("#yaml").evaluate("one => one.remove()")
        texts += [page.title(), page.locator("main").text_content(), page.locator("#top").text_content()]
        texts += page.locator("[aria-label], [title]").evaluate_all("all => all.map(a => a.ariaLabel ?? a.title)")
    book = openpyxl.load_workbook(folder / "plan.xlsx")
    for column in (4, 2, 1):  # of the assumptions: the citations, and the groups and names as the files have them
        book.worksheets[-1].delete_cols(column)
    for sheet in book.worksheets:
        texts += [sheet.title, *(cell for row in sheet.values for cell in row if isinstance(cell, str))]
    months = Locale("fr").months["format"]
    allowed = " ".join(["et US k", *months["wide"].values(), *months["abbreviated"].values()])
    texts = [re.sub(r"Amba|Boro|Cala|plan\.xlsx", " ", text) for text in texts]
    letters = re.compile(r"[^\W\d]+")
    assert "\u25a0" in texts[0] and set(letters.findall(" ".join(texts))) - set(letters.findall(allowed)) == set()
