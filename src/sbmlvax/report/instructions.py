"""What to do: a rule as the rule, an order as the order, and a schedule as a summary that says it is one."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from sbmlvax.inputs.errors import listed
from sbmlvax.report import campaign
from sbmlvax.report.departures import departures
from sbmlvax.report.headline import is_advised
from sbmlvax.report.numbers import number, rough
from sbmlvax.report.view import Part, Steps, Table, View
from sbmlvax.results.names import TRICKLE
from sbmlvax.study.ledger.courses import split_dose_label

MOST_PHASES, MOST_NAMED, MOST_CONTROLS = 5, 4, 6
MOST_STEPS = 10  # a longer order is written as a sentence
MOST_GROUPS_BY_SHARE = 9  # with more, the words say who is favoured
SUMMARY = "This is a summary. Carry out the table of doses in plan.xlsx, which has each date and group."
CONTROLS_SUMMARY = "This is a summary. Carry out the table of controls in plan.xlsx, which has each date."
LATER_DOSES = {
    "first_call": "That is for first doses. Give {} doses as they fall due, before any first dose.",
    "reserve": "That is for first doses. Put the {} doses aside for each, and give them when they fall due.",
    "wait": "That is for first doses. Give {} doses only with what first doses leave.",
}


def what_to_do(view: View) -> Iterator[Part]:
    policy, rows = view.study["policies"][view.recommended], view.doses(view.recommended)
    if not is_advised(view):
        yield "Read the headline before acting on this."
    if campaign.is_campaign(view):
        yield from campaign.calendar(view)
        yield from departures(view)
    elif len(rows):
        ordinals = rows.vaccine.map(lambda label: split_dose_label(label)[1])
        is_later = ordinals != "first"
        first = rows[~is_later & (rows.start >= view.today)]
        rule = policy.get("second_doses", "first_call")
        planned = rows[rows.start >= view.today] if rule == "optimise" else first
        busy = _busy_periods(first)
        since = f" Begin on {view.day(busy[0][0])}." if busy and (view.today or busy[0][0]) else ""
        is_exact = not policy["has_share_limits"]
        if is_exact and policy.get("order"):
            yield from _order(view, policy["order"], first, since)
        elif is_exact and policy["instruction"]:
            yield policy["instruction"] + since
        elif not planned.doses_given.sum():
            yield "Give no doses."
        else:
            yield _phases(view, planned)
            yield SUMMARY
        if is_later.any() and first.doses_given.sum() and rule in LATER_DOSES:
            yield LATER_DOSES[rule].format("second" if ordinals.nunique() == 2 else "later")
    if changes := policy["set"]:
        yield f"The plan also sets {listed(f'{view.name(name)} to {value}' for name, value in changes.items())}."
    yield from _controls(view)


def in_order(view: View, tiers: list[list[str]], most: int = 1000) -> str:
    words = [
        " and ".join(view.names(tier)) if len(tier) < 4 else f"{listed(view.names(tier), most)} together"
        for tier in tiers
    ]
    return ", then ".join(words[:most]) + (", and so on" if len(words) > most else "")


def _busy_periods(rows: pd.DataFrame) -> list[tuple[float, float]]:
    """The start and end of each in which more than a trickle of these doses is given."""
    by_period = rows.groupby(["start", "end"]).doses_given.sum()
    rates = by_period / [end - start or 1.0 for start, end in by_period.index]
    return list(rates.index[rates > TRICKLE * rates.max()])


def _order(view: View, tiers: list[list[str]], rows: pd.DataFrame, since: str) -> Iterator[Part]:
    opening = "Vaccinate the groups in this order. Each takes all that it can, and the next gets what is left."
    if any(len(tier) > 1 for tier in tiers):
        opening += " Groups in one place share by the people who are waiting."
    yield opening + since
    if len(tiers) > MOST_STEPS:
        yield in_order(view, tiers) + "."
        return
    items = []
    for tier in tiers:
        own = rows[rows.group.isin(tier)]
        outlook = "not reached"
        if own.doses_given.sum() > 1e-4 * rows.doses_given.sum():
            busy = _busy_periods(own)
            outlook = f"about {rough(own.doses_given.sum())} doses, {view.span(busy[0][0], busy[-1][1])}"
        items.append(f"{' and '.join(view.names(tier))} ({outlook})")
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


def _phases(view: View, rows: pd.DataFrame) -> Table:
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
                view.span(doses.index[a][0], doses.index[b - 1][1]),
                rough(phase.sum()),
                _recipients(view, phase, usual),
            ]
            lines.append([view.name(vaccine)] * (len(vaccines) > 1) + line)
    return Table("", ["vaccine"] * (len(vaccines) > 1) + ["when", "doses", "who gets them"], lines)


def _recipients(view: View, doses: pd.Series, usual: pd.Series) -> str:
    """`usual` is what each group gets in all under the baseline policy."""
    shares = (doses / doses.sum()).sort_values(ascending=False, kind="stable")
    if shares.iloc[0] > 0.995:
        return view.name(shares.index[0])
    if len(shares) > MOST_GROUPS_BY_SHARE and (usual > 0).all() and shares.iloc[:MOST_NAMED].sum() < 0.8:
        favour = (shares * usual.sum() / usual).sort_values(ascending=False, kind="stable")
        if len(favoured := favour.index[favour > 1.2]):
            part, otherwise = shares[favoured].sum(), usual[favoured].sum() / usual.sum()
            return f"{listed(view.names(favoured), MOST_NAMED)} get {part:.0%} instead of {otherwise:.0%}"
    count = len(shares) if len(shares) <= 2 else int(np.clip((shares >= 0.05).sum(), 1, MOST_NAMED))
    named = [f"{view.name(group)}: {share:.0%}" for group, share in shares.iloc[:count].items()]
    rest = shares.iloc[count:].sum()
    return "; ".join(named) + (f"; others: {rest:.0%}" if rest >= 0.005 else "")


def _controls(view: View) -> Iterator[Part]:
    rows = view.rows("controls", policy=view.recommended)
    controls = list(rows[rows.end > view.today].groupby("name", sort=False)) if len(rows) else []
    is_summary, lines = len(controls) > MOST_CONTROLS, []
    changing = [name for name, own in controls[:MOST_CONTROLS] if np.ptp(own.value) > 1e-6 * own.value.abs().max()]
    for name, own in controls[:MOST_CONTROLS]:
        if name not in changing:
            yield f"Hold {view.name(name)} at {number(own.value.iloc[0])}."
            continue
        is_summary = True
        lines += [
            [view.name(name), *phase] for phase in _control_phases(view, own, max(2, MOST_PHASES + 1 - len(changing)))
        ]
    if lines:
        yield Table("", ["control", "when", "level"], lines)
    if is_summary:
        yield CONTROLS_SUMMARY


def _control_phases(view: View, rows: pd.DataFrame, most: int) -> Iterator[tuple[str, str]]:
    """The dates of each phase, and its level: exact where it is steady, and else its mean and its range."""
    values, starts, ends = rows.value.to_numpy(), np.maximum(rows.start.to_numpy(), view.today), rows.end.to_numpy()
    heights, lengths = (values - values.min()) / np.ptp(values), ends - starts
    values = np.where(np.abs(values) < 1e-4 * np.ptp(values), 0.0, values)
    for a, b in pairwise(merged(np.column_stack([heights, 1 - heights]) * lengths[:, None], most)):
        level = rough(np.average(values[a:b], weights=lengths[a:b]))
        if rough(values[a:b].min()) != rough(values[a:b].max()):
            level += f" on average, from {rough(values[a:b].min())} to {rough(values[a:b].max())}"
        yield view.span(starts[a], ends[b - 1]), level
