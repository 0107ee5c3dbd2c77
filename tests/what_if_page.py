"""Checks that hold for the what-if page of any study. They use it as a person would."""

import json

import numpy as np
import pytest
from briefs import PHONE, Brief, browser, hidden_sideways

import sbmlvax


def settle(page):
    page.wait_for_selector("body[data-state=ready], body[data-state=refused]")


def cells(page, table):
    rows = page.locator(f"#{table} tr").evaluate_all("rows => rows.map(row => [...row.cells].map(c => c.textContent))")
    return rows[1:]


def numbers(page, table, column=1):
    return [float(row[column].replace(",", "")) for row in cells(page, table)]


def as_printed(value, rel=1e-3):
    """From 100 on, a table has whole numbers."""
    return pytest.approx(value, rel=rel, abs=0.5 if abs(value) >= 99.5 else 1e-9)


def shown(page, study):
    """Quantity -> its value under the user's settings, at the central values."""
    names = [*study["outcomes"], *(group["quantity"] for group in study["groups"])]
    values = dict(zip(names, numbers(page, "totals") + numbers(page, "groups"), strict=True))
    return values if study["draws"] or study["today"] else {study["objective"]: figures(page)["totals"][0]} | values


def figures(page):
    """On the brief's basis: `totals` and `gains`, first of the user's settings and then of the brief's plan."""
    return json.loads(page.locator("#figures").get_attribute("data-totals"))


def move_at_random(page, generator):
    """By the keyboard alone."""
    for slider in page.locator("input[type=range]").all():
        key = str(generator.choice(["ArrowLeft", "ArrowRight"]))
        for _ in range(generator.integers(1, 7)):
            slider.press("ArrowRight" if slider.get_attribute("id") == "delay" else key)
    if (count := page.locator("#order li").count()) and generator.uniform() < 0.7:
        if page.locator("#own-order").is_visible():
            page.locator("#own-order input").press("Space")
        page.locator("#order li").nth(int(generator.integers(1, count))).locator("button").first.press("Enter")
    settle(page)


def check_what_if(results, study_file, trials=1, seed=0):
    """Untouched it has the results' numbers, and under random settings those of the YAML that it gives."""
    study, generator, tried = results.provenance["study"], np.random.default_rng(seed), []
    with browser(results, "whatif.html") as page:
        settle(page)
        policy = page.locator("#yaml").text_content().split('policy: "')[1].split('"')[0]
        for quantity, value in shown(page, study).items():
            assert value == as_printed(results.value(quantity, policy)), quantity
        brief, found = Brief(results), figures(page)
        if policy == brief.policy:
            totals = brief.totals
            assert found["totals"] == pytest.approx([totals["with"], totals["with"], totals["without"]])
            gain = {"gain": totals["gain"], "low": totals.get("gain_low"), "high": totals.get("gain_high")}
            assert found["gains"][0] == [pytest.approx(gain)] * 2
        page.set_viewport_size(PHONE)
        assert hidden_sideways(page) == []
        page.locator("#curves").scroll_into_view_if_needed()
        assert 0 <= page.locator("#verdict").bounding_box()["y"] < PHONE["height"] / 2
        for _ in range(trials):
            move_at_random(page, generator)
            assert page.locator("#results").is_visible()
            tried.append((page.locator("#yaml").text_content(), shown(page, study)))
            page.locator("#reset").press("Enter")
    for i, (text, values) in enumerate(tried):
        exported = study_file.with_name(f"what_if_{i}.yaml")
        exported.write_text(text, encoding="utf-8")
        found = sbmlvax.evaluate(sbmlvax.load(exported), "what_if")
        assert values == {name: as_printed(found.value(name), rel=5e-3) for name in values}, text
        assert any(value != as_printed(results.value(name, policy)) for name, value in values.items())
