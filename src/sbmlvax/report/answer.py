"""The answer in plain words: what the plan is, who gains and who loses, and what more supply would buy."""

from collections.abc import Iterator

from sbmlvax.inputs.errors import listed
from sbmlvax.report import claims
from sbmlvax.report.headline import is_not_worthwhile
from sbmlvax.report.instructions import in_order
from sbmlvax.report.numbers import rough
from sbmlvax.report.view import View
from sbmlvax.results.names import EARLIER, MORE_CAPACITY, ONE_PERCENT_MORE

MOST_NAMED = 4


def what_it_is(view: View) -> Iterator[str]:
    """What an optimised plan was asked for."""
    policy = view.study["policies"][view.recommended]
    if policy["kind"] != "optimised":
        return
    terms = []
    for limit in policy["limits"]:
        outcome = view.unit_of(limit["outcome"])
        if any(own["family"] == limit["outcome"] and own["group"] for own in view.quantities.values()):
            outcome = f"each group's {outcome}"
        if other := limit["no_worse_than"]:
            allowed = f" by more than {limit['by_at_most']}" * (limit["by_at_most"] != "0")
            terms.append(f"{outcome} no worse than under {view.quoted(other)}{allowed}")
        terms += [f"{outcome} {key.replace('_', ' ')} {limit[key]}" for key in ("at_most", "at_least") if limit[key]]
    text = f"It is the best {'order' if policy['shape'] == 'priority' else 'plan'} found"
    text += {"draws": " over all likely values of the parameters", "worlds": " over all the worlds"}.get(
        policy["over"], ""
    )
    text += " for an objective of its own" * policy["own_objective"]
    text += f" that keeps {' and '.join(terms)}" * bool(terms) + ", with a margin for chance" * policy.get(
        "under_chance", False
    )
    if (rule := policy.get("rule")) in view.policies:
        text += f", and turns out to be {view.quoted(rule)}"
    yield text + "."


def simple_order(view: View) -> Iterator[str]:
    """The best order of the groups in the study, and the part of the gain that it keeps."""
    policies, gain = view.study["policies"], view.gain(view.recommended)
    orders = [name for name in view.simple_rules if policies[name].get("order")]
    if not orders or view.recommended in view.simple_rules or gain <= 0:
        return
    best = max(
        orders,
        key=lambda name: (policies[name]["constrained"] == policies[view.recommended]["constrained"], view.gain(name)),
    )
    opening = (
        "The best simple order" if policies[best]["kind"] == "optimised" else "The best of the simple orders tried"
    )
    kept = view.gain(best) / gain
    verdict = f"keeps {kept:.0%} of the gain" if kept > 0 else f"does no better than {view.quoted(view.baseline)}"
    if policies[view.recommended]["constrained"] and not policies[best]["constrained"]:
        verdict += ", but is not held to the plan's constraints"
    yield f"{opening} {verdict}: {in_order(view, policies[best]['order'], 9)}."


def who(view: View, policy: str) -> str:
    if not view.groups:
        return ""
    by_group = {view.name(group["group"]): claims.for_a_group(view, policy, group) for group in view.groups}
    gains = sorted(((claim.gain, name) for name, claim in by_group.items()), key=lambda pair: -abs(pair[0]))
    first = next(iter(by_group.values()))
    unit, words = first.unit, ("less", "more") if first.sign > 0 else ("more", "less")
    fewer = "fewer" if words[0] == "less" and unit.endswith("s") else words[0]
    winners = [f"{name} ({rough(gain)} {fewer} {unit})" for gain, name in gains if gain > 0]
    losers = [f"{name} ({rough(-gain)} {words[1]} {unit})" for gain, name in gains if gain < 0]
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
    better = [name for name in view.candidates if view.gain(name) > view.gain(chosen) + 1e-3 * abs(view.gain(chosen))]
    if not better or is_not_worthwhile(view):
        return ""
    best = max(better, key=lambda name: (policies[name]["shape"] == policies[chosen]["shape"], view.gain(name)))
    if best == view.baseline or (best == view.best_plan and not view.study["recommend"]):  # the headline has said so
        return ""
    if policies[chosen]["constrained"] and not policies[best]["constrained"]:
        opening = "Without the plan's constraints"
    else:
        opening = "If the parameters are exactly as stated" if policies[chosen]["over"] else "On this objective alone"
    change = claims.against(view, best, view.baseline).change()
    return f"{opening}, {view.quoted(best)} does better: it {change}. {who(view, best)}".strip()


def left_over(view: View) -> Iterator[str]:
    supplied, unused, owed = (
        view.value(name, view.recommended) for name in ("doses_supplied", "doses_unused", "people_owed")
    )
    if unused > 0.01 * supplied:
        yield f"Of {rough(supplied)} doses, {rough(unused)} are never given."
    if owed > 0.01 * supplied:
        yield f"At the end, {rough(owed)} people still lack the next dose of their course."


def more_supply(view: View) -> Iterator[str]:
    ahead = " from today" if view.today else ""
    changes = {
        ONE_PERCENT_MORE: f"1% more supply{ahead} ({{}} doses)",
        EARLIER: f"Every delivery{ahead} one {view.study['time_unit'] or 'unit of time'} earlier",
        MORE_CAPACITY: "1% more capacity to vaccinate",
    }
    for change, words in changes.items():
        if (found := claims.of_rerun(view, change)) and found[1] > 0:
            yield f"{words.format(rough(found[1]))} {found[0].change(would=True)}."
