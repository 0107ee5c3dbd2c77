"""The answer in plain words: what to do, what it gains, who gains and who loses, and how sure that is."""

import itertools
import re

import numpy as np
import pandas as pd

from sbmlvax.inputs.errors import listed
from sbmlvax.report.view import View, number, percent
from sbmlvax.study.ledger.groups import SECOND_DOSE

MOST_PHASES = 5
MOST_NAMED = 4
MOST_GROUPS_BY_SHARE = 8  # with more, the words say who is favoured


def _amount(gain: float, unit: str, sign: int) -> str:
    """'saves 12 lives', or 'lowers cost by 12'."""
    if sign > 0 and re.fullmatch(r"(\w+ )?deaths", unit):
        return f"{'saves' if gain > 0 else 'costs'} {number(round(abs(gain), 1))} lives"
    return f"{'lowers' if gain * sign > 0 else 'raises'} {unit} by {number(abs(gain))}"


def headline(view: View) -> str:
    policy, baseline = view.recommended, view.baseline
    before, after, gain = (
        view.value(view.objective, baseline),
        view.value(view.objective, policy),
        view.gain(policy),
    )
    if policy == baseline or gain == 0:
        return f"No policy here does better than {baseline}, which ends with {view.unit} at {number(before)}."
    part = f" ({percent(abs(gain / before))})" if before else ""
    return (
        f"Compared with {baseline}, the policy {policy} {_amount(gain, view.unit, view.study['sign'])}{part}. "
        f"{view.unit[0].upper()}{view.unit[1:]} by {view.time_unit} {number(view.study['horizon'])}: "
        f"{number(after)} instead of {number(before)}."
    )


def what_to_do(view: View) -> list[str]:
    lines = []
    rows = view.rows("allocation", policy=view.recommended)
    vaccines = list(rows.groupby("vaccine", sort=False)) if len(rows) else []
    decided = [(vaccine, own) for vaccine, own in vaccines if not vaccine.endswith(SECOND_DOSE)]
    for vaccine, own in decided:
        phases = _phases(view, own.pivot_table("doses_given", ["start", "end"], "group", "sum", sort=False))
        lines.append(f"{vaccine}: {phases}" if len(decided) > 1 else phases[0].upper() + phases[1:])
    if len(decided) < len(vaccines):
        lines.append("Those are first doses. Give second doses as they fall due, before any first dose.")
    controls = view.rows("controls", policy=view.recommended)
    for name, own in list(controls.groupby("name", sort=False))[: 2 * MOST_NAMED] if len(controls) else []:
        first, last, mean = (
            own.value.iloc[0],
            own.value.iloc[-1],
            np.average(own.value, weights=own.end - own.start),
        )
        steady = np.ptp(own.value) <= 1e-6 * own.value.abs().max()
        course = f"start at {number(first)} and end at {number(last)}, with a mean of {number(mean)}"
        lines.append(f"{name}: {f'hold at {number(first)}' if steady else course}.")
    return lines


def _recipients(doses: pd.Series, usual: pd.Series) -> str:
    """`usual` is what each group gets in all under the baseline policy."""
    if doses.sum() <= 0:
        return "give none"
    shares = (doses / doses.sum()).sort_values(ascending=False, kind="stable")
    if shares.iloc[0] > 0.995:
        return f"give all to {shares.index[0]}"
    if len(shares) > MOST_GROUPS_BY_SHARE and (usual > 0).all():
        favour = (shares * usual.sum() / usual).sort_values(ascending=False, kind="stable")
        if len(favoured := favour.index[favour > 1.2]):
            part, otherwise = shares[favoured].sum(), usual[favoured].sum() / usual.sum()
            return f"favour {listed(favoured, MOST_NAMED)} ({part:.0%} of the doses instead of {otherwise:.0%})"
    count = len(shares) if len(shares) <= 2 else int(np.clip((shares >= 0.05).sum(), 1, MOST_NAMED))
    named = [f"{share:.0%} to {group}" for group, share in shares.iloc[:count].items()]
    rest = shares.iloc[count:].sum()
    return "give " + ", ".join(named) + (f" and {rest:.0%} to the others" if rest >= 0.005 else "")


def _phases(view: View, doses: pd.DataFrame) -> str:
    """Runs of periods with the same main recipient; the shortest are merged until few are left."""
    usual = view.rows("allocation", policy=view.baseline).groupby("group").doses_given.sum()
    if view.study["pulse"]:
        return f"at {view.time_unit} {number(doses.index[0][0])}, {_recipients(doses.sum(), usual)}."
    leaders = np.where(doses.sum(axis=1) > 1e-3 * doses.sum(axis=1).max(), doses.to_numpy().argmax(axis=1), -1)
    cuts = [0, *(np.flatnonzero(np.diff(leaders)) + 1).tolist(), len(doses)]
    while len(cuts) > MOST_PHASES + 1:
        del cuts[min(range(1, len(cuts) - 1), key=lambda i: cuts[i + 1] - cuts[i - 1])]
    parts = [
        f"from {view.time_unit + ' ' if a == 0 else ''}{number(doses.index[a][0])} to {number(doses.index[b - 1][1])}, "
        + _recipients(doses.iloc[a:b].sum(), usual)
        for a, b in itertools.pairwise(cuts)
    ]
    return "; ".join(parts) + "."


def who(view: View, policy: str) -> str:
    if not view.groups:
        return ""
    gains = sorted(((view.gain(policy, group=g), g["group"]) for g in view.groups), key=lambda pair: -abs(pair[0]))
    unit, words = view.groups[0]["unit"], ("less", "more")[:: view.groups[0]["sign"]]
    fewer = "fewer" if words[0] == "less" and unit.endswith("s") else words[0]
    winners = [f"{name} ({number(gain)} {fewer} {unit})" for gain, name in gains if gain > 0]
    losers = [f"{name} ({number(-gain)} {words[1]} {unit})" for gain, name in gains if gain < 0]
    level = [name for gain, name in gains if gain == 0]
    return " ".join(
        [
            f"Better off: {listed(winners, MOST_NAMED)}." if winners else "No group is better off.",
            f"Worse off: {listed(losers, MOST_NAMED)}." if losers else "No group is worse off.",
            *([f"Unchanged: {listed(level, MOST_NAMED)}."] if level and len(level) < len(gains) else []),
        ]
    )


def alternative(view: View) -> str:
    """The policy that does best on the objective, if that is not the one recommended, and who would pay for it."""
    policies, chosen = view.study["policies"], view.recommended
    better = [name for name in view.policies if view.gain(name) > view.gain(chosen) + 1e-3 * abs(view.gain(chosen))]
    if not better:
        return ""
    best = max(better, key=lambda name: (policies[name]["shape"] == policies[chosen]["shape"], view.gain(name)))
    if policies[chosen]["constrained"] and not policies[best]["constrained"]:
        opening = f"Without the constraints of {chosen}"
    else:
        opening = "If the parameters are exactly as stated" if policies[chosen]["over"] else "On this objective alone"
    amount = _amount(view.gain(best), view.unit, view.study["sign"])
    return f"{opening}, {best} does better: it {amount}. {who(view, best)}"


def chance(view: View) -> list[str]:
    spreads = view.rows("stochastic_summary", policy=view.recommended)
    if not len(spreads) or view.recommended == view.baseline:
        return []
    spreads = spreads.set_index("quantity")
    total, runs = spreads.loc[view.objective], view.study["stochastic"]["runs"]
    if runs < 2:
        return []
    verdict = (
        "survives chance"
        if total.gain_low > 0
        else "turns into a loss under chance"
        if total.gain_high < 0
        else "cannot be told from chance"
    )
    lines = [
        f"The gain of {view.recommended} {verdict}: over {runs:,} stochastic runs its mean is {number(total.gain)} "
        f"(95% interval {number(total.gain_low)} to {number(total.gain_high)})."
    ]
    promised = [g for g in view.groups if g["quantity"] in view.study["policies"][view.recommended]["protects"]]
    rows = [(g["group"], spreads.loc[g["quantity"]]) for g in promised]
    broken = [
        f"{name} (by {number(-row.gain)}, interval {number(-row.gain_high)} to {number(-row.gain_low)})"
        for name, row in rows
        if row.gain_high < 0
    ]
    unsure = [name for name, row in rows if row.gain_low < 0 <= row.gain_high]
    if broken:
        lines.append(
            "The promise that no group is worse off does not survive noise. "
            f"Worse off on average: {listed(broken, MOST_NAMED)}."
        )
    if unsure:
        lines.append(f"The promise is tight, and under noise it is not assured for {listed(unsure, MOST_NAMED)}.")
    return lines


def uncertainty(view: View) -> list[str]:
    spreads = view.table("draws_summary")
    lines = []
    for policy in dict.fromkeys([view.recommended, *view.optimised][:3]) if len(spreads) else ():
        own = spreads[spreads.policy == policy].set_index("quantity")
        total = own.loc[view.objective]
        risks = sorted(((own.worse_off[g["quantity"]], g["group"]) for g in view.groups), reverse=True)
        lines.append(
            f"Over {view.study['draws']['judge']:,} fresh draws of the parameters, "
            f"{policy} gains {number(total.gain)} on "
            f"average (in nine draws of ten, {number(total.gain_p05)} to {number(total.gain_p95)})."
            + (
                f" Chance of being worse off: {listed((f'{name} {percent(p)}' for p, name in risks), MOST_NAMED)}."
                if risks
                else ""
            )
        )
    return lines


def limits(view: View) -> list[str]:
    study, lines = view.study, []
    if any(policy["kind"] == "optimised" for policy in study["policies"].values()):
        lines.append(
            "An optimised plan is the best that the search found. It is not proven to be the best there is"
            + (
                ", except where a closed-form certificate is shown; interacting populations have none."
                if study["certified"]
                else "."
            )
        )
        lines.append("Where doses barely matter, as near the horizon, quite different shares give the same result.")
    lines.append(f"Nothing after {view.time_unit} {number(study['horizon'])} is counted.")
    lines.append(
        "The numbers are those of this model"
        + (" and the stated uncertainty." if study["draws"] else ", with its parameters taken as known.")
    )
    if not len(view.table("stochastic")):
        lines.append("No stochastic runs were made.")
    return [*lines, *study["notes"]]
