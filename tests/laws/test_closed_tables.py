"""Law 18: whatever is added to a clean table, it gives the clean counts or is refused, and never a third thing.

That holds for `new`, and for next week's file under the keys that `new` wrote for the clean one.
"""

import os
import random

import pandas as pd
import pytest
from workspaces import new

from sbmlvax import SbmlvaxError

pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")

PLACES = "province,zone,population / North,Amba,120000 / North,Boro,90000 / North,Cala,60000"
MONDAYS = [str(day) for day in pd.date_range("2027-01-04", periods=7, freq="7D").date]
SEEDS = int(os.environ.get("SBMLVAX_STUDIES", 320)) // 4


def clean_table(chance, *, is_list):
    rows = [(day, "North", zone, chance.randint(1, 14)) for day in MONDAYS for zone in ("Amba", "Boro", "Cala")]
    table = pd.DataFrame(rows, columns=["week_start", "province", "zone", "cases"])
    if not is_list:
        return table
    table = table.loc[table.index.repeat(table.cases)].drop(columns="cases").rename(columns={"week_start": "date"})
    return table.reset_index(drop=True).assign(case_id=[f"K{i}" for i in range(len(table))], classification="Suspected")


def others(table, chance, **cells):
    """Some or all of the rows again, as other people."""
    rows = table.sample(frac=chance.choice([0.05, 0.3, 1]), random_state=chance.randrange(99)).assign(**cells)
    if "case_id" in rows:
        return rows.assign(case_id=[f"X{chance.random()}" for _ in range(len(rows))])
    return rows.assign(cases=[chance.randint(1, 90) for _ in range(len(rows))])


def idle_column(table, chance):
    title, values = chance.choice(
        [
            ("hiv_status", ["Negative", "Positive"]),
            ("deaths", [0, 1]),
            ("remark", ["late", ""]),
            ("lab_result", ["Negative"]),
        ]
    )
    return table.assign(**{title: [chance.choice(values) for _ in range(len(table))]})


def other_kinds(table, chance):
    known = [("disease", "Measles", "Malaria"), ("Maladie", "Rougeole", "Autre"), ("indicator", "Cases", "Deaths")]
    # In a line list, no row could tell that a column of an unknown title parts cases from others.
    title, ours, theirs = chance.choice(known if "case_id" in table else [*known, ("kind", "a", "b"), ("code", 1, 2)])
    return (
        pd.concat([table.assign(**{title: ours}), others(table, chance, **{title: theirs})])
        if title not in table
        else table
    )


def parts(table, chance):
    title, labels = chance.choice([("sex", ("F", "M", "Total")), ("facility", ("A", "B", "Zone")), ("lab", "xyz")])
    if "cases" not in table or title in table:
        return table
    halves = table.cases // 2, table.cases - table.cases // 2, table.cases
    count = chance.choice([2, 3])
    return pd.concat(
        [table.assign(cases=cases, **{title: label}) for label, cases in zip(labels, halves[:count], strict=False)]
    )


def new_class(table, chance):
    if "classification" not in table:
        return table
    confirmed = table.assign(
        classification=[
            chance.choice(["Confirmed", old]) if old == "Suspected" else old for old in table.classification
        ]
    )
    return pd.concat([confirmed, others(table, chance, classification=chance.choice(["Discarded", "Non cas", "4"]))])


def repeats(table, chance):
    return pd.concat([table, table.sample(chance.randint(1, 9), random_state=chance.randrange(99))])


def namesakes(table, chance):
    return pd.concat([table, others(table, chance, province="South", zone=chance.choice(["Cala", "Dovu"]))])


def totals(table, chance):
    if "cases" not in table:
        return table
    sums = table.groupby([title for title in table if title not in ("zone", "cases")], as_index=False).cases.sum()
    return pd.concat([table, sums.assign(zone=chance.choice(["Total", "All", "North"]))])


def misspelling(table, chance):
    return table.assign(
        zone=[chance.choice(["Boro", "BORO", "Borro"]) if zone == "Boro" else zone for zone in table.zone]
    )


CHANGES = [idle_column, other_kinds, parts, new_class, repeats, namesakes, totals, misspelling]


def counts_or_refusal(read):
    try:
        return read()
    except SbmlvaxError as error:
        assert "The workspace is in" not in str(error), "new has read the table, and its copy cannot be read"
        return None


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_changed_table_gives_the_clean_counts_or_is_refused(seed, tmp_path):
    chance = random.Random(seed)
    table = clean = clean_table(chance, is_list=seed % 2)
    by_week = clean.groupby("zone").apply(lambda rows: rows.cases if "cases" in rows else rows.groupby("date").size())
    expected = {zone: by_week.loc[zone].tolist() for zone in clean.zone.unique()}
    for change in chance.sample(CHANGES, chance.choice([1, 1, 2])):
        table = change(table, chance)
    text = table.sample(frac=1, random_state=seed).to_csv(index=False)
    today = chance.choice(["2027-02-22", "2027-03-08"])  # the second with two weeks of reports still to come

    first = counts_or_refusal(lambda: new(tmp_path, places=PLACES, cases=text, today=today).counts())
    workspace = new(tmp_path, places=PLACES, cases=clean.to_csv(index=False), today=today)
    (workspace.folder / "data/cases.csv").write_text(text)
    assert first in (expected, None) and counts_or_refusal(workspace.counts) in (expected, None)
