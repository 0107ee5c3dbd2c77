"""The options side by side: every outcome and comparison, and what each step up in cost buys."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sbmlvax.report.brief.record import Grid, Message, Name, Part, Value, exact, say
from sbmlvax.report.view import NOISE, Table, View, noise_among
from sbmlvax.results.comparisons import COMPARE

MOST_COLUMNS = 7  # of one table
SECOND_DOSES = {
    "first_call": "; second doses that are owed come first",
    "reserve": "; second doses are put aside",
    "wait": "; second doses get what is left",
    "optimise": "; it also decides when later doses are given",
}
DOMINATED, BY_A_MIX = say("dominated"), say("dominated by a mix of two others")


@dataclass(frozen=True)
class Option:
    name: str
    cost: float
    effect: float  # more is better


def incremental(options: Sequence[Option]) -> list[tuple[Option, Option | Message | None]]:
    """By rising cost, each option with the one that its ratio is taken against, or with why it has none.

    An option is dominated if another costs no more and achieves more, or costs less and achieves as much. It is
    dominated by a mix (extended dominance) if the next one buys its effect at a lower ratio.
    """
    cost_noise, effect_noise = noise_among([o.cost for o in options]), noise_among([o.effect for o in options])
    ordered = sorted(options, key=lambda option: (option.cost, -option.effect))
    frontier: list[Option] = []
    verdicts: dict[Option, Option | Message | None] = {}
    for option in ordered:
        rivals = [
            other
            for other in ordered
            if other.cost <= option.cost + cost_noise and other.effect >= option.effect - effect_noise
        ]
        if any(o.effect > option.effect + effect_noise or o.cost < option.cost - cost_noise for o in rivals):
            verdicts[option] = DOMINATED
        elif frontier and frontier[-1] in rivals:
            verdicts[option] = say("the same as {other}", other=Name(frontier[-1].name))
        else:
            while len(frontier) > 1 and ratio(option, frontier[-1]) < ratio(frontier[-1], frontier[-2]):
                verdicts[frontier.pop()] = BY_A_MIX
            verdicts[option] = frontier[-1] if frontier else None
            frontier.append(option)
    return [(option, verdicts[option]) for option in ordered]


def ratio(option: Option, cheaper: Option) -> float:
    return (option.cost - cheaper.cost) / (option.effect - cheaper.effect)


def _cost_effectiveness(view: View, cost: str, health: str) -> Grid:
    sign, unit = view.quantities[health]["sign"], Name(view.unit_of(health))
    options = [Option(view.name(p), view.expected(cost, p), -sign * view.expected(health, p)) for p in view.policies]
    rows: list[list[Value]] = []
    for option, verdict in incremental(options):
        step: list[Value] = ["", "", say("the cheapest")]
        if isinstance(verdict, Option):
            step = list(
                map(exact, (option.cost - verdict.cost, option.effect - verdict.effect, ratio(option, verdict)))
            )
        elif verdict:
            step[-1] = verdict
        rows.append([Name(option.name), exact(option.cost), exact(-sign * option.effect), *step])
    gained = say("{unit} averted", unit=unit) if sign > 0 else say("gain in {unit}", unit=unit)
    columns: list[Value] = [
        say("policy"),
        Name(view.title_of(cost)),
        unit,
        say("extra cost"),
        gained,
        say("extra cost for each"),
    ]
    caption = say(
        "Cost-effectiveness in {unit}: each option against the next cheaper one that is not dominated", unit=unit
    )
    return Grid(columns, rows, caption)


def side_by_side(view: View) -> Iterator[Part]:
    """The objective and its gain are on the brief's basis. A column that is the same for all is said in a sentence."""
    study, summary = view.study, view.rows("summary")
    compared = [name for name in study["comparisons"] if name not in set(summary.quantity[summary.policy == COMPARE])]
    counts = study["dose_counts"]
    supplied = max((abs(view.value(count, view.baseline)) for count in counts), default=0)
    columns: list[tuple[Value, list[float]]] = [
        (Name(view.title_of(view.objective)), list(map(view.from_today, view.policies))),
        (say("gain over {other}", other=Name(view.name(view.baseline))), list(map(view.merit, view.policies))),
    ]
    level: list[Value] = []
    for quantity in dict.fromkeys([*study["outcomes"], *compared, *counts]):
        values = [view.expected(quantity, policy) for policy in view.policies]
        values = [0.0 if quantity in counts and abs(value) < NOISE * supplied else value for value in values]
        title = Name(view.title_of(quantity))
        if quantity == view.objective or (all(map(math.isnan, values)) and quantity not in compared):
            continue
        if all(map(math.isnan, values)):
            level.append(say("{name} (no number here)", name=title))
        elif all(abs(value - values[0]) <= noise_among(values) for value in values):
            level.append(say("{name} ({value})", name=title, value=exact(values[0])))
        else:
            columns.append((say("{name}, with the past", name=title) if view.today else title, values))
    if view.quotes_means:
        yield say("As in the brief, outcomes are averages over the simulations.")
    if view.today:
        yield say("The first two columns count from today, as the brief does.")
    if view.study["campaign"]:
        yield say("Doses given are those that reach someone who had none. The unused include the wastage.")
    for at in range(0, len(columns), MOST_COLUMNS):
        shown = columns[at : at + MOST_COLUMNS]
        rows: list[list[Value]] = [
            [Name(view.name(policy)), *(exact(values[i]) for _, values in shown)]
            for i, policy in enumerate(view.policies)
        ]
        yield Grid([say("policy"), *(title for title, _ in shown)], rows, say("Every policy"))
    yield from _under_other_values(view)
    if level:
        yield say("The same under every policy: {values}.", values=level)
    if len(between := summary[summary.policy == COMPARE]):
        rows = [[Name(view.name(row.quantity)), exact(row.value)] for row in between.itertuples()]
        yield Grid([say("comparison"), say("value")], rows, say("Comparisons"))

    costs, health = study["costs"], study["health"]
    if len(costs) == 1 and len(view.policies) > 1:
        yield from (_cost_effectiveness(view, costs[0], outcome) for outcome in health)
    elif len(costs) > 1 and health:
        yield say("There are several costs: {costs}. For a table of ratios, name one in the study.", costs=costs)


def _under_other_values(view: View) -> Iterator[Grid]:
    """The policies that a `what_if` with other values keeps apart from the rest."""
    if others := [name for name in view.all_policies if name not in view.policies]:
        baseline = view.baseline_of(others[0])
        gain = say("gain over {other}", other=Name(view.label(baseline)))
        rows: list[list[Value]] = [
            [Name(view.label(name)), exact(view.from_today(name)), exact(view.merit(name))] for name in others
        ]
        is_original = baseline == view.study["baseline"]
        caption = say("Under the study's original values") if is_original else say("Under the what-if's values")
        yield Grid([say("policy"), Name(view.title_of(view.objective)), gain], rows, caption)


def glossary(view: View) -> Iterator[Table]:
    policies = view.study["policies"]
    rows = []
    for name in view.all_policies:
        words = policies[name]["words"]
        for limit in policies[name]["limits"]:
            bounds = (
                f"{key.replace('_', ' ')} {limit[key]}"
                for key in ("no_worse_than", "at_most", "at_least")
                if limit[key]
            )
            words += f", with {limit['outcome']} {' and '.join(bounds)}"
        if policies[name].get("under_chance"):
            words += " also on average under chance"
        if policies[name]["over"]:
            words += f", over all the {policies[name]['over']}"
        held = policies[name]["set"] | policies[name]["controls"] | policies[name]["assumes"]
        words += "".join(f", with {view.name(key)} at {value}" for key, value in held.items())
        rows.append([view.name(name), name, words + SECOND_DOSES.get(policies[name].get("second_doses"), "")])
    yield Table("What each policy does", ["policy", "its name in the files", "what it does"], rows, folded=True)
