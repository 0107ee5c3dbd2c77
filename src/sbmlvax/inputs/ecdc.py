"""Deliveries from the ECDC COVID-19 vaccine tracker."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from sbmlvax.inputs.account import Account, reason_in_words
from sbmlvax.inputs.cells import is_missing
from sbmlvax.inputs.dates import parse_date
from sbmlvax.inputs.errors import Findings, InputError, Place, listed, suggest, warn
from sbmlvax.inputs.table_files import read_table

_COLUMNS = (
    "YearWeekISO",
    "ReportingCountry",
    "Region",
    "TargetGroup",
    "Vaccine",
    "NumberDosesReceived",
    "Population",
)


@dataclass(frozen=True)
class TrackedDeliveries:
    weekly: dict[str, list[float]]  # doses received less those exported in each week, by product group
    population: float  # of the countries counted
    account: Account


def _week(monday: date) -> str:
    return monday.strftime("%G-W%V")


def read_deliveries(
    path: Path, products: Mapping[str, Sequence[str]], first: date, last: date, countries: Sequence[str] = ()
) -> TrackedDeliveries:
    """Sum the national rows of the weeks from `first` to `last`, and warn of what is missing."""
    table = read_table(path, _COLUMNS)
    week, country, region, target, product, received, people = (table.column(name) for name in _COLUMNS)
    exported = table.find("NumberDosesExported")
    # The same deliveries are repeated on regional rows and on other target groups.
    national = [
        row
        for row in table.rows
        if row.cells[region].upper() == row.cells[country].upper() and row.cells[target].upper() == "ALL"
    ]
    findings = Findings()
    for wanted, column in (
        (countries, country),
        ([c for codes in products.values() for c in codes], product),
    ):
        known = sorted({row.cells[column].upper() for row in national})
        for code, times in Counter(code.upper() for code in wanted).items():
            if code not in known:
                findings.add(f"has no national rows for '{code}'. {suggest(code, known)}", table.place())
            if times > 1:
                findings.add(f"'{code}' is asked for twice. List it once.", table.place())
    findings.raise_any()

    chosen = {code.upper() for code in countries}
    group_of = {code.upper(): group for group, codes in products.items() for code in codes}
    mondays = [first + timedelta(weeks=i) for i in range((last - first).days // 7 + 1)]
    weekly = {group: [0.0] * len(mondays) for group in products}
    population: dict[str, float] = {}
    reported: dict[str, set[date]] = defaultdict(set)
    blanks: Counter[str] = Counter()
    left_out: dict[str, float] = defaultdict(float)
    asked: dict[str, date] = {}  # the weeks, as the file spells them
    seen: set[tuple[str, date, str]] = set()
    unused = Counter({"for a region or a target group": len(table.rows) - len(national)})
    for row in national:
        nation, code = row.cells[country].upper(), row.cells[product].upper()
        if chosen and nation not in chosen:
            unused["for other countries"] += 1
            continue
        with findings.at(table.place(row)):
            population[nation] = table.number(row, people)
            monday = parse_date(row.cells[week])
            if not first <= monday <= last:
                unused["for other weeks"] += 1
                continue
            if (nation, monday, code) in seen:
                raise InputError(f"a second national row for {nation}, {_week(monday)}, {code}. Keep one.")
            seen.add((nation, monday, code))
            asked[row.cells[week]] = monday
            reported[nation].add(monday)
            if exported is not None and code in group_of and not is_missing(row.cells[exported]):
                weekly[group_of[code]][(monday - first).days // 7] -= table.number(row, exported)
            if is_missing(row.cells[received]):
                blanks[nation] += code in group_of
                unused["without a number"] += 1
            elif (doses := table.number(row, received)) < 0:
                raise InputError(f"a negative delivery for {nation}, {_week(monday)}, {code}.")
            elif code in group_of:
                weekly[group_of[code]][(monday - first).days // 7] += doses
            else:
                left_out[code] += doses
                unused["for other products"] += 1
    findings.raise_any()
    if absent := [_week(m) for m in mondays if not any(m in weeks for weeks in reported.values())]:
        raise InputError(f"has no rows for the weeks {listed(absent)}. Choose other weeks.", Place(str(path)))

    if blank := [f"{nation} ({count})" for nation, count in sorted(blanks.items()) if count]:
        warn(
            f"{path.name}: {blanks.total()} delivery figures are missing (blank) and add nothing, so the "
            f"supply is a lower bound. By country: {listed(blank, 40)}."
        )
    gaps = {nation: len(mondays) - len(reported[nation]) for nation in sorted(population)}
    if short := [f"{nation} ({count})" for nation, count in gaps.items() if count]:
        warn(f"{path.name}: whole weeks are missing and add nothing. By country: {listed(short, 40)}.")
    mentioned = {
        (row.cells[country].upper(), asked[row.cells[week]], row.cells[product].upper())
        for row in table.rows
        if row.cells[week] in asked and row.cells[product].upper() in group_of
    }
    regional_only = Counter(nation for nation, _, _ in sorted(mentioned - seen) if not chosen or nation in chosen)
    if partly := [f"{nation} ({count})" for nation, count in regional_only.items()]:
        warn(
            f"{path.name}: some weeks have rows for a product but no national one for the target group ALL, "
            f"and add nothing. By country: {listed(partly, 40)}."
        )
    if others := [f"{code} ({doses:,.0f})" for code, doses in sorted(left_out.items()) if doses]:
        warn(f"{path.name}: doses of products in no group are left out: {listed(others)}.")
    account = Account(
        f"deliveries: {path.name}, NumberDosesReceived, by ISO weeks",
        len(table.rows),
        len(table.rows) - unused.total(),
        unused.total(),
        "; ".join(reason_in_words(why, rows) for why, rows in unused.items() if rows),
        first.isoformat(),
        (last + timedelta(6)).isoformat(),
        sum(map(sum, weekly.values())),
    )
    return TrackedDeliveries(weekly, sum(population.values()), account)
