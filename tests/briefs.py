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
    if found := re.search(rf"it {CHANGE}.*: {NUMBER} instead of {NUMBER}\.$", brief.headline):
        assert brief.gain() == brief.gain_in(found[1], found[2]) and [after, before] == [
            about(found[3]),
            about(found[4]),
        ]
        assert 100 * abs(brief.gain() / before) == about(re.search(rf"\({NUMBER}%\)", brief.headline)[1])
    else:
        assert after == pytest.approx(before, rel=1e-6) and before == about(
            re.search(rf": {NUMBER}\.$", brief.headline)[1]
        )
    if brief.headline.startswith("No policy"):
        assert results.table("summary").query(
            "scenario == 'baseline' and quantity == 'gain'"
        ).value.max() <= 1e-6 * abs(before)


def _why(brief):
    text = brief.text.get("Why", "")
    if found := re.search(rf"(one|{NUMBER}) more doses? for (.+?) would {CHANGE}", text):
        rows = brief.rows("marginal", brief.baseline).query("start == start.min()")
        best = rows.loc[rows.value.idxmax()]
        assert found[3].startswith(brief.words(best.group))
        assert best.value * float((found[2] or "1").replace(",", "")) == brief.gain_in(found[4], found[5])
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
    for words, quantity in (
        ("1% more supply", "more_supply"),
        ("earlier", "earlier_supply"),
        ("capacity to vaccinate", "more_capacity"),
    ):
        if found := re.search(rf"{words}(?: from today)?(?: \(.*?\))? would {CHANGE}", text):
            size = 1
            if quantity == "more_supply":
                rows = brief.results.table("supply")
                size = (
                    rows.doses * ((rows.end - brief.study["today"]) / (rows.end - rows.start)).fillna(1).clip(0, 1)
                ).sum() / 100
            assert size * brief.rows("worth").set_index("quantity").value[quantity] == brief.gain_in(*found.groups())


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
        assert own.sum() == pytest.approx(given, abs=110 * (supplied >= 100) + 1e-5 * supplied)
    assert not brief.study["first_day"] or all(isinstance(day, date) for day in doses["first day"])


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


@contextmanager
def browser(results):
    """The report in Chromium. It must raise no error and ask for nothing beyond itself."""
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("google-chrome")
    if not program:
        pytest.skip("install Chromium to open the reports in a browser")
    with sync_playwright() as playwright:
        page, faults = playwright.chromium.launch(executable_path=program).new_page(), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
        page.goto((results.folder / "report.html").resolve().as_uri())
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
