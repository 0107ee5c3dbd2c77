"""The options side by side: every outcome and comparison, and what each step up in cost buys."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sbmlvax.inputs.errors import listed
from sbmlvax.report.numbers import number
from sbmlvax.report.view import NOISE, Part, Table, View, noise_among
from sbmlvax.results.comparisons import COMPARE

MOST_COLUMNS = 7  # of one table
SECOND_DOSES = {
    "first_call": "; second doses that are owed come first",
    "reserve": "; second doses are put aside",
    "wait": "; second doses get what is left",
    "optimise": "; it also decides when later doses are given",
}
DOMINATED, BY_A_MIX = "dominated", "dominated by a mix of two others"


@dataclass(frozen=True)
class Option:
    name: str
    cost: float
    effect: float  # more is better


def incremental(options: Sequence[Option]) -> list[tuple[Option, Option | str | None]]:
    """By rising cost, each option with the one that its ratio is taken against, or with why it has none.

    An option is dominated if another costs no more and achieves more, or costs less and achieves as much. It is
    dominated by a mix (extended dominance) if the next one buys its effect at a lower ratio.
    """
    cost_noise, effect_noise = noise_among([o.cost for o in options]), noise_among([o.effect for o in options])
    ordered = sorted(options, key=lambda option: (option.cost, -option.effect))
    frontier: list[Option] = []
    verdicts: dict[Option, Option | str | None] = {}
    for option in ordered:
        rivals = [
            other
            for other in ordered
            if other.cost <= option.cost + cost_noise and other.effect >= option.effect - effect_noise
        ]
        if any(o.effect > option.effect + effect_noise or o.cost < option.cost - cost_noise for o in rivals):
            verdicts[option] = DOMINATED
        elif frontier and frontier[-1] in rivals:
            verdicts[option] = f"the same as {frontier[-1].name}"
        else:
            while len(frontier) > 1 and ratio(option, frontier[-1]) < ratio(frontier[-1], frontier[-2]):
                verdicts[frontier.pop()] = BY_A_MIX
            verdicts[option] = frontier[-1] if frontier else None
            frontier.append(option)
    return [(option, verdicts[option]) for option in ordered]


def ratio(option: Option, cheaper: Option) -> float:
    return (option.cost - cheaper.cost) / (option.effect - cheaper.effect)


def _cost_effectiveness(view: View, cost: str, health: str) -> Table:
    sign, unit = view.quantities[health]["sign"], view.unit_of(health)
    options = [Option(view.name(p), view.expected(cost, p), -sign * view.expected(health, p)) for p in view.policies]
    rows: list[list[object]] = []
    for option, verdict in incremental(options):
        step: list[object] = ["", "", verdict or "the cheapest"]
        if isinstance(verdict, Option):
            step = [option.cost - verdict.cost, option.effect - verdict.effect, ratio(option, verdict)]
        rows.append([option.name, option.cost, -sign * option.effect, *step])
    gained = f"{unit} averted" if sign > 0 else f"{unit.removesuffix(' gained')} gained"
    columns = ["policy", view.title_of(cost), unit, "extra cost", gained, "extra cost for each"]
    return Table(
        f"Cost-effectiveness in {unit}: each option against the next cheaper one that is not dominated", columns, rows
    )


def side_by_side(view: View) -> Iterator[Part]:
    """A column that is the same for every policy is said in a sentence."""
    study, summary = view.study, view.rows("summary")
    compared = [name for name in study["comparisons"] if name not in set(summary.quantity[summary.policy == COMPARE])]
    counts = study["dose_counts"]
    supplied = max((abs(view.value(count, view.baseline)) for count in counts), default=0)
    columns = {f"gain over {view.name(view.baseline)}": [view.merit(policy) for policy in view.policies]}
    level = []
    for quantity in dict.fromkeys([view.objective, *study["outcomes"], *compared, *counts]):
        values = [view.expected(quantity, policy) for policy in view.policies]
        values = [0.0 if quantity in counts and abs(value) < NOISE * supplied else value for value in values]
        if all(map(math.isnan, values)):
            level += [f"{view.title_of(quantity)} (no number here)"] * (quantity in compared)
        elif quantity != view.objective and all(abs(value - values[0]) <= noise_among(values) for value in values):
            level.append(f"{view.title_of(quantity)} ({number(values[0])})")
        else:
            columns[view.title_of(quantity)] = values
    if view.quotes_means:
        yield (
            f"As in the brief, outcomes are means over {study['draws']['judge']:,} draws. The curves are at the "
            "central values, where the gain of "
            f"{view.quoted(view.recommended)} is {number(view.gain(view.recommended))}."
        )
    if view.today:
        yield f"These totals count from {view.day(0)}, so they include the past. The brief's count from today."
    titles = list(columns)
    titles[:2] = titles[1::-1]
    for at in range(0, len(titles), MOST_COLUMNS):
        own = titles[at : at + MOST_COLUMNS]
        rows = [[view.name(policy), *(columns[title][i] for title in own)] for i, policy in enumerate(view.policies)]
        yield Table("Every policy" + ", continued" * (at > 0), ["policy", *own], rows)
    if level:
        yield f"The same under every policy: {listed(level, 100)}."
    if len(between := summary[summary.policy == COMPARE]):
        yield Table(
            "Comparisons", ["comparison", "value"], [[view.name(r.quantity), r.value] for r in between.itertuples()]
        )

    costs = study["costs"]
    health = study["health"]
    if len(costs) == 1 and len(view.policies) > 1:
        yield from (_cost_effectiveness(view, costs[0], outcome) for outcome in health)
    elif len(costs) > 1 and health:
        yield f"The cost could be any of {listed(costs, 4)}. For a table of ratios, name one under cost_effectiveness."


def glossary(view: View) -> Iterator[Table]:
    policies = view.study["policies"]
    rows = []
    for name in view.policies:
        words = policies[name]["words"]
        held = policies[name]["set"] | policies[name]["controls"]
        words += "".join(f", with {view.name(key)} at {value}" for key, value in held.items())
        rows.append([view.name(name), name, words + SECOND_DOSES.get(policies[name].get("second_doses"), "")])
    yield Table("What each policy does", ["policy", "its name in the files", "what it does"], rows, folded=True)
