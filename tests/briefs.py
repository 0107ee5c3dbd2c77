"""Checks that hold for the brief of any study. They read brief.json and the page, and then the tables."""

import html
import json
import re
import shutil
from contextlib import contextmanager
from datetime import date

import openpyxl
import pandas as pd
import pytest

import sbmlvax
from sbmlvax.inputs.yamlfile import locate
from sbmlvax.report.workbook import TOTALS
from sbmlvax.results.session import Session
from sbmlvax.study.file import read_study_spec

NUMBER = r"(-?[\d,.]*\d(?:e[+-]\d+)?)"
POLICY = "(\u201c[^\u201d]+\u201d|pro rata)"
CHANGE = rf"(prevent|add|lower|raise) (?:[^.:]*? by )?about {NUMBER}"
RULES = {
    "each group's population": "population",
    "the same number of doses": "even",
    "Give no doses": "none",
    "still susceptible": "susceptibles",
    "new infections at the time": "incidence",
}
CHANGES = {"1% more supply": "one_percent_more_supply", "earlier": "earlier_supply", "to vaccinate": "more_capacity"}
SECOND_DOSES = {"before any first dose": "first_call", "aside": "reserve", "only with what first doses leave": "wait"}
PHONE = {"width": 390, "height": 720}


def plain(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", markup)).split())


def about(printed):
    """Any value that rounds to the printed one."""
    value = float(printed.replace(",", ""))
    return pytest.approx(value, rel=0.005 if abs(value) >= 100 else 0.05, abs=1e-12)


class Brief:
    """`text` has each section as it is printed, by its id. `page` is the whole report."""

    def __init__(self, results):
        self.results, self.study = results, results.provenance["study"]
        self.record = json.loads((results.folder / "brief.json").read_text(encoding="utf-8"))
        self.verdict, self.totals = self.record["verdict"], self.record["totals"]
        self.policy, self.baseline = self.verdict["policy"], self.verdict["baseline"]
        self.page, alone = ((results.folder / f"{n}.html").read_text(encoding="utf-8") for n in ("report", "brief"))
        self.markup = dict(re.findall(r'<section id="(\w+)"[^>]*>(.*?)</section>', alone, re.DOTALL))
        self.text = {id_: plain(re.sub("(?s)<svg.*?</svg>", "", markup)) for id_, markup in self.markup.items()}

    def words(self, name):
        labels = self.study["labels"]
        return labels.get(name) or "/".join(labels.get(part, part.replace("_", " ")) for part in name.split("/"))

    def policy_called(self, printed):
        return next(name for name in self.study["policies"] if self.words(name) == printed.strip("\u201c\u201d"))

    def rows(self, table, policy=None):
        rows = self.results.table(table)
        rows = rows[rows.scenario == "baseline"] if "scenario" in rows else rows
        return rows[rows.policy == (policy or self.policy)]

    def cells(self, section):
        rows = re.findall("<tr>(.*?)</tr>", self.markup.get(section, ""))[1:]
        return [list(map(plain, re.findall("<td.*?</td>", row))) for row in rows]

    def expected(self, quantity, policy):
        """The mean over the draws, if there are any."""
        if not self.study["draws"]:
            return self.results.value(quantity, policy)
        return self.rows("draws_summary", policy).set_index("quantity")["mean"][quantity]

    def gain(self, policy=None, quantity=None, sign=None):
        quantity = quantity or self.study["objective"]
        before, after = (self.expected(quantity, name) for name in (self.baseline, policy or self.policy))
        return (sign or self.study["sign"]) * (before - after)

    def gain_in(self, verb, printed):
        is_down = verb in ("prevent", "lower")
        return about(printed if is_down == (self.study["sign"] > 0) else "-" + printed)


def check_sentences(results):
    brief = Brief(results)
    for check in (_totals, _trust, _why, _who, _supply, _limits, _workbook):
        check(brief)
    return brief


def _totals(brief):
    """From the tables to brief.json, and from there to the page."""
    totals, text, objective = brief.totals, brief.text["effect"], brief.study["objective"]
    assert totals["gain"] == pytest.approx(brief.gain(), abs=1e-6 * abs(brief.expected(objective, brief.baseline)))
    if not brief.study["today"]:
        assert totals["without"] == pytest.approx(brief.expected(objective, brief.baseline))
    if not totals["gain"]:
        assert totals["without"] == about(re.search(rf"\d: {NUMBER}\.", text)[1])
        return
    assert totals["gain"] == pytest.approx(brief.study["sign"] * (totals["without"] - totals["with"]))
    assert totals["gain"] == brief.gain_in(*re.search(CHANGE, text).groups())
    printed = re.search(f"{NUMBER} with the plan, instead of {NUMBER}", text).groups()
    assert [totals["with"], totals["without"]] == list(map(about, printed))
    if brief.study["draws"]:
        row = brief.rows("draws_summary").set_index("quantity").loc[objective]
        assert [totals["gain_low"], totals["gain_high"]] == pytest.approx([row.gain_p05, row.gain_p95])
        ends = sorted(end if totals["gain"] > 0 else -end for end in (row.gain_p05, row.gain_p95))
        assert ends == list(map(about, re.search(f"interval: {NUMBER} to {NUMBER}", text).groups()))


def _trust(brief):
    results = brief.results
    is_guessed = results.table("assumptions").source.str.startswith("REPLACE").any()
    assert ("An illustration" in brief.text["trust"]) == (is_guessed and not len(results.table("fit_parameters")))
    if brief.verdict["kind"] in ("plan", "campaign"):
        assert brief.gain() >= 0 or "the price of" in brief.text["effect"]
    if "No plan here" in brief.text["decision"]:
        assert max(map(brief.gain, brief.study["policies"])) <= 1e-6 * abs(brief.totals["without"])


def _why(brief):
    text = brief.text.get("why", "")
    if found := re.search("start, a dose (?:of .+? )?for (.+?) would do the most good", text):
        rows = brief.rows("marginal", brief.baseline).query("start == start.min()")
        assert found[1] == brief.words(rows.group[rows.value.idxmax()])
    if found := re.search(rf"simple alternative, {POLICY}, this plan \w+ {CHANGE}", text):
        assert brief.gain() - brief.gain(brief.policy_called(found[1])) == brief.gain_in(found[2], found[3])
    if found := re.search(rf"Compared with this plan, {POLICY} \w+ {CHANGE}", text):
        assert brief.gain(brief.policy_called(found[1])) - brief.gain() == brief.gain_in(found[2], found[3])


def _who(brief):
    groups = {brief.words(group["group"]): group for group in brief.study["groups"]}
    gains = {words: brief.gain(None, group["quantity"], group["sign"]) for words, group in groups.items()}
    noise = 1e-6 * max((abs(brief.expected(group["quantity"], brief.baseline)) for group in groups.values()), default=0)
    for words, printed, *_ in brief.cells("who"):
        assert gains[words] == about(printed) or abs(gains[words]) <= noise
    if "risk" in brief.text:
        assert (
            min(gains.values()) >= -noise if "no group is worse off" in brief.text["risk"] else min(gains.values()) < 0
        )
    for words, loss in re.findall(
        rf"chance that ([^.]+) is worse off\. [^.]+ by over {NUMBER}", brief.text.get("risk", "")
    ):
        samples = brief.rows("draws_summary" if brief.study["draws"] else "stochastic_summary").set_index("quantity")
        assert -samples.gain_p05[groups[words]["quantity"]] == about(loss)
    if found := re.search(rf"the plan {POLICY} \w+ {CHANGE}", brief.text.get("who", "")):
        other = brief.gain(brief.policy_called(found[1]))
        assert other == brief.gain_in(found[2], found[3]) and other > brief.gain()


def _supply(brief):
    for words, quantity in (("of the .* doses supplied", "doses_unused"), ("people still lack", "people_owed")):
        if found := re.search(f"{NUMBER} {words}", brief.text.get("supply", "")):
            assert brief.results.value(quantity, brief.policy) == about(found[1])
    for change, found in supply_claims(brief).items():
        assert brief.rows("reruns").set_index("change").gain[change] == found


def supply_claims(brief):
    """The change -> the gain that the brief gives for it."""
    rows = brief.cells("supply")
    return {change: about(gain) for words, change in CHANGES.items() for label, gain in rows if words in label}


def _limits(brief):
    text = brief.text["limits"]
    if "by pure chance" in text:
        row = brief.rows("stochastic_summary").set_index("quantity").loc[brief.study["objective"]]
        assert ("helps on average" in text) == (row.gain_low > 0)
        if not brief.study["draws"]:
            found = re.search(f"gain averages {NUMBER}, and lies between {NUMBER} and {NUMBER}", text)
            assert [row.gain, row.gain_p05, row.gain_p95] == list(map(about, found.groups()))
    assert ("assumptions as true" in text) == (not brief.study["draws"])
    is_guessed = brief.results.table("assumptions").source.str.startswith("REPLACE").any()
    assert ("guesses" in text + brief.text.get("draft", "")) == is_guessed


def sheet(results, name):
    header, *rows = openpyxl.load_workbook(results.folder / "plan.xlsx")[name].values
    return pd.DataFrame(rows, columns=header)


def _workbook(brief):
    assert brief.text["decision"] in " ".join(sheet(brief.results, "Brief").iloc[:, 0].dropna())
    figures = dict(sheet(brief.results, "Key figures").to_numpy())
    assert figures == {TOTALS[key].id: pytest.approx(value) for key, value in brief.totals.items()}
    if "calendar" in brief.text:
        for name, rows in (("Campaign", slice(None)), ("Totals", slice(-1, None)), ("Places", slice(None))):
            if name != "Places" or len(brief.results.table("places")):
                assert sheet(brief.results, name).doses[rows].sum() == pytest.approx(brief.totals["doses"])
    if "calendar" in brief.text or not len(brief.results.table("allocation")):
        return
    doses, supplied = sheet(brief.results, "Doses"), brief.results.value("doses_supplied", brief.policy)
    assert doses.doses.sum() == pytest.approx(
        supplied, abs=0.5 * doses["product"].nunique() if supplied >= 100 else 1e-6
    )
    assert supplied < 100 or (doses.doses % 1 == 0).all()
    for group, given in brief.rows("allocation").groupby("group").doses_given.sum().items():
        own = doses.doses[doses.group == brief.words(group)]
        assert own.sum() == pytest.approx(given, abs=3 * (supplied >= 100) + 1e-5 * supplied)
    given = doses[doses.note.isna()]
    assert sheet(brief.results, "Totals").doses.iloc[-1] == pytest.approx(given.doses.sum())
    for _, own in given.groupby(["group", "product", "dose"]) if brief.study["first_day"] else ():
        assert all(isinstance(day, date) for day in own["first day"])
        assert (own["first day"].to_numpy()[1:] > own["last day"].to_numpy()[:-1]).all()


def carry_out(results, study, write):
    """Do what the page says. A summary must say that it is one, and the table that it points to must be there."""
    brief = Brief(results)
    text, policy = brief.text["decision"] + " " + brief.text.get("plan", ""), {}
    if "This is a summary" in text:
        assert all(len(sheet(results, name.title())) for name in re.findall(r"table of (\w+) in plan.xlsx", text))
        return
    if "in this order" in text:
        names = {brief.words(group): group for group in results.table("allocation").group}
        tiers = [plain(item).partition(": ")[0] for item in re.findall("<li>(.*?)</li>", brief.markup["plan"])]
        policy["priority"] = [
            [names[tier]] if tier in names else [names[name] for name in re.split(", | and ", tier)] for tier in tiers
        ]
    for key, known in (("rule", RULES), ("second_doses", SECOND_DOSES)):
        policy.update((key, rule) for words, rule in known.items() if words in text)
    if held := re.findall(rf"Hold (.+?) at {NUMBER}", text):
        names = {brief.words(name): name for name in results.table("controls").name}
        policy["controls"] = {names[name]: value.replace(",", "") for name, value in held}
    emptied = "".join(f"{key}: null\n" for key in ("recommend", "compare_with", "frontier", "stochastic"))
    printed = write(
        "printed.yaml", f"extends: {study}\n{emptied}comparisons: {{}}\npolicies: {{printed: {json.dumps(policy)}}}\n"
    )
    value = sbmlvax.evaluate(sbmlvax.load(printed), "printed").value(brief.study["objective"])
    before = results.value(brief.study["objective"], brief.baseline)
    gain = brief.study["sign"] * (before - results.value(brief.study["objective"], brief.policy))
    assert brief.study["sign"] * (before - value) >= gain - 0.02 * abs(gain) - 1e-6 * abs(before)


def check_law_12(results, study, write):
    """With 1% more in the study's own `supply`, and the plan made again from nothing."""
    brief, supply = Brief(results), read_study_spec(study).supply
    if "one_percent_more_supply" not in supply_claims(brief) or brief.study["today"]:
        return
    keys = supply.model_dump(exclude_unset=True)
    if supply.ecdc:
        keys["ecdc"]["file"] = str(locate(supply.ecdc.file))
    if supply.table:
        keys["table"] = str(locate(supply.table))
    if supply.rate or supply.table or supply.ecdc:
        keys["scale"] = 1.01 * Session(study).baseline_case.evaluate([Session(study).study.ledger.supply.scale])[0]
    keys |= {key: f"1.01 * ({keys[key]})" for key in ("total", "stockpile") if key in keys}
    more = sbmlvax.load(write("more.yaml", f"extends: {study}\nsupply: {json.dumps(keys)}"))
    before, after = (
        results.value(brief.study["objective"], brief.policy),
        sbmlvax.evaluate(more, brief.policy).value(brief.study["objective"]),
    )
    quoted = brief.rows("reruns").set_index("change").gain.one_percent_more_supply
    assert quoted == pytest.approx(brief.study["sign"] * (before - after), rel=0.02)


@contextmanager
def browser(results, file="report.html"):
    """A page in Chromium, with the network off. It must raise no error and ask for nothing beyond itself."""
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("google-chrome")
    if not program:
        pytest.skip("install Chromium to open the reports in a browser")
    with sync_playwright() as playwright:
        page, faults = playwright.chromium.launch(executable_path=program).new_page(offline=True), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
        page.goto((results.folder / file).resolve().as_uri())
        yield page
        assert faults == []


def hidden_sideways(page):
    """The elements that need scrolling sideways."""
    return page.locator("html, body *").evaluate_all(
        """all => all.filter(one => one.scrollWidth > one.clientWidth + 1
             && (one.tagName === "HTML" || ["auto", "scroll"].includes(getComputedStyle(one).overflowX)))
           .map(one => one.outerHTML.slice(0, 200))"""
    )


def check_in_a_browser(results):
    """On a phone the decision is on the first two screens and nothing lies off the side. The brief prints on two."""
    with browser(results) as page:
        page.set_viewport_size(PHONE)
        page.locator("details").evaluate_all("all => all.forEach(one => one.open = true)")
        assert hidden_sideways(page) == [] and page.locator("#shown table").count()
        assert page.locator("#contents a").evaluate_all("all => all.every(a => document.querySelector(a.hash))")
        page.goto((results.folder / "brief.html").resolve().as_uri())
        assert hidden_sideways(page) == [] and page.locator("#decision, #trust").count() == 2
        for section in page.locator("#decision, #order, #trust").all():
            box = section.bounding_box()
            assert box["y"] + box["height"] <= 2 * PHONE["height"]
        for paper in ("A4", "Letter"):
            assert 1 <= len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) <= 2


def check_report(results, study, write):
    check_sentences(results)
    carry_out(results, study, write)
    check_in_a_browser(results)
