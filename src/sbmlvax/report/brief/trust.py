"""How far a brief can be trusted, what is still to be confirmed, and its limits."""

import math
from collections.abc import Iterator

from sbmlvax.report import claims
from sbmlvax.report.brief.decision import MOSTLY_A_DELAY, beyond_the_horizon, part_that_lasts
from sbmlvax.report.brief.phrases import apart, day, effect, name, quoted, some
from sbmlvax.report.brief.record import Message, Name, Value, about, count, exact, percent, say, say_n
from sbmlvax.report.claims import Claim
from sbmlvax.report.view import View
from sbmlvax.results.names import SMALLER

WORDS = {
    "moderate": say("Confidence: moderate"),
    "low": say("Confidence: low"),
    "untested": say("Confidence: not tested against data"),
    "illustration": say("An illustration, not advice"),
}
AS_GOOD = 0.05  # an error within this part of that of repeating the last count is no better and no worse
GAP = 0.05  # of the gain: a larger difference between the stochastic runs and the equations is told
WORTH_FINER_PERIODS = 0.02  # of the gain
MOST_TO_FIND_OUT = 3


def _has_no_cases(view: View) -> bool:
    totals = view.table("fit_totals")
    return bool(len(totals) and not totals.measured.sum())


def level_of(view: View) -> str:
    if not len(view.table("fit_parameters")):
        return "illustration" if view.guesses else "untested"
    if view.doubts or _has_no_cases(view):
        return "low"
    return "moderate" if view.backtest else "untested"


def reasons(view: View) -> Iterator[Message]:
    """For its level."""
    level, skill = level_of(view), view.backtest
    if level == "illustration":
        yield from _of_an_illustration(view)
    elif not len(view.table("fit_parameters")):
        yield say("The model has not been checked against reported cases.")
        yield say("If its assumptions are wrong, the figures may be far off.")
    elif _has_no_cases(view):
        yield say("No case has been reported, so any gain comes from the assumptions and not from the counts.")
    elif level == "low":
        yield from map(_DOUBTS.__getitem__, view.doubts)
        yield say("So do not rely on its figures for cases and deaths.")
        if view.study["policies"][view.recommended]["goes_by_incidence"]:
            yield say("The order of the places comes from the reported cases, and does not rest on the model.")
    elif skill is None:
        yield say("The model was fitted to the counts, but its forecasts have not been tested on earlier dates.")
    else:
        yield _skill(skill.error_ratio)
        if view.study["reporting"]:
            yield say("The number prevented is much less certain, since many cases go unreported.")


_DOUBTS = {
    "poor_fit": say("The model fits the counts poorly."),
    "worse_than_naive": say(
        "In tests on earlier weeks, the model's forecasts were worse overall than assuming that cases stay the same."
    ),
    "narrow_bands": say("In tests on earlier weeks, the model's ranges were too narrow."),
}


def _skill(ratio: float) -> Message:
    if ratio < 1 - AS_GOOD:
        return say(
            "In tests on earlier weeks, the model's forecasts had {part} less error overall than simply "
            "assuming that cases stay the same.",
            part=percent(1 - ratio),
        )
    return say(
        "In tests on earlier weeks, the model's forecasts were about as good as assuming that cases stay the same."
    )


def _of_an_illustration(view: View) -> Iterator[Message]:
    reruns = view.table("reruns")
    moves = dict(zip(reruns.change, reruns.gain.abs(), strict=True)) if len(reruns) else {}
    names = sorted(view.guesses, key=lambda guess: -moves.get(SMALLER + guess, -math.inf))
    yield say_n(
        "It rests on one guessed value, and on no data.", "It rests on {n} guessed values, and on no data.", len(names)
    )
    yield say("Most worth finding out: {names}.", names=[name(view, guess) for guess in names[:MOST_TO_FIND_OUT]])


def to_confirm(view: View) -> list[str]:
    """The guesses that a calendar is made from."""
    return [guess for guess in view.guesses if guess in view.study["logistics"]] if view.is_campaign else []


def draft(view: View) -> Iterator[Message]:
    if guesses := to_confirm(view):
        values = [_with_its_value(view, guess) for guess in guesses]
        yield say("Before signing, confirm these guesses: {values}.", values=values)


def _with_its_value(view: View, parameter: str) -> Value:
    table = view.table("assumptions")
    values = table.value[table.name == parameter]
    if values.nunique() > 1:
        return name(view, parameter)
    return say("{name} (set at {value})", name=name(view, parameter), value=exact(values.iloc[0]))


def warnings(view: View) -> Iterator[Message]:
    provenance = view.results.provenance
    if provenance["no_plans"]:
        yield say("For some policy no feasible plan was found. The details are in report.html.")
    if len(provenance["warnings"]) > len(view.doubts):  # each doubt has one, and is told already
        yield say_n(
            "The software gave a technical warning about the data or the model. Before signing, ask your analyst "
            "whether it matters.",
            "The software gave {n} technical warnings about the data or the model. Before signing, ask your analyst "
            "whether they matter.",
            len(provenance["warnings"]),
        )


def chance(view: View) -> Iterator[Message]:
    spreads, runs = view.rows("stochastic_summary", policy=view.recommended), view.study["stochastic"]["runs"]
    if view.recommended == view.baseline:
        return
    if not len(spreads) or runs < 2:
        yield say("The plan was not tested against chance.")
        return
    total = spreads.set_index("quantity").loc[view.objective]
    yield say(
        "An outbreak can also fade or flare up by pure chance. The main figures leave that out, so "
        "extra simulations were run to include it."
    )
    if total.gain_low > 0:
        yield say("They show that the plan still helps on average.")
    elif total.gain_high < 0:
        yield say("They show that the plan does harm on average.")
    else:
        yield say("They show that the plan does not clearly help.")
    if view.quotes_means:  # the runs are at the central values, so their numbers are on another basis
        return
    low, high = apart(total.gain_p05, total.gain_p95)
    yield say(
        "In these {runs} simulations the gain averages {mean}, and lies between {low} and {high} in 90% of them.",
        runs=count(runs),
        mean=about(total.gain),
        low=low,
        high=high,
    )
    gain = view.gain(view.recommended)
    if abs(total.gain - gain) > max(GAP * abs(gain), 2 * (total.gain_high - total.gain)):
        yield say("That differs clearly from the gain above, which leaves chance out.")


def parameters(view: View) -> Iterator[Message]:
    if view.study["draws"]:
        yield say(
            "The figures are averages over {draws} simulations, each with different plausible assumptions. "
            "A 90% interval is the range that holds nine in ten of their results.",
            draws=count(view.study["draws"]["judge"]),
        )
        checks = view.table("fit_diagnostics")
        if len(checks) and checks.value[checks.quantity == "fewest_effective_draws"].isna().any():
            yield say("The intervals come from an approximation that is unchecked for a model of this size.")
    else:
        yield say("The figures take the model's assumptions as true.")
    yield say("Figures are rounded, so they may not add up exactly.")
    if others := [guess for guess in view.guesses if guess not in to_confirm(view)]:
        names = some([_with_its_value(view, guess) for guess in others], 12, "plan.xlsx")
        yield say("The model relies on guesses for {names}.", names=names)


def limits(view: View) -> Iterator[Message]:
    study = view.study
    yield say("The estimates stop at {last}.", last=day(view, study["horizon"], is_end=True))
    if not part_that_lasts(view) < MOSTLY_A_DELAY:
        yield from beyond_the_horizon(view)
    if view.recommended in view.optimised:
        yield say(
            "The software compared many possible plans and kept the best. It could not try them all, so a "
            "better one may exist."
        )
    if study["certified"]:
        yield say("Only a split of one stockpile comes with a proof. Populations that infect one another have none.")
    yield from _what_a_plan_leaves(view)
    yield from map(_note, study["notes"])


def _note(text: str) -> Message:
    """A template puts names and sources after a colon, so that a catalogue can have what comes before it."""
    subject, _, rest = text.partition(": ")
    return say("{title}: {part}", title=Name(subject), part=Name(rest)) if rest else say("{note}", note=Name(text))


def _what_a_plan_leaves(view: View) -> Iterator[Message]:
    for plan in view.optimised:
        if (rule := view.study["policies"][plan].get("better_rule")) in view.policies and not view.is_campaign:
            yield say(
                "{plan} is the best order found. {rule} is no order, and does better.",
                plan=quoted(view, plan),
                rule=quoted(view, rule),
            )
    finer = view.rows("worth", policy=view.recommended, quantity="finer_periods", objective=view.objective)
    for gain in finer.value if len(finer) else ():
        if gain > WORTH_FINER_PERIODS * abs(view.gain(view.recommended)) > 0:
            now, sign = claims.against(view, view.recommended, view.baseline).after, view.study["sign"]
            halved = Claim(now, now - sign * gain, sign, view.unit)
            yield effect(halved, say("a plan with periods half as long"), say("this plan"))
