"""The what-if page of a model that a browser cannot run: one change at a time, worked out by the study's own method."""

import math

from sbmlvax.inputs.errors import SbmlvaxError
from sbmlvax.policy.change import NO_CHANGE, Change
from sbmlvax.policy.policy import FixedPolicy
from sbmlvax.report.brief.phrases import alternative, gained, name, span
from sbmlvax.report.brief.record import Grid, Message, Name, Section, Value, about, exact, percent, say
from sbmlvax.report.claims import Claim
from sbmlvax.report.view import View
from sbmlvax.results.what_if import ranges
from sbmlvax.results.what_if.trial import Trial
from sbmlvax.study.scenarios import BASELINE

SUPPLIES, FACTORS = (0.5, 0.75, 1.0, 1.5, 2.0), (0.8, 1.0, 1.2)
MOST_TRIED = 8  # parameters


def one_at_a_time(view: View, trial: Trial) -> list[Section]:
    study, baseline = trial.study, trial.of_the_baseline().policy
    sign = view.study["sign"]
    so_far = view.value(f"{view.objective}_before_today", view.baseline) if view.today else 0.0

    def total(policy: FixedPolicy, change: Change) -> float:
        try:
            posed = trial.runner.pose(policy, BASELINE, change=change)
            return float(sign * study.loss(posed.case, trial.runner.outcomes(posed)) - so_far)
        except SbmlvaxError:
            return math.nan

    unchanged = total(baseline, NO_CHANGE)
    columns = [say("the plan"), alternative(view, view.baseline), gained(Claim(0, 0, sign, view.unit))]

    def section(title: Message, settings: list[tuple[Value, Change]]) -> tuple[float, Section]:
        """With how far the settings move the objective."""
        rows, totals = [], []
        for label, change in settings:
            totals.append(total(trial.policy, change))
            other = total(baseline, change) if change.factors else unchanged
            rows.append([label, about(totals[-1]), about(other), about(sign * (other - totals[-1]))])
        return abs(totals[-1] - totals[0]), Section("", title, [Grid([title, *columns], rows)])

    sections = []
    if study.ledger:
        sections.append(section(say("Doses"), [(percent(part), Change(supply=part)) for part in SUPPLIES])[1])
    if len(delays := ranges.delays_of(trial, trial.case.horizon)[::2]) > 1:
        title = say("Delay ({unit})", unit=Name(view.time_unit))
        sections.append(section(title, [(exact(delay), Change(delay=delay)) for delay in delays])[1])
    by_parameter = []
    for key in list(ranges.worth_trying(trial))[:MOST_TRIED]:
        settings: list[tuple[Value, Change]] = [
            (percent(factor), Change(factors=((key, factor),))) for factor in FACTORS
        ]
        by_parameter.append(section(say("{note}", note=name(view, key)), settings))
    moving = sorted((pair for pair in by_parameter if pair[0] > 0), key=lambda pair: -pair[0])
    opening = [
        say(
            "A browser cannot run this model, so each change was worked out beforehand, at the model's central values."
        ),
        say(
            "The figures are {unit}, {span}.", unit=Name(view.unit), span=span(view, view.today, view.study["horizon"])
        ),
    ]
    return [
        Section("", say("One change at a time"), opening),
        *sections,
        *(one for _, one in moving[: ranges.MOST_SLIDERS]),
    ]
