"""What to do: a rule as the rule, an order as the order, and a schedule as a summary that says it is one."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from sbmlvax.report.brief.phrases import day, name, new_values, some, span
from sbmlvax.report.brief.record import Grid, Message, Name, Part, Steps, Value, about, exact, percent, say
from sbmlvax.report.view import View
from sbmlvax.results.names import TRICKLE
from sbmlvax.study.ledger.courses import split_dose_label

MOST_PHASES, MOST_NAMED, MOST_CONTROLS = 5, 4, 6
MOST_STEPS = 10  # a longer order is written as a sentence
MOST_GROUPS_BY_SHARE = 9  # with more, the words say who is favoured
LATER_DOSES = {
    "first_call": say("That is for first doses. Give later doses as they fall due, before any first dose."),
    "reserve": say("That is for first doses. Put the later doses aside for each, and give them when they fall due."),
    "wait": say("That is for first doses. Give later doses only with what first doses leave."),
}


def _first_doses(view: View) -> pd.DataFrame:
    """From today on."""
    rows = view.doses(view.recommended)
    if not len(rows):
        return rows
    is_first = rows.vaccine.map(lambda label: split_dose_label(label)[1] == "first")
    return rows[is_first & (rows.start >= view.today)]


def in_short(view: View) -> Iterator[Message]:
    """What the plan does, for the opening."""
    policy, first = view.study["policies"][view.recommended], _first_doses(view)
    is_exact = not policy["has_share_limits"]
    if len(first) and is_exact and policy.get("order"):
        leading, *others = (_together(view, tier) for tier in policy["order"])
        if others:
            yield say("Vaccinate {first} first, then {second}, as in the order below.", first=leading, second=others[0])
        else:
            yield say("Vaccinate {groups} first.", groups=leading)
    elif len(first) and is_exact and policy["instruction"]:
        yield _rule(policy["instruction"])
    elif len(first) and first.doses_given.sum():
        yield from _schedule_in_short(view, first)
    elif len(first):
        yield say("Give no doses.")
    if len(first) and (busy := _busy_periods(first)) and (view.today or busy[0][0]):
        yield say("Begin on {day}.", day=day(view, busy[0][0]))
    if len(controls := view.rows("controls", policy=view.recommended)):
        names = some([name(view, control) for control in dict.fromkeys(controls.name)], MOST_NAMED, "plan.xlsx")
        yield say("Set {names} as below.", names=names)
    if changes := policy["set"]:
        yield say("The plan sets {values}.", values=new_values(view, changes))
    if not (len(first) or len(controls) or changes):
        yield say("Change nothing.")


def _rule(instruction: str) -> Message:
    """The catalogues have the usual rules. One by a formula of the study's has that formula."""
    if weight := re.fullmatch(
        r"Share the doses in proportion to each group's (.+), as it is at the time\.", instruction
    ):
        return say("Share the doses in proportion to each group's {weight}, as it is at the time.", weight=weight[1])
    return say("{note}", note=Name(instruction))


def _schedule_in_short(view: View, first: pd.DataFrame) -> Iterator[Message]:
    shares = first.groupby("group", sort=False).doses_given.sum() / first.doses_given.sum()
    usual = view.doses(view.baseline).query("start >= @view.today").groupby("group").doses_given.sum()
    if len(shares) > 1 and usual.sum() > 0:
        favoured = (shares - usual.reindex(shares.index).fillna(0) / usual.sum()).idxmax()
        now, otherwise = shares[favoured], usual.get(favoured, 0) / usual.sum()
        if now - otherwise >= 0.02:
            values = {"part": percent(now), "usual": percent(otherwise)}
            yield say("Give {group} {part} of the doses, instead of {usual}.", group=name(view, favoured), **values)
        else:
            yield say("Give each group about its usual share of the doses, but at other times.")
    yield say("Follow the schedule below, which says who gets the doses and when.")


def what_to_do(view: View) -> Iterator[Part]:
    policy, rows, first = view.study["policies"][view.recommended], view.doses(view.recommended), _first_doses(view)
    if len(rows):
        rule = policy.get("second_doses", "")
        planned = rows[rows.start >= view.today] if rule == "optimise" else first
        is_exact = not policy["has_share_limits"]
        if is_exact and policy.get("order"):
            yield from _order(view, policy["order"], first)
        elif not (is_exact and policy["instruction"]) and planned.doses_given.sum():
            yield _phases(view, planned)
            yield say("This is a summary. Follow the table of doses in plan.xlsx, which has each date and group.")
            if view.calendar.start is None and not view.today:
                yield say("Times are counted from the start of the plan.")
        if first.doses_given.sum() and rule in LATER_DOSES:
            yield LATER_DOSES[rule]
    yield from _controls(view)


def _together(view: View, tier: list[str]) -> list[Value]:
    return [name(view, group) for group in tier]


def _busy_periods(rows: pd.DataFrame) -> list[tuple[float, float]]:
    """The start and end of each in which more than a trickle of these doses is given."""
    by_period = rows.groupby(["start", "end"]).doses_given.sum()
    rates = by_period / [end - start or 1.0 for start, end in by_period.index]
    return list(rates.index[rates > TRICKLE * rates.max()])


def _order(view: View, tiers: list[list[str]], rows: pd.DataFrame) -> Iterator[Part]:
    yield say("Vaccinate the groups in this order. Each takes all that it can, and the next gets what is left.")
    if any(len(tier) > 1 for tier in tiers):
        yield say("Groups with the same number share the doses, by how many people are waiting in each.")
    items: list[Value] = []
    for tier in tiers:
        own, groups = rows[rows.group.isin(tier)], _together(view, tier)
        if len(tiers) > MOST_STEPS:
            items.append(groups)
        elif own.doses_given.sum() > 1e-4 * rows.doses_given.sum():
            busy = _busy_periods(own)
            doses, dates = about(own.doses_given.sum()), span(view, busy[0][0], busy[-1][1])
            items.append(say("{groups}: about {doses} doses, {dates}", groups=groups, doses=doses, dates=dates))
        else:
            items.append(say("{groups}: no doses are left", groups=groups))
    yield Steps(items)


def merged(doses: np.ndarray, most: int) -> list[int]:
    """Edges of at most so many phases, from doses [period, group]. The neighbours whose shares differ least are joined.

    The cost of joining is Ward's: a b / (a + b) times the squared distance of the shares, with a and b their doses.
    """
    cuts, phases = list(range(len(doses) + 1)), list(doses / doses.sum())

    def cost(first: np.ndarray, second: np.ndarray) -> float:
        a, b = first.sum() + 1e-12, second.sum() + 1e-12
        return float(a * b / (a + b) * ((first / a - second / b) ** 2).sum())

    while len(phases) > 1:
        costs = [cost(*pair) for pair in pairwise(phases)]
        i = int(np.argmin(costs))
        if len(phases) <= most and costs[i] > 1e-3:
            break
        phases[i : i + 2] = [phases[i] + phases[i + 1]]
        del cuts[i + 1]
    return cuts


def _phases(view: View, rows: pd.DataFrame) -> Grid:
    usual = view.doses(view.baseline).query("start >= @view.today").groupby("group").doses_given.sum()
    vaccines = [(vaccine, own) for vaccine, own in rows.groupby("vaccine", sort=False) if own.doses_given.sum() > 0]
    lines = []
    for vaccine, own in vaccines:
        doses = own.pivot_table("doses_given", ["start", "end"], "group", "sum", sort=False).sort_index()
        busy = np.flatnonzero(doses.sum(axis=1) > 1e-4 * doses.to_numpy().sum())
        doses = doses.iloc[busy[0] : busy[-1] + 1]
        for a, b in pairwise(merged(doses.to_numpy(), max(2, MOST_PHASES + 1 - len(vaccines)))):
            phase = doses.iloc[a:b].sum()
            line = [
                span(view, doses.index[a][0], doses.index[b - 1][1]),
                about(phase.sum()),
                _takers(view, phase, usual),
            ]
            lines.append([vaccine_name(view, vaccine), *line] if len(vaccines) > 1 else line)
    columns = [say("When"), say("Doses"), say("Who gets them")]
    return Grid([say("Vaccine"), *columns] if len(vaccines) > 1 else columns, lines)


def vaccine_name(view: View, label: str) -> Value:
    vaccine, ordinal = split_dose_label(label)
    if vaccine == label:
        return name(view, label)
    return say("{vaccine}, {ordinal} dose", vaccine=name(view, vaccine), ordinal=Name(ordinal))


def _takers(view: View, doses: pd.Series, usual: pd.Series) -> Value:
    """`usual` is what each group gets in all under the baseline policy."""
    shares = (doses / doses.sum()).sort_values(ascending=False, kind="stable")
    if shares.iloc[0] > 0.995:
        return name(view, shares.index[0])
    if len(shares) > MOST_GROUPS_BY_SHARE and (usual > 0).all() and shares.iloc[:MOST_NAMED].sum() < 0.8:
        favour = (shares * usual.sum() / usual).sort_values(ascending=False, kind="stable")
        if len(favoured := favour.index[favour > 1.2]):
            return say(
                "{groups} get {part} instead of {usual}",
                groups=some(_together(view, list(favoured)), MOST_NAMED, "plan.xlsx"),
                part=percent(shares[favoured].sum()),
                usual=percent(usual[favoured].sum() / usual.sum()),
            )
    shown = len(shares) if len(shares) <= 2 else int(np.clip((shares >= 0.05).sum(), 1, MOST_NAMED))
    named: list[tuple[Value, float]] = [(name(view, group), share) for group, share in shares.iloc[:shown].items()]
    if (rest := shares.iloc[shown:].sum()) >= 0.005:
        named.append((say("others"), rest))
    return [say("{name} ({value})", name=taker, value=percent(share)) for taker, share in named]


def _controls(view: View) -> Iterator[Part]:
    rows = view.rows("controls", policy=view.recommended)
    controls = list(rows[rows.end > view.today].groupby("name", sort=False)) if len(rows) else []
    changing = [key for key, own in controls[:MOST_CONTROLS] if np.ptp(own.value) > 1e-6 * own.value.abs().max()]
    lines = []
    for key, own in controls[:MOST_CONTROLS]:
        if key in changing:
            phases = _control_phases(view, own, max(2, MOST_PHASES + 1 - len(changing)))
            lines += [[name(view, key), *phase] for phase in phases]
        else:
            yield say("Hold {name} at {value}.", name=name(view, key), value=exact(own.value.iloc[0]))
    if lines:
        yield Grid([say("Measure"), say("When"), say("Level")], lines)
    if lines or len(controls) > MOST_CONTROLS:
        yield say("This is a summary. Follow the table of controls in plan.xlsx, which has each date.")


def _control_phases(view: View, rows: pd.DataFrame, most: int) -> Iterator[tuple[Value, Value]]:
    """The dates of each phase, and its level: exact where it is steady, and else its mean and its range."""
    values, starts, ends = rows.value.to_numpy(), np.maximum(rows.start.to_numpy(), view.today), rows.end.to_numpy()
    heights, lengths = (values - values.min()) / np.ptp(values), ends - starts
    values = np.where(np.abs(values) < 1e-4 * np.ptp(values), 0.0, values)
    for a, b in pairwise(merged(np.column_stack([heights, 1 - heights]) * lengths[:, None], most)):
        level: Value = about(np.average(values[a:b], weights=lengths[a:b]))
        low, high = values[a:b].min(), values[a:b].max()
        if f"{low:.2g}" != f"{high:.2g}":
            level = say("{mean} on average, from {low} to {high}", mean=level, low=about(low), high=about(high))
        yield span(view, starts[a], ends[b - 1]), level
