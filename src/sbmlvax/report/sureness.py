"""How sure the answer is, in words. Chance and uncertain parameters are told apart."""

from collections.abc import Iterator

from sbmlvax.inputs.errors import listed
from sbmlvax.report.answer import amount
from sbmlvax.report.numbers import percent, rough
from sbmlvax.report.view import View

MOST_NAMED = 4
GAP = 0.05  # of the gain: a larger difference between the runs and the equations is explained
WORTH_FINER_PERIODS = 0.02  # of the gain
GUESS = "REPLACE"  # how a source begins that is none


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
        f"{rough(total.gain)} (95% interval {rough(total.gain_low)} to {rough(total.gain_high)}). "
        f"In nine single runs of ten it is {rough(total.gain_p05)} to {rough(total.gain_p95)}."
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
    if abs(total.gain - gain) > max(GAP * abs(gain), total.gain_high - total.gain):
        mean = view.rows("stochastic_summary", policy=view.baseline).set_index("quantity")["mean"][view.objective]
        yield (
            f"The equations give a gain of {rough(gain)}. They let an outbreak grow from a fraction of a "
            "person, while a run must wait for a whole one, and a small outbreak may die out. So epidemics "
            f"are later or smaller in some runs: under {view.quoted(view.baseline)} the runs end with "
            f"{view.unit} at {rough(mean)}, and the equations at {rough(view.value(view.objective, view.baseline))}."
        )


def parameters(view: View) -> Iterator[str]:
    spreads = view.rows("draws_summary", policy=view.recommended)
    if not view.study["draws"]:
        yield "Uncertain parameters: not allowed for. Every figure takes them as known, so it may be far off."
    elif len(spreads) and view.recommended != view.baseline:
        own = spreads.set_index("quantity")
        total = own.loc[view.objective]
        risks = sorted(((own.worse_off[g["quantity"]], view.name(g["group"])) for g in view.groups), reverse=True)
        at_risk = [f"{name} in {percent(part)}" for part, name in risks if part > 0]
        yield (
            f"Uncertain parameters: over {view.study['draws']['judge']:,} fresh draws of them the mean gain is "
            f"{rough(total.gain)}, and in nine draws of ten it is {rough(total.gain_p05)} to {rough(total.gain_p95)}."
            + f" Worse off: {listed(at_risk, MOST_NAMED)} of the draws."
            * bool(at_risk)
        )
    if names := guesses(view):
        yield f"These values are guesses, to be replaced before anyone acts: {listed(view.names(names), 8)}."


def guesses(view: View) -> list[str]:
    table = view.table("assumptions")
    return list(dict.fromkeys(table.name[table.source.str.startswith(GUESS)])) if len(table) else []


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
    yield f"Nothing after {view.day(study['horizon'], is_end=True)} is counted."
    yield from study["notes"]


def _what_a_plan_leaves(view: View) -> Iterator[str]:
    for name in view.optimised:
        if (rule := view.study["policies"][name].get("better_rule")) in view.policies:
            kind = "campaign" if view.study["policies"][name]["shape"] == "campaign" else "order"
            yield f"{view.quoted(name)} is the best {kind} found. {view.quoted(rule)} is no {kind}, and does better."
    finer = view.rows("worth", policy=view.recommended, quantity="finer_periods", objective=view.objective)
    for gain in finer.value if len(finer) else ():
        if gain > WORTH_FINER_PERIODS * abs(view.gain(view.recommended)) > 0:
            yield f"Finer periods would do better: halving each of the plan's periods {amount(view, gain, would=True)}."
