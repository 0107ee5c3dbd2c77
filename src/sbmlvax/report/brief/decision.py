"""The opening of a brief: what to do, and what that should achieve."""

import math
from collections.abc import Iterator

from sbmlvax.policy.kinds.best_campaign import REQUEST
from sbmlvax.report import claims
from sbmlvax.report.brief import fieldwork, instructions
from sbmlvax.report.brief.phrases import THE_PLAN, alternative, apart, day, effect, estimate, new_values, quoted, span
from sbmlvax.report.brief.record import Message, Name, about, count, exact, percent, say
from sbmlvax.report.view import View
from sbmlvax.results.names import RUN_ON

ONLY_A_DELAY, MOSTLY_A_DELAY = 0.1, 0.5  # the part of the gain that is left, far beyond the horizon


def kind_of(view: View) -> str:
    policy = view.recommended
    gain = claims.against(view, policy, view.baseline).gain
    if not view.is_worthwhile and policy != view.chosen:
        return "no_campaign"
    if not gain and (policy != view.baseline or max(map(view.merit, view.candidates)) <= 0):
        return "no_better"
    is_a_price = view.study["policies"][policy]["constrained"]
    if (gain < 0 and not is_a_price) or any(_harm(view)):
        return "not_advised"
    if view.is_campaign:
        return "request" if policy == REQUEST and view.added(policy) else "campaign"
    return "plan"


def decision(view: View) -> Iterator[Message]:
    kind, policy = kind_of(view), view.recommended
    if kind == "no_campaign":
        yield from _too_little_to_gain(view)
    elif kind == "no_better" and policy == view.baseline:
        yield say("No plan here does better than {other}.", other=alternative(view, policy))
    elif kind == "no_better":
        other = alternative(view, view.baseline)
        yield say("The plan {plan} does as well as {other}, and no better.", plan=quoted(view, policy), other=other)
    elif kind == "not_advised":
        yield say("The plan {plan} is not advised.", plan=quoted(view, policy))
        yield from list(_harm(view)) or [say("It does worse than {other}.", other=alternative(view, view.baseline))]
    elif view.is_campaign:
        yield from fieldwork.whom_and_when(view)
    else:
        yield from instructions.in_short(view)


def what_if(view: View) -> Iterator[Message]:
    """What a recommended `what_if` supposes, so that nobody takes that for a fact."""
    if not view.is_the_what_if(view.recommended):
        return
    yield say("This brief is about settings that were tried out, and not about the study as it stands.")
    levers = view.study["what_if_levers"] or {"supply": 1, "capacity": 1, "delay": 0}
    supposed = []
    if levers["supply"] != 1:
        supposed.append(say("{part} of the study's doses", part=percent(levers["supply"])))
    if levers["capacity"] != 1:
        supposed.append(say("{part} of its capacity to vaccinate", part=percent(levers["capacity"])))
    if levers["delay"]:
        supposed.append(say("a delay of {time} {units}", time=exact(levers["delay"]), units=Name(f"{view.time_unit}s")))
    if supposed:
        yield say("The plan is given {changes}. What it is compared with stays as in the study.", changes=supposed)
    if assumed := view.study["policies"][view.recommended]["assumes"]:
        yield say("All the figures, with or without the plan, set {values}.", values=new_values(view, assumed))


def _too_little_to_gain(view: View) -> Iterator[Message]:
    if view.recommended == view.baseline:
        yield say("Do not run a campaign now: little is left to prevent.")
    else:
        yield say("Finish the visits that are under way, and then stop: little is left to prevent.")
    doses = view.rows("request", policy=view.favourite).doses.item()
    yield say(
        "A campaign would take {doses} doses, for a likely gain of only about {gain} {unit}.",
        doses=count(doses),
        gain=about(view.median_gain(view.favourite)),
        unit=Name(view.unit),
    )
    yield say(
        "The study allows at most {most} doses for each of those. Plan again if the counts rise.",
        most=count(view.study["worthwhile"]),
    )


def _harm(view: View) -> Iterator[Message]:
    """Why a plan that gains is still not advised."""
    policy, policies = view.recommended, view.study["policies"]
    for idle in (one for one in view.policies if policies[one]["gives_no_doses"] and one != view.baseline):
        claim = claims.against(view, policy, idle)
        if claim.gain < 0 and not policies[policy]["constrained"]:
            yield effect(claim, THE_PLAN, alternative(view, idle))
    if view.gain(policy) > 0 > view.merit(policy):
        yield say("It gains at the stated values, but loses on average over their likely range.")
    if part_that_lasts(view) < ONLY_A_DELAY:
        yield say("Its gain is only a delay.")
        yield from beyond_the_horizon(view)


def part_that_lasts(view: View) -> float:
    """Of the gain, when the model runs on beyond the horizon; NaN if that is not known."""
    found, gain = claims.of_rerun(view, RUN_ON), view.gain(view.recommended)
    return found[0].gain / gain if found and gain > 0 else math.nan


def beyond_the_horizon(view: View) -> Iterator[Message]:
    found = claims.of_rerun(view, RUN_ON)
    if found is None or view.gain(view.recommended) <= 0:
        return
    until, lasting = day(view, found[1], is_end=True), part_that_lasts(view)
    if math.isnan(lasting):
        yield say("The model could not be run further, so the gain may be only a delay.")
    elif lasting >= 1:
        yield say(
            "A longer simulation, up to {until}, shows that the gain lasts: the plan does not merely delay "
            "the epidemic.",
            until=until,
        )
    else:
        part = round(100 * max(0, lasting))
        yield say("When the model runs on to {until}, {part}% of the gain is left.", until=until, part=count(part))


def expected_effect(view: View) -> Iterator[Message]:
    policy, baseline = view.recommended, view.baseline
    claim = claims.against(view, policy, baseline)
    values = {"unit": Name(view.unit), "span": span(view, view.today, view.study["horizon"])}
    if not claim.gain:
        yield say("Expected {unit}, {span}: {total}.", total=about(claim.before), **values)
        return
    yield effect(claim, THE_PLAN, alternative(view, baseline))
    if (deaths := claims.deaths(view)) and deaths.gain > 0:
        yield say("It should prevent about {amount}.", amount=estimate(deaths, with_unit=True))
    elif deaths and deaths.gain < 0:
        yield say("It would add about {amount}.", amount=estimate(deaths, with_unit=True))
    after, before = apart(claim.after, claim.before)
    yield say(
        "Expected {unit}, {span}: {after} with the plan, instead of {before}.", after=after, before=before, **values
    )
    if view.study["reporting"]:
        yield say("These figures include the cases that are never reported.")
    if view.name(baseline) == "pro rata":
        yield say("Pro rata means sharing the doses by each group's population.")
    if claim.gain < 0 and view.study["policies"][policy]["constrained"]:
        yield say("That is the price of keeping to the plan's constraints.")
    if ONLY_A_DELAY <= part_that_lasts(view) < MOSTLY_A_DELAY:
        yield say("Most of the gain is only a delay.")
        yield from beyond_the_horizon(view)


def totals(view: View) -> dict[str, float]:
    claim = claims.against(view, view.recommended, view.baseline)
    found = {"without": claim.before, "with": claim.after, "gain": claim.gain}
    if claim.spread:
        found["gain_low"], found["gain_high"] = claim.spread
    if deaths := claims.deaths(view):
        found["deaths_prevented"] = deaths.gain
    if view.is_campaign:
        found |= fieldwork.order_totals(view)
    return {key: float(value) for key, value in found.items()}
