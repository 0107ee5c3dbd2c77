"""For a study without a campaign: why the plan is as it is, who bears its risk, and what more supply would buy."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from sbmlvax.report import claims
from sbmlvax.report.brief.phrases import THE_PLAN, alternative, effect, gained, name, quoted, some
from sbmlvax.report.brief.record import Grid, Message, Name, Part, Value, about, percent, say
from sbmlvax.report.view import View
from sbmlvax.results.names import EARLIER, MORE_CAPACITY, ONE_PERCENT_MORE

MOST_NAMED, MOST_GROUPS = 4, 6
NOTABLE_RISK = 0.025  # of the draws or the runs
ALIKE = 0.01  # of the largest value of a dose


def why(view: View) -> Iterator[Message]:
    yield from _what_was_asked(view)
    yield from _where_a_dose_gains(view)
    yield from _beside_simple_rules(view)


def _what_was_asked(view: View) -> Iterator[Message]:
    policy = view.study["policies"][view.recommended]
    if policy["kind"] != "optimised":
        return
    if policy["over"]:
        yield say("The plan was chosen to do well over all the likely values or scenarios, and not for one alone.")
    if policy["own_objective"]:
        yield say("It was chosen for an objective of its own.")
    for limit in policy["limits"]:
        values: dict[str, Value] = {"unit": Name(view.unit_of(limit["outcome"]))}
        is_by_group = any(own["family"] == limit["outcome"] and own["group"] for own in view.quantities.values())
        if other := limit["no_worse_than"]:
            values["other"] = alternative(view, other)
            if is_by_group:
                yield say("The plan had to leave no group worse off in expected {unit} than with {other}.", **values)
            else:
                yield say("The plan had to do no worse in {unit} than {other}.", **values)
            if limit["by_at_most"] != "0":
                yield say("It was allowed to fall short of that by {amount}.", amount=str(limit["by_at_most"]))
        if limit["at_most"]:
            yield say("The plan had to keep {unit} at or below {limit}.", limit=str(limit["at_most"]), **values)
        if limit["at_least"]:
            yield say("The plan had to keep {unit} at or above {limit}.", limit=str(limit["at_least"]), **values)
    if (rule := policy.get("rule")) in view.policies:
        yield say("The best plan turns out to be the same as {rule}.", rule=alternative(view, rule))


def _where_a_dose_gains(view: View) -> Iterator[Message]:
    rows = view.rows("marginal", policy=view.baseline)
    if not len(rows) or not rows.value.abs().max() > 0:
        return
    first = rows[rows.start == rows.start.min()]
    best, worst = first.loc[first.value.idxmax()], first.loc[first.value.idxmin()]
    if best.value - worst.value > ALIKE * rows.value.abs().max():
        takers = [
            say("a dose of {vaccine} for {group}", vaccine=name(view, row.vaccine), group=name(view, row.group))
            if rows.vaccine.nunique() > 1
            else say("a dose for {group}", group=name(view, row.group))
            for row in (best, worst)
        ]
        yield say(
            "Doses do not all help equally. On the first day, {best} would do the most good, and {worst} the least.",
            best=takers[0],
            worst=takers[1],
        )


def _beside_simple_rules(view: View) -> Iterator[Message]:
    policy, policies = view.recommended, view.study["policies"]
    if policy != view.best_plan and not view.chosen:
        more = claims.against(view, view.best_plan, policy)
        if more.gain > 0:
            yield say("This simple plan keeps nearly all the gain of the best one found.")
            yield effect(more, quoted(view, view.best_plan), THE_PLAN, is_further=True)
        else:
            yield say("No plan that was found does better.")
        return
    rules = [rule for rule in view.simple_rules if rule not in (policy, view.baseline)]
    if rules and view.merit(rules[0]) > 0:
        other = say("the best simple alternative, {name}", name=quoted(view, rules[0]))
        yield effect(claims.against(view, policy, rules[0]), THE_PLAN, other, is_further=True)
        if policies[policy]["constrained"] and not policies[rules[0]]["constrained"]:
            yield say("That alternative is not held to the plan's constraints.")


def risk(view: View) -> Iterator[Message]:
    """For the opening: who is worse off, on average or in some of the simulations."""
    if not view.groups or view.recommended == view.baseline:
        return
    losers = _losers(view, view.recommended)
    if losers:
        yield say("Worse off than with {other}: {groups}.", other=alternative(view, view.baseline), groups=losers)
    else:
        yield say("On average no group is worse off than with {other}.", other=alternative(view, view.baseline))
    at_risk = sorted(((part, group) for group, part in _risks(view).items() if part >= NOTABLE_RISK), reverse=True)
    for part, group in at_risk[:2]:
        yield say("There is a {part} chance that {group} is worse off.", part=percent(part), group=name(view, group))
        yield from _how_much_worse(view, group)
    runs = view.rows("stochastic_summary", policy=view.recommended)
    promised = [g for g in view.groups if g["quantity"] in view.study["policies"][view.recommended]["protects"]]
    if len(runs) and (
        broken := [g["group"] for g in promised if runs.set_index("quantity").gain_high[g["quantity"]] < 0]
    ):
        groups = some([name(view, group) for group in broken], MOST_NAMED, "report.html")
        yield say(
            "Once chance is allowed for, the promise fails: {groups} would be worse off on average.", groups=groups
        )


def _spreads(view: View) -> pd.DataFrame:
    """Of the recommended policy, by quantity: over the draws, or else over the stochastic runs."""
    rows = view.rows("draws_summary" if view.study["draws"] else "stochastic_summary", policy=view.recommended)
    return rows.reindex(columns=["quantity", "worse_off", "gain_p05"]).set_index("quantity")


def _risks(view: View) -> dict[str, float]:
    """Group -> the part of the samples in which it is worse off."""
    parts = _spreads(view).worse_off
    return {group["group"]: float(parts[group["quantity"]]) for group in view.groups if group["quantity"] in parts}


def _how_much_worse(view: View, group: str) -> Iterator[Message]:
    outcome = next(outcome for outcome in view.groups if outcome["group"] == group)
    loss = -_spreads(view).gain_p05[outcome["quantity"]]
    if loss > 0:
        unit = Name(view.unit_of(outcome["quantity"], outcome["unit"]))
        yield say("There is a 5% chance that it is worse off by over {size} {unit}.", size=about(loss), unit=unit)


def _losers(view: View, policy: str) -> list[Value]:
    by_group = [(claims.for_a_group(view, policy, group), group["group"]) for group in view.groups]
    losers = [
        say("{name} (by about {size} {unit})", name=name(view, group), size=about(-claim.gain), unit=Name(claim.unit))
        for claim, group in sorted(by_group, key=lambda pair: pair[0].gain)
        if claim.gain < 0
    ]
    return some(losers, MOST_NAMED, "report.html")


def who(view: View) -> Iterator[Part]:
    if view.groups and view.recommended != view.baseline:
        by_group = {group["group"]: claims.for_a_group(view, view.recommended, group) for group in view.groups}
        shown = sorted(by_group, key=lambda group: -abs(by_group[group].gain))[:MOST_GROUPS]
        risks = _risks(view)
        columns = [say("Group"), gained(by_group[shown[0]]), *([say("Risk of being worse off")] if risks else [])]
        rows: list[list[Value]] = [
            [name(view, g), about(by_group[g].gain), *([percent(risks[g])] if risks else [])] for g in shown
        ]
        yield Grid(columns, rows)
        if len(by_group) > len(shown):
            yield say("These groups are the most affected. report.html has them all.")
    yield from _another_that_gains_more(view)


def _another_that_gains_more(view: View) -> Iterator[Message]:
    policies, chosen = view.study["policies"], view.recommended
    better = [one for one in view.candidates if view.merit(one) > view.merit(chosen) + 1e-3 * abs(view.merit(chosen))]
    if not better or not view.is_worthwhile:
        return
    best = max(better, key=lambda one: (policies[one]["shape"] == policies[chosen]["shape"], view.merit(one)))
    if best == view.baseline or (best == view.best_plan and not view.chosen):  # that has been said
        return
    if policies[chosen]["constrained"] and not policies[best]["constrained"]:
        yield say("Another plan does better overall, but only by dropping the condition that this one had to meet.")
    else:
        yield say("Another plan does better overall.")
    subject = say("the plan {name}", name=quoted(view, best))
    yield effect(claims.against(view, best, view.baseline), subject, alternative(view, view.baseline))
    if losers := _losers(view, best):
        yield say("But it would make things worse for {groups}.", groups=losers)


def _where_doses_are_left(view: View, unused: float) -> Iterator[Message]:
    """If nearly all the unused ones were sent to groups that could not take them."""
    doses = view.rows("allocation", policy=view.recommended)
    left = (doses.doses_offered - doses.doses_given).groupby(doses.group).sum().sort_values(ascending=False)
    if left.sum() > 0.9 * unused:
        groups = some([name(view, group) for group in left.index[left > 0.01 * unused]], MOST_NAMED, "report.html")
        yield say("They are left over in {groups}, where no eligible people remain by then.", groups=groups)


def more_supply(view: View) -> Iterator[Part]:
    supplied, unused, owed = (
        view.value(key, view.recommended) for key in ("doses_supplied", "doses_unused", "people_owed")
    )
    if unused > 0.01 * supplied:
        yield say(
            "About {unused} of the {supplied} doses supplied stay unused. The plan's table leaves them out.",
            supplied=about(supplied),
            unused=about(unused),
        )
        yield from _where_doses_are_left(view, unused)
    if owed > 0.01 * supplied:
        yield say("At the end, {people} people still lack the next dose of their course.", people=about(owed))
    rows: list[list[Value]] = []
    claim = None
    for change in (ONE_PERCENT_MORE, EARLIER, MORE_CAPACITY):
        if (found := claims.of_rerun(view, change)) and found[1] > 0:
            claim = replace(found[0], spread=None)
            labels = {
                ONE_PERCENT_MORE: say("1% more supply ({doses} doses)", doses=about(found[1])),
                EARLIER: say("Every delivery one {unit} earlier", unit=Name(view.time_unit)),
                MORE_CAPACITY: say("1% more capacity to vaccinate"),
            }
            rows.append([labels[change], about(claim.gain)])
    if claim:
        yield Grid([say("With"), say("further {what}", what=gained(claim))], rows)
        if view.quotes_means:
            yield say("These are at the model's central values.")
