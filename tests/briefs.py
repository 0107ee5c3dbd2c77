"""Checks that hold for the report of any study. They read the page as it is printed, and then the tables."""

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
from sbmlvax.results.session import Session
from sbmlvax.study.file import read_study_spec

NUMBER = r"(-?[\d,.]*\d(?:e[+-]\d+)?(?: million| billion)?)"
POLICY = "(\u201c[^\u201d]+\u201d|pro rata)"
CHANGE = rf"(saves?|costs?|lowers?|raises?) (?:[^.:]*? by )?about {NUMBER}"
RULES = {
    "each group's population": "population",
    "the same number of doses": "even",
    "Give no doses": "none",
    "still susceptible": "susceptibles",
    "new infections at the time": "incidence",
}
CHANGES = {"1% more supply": "one_percent_more_supply", "earlier": "earlier_supply", "to vaccinate": "more_capacity"}
SECOND_DOSES = {"before any first dose": "first_call", "aside": "reserve", "only with what first doses leave": "wait"}


def plain(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", markup)).split())


def about(printed):
    """Any value that rounds to the printed one."""
    digits, _, word = printed.replace(",", "").partition(" ")
    value = float(digits) * {"": 1, "million": 1e6, "billion": 1e9}[word]
    return pytest.approx(value, rel=0.005 if abs(value) >= 100 else 0.05, abs=1e-12)


class Brief:
    def __init__(self, results):
        self.results, self.study = results, results.provenance["study"]
        self.page = (results.folder / "report.html").read_text(encoding="utf-8")
        opening, *sections = self.page[self.page.index('id="answer"') : self.page.index('id="options"')].split("<h3>")
        self.markup = dict(section.split("</h3>") for section in sections)
        self.text = {title: plain(markup) for title, markup in self.markup.items()}
        self.headline = plain(re.search('class="headline">(.*?)</p>', opening, re.DOTALL)[1])
        self.policy, self.baseline = self.policy_called(re.search(POLICY, self.headline)[1]), self.study["baseline"]

    def words(self, name):
        labels = self.study["labels"]
        return labels.get(name) or "/".join(labels.get(part, part.replace("_", " ")) for part in name.split("/"))

    def policy_called(self, printed):
        return next(name for name in self.study["policies"] if self.words(name) == printed.strip("\u201c\u201d"))

    def rows(self, table, policy=None):
        rows = self.results.table(table)
        rows = rows[rows.scenario == "baseline"] if "scenario" in rows else rows
        return rows[rows.policy == (policy or self.policy)]

    def gain(self, policy=None, quantity=None, sign=None):
        before, after = (
            self.results.value(quantity or self.study["objective"], p) for p in (self.baseline, policy or self.policy)
        )
        return (sign or self.study["sign"]) * (before - after)

    def gain_in(self, verb, printed):
        is_down = verb.startswith(("save", "lower"))
        return about(printed if is_down == (self.study["sign"] > 0) else "-" + printed)


def check_sentences(results):
    brief = Brief(results)
    for check in (_headline, _why, _who, _worth, _sureness, _workbook):
        check(brief)
    return brief


def _headline(brief):
    results, objective = brief.results, brief.study["objective"]
    so_far = results.value(f"{objective}_before_today", brief.baseline) if brief.study["today"] else 0
    before, after = (results.value(objective, policy) - so_far for policy in (brief.baseline, brief.policy))
    if found := re.search(rf"it {CHANGE}[^:]*: {NUMBER} instead of {NUMBER}\.", brief.headline):
        assert brief.gain() == brief.gain_in(found[1], found[2]) and [after, before] == [
            about(found[3]),
            about(found[4]),
        ]
        assert 100 * abs(brief.gain() / before) == about(re.search(rf"\({NUMBER}%\)", brief.headline)[1])
    else:
        assert after == pytest.approx(before, rel=1e-6) and before == about(
            re.search(rf"\d: {NUMBER}\.( |$)", brief.headline)[1]
        )
    if found := re.search(rf"simple rule, {POLICY}, it {CHANGE}", brief.headline):
        assert brief.gain() - brief.gain(brief.policy_called(found[1])) == brief.gain_in(found[2], found[3])
    if found := re.search(rf"all the gain of {POLICY}, which beyond it {CHANGE}", brief.headline):
        best = brief.gain(brief.policy_called(found[1]))
        assert best - brief.gain() == brief.gain_in(found[2], found[3])
    is_guessed = results.table("assumptions").source.str.startswith("REPLACE").any()
    is_an_illustration = is_guessed and not len(results.table("fit_parameters"))
    assert ("an illustration" in brief.headline) == is_an_illustration != ("This rests on" in brief.headline)
    assert "Follow" not in brief.headline or (brief.gain() >= 0 and not is_an_illustration)
    if "No policy here" in brief.headline:
        assert results.table("summary").query(
            "scenario == 'baseline' and quantity == 'gain'"
        ).value.max() <= 1e-6 * abs(before)


def _why(brief):
    text = brief.text.get("Why", "")
    if found := re.search("gains most in (.+?), and least", text):
        rows = brief.rows("marginal", brief.baseline).query("start == start.min()")
        assert found[1].startswith(brief.words(rows.group[rows.value.idxmax()]))
    if found := re.search(r"keeps (\d+)% of the gain", text):
        kept = [
            100 * brief.gain(name) / brief.gain() for name, own in brief.study["policies"].items() if own.get("order")
        ]
        assert int(found[1]) in map(round, kept)


def _who(brief):
    own, *others = re.split(rf"{POLICY} does better: it ", brief.text.get("Who gains and who loses", ""))
    for text, policy in [(own, brief.policy), *([(others[1], brief.policy_called(others[0]))] if others else [])]:
        if policy != brief.policy:
            assert (
                brief.gain(policy) == brief.gain_in(*re.match(CHANGE, text).groups())
                and brief.gain(policy) > brief.gain()
            )
        better, _, worse = text.partition("Worse off:")
        losses = []
        for group in brief.study["groups"]:
            gain = brief.gain(policy, group["quantity"], group["sign"])
            losses.append(-gain - 1e-6 * abs(brief.results.value(group["quantity"], brief.baseline)))
            for part, sign in ((better, 1), (worse, -1)):
                if found := re.search(rf"(?:^|[:,]) {re.escape(brief.words(group['group']))} \({NUMBER} ", part):
                    assert sign * gain == about(found[1])
        assert not losses or ("No group is worse off" in text) == (max(losses) <= 0)


def _worth(brief):
    text = brief.text.get("What more supply would buy", "")
    for words, quantity in (("are never given", "doses_unused"), ("people still lack", "people_owed")):
        if found := re.search(f"{NUMBER} {words}", text):
            assert brief.results.value(quantity, brief.policy) == about(found[1])
    for change, found in supply_claims(brief).items():
        assert brief.rows("reruns").set_index("change").gain[change] == found


def supply_claims(brief):
    """The change -> the gain that the brief gives for it."""
    text, claims = brief.text.get("What more supply would buy", ""), {}
    for words, change in CHANGES.items():
        if found := re.search(rf"{words}(?: from today)?(?: \(.*?\))? would {CHANGE}", text):
            claims[change] = brief.gain_in(*found.groups())
    return claims


def _sureness(brief):
    text, objective = brief.text["How sure it is"], brief.study["objective"]
    if found := re.search(
        rf"runs is {NUMBER} \(95% interval {NUMBER} to {NUMBER}\).*? it is {NUMBER} to {NUMBER}", text
    ):
        row = brief.rows("stochastic_summary").set_index("quantity").loc[objective]
        assert [row.gain, row.gain_low, row.gain_high, row.gain_p05, row.gain_p95] == list(map(about, found.groups()))
        assert ("survives it" in text) == (row.gain_low > 0)
    if brief.study["draws"] and brief.policy != brief.baseline:
        found = re.search(rf"mean gain is {NUMBER}, and in nine draws of ten it is {NUMBER} to {NUMBER}", text)
        row = brief.rows("draws_summary").set_index("quantity").loc[objective]
        assert [row.gain, row.gain_p05, row.gain_p95] == list(map(about, found.groups()))
    assert ("not allowed for" in text) == (not brief.study["draws"])
    assert ("are guesses" in text) == brief.results.table("assumptions").source.str.startswith("REPLACE").any()


def sheet(results, name):
    header, *rows = openpyxl.load_workbook(results.folder / "plan.xlsx")[name].values
    return pd.DataFrame(rows, columns=header)


def _workbook(brief):
    assert brief.headline in sheet(brief.results, "Brief").iloc[:, 0].tolist()
    if not len(brief.results.table("allocation")):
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
    text, policy = brief.text["What to do"], {}
    if "This is a summary" in text:
        assert all(len(sheet(results, name.title())) for name in re.findall(r"table of (\w+) in plan.xlsx", text))
        return
    if "in this order" in text:
        names = {brief.words(group): group for group in results.table("allocation").group}
        tiers = [plain(item).rpartition(" (")[0] for item in re.findall("<li>(.*?)</li>", brief.markup["What to do"])]
        tiers = tiers or plain(brief.markup["What to do"].split("<p>")[2]).removesuffix(".").split(", then ")
        policy["priority"] = [
            [names[tier]]
            if tier in names
            else [names[name] for name in re.split(", | and ", tier.removesuffix(" together"))]
            for tier in tiers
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
    assert brief.study["sign"] * (before - value) >= brief.gain() - 0.02 * abs(brief.gain()) - 1e-6 * abs(before)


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


def check_in_a_browser(results):
    """It fits a phone, and the brief prints on two pages."""
    with browser(results) as page:
        page.set_viewport_size({"width": 360, "height": 740})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360 and page.locator("#shown table").count()
        page.add_style_tag(content="@media print { #options, #options ~ * { display: none; } }")
        for paper in ("A4", "Letter"):
            assert 1 <= len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) <= 2


def check_report(results, study, write):
    check_sentences(results)
    carry_out(results, study, write)
    check_in_a_browser(results)
