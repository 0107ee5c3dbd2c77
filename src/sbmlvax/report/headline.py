"""The headline: what to do, what it gains and against what, and what that rests on."""

import math

from sbmlvax.report import claims
from sbmlvax.report.claims import Claim
from sbmlvax.report.numbers import between, capitalised, rough
from sbmlvax.report.view import View
from sbmlvax.results.names import GUESS, RUN_ON, SMALLER

ONLY_A_DELAY, MOSTLY_A_DELAY = 0.1, 0.5  # the part of the gain that is left, far beyond the horizon
MOST_TO_FIND_OUT = 3


def headline(view: View) -> str:
    policy, baseline = view.recommended, view.baseline
    claim = claims.against(view, policy, baseline)
    period = f"from {view.span(view.today, view.study['horizon'])}"
    if not view.today:
        period = f"by {view.day(view.study['horizon'], is_end=True)}"
    totals = f"{capitalised(view.unit)} {period}: {claim.both()}."
    if is_not_worthwhile(view):
        sentences = _too_little_to_gain(view)
    elif claim.gain:
        basis = " on average" if view.quotes_means else ""
        sentences = [
            _verdict(view, claim),
            f"Compared with {view.quoted(baseline)}, it {claim.change()}{claim.as_part()}{basis}.",
        ]
        sentences += [totals, _interval(view, claim), _beside_a_simple_rule(view)]
    elif policy == baseline and max(map(view.merit, view.candidates)) <= 0:
        sentences = [f"No policy here does better than {view.quoted(baseline)}.", totals]
    elif policy == baseline:
        sentences = [_verdict(view, claim), totals]
    else:
        sentences = [
            f"{capitalised(view.quoted(policy))} does as well as {view.quoted(baseline)}, and no better.",
            totals,
        ]
    sentences = [_doubt(view), *sentences, harm(view), _mostly_a_delay(view)]
    sentences.insert(0 if is_an_illustration(view) else len(sentences), what_it_rests_on(view))
    return " ".join(filter(None, sentences))


def is_not_worthwhile(view: View) -> bool:
    return not view.is_worthwhile and view.recommended != view.study["recommend"]


def _too_little_to_gain(view: View) -> list[str]:
    doses = view.rows("request", policy=view.favourite).doses.item()
    spread = claims.against(view, view.favourite, view.baseline).spread
    interval = f" ({between(*spread)} in nine draws of ten)" if spread else ""
    return [
        f"Little is left to avert, so the advice is {view.quoted(view.recommended)}.",
        f"A campaign would take {rough(doses)} doses, and its likely gain in {view.unit} is only about "
        f"{rough(view.median_gain(view.favourite))}{interval}. The study holds each of those to be worth up to "
        f"{rough(view.study['worthwhile'])} doses. Plan again if the counts rise.",
    ]


def is_advised(view: View) -> bool:
    return claims.against(view, view.recommended, view.baseline).gain >= 0 and not harm(view)


def _verdict(view: View, claim: Claim) -> str:
    name = view.quoted(view.recommended)
    if not is_advised(view):
        is_a_price = claim.gain < 0 and view.study["policies"][view.recommended]["constrained"]
        return f"{capitalised(name)} {'keeps its constraints at a price' if is_a_price else 'is not advised'}."
    if view.doubts and view.rivalry and view.recommended == view.rivalry.rule:
        return f"Follow the simple rule {name}, whose order does not rest on the model."
    if view.doubts:
        return f"On that fit the choice is {name}."
    return f"On those values the choice is {name}." if is_an_illustration(view) else f"Follow {name}."


def _doubt(view: View) -> str:
    return f"Do not rely on these numbers: the model {', and '.join(view.doubts)}." if view.doubts else ""


def harm(view: View) -> str:
    """Why a plan that gains is still not advised: a sentence, or none."""
    policy, policies = view.recommended, view.study["policies"]
    for idle in (name for name in view.policies if policies[name]["gives_no_doses"] and name != view.baseline):
        claim = claims.against(view, policy, idle)
        if claim.gain < 0 and not policies[policy]["constrained"]:
            return f"Compared with giving no doses, it {claim.change()}."
    draws = view.in_draws(view.objective)
    if (
        view.gain(policy) > 0
        and policy in draws
        and view.study["sign"] * (draws[view.baseline] - draws[policy]).mean() < 0
    ):
        return "Over the likely values of the parameters it loses on average."
    if (later := _later(view)) and later[1] < ONLY_A_DELAY:
        return f"The gain is only a delay. {later[0]}"
    return ""


def _later(view: View) -> tuple[str, float] | None:
    """What the run beyond the horizon shows, and the part of the gain that it leaves."""
    found, gain = claims.of_rerun(view, RUN_ON), view.gain(view.recommended)
    if found is None or gain <= 0:
        return None
    claim, until = found
    if math.isnan(claim.after):
        return "Whether the gain is only a delay was not checked, as the model cannot be run further.", 1.0
    if view.quotes_means:
        by_then = f"{rough(gain)} by the horizon, and {rough(claim.gain)} by {view.day(until, is_end=True)}"
        return f"At the central values of the parameters the gain is {by_then}.", claim.gain / gain
    in_all = "from the start " if view.today else ""
    totals = f"with {view.unit} {in_all}at {claim.both()}"
    return f"Run on to {view.day(until, is_end=True)}, it {claim.change()}, {totals}.", claim.gain / gain


def _mostly_a_delay(view: View) -> str:
    later = _later(view)
    return f"Most of the gain is a delay. {later[0]}" if later and ONLY_A_DELAY <= later[1] < MOSTLY_A_DELAY else ""


def beyond_the_horizon(view: View) -> str:
    """For the limits, where the headline has not said it."""
    later = _later(view)
    return later[0] if later and later[1] >= MOSTLY_A_DELAY else ""


def _interval(view: View, claim: Claim) -> str:
    if claim.spread:
        checks = view.table("fit_diagnostics")
        is_unchecked = len(checks) and checks.value[checks.quantity == "fewest_effective_draws"].isna().any()
        caveat = ", by an approximation that is unchecked at this size" if is_unchecked else ""
        return f"In nine draws of ten the gain is {between(*claim.spread)}{caveat}."
    runs = view.rows("stochastic_summary", policy=view.recommended, quantity=view.objective)
    if len(runs) and view.study["stochastic"]["runs"] > 1 and runs.gain_p05.item() < runs.gain_p95.item():
        return (
            f"By chance alone, in nine runs of ten the gain is {between(runs.gain_p05.item(), runs.gain_p95.item())}."
        )
    return ""


def _beside_a_simple_rule(view: View) -> str:
    policy = view.recommended
    if view.added(policy):
        return ""
    if (rivalry := view.rivalry) and not view.study["recommend"]:
        if rivalry.objection:
            return f"The search's own plan, {view.quoted(rivalry.plan)}, {rivalry.objection}, so the rule stands."
        if policy == rivalry.plan:
            change = claims.against(view, policy, rivalry.rule).change()
            return (
                f"Compared with the simple rule {view.quoted(rivalry.rule)}, it {change}, and does better in "
                f"{rivalry.wins:.0%} of the draws."
            )
    if policy != view.best_plan and not view.study["recommend"]:
        more = claims.against(view, view.best_plan, policy)
        if more.gain <= 0:
            return "No plan that was found does better."
        return f"It keeps nearly all the gain of {view.quoted(view.best_plan)}, which beyond it {more.change()}."
    rules = [name for name in view.simple_rules if name != policy and name not in view.optimised]
    if not rules or rules[0] == view.baseline:
        return ""
    which = "other simple rule" if policy in view.simple_rules and policy not in view.optimised else "simple rule"
    change = claims.against(view, policy, rules[0]).change()
    return f"Compared with the best {which}, {view.quoted(rules[0])}, it {change}."


def guesses(view: View) -> list[str]:
    table = view.table("assumptions")
    return list(dict.fromkeys(table.name[table.source.str.startswith(GUESS)])) if len(table) else []


def is_an_illustration(view: View) -> bool:
    return bool(guesses(view)) and not len(view.table("fit_parameters"))


def what_it_rests_on(view: View) -> str:
    return _illustration(view) if is_an_illustration(view) else _basis(view)


def _illustration(view: View) -> str:
    reruns, names = view.table("reruns"), guesses(view)
    moves = dict(zip(reruns.change, reruns.gain.abs(), strict=True)) if len(reruns) else {}
    names.sort(key=lambda name: -moves.get(SMALLER + name, -math.inf))
    count = "a guess" if len(names) == 1 else f"{len(names)} guesses"
    priors = " With no counts of cases, the gain comes from the priors." if len(view.table("request")) else ""
    return (
        f"This is an illustration, not advice: it rests on {count} and no fit.{priors} Most worth finding out: "
        f"{'; '.join(view.names(names[:MOST_TO_FIND_OUT]))}."
    )


def _basis(view: View) -> str:
    if not len(view.table("fit_parameters")):
        return "This rests on the study's own values, with no fit to data."
    if len(totals := view.table("fit_totals")) and not totals.measured.sum():
        return "No case has been reported, so any gain comes from the priors, and not from the counts."
    verdicts, count = view.table("fit_verdict"), len(guesses(view))
    fit = f"a fit to {verdicts.counts.sum():,} counts" if len(verdicts) else "a fit"
    rests_on = [fit, *["on 1 guess" if count == 1 else f"on {count} guesses"] * bool(count)]
    return f"This rests on {' and '.join(rests_on)}."
