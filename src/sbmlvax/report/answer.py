"""The answer in plain words: what the plan gains, who gains and who loses, and what more supply would buy."""

import re
from collections.abc import Iterator

from sbmlvax.inputs.errors import listed
from sbmlvax.report.instructions import in_order
from sbmlvax.report.numbers import apart, percent, rough
from sbmlvax.report.view import NOISE, View

MOST_NAMED = 4


def amount(view: View, gain: float, *, would: bool = False) -> str:
    """'saves about 12 lives', or 'would lower cost by about 12'."""
    sign, size = view.study["sign"], rough(abs(gain))
    if sign > 0 and re.fullmatch(r"(\w+ )?deaths", view.unit):
        verb, rest = "save" if gain > 0 else "cost", f"about {size} {'life' if size == '1' else 'lives'}"
    else:
        verb, rest = "lower" if gain * sign > 0 else "raise", f"{view.unit} by about {size}"
    return f"would {verb} {rest}" if would else f"{verb}s {rest}"


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def headline(view: View) -> str:
    policy, baseline, gain = view.recommended, view.baseline, view.gain(view.recommended)
    before, after = view.value(view.objective, baseline), view.value(view.objective, policy)
    period = f"by {view.day(view.study['horizon'], is_end=True)}"
    if view.today:
        so_far = view.value(f"{view.objective}_before_today", baseline)
        before, after, period = before - so_far, after - so_far, f"from {view.span(view.today, view.study['horizon'])}"
    totals = f"{_sentence(view.unit)} {period}"
    if gain == 0:
        if policy == baseline and max(map(view.gain, view.policies)) <= 0:
            return f"No policy here does better than {view.quoted(baseline)}. {totals}: {rough(before)}."
        equal = f", which does as well as {view.quoted(baseline)} and no better" * (policy != baseline)
        return f"Follow {view.quoted(policy)}{equal}. {totals}: {rough(before)}."
    part = f" ({percent(abs(gain / before))})" if before else ""
    with_it, without = apart(after, before)
    return (
        f"Follow {view.quoted(policy)}. Compared with {view.quoted(baseline)}, it {amount(view, gain)}{part}. "
        f"{totals}: {with_it} instead of {without}."
    )


def what_it_is(view: View) -> Iterator[str]:
    """What an optimised plan was asked for."""
    policy = view.study["policies"][view.recommended]
    if policy["kind"] != "optimised":
        return
    terms = []
    for limit in policy.get("limits", ()):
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
    orders = [name for name in view.policies if policies[name].get("order") and not policies[name].get("set")]
    if not orders or policies[view.recommended].get("order") or gain <= 0:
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
    gains = sorted(
        ((view.gain(policy, group=g), view.name(g["group"])) for g in view.groups), key=lambda pair: -abs(pair[0])
    )
    unit, words = (
        view.unit_of(view.groups[0]["quantity"], view.groups[0]["unit"]),
        ("less", "more")[:: view.groups[0]["sign"]],
    )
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
    better = [name for name in view.policies if view.gain(name) > view.gain(chosen) + 1e-3 * abs(view.gain(chosen))]
    if not better:
        return ""
    best = max(better, key=lambda name: (policies[name]["shape"] == policies[chosen]["shape"], view.gain(name)))
    if policies[chosen]["constrained"] and not policies[best]["constrained"]:
        opening = "Without the plan's constraints"
    else:
        opening = "If the parameters are exactly as stated" if policies[chosen]["over"] else "On this objective alone"
    return f"{opening}, {view.quoted(best)} does better: it {amount(view, view.gain(best))}. {who(view, best)}".strip()


def left_over(view: View) -> Iterator[str]:
    supplied, unused, owed = (
        view.value(name, view.recommended) for name in ("doses_supplied", "doses_unused", "people_owed")
    )
    if len(request := view.rows("request", policy=view.recommended)):  # its wastage is no supply to spare
        spare = unused - (request.doses - request.people).item()
        if spare > 0.01 * supplied:
            yield f"Of {rough(supplied)} doses, the calendar does not use {rough(spare)}."
    elif unused > 0.01 * supplied:
        yield f"Of {rough(supplied)} doses, {rough(unused)} are never given."
    if owed > 0.01 * supplied:
        yield f"At the end, {rough(owed)} people still lack the next dose of their course."


def more_supply(view: View) -> Iterator[str]:
    """First-order values, so each is given for a small change."""
    rows = view.rows("worth", policy=view.recommended)
    if not len(rows) or (rows.objective != view.objective).any():
        return
    worth, supplied = dict(zip(rows.quantity, rows.value, strict=True)), view.value("doses_supplied", view.recommended)
    if view.today and not view.study["pulse"]:  # only later deliveries can grow
        flows = view.table("supply").query("end > start")
        supplied = (flows.doses * ((flows.end - view.today) / (flows.end - flows.start)).clip(0, 1)).sum()
    changes = {
        "more_supply": (
            f"1% more supply{' from today' * bool(view.today)} ({rough(supplied / 100)} doses)",
            supplied / 100,
        ),
        "earlier_supply": (f"Every delivery one {view.study['time_unit'] or 'unit of time'} earlier", 1),
        "more_capacity": ("1% more capacity to vaccinate", 1),
    }
    least = NOISE * abs(view.value(view.objective, view.baseline))
    for quantity, (change, size) in changes.items():
        if quantity in worth and supplied > 0:
            gain = worth[quantity] * size
            yield f"{change} {amount(view, gain, would=True) if abs(gain) > least else 'would change nothing'}."
