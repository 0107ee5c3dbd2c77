"""Law 9: the rows used and the rows listed add up to the file, and the same data in any layout read the same."""

import csv
import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SIR

from sbmlvax.results.session import Session

TOWNS = ("North", "South")
WEEKS, USED_WEEKS = 7, 5
DATES = {  # title(s) -> the cells of the week that starts on a Monday, and the keys that the form needs
    "week": (lambda day: [f"{day:%G-W%V}"], {}),
    "YearWeekISO": (lambda day: [f"{day:%G%V}"], {"columns": {"date": "YearWeekISO"}}),
    "year_week": (lambda day: [f"{day:%G-%V}"], {}),
    "year,week": (lambda day: [f"{day:%G}", day.isocalendar().week], {}),
    "week_start": (lambda day: [f"{day:%d %b %Y}"], {}),
    "week_ending": (lambda day: [f"{day + timedelta(6):%d.%m.%Y}"], {}),
    "date": (lambda day: [f"{day}/{day + timedelta(6)}"], {}),
    "start_date,end_date": (lambda day: [day, day + timedelta(6)], {}),
    "start,end": (lambda day: [day, day + timedelta(7)], {"ends": "next_day"}),
    "day": (lambda day: [day + timedelta(7)], {"covers": "before", "interval": 7}),
}
FORMS = ("long", "by_age", "line_list", "without_zeros", "wide", "running_total")


def rows_of(form, amounts, role):
    """The columns after those of time, the rows as (week, cells), and the keys that the form needs."""
    name, cells = (
        role,
        [(week, town, n) for week, own in enumerate(amounts) for town, n in zip(TOWNS, own, strict=True)],
    )
    if form == "by_age":
        halves = [
            (week, [town, age, part]) for week, town, n in cells for age, part in (("<5", n // 2), ("5+", n - n // 2))
        ]
        return ["town", "age", name], halves, {}
    if form == "line_list":
        keys = {"missing": "zero"} if role == "cases" else {}
        return ["sex", "town"], [(week, ["FM"[i % 2], town]) for week, town, n in cells for i in range(n)], keys
    if form == "without_zeros":
        keys = {"missing": "zero"} if role == "cases" else {}
        return ["town", name], [(week, [town, n]) for week, town, n in cells if n], keys
    if form == "wide" and role == "cases":
        return list(TOWNS), list(enumerate(map(list, amounts))), {}
    if form == "running_total" and role == "doses":
        totals = np.cumsum(amounts, axis=0)
        rows = [(week, [town, totals[week, TOWNS.index(town)]]) for week, town, _ in cells]
        return ["town", name], rows, {"running_total": True}
    return ["town", name], [(week, [town, n]) for week, town, n in cells], {}


@settings(max_examples=150)
@given(
    amounts=st.lists(st.tuples(st.integers(0, 9), st.integers(2, 9)), min_size=WEEKS, max_size=WEEKS),
    start=st.sampled_from([date(2026, 12, 14), date(2027, 3, 1), date(2020, 12, 21)]),
    dates=st.sampled_from(list(DATES)),
    form=st.sampled_from(FORMS),
    has_tags=st.booleans(),
    order=st.randoms(use_true_random=False),
)
def test_every_layout_gives_the_same_counts_and_doses_and_accounts_for_every_row(
    amounts, start, dates, form, has_tags, order
):
    cells_of, date_keys = DATES[dates]
    if form == "line_list" and dates == "day":  # a case has its own date, and is put into weeks from time 0
        cells_of, date_keys = (lambda day: [day + timedelta(3)]), {"interval": 7}
    with tempfile.TemporaryDirectory() as name:
        folder, keys, sizes = Path(name), {}, []
        for role in ("cases", "doses"):
            titles, rows, own_keys = rows_of(form, amounts, role)
            header, keys[role] = [*dates.split(","), *titles], date_keys | own_keys
            body = [[*cells_of(start + timedelta(7 * week)), *cells] for week, cells in rows]
            body.append([*[""] * len(dates.split(",")), *rows[-1][1]])
            keys[role]["without"] = {header[len(dates.split(",")) - 1]: ["blank"]}
            order.shuffle(body)
            sizes.append(len(body))
            with (folder / f"{role}.csv").open("w") as file:
                csv.writer(file).writerows([header, *[["#meta"] * len(header)] * has_tags, *body])
        calibration = {"counts": "cases.csv", "observe": {"cases[town]": {"increase": "R"}}} | keys["cases"]
        study = {
            "model": "sir.yaml",
            "start": str(start),
            "today": 7 * USED_WEEKS,
            "horizon": 70,
            "supply": {"stockpile": 1000},
            "history": {"table": "doses.csv"} | keys["doses"],
            "calibration": calibration | {"fit": {"gamma": {"min": 0.01, "max": 1}}},
            "outcomes": {"ill": "sum(R)"},
        }
        (folder / "sir.yaml").write_text(SIR), (folder / "s.yaml").write_text(yaml.safe_dump(study))
        session = Session(folder / "s.yaml")
        accounts = session.accounts()

    expected = np.array(amounts[:USED_WEEKS])
    for own, counts in zip(session.fitting.problem.series, expected.T, strict=True):
        assert (own.starts.tolist(), own.ends.tolist()) == ([0, 7, 14, 21, 28], [7, 14, 21, 28, 35])
        assert own.counts.tolist() == counts.tolist()
    history = session.baseline_case.history
    assert history.edges.tolist() == [0, 7, 14, 21, 28, 35] and history.rates * 7 == pytest.approx(expected)
    for account, size in zip(accounts, sizes, strict=True):
        listed = [int(reason.split()[0]) for reason in account.why.split("; ")]
        assert account.rows == size == account.used + sum(listed) and sum(listed) == account.left_out
        assert (account.first, account.last) == (str(start), str(start + timedelta(34)))
        assert account.total == pytest.approx(expected.sum())
