"""How sure the answer is, in words. Chance and uncertain parameters are told apart."""

from collections.abc import Iterator

from sbmlvax.inputs.errors import listed
from sbmlvax.report.claims import Claim
from sbmlvax.report.headline import beyond_the_horizon, guesses
from sbmlvax.report.numbers import apart, between, percent, rough
from sbmlvax.report.view import View

MOST_NAMED, MOST_GUESSES = 4, 8
GAP = 0.05  # of the gain: a larger difference between the runs and the equations is told
WORTH_FINER_PERIODS = 0.02  # of the gain


def chance(view: View) -> Iterator[str]:
    spreads, runs = view.rows("stochastic_summary", policy=view.recommended), view.study["stochastic"]["runs"]
    if view.recommended == view.baseline:
        return
    if not len(spreads) or runs < 2:
        yield "Chance: not tested, as the plan has no stochastic runs."
        return
    spreads = spreads.set_index("quantity")
    total, verdict = spreads.loc[view.objective], "cannot be told from chance"
    if total.gain_low > 0 or total.gain_high < 0:
        verdict = "survives it" if total.gain_low > 0 else "turns into a loss"
    lines = [
        f"Chance, with the parameters as stated: the gain {verdict}. Its mean over {runs:,} runs is "
        f"{rough(total.gain)} (95% interval {between(total.gain_low, total.gain_high)}). "
        f"In nine single runs of ten it is {between(total.gain_p05, total.gain_p95)}."
    ]
    promised = [g for g in view.groups if g["quantity"] in view.study["policies"][view.recommended]["protects"]]
    rows = [(view.name(g["group"]), spreads.loc[g["quantity"]]) for g in promised]
    broken = [f"{name} (by {rough(-row.gain)})" for name, row in rows if row.gain_high < 0]
    unsure = [name for name, row in rows if row.gain_low < 0 <= row.gain_high]
    if broken:
        lines.append(
            "The promise that no group is worse off does not survive noise. Worse off on average: "
            f"{listed(broken, MOST_NAMED)}."
        )
    if unsure:
        lines.append(f"The promise is tight, and under noise it is not assured for {listed(unsure, MOST_NAMED)}.")
    if rows and not broken and not unsure:
        lines.append("On average no group is worse off under chance either.")
    yield " ".join(lines)
    gain = view.gain(view.recommended)
    by_equations, by_runs = apart(gain, total.gain)
    if abs(total.gain - gain) > max(GAP * abs(gain), 2 * (total.gain_high - total.gain)) and by_equations != by_runs:
        yield f"The equations give a gain of {by_equations}, which differs from that mean by more than its noise."


def parameters(view: View) -> Iterator[str]:
    spreads = view.rows("draws_summary", policy=view.recommended)
    if not view.study["draws"]:
        yield "Uncertain parameters: not allowed for. Every figure takes them as known, so it may be far off."
    elif len(spreads) and view.recommended != view.baseline:
        own = spreads.set_index("quantity")
        total = own.loc[view.objective]
        risks = sorted(((own.worse_off[g["quantity"]], view.name(g["group"])) for g in view.groups), reverse=True)
        at_risk = [f"{name} ({percent(part)})" for part, name in risks if part > 0]
        yield (
            f"Uncertain parameters: over {view.study['draws']['judge']:,} fresh draws of them the mean gain is "
            f"{rough(total.gain)}, and in nine draws of ten it is {between(total.gain_p05, total.gain_p95)}."
            + " A draw is one likely set of their values."
            + f" Worse off in a part of the draws: {listed(at_risk, MOST_NAMED)}." * bool(at_risk)
        )
    if names := guesses(view):
        yield f"These values are guesses, to be replaced before anyone acts: {listed(view.names(names), MOST_GUESSES)}."


def limits(view: View) -> Iterator[str]:
    study = view.study
    if any(policy["kind"] == "optimised" for policy in study["policies"].values()):
        certified = ", except where a closed-form certificate is shown; interacting populations have none"
        yield (
            "An optimised plan is the best that the search found, and not proven the best there is"
            + certified * study["certified"]
            + "."
        )
    yield from _what_a_plan_leaves(view)
    yield f"Nothing after {view.day(study['horizon'], is_end=True)} is counted. {beyond_the_horizon(view)}".strip()
    yield from study["notes"]


def _what_a_plan_leaves(view: View) -> Iterator[str]:
    for name in view.optimised:
        if (rule := view.study["policies"][name].get("better_rule")) in view.policies:
            kind = "campaign" if view.study["policies"][name]["shape"] == "campaign" else "order"
            yield f"{view.quoted(name)} is the best {kind} found. {view.quoted(rule)} is no {kind}, and does better."
    finer = view.rows("worth", policy=view.recommended, quantity="finer_periods", objective=view.objective)
    for gain in finer.value if len(finer) else ():
        if gain > WORTH_FINER_PERIODS * abs(view.gain(view.recommended)) > 0:
            now, sign = view.value(view.objective, view.recommended), view.study["sign"]
            halved = Claim(now, now - sign * gain, sign, view.unit)
            yield f"Finer periods would do better: halving each of the plan's periods {halved.change(would=True)}."
