"""What a director asks of a campaign: what more or less vaccine would do, what waiting costs, and what past doses did.

Each answer is a difference between two whole runs, in each of the draws that no plan was made on. A best campaign is
planned anew for each supply and delay; a listed one keeps its order. Both runs have the policy's controls and `set`.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from sbmlvax.inputs.errors import InputError, SolverError, warn
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import Array, sym
from sbmlvax.model.periods import union_of_edges
from sbmlvax.policy.calendar.planner import planner_of
from sbmlvax.policy.change import NO_CHANGE, Change, Stop
from sbmlvax.policy.kinds.best_campaign import REQUEST
from sbmlvax.policy.kinds.carrying_on import WINDING_UP
from sbmlvax.policy.policy import FixedPolicy, PolicySpec, Unchanged
from sbmlvax.results.names import SWAPPED_WITH
from sbmlvax.results.planning import Replanning
from sbmlvax.results.records import Answer, Task
from sbmlvax.results.session import Session
from sbmlvax.run.equations import Accuracy
from sbmlvax.run.posed import Posed
from sbmlvax.run.runner import Runner
from sbmlvax.run.runs import Watch
from sbmlvax.run.steps import settled
from sbmlvax.study.ledger.ledger import IN_STORE, SUPPLIED, UNUSED
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.schema import QuestionsSpec
from sbmlvax.study.study import Study

USUAL_MULTIPLES = (0.25, 0.5, 1.5, 2.0)  # of the study's supply
AIM_CLOSE = 0.02  # of the doses
AGREEMENT = 1e-4  # between two steps, of the objective
FIRST_STEPS, MOST_STEPS = 100, 100_000
PROBED_DRAWS = 8  # on which the step is chosen
MOST_SWAPPED = 6  # stops


class Asked:
    """The study's `questions` in numbers."""

    def __init__(self, study: Study) -> None:
        spec = study.spec.questions or QuestionsSpec()
        if study.spec.questions and not study.spec.campaign:
            raise InputError(
                "'questions' are asked of a campaign, and the study has none.", study.place_of("questions")
            )
        self.supplies = None if spec.supply is None else [study.formulas.positive_number(own) for own in spec.supply]
        self.delays = [study.formulas.positive_number(own) for own in spec.delay]
        if any(days % 1 for days in self.delays):
            raise InputError("questions: each delay is a whole number of days.", spec.delay[0].place)
        self.aim, self.is_part = math.nan, bool(spec.aim and spec.aim.endswith("%"))
        if spec.aim:
            self.aim = study.formulas.positive_number(Text(spec.aim.removesuffix("%"), spec.aim.place))
        self.may_change_supply = not _reads_the_stock(study)
        if (spec.supply or spec.aim) and not self.may_change_supply:
            raise InputError(
                "questions: the objective reads the doses supplied, unused or in store, and a question changes only "
                "the calendar. Remove 'supply' and 'aim', and try other supplies as scenarios.",
                study.place_of("questions"),
            )


def _reads_the_stock(study: Study) -> bool:
    if not (study.ledger and study.spec.campaign):
        return False
    reached = study.model.reach(study.outcomes[position].id for position in study.objective)
    return any(study.ledger.totals[name].value in reached for name in (SUPPLIED, UNUSED, IN_STORE))


class OverDraws:
    """One policy in all the draws, bound once, under changes that leave the model's values as they are."""

    def __init__(
        self, runner: Runner, policy: FixedPolicy, edges: Array, start: float, hardest: Sequence[Change]
    ) -> None:
        """Its inputs may change at `edges`. The runs begin at `start`, with a step that suits the `hardest` changes."""
        study = runner.study
        self._runner = runner
        self._draws = study.draws.layers(study.draws.judge) if study.uncertainty else [None]
        by_change = [
            [
                Posed(one.case, one.schedule.on(union_of_edges(edges, one.schedule.edges)))
                for one in self._pose(policy, change)
            ]
            for change in hardest
        ]
        posed = by_change[0]
        self._cases = [one.case for one in posed]  # while they are held, the runner poses in them at no cost

        outcomes = list(study.objective)
        self._is_peak = study.peaks[outcomes]
        self._weights = np.array([case.evaluate(study.objective.values()) for case in self._cases])
        times = np.array([start, study.today, edges[-1]])
        if self._is_peak.any():
            times = np.append(times, planner_of(study, self._cases[0]).days)
        watch = Watch([sym(study.outcomes[position].id) for position in outcomes], np.unique(times))
        self._today = int(np.searchsorted(watch.times, study.today))
        step = runner.euler_step or min(self._settled_step(own[:PROBED_DRAWS], watch) for own in by_change)
        self._runs = runner.run(posed, watch, Accuracy(step))

    def _pose(self, policy: FixedPolicy, change: Change) -> Iterator[Posed]:
        return (self._runner.pose(policy, BASELINE, draw, change) for draw in self._draws)

    def _settled_step(self, posed: Sequence[Posed], watch: Watch) -> float:
        def run(step: float) -> Array:
            return self._runner.run(posed, watch, Accuracy(step)).observe()[:, -1]

        def is_same(coarser: Array, finer: Array) -> bool:
            return bool(np.abs(finer - coarser).max() <= AGREEMENT * np.abs(finer).max())

        horizon = watch.times[-1]
        first = min(horizon / FIRST_STEPS, self._runner.study.calendar.day)
        trial = settled(run, first, horizon / MOST_STEPS, is_same)
        if trial is None:
            raise SolverError("no step of the kernel gives a settled result, so the model may be stiff.")
        return 2 * trial.step

    def losses(self, policy: FixedPolicy, change: Change) -> tuple[Array, Array]:
        """[draw]: the objective by the horizon, and its part before today. Lower is better."""
        self._runs.take_inputs(self._pose(policy, change))
        ahead = self._runs.observe()[:, self._today :]
        whole = np.where(self._is_peak, ahead.max(axis=1), ahead[:, -1])
        before = np.where(self._is_peak, 0, ahead[:, 0])
        return (whole * self._weights).sum(axis=1), (before * self._weights).sum(axis=1)


class _Options:
    """One campaign under other supplies, starts and orders."""

    def __init__(self, session: Session, task: Task) -> None:
        self.name = task.policy
        self._replanning = Replanning(session, task)
        self._case = session.pose(task).case
        self.planner = planner_of(session.study, self._case)
        self._policy = policy = session.fixed(task)
        self.is_searched = task in session.plans and not session.plans[task].rule and task.policy != REQUEST
        places = policy.ledger.groups.places.values()
        everywhere = Change(route=tuple(Stop(tuple(members), self.planner.rounds) for members in places))
        self.usual_supply = self.planner.supply
        self._usual = NO_CHANGE
        request = task._replace(policy=REQUEST)
        if self.planner.is_empty and request in session.plans:
            self.usual_supply = planner_of(session.study, session.pose(request).case).supply
            self._usual = Change(campaign_doses=self.usual_supply)
        hardest = [everywhere | self._usual, self._usual]  # its own visits may be for fewer ages, and so faster
        self._runs = OverDraws(session.runner(), policy, self.planner.days, session.study.today, hardest)
        self._without, before_today = self._runs.losses(policy, Change(campaign_doses=0))
        self.ahead = float(np.mean(self._without - before_today))  # the objective from today on, with no more doses
        self.by_supply = {self.planner.supply: self._under(NO_CHANGE)}

    def _under(self, change: Change) -> tuple[Array, float]:
        """The gain [draw] over giving no more doses, and the doses of the calendar. Each draw has its own calendar."""
        policy = self._replanning.policy_for(change)
        visits = policy.under(change).visits(self._case) or ()
        return self._without - self._runs.losses(policy, change)[0], sum(visit.doses for visit in visits)

    def with_supply(self, doses: float) -> Array:
        if doses not in self.by_supply:
            self.by_supply[doses] = self._under(Change(campaign_doses=doses))
        return self.by_supply[doses][0]

    def later_by(self, days: int) -> tuple[Array, float]:
        """With an empty store, if the request is granted."""
        if days:
            return self._under(self._usual | Change(start_delay=days))
        self.with_supply(self.usual_supply)
        return self.by_supply[self.usual_supply]

    def swaps(self) -> Iterator[tuple[str, Array]]:
        """For each of the first stops and the next, if that moves a visit: their places, and what a swap loses."""
        route, place_of = self._policy.route or (), self.planner.outset.place_of
        starts = {(visit.stop, visit.start) for visit in self.planner.calendar(route)}
        for index, (first, second) in enumerate(pairwise(route[:MOST_SWAPPED])):
            if place_of[first.groups[0]] == place_of[second.groups[0]]:
                continue
            swapped = (*route[:index], second, first, *route[index + 2 :])
            if {(visit.stop, visit.start) for visit in self.planner.calendar(swapped)} != starts:
                gains = self._without - self._runs.losses(self._policy, Change(route=swapped))[0]
                places = SWAPPED_WITH.join(place_of[stop.groups[0]] for stop in (first, second))
                yield places, self.with_supply(self.planner.supply) - gains

    def doses_for(self, aim: float) -> tuple[float, Array]:
        """The least supply tried whose mean gain reaches the aim, and each draw's own by interpolation; inf if none."""

        def reaches(doses: float) -> bool:
            return bool(self.with_supply(doses).mean() >= aim)

        plenty = self.planner.supply_that_never_binds
        while (most := max(self.by_supply)) < plenty:
            self.with_supply(min(plenty, float(np.ceil(4 * most)) or plenty))
        while (enough := min(filter(reaches, self.by_supply), default=math.inf)) < math.inf:
            short = max((doses for doses in self.by_supply if doses < enough), default=0.0)
            between = self._next_to_try(aim, short, enough)
            if enough - short <= AIM_CLOSE * enough or not short < between < enough:
                break
            self.with_supply(between)
        amounts = [0.0, *sorted(self.by_supply)]
        gains = np.maximum.accumulate([0 * self._without, *map(self.with_supply, amounts[1:])])
        return enough, np.array([np.interp(aim, own, amounts, right=math.inf) for own in gains.T])

    def _next_to_try(self, aim: float, short: float, enough: float) -> float:
        """Where the line between their gains meets the aim; but far enough from each to bring them closer."""
        gains = [self.with_supply(short).mean() if short else 0.0, self.with_supply(enough).mean()]
        margin = min(0.5 * (enough - short), max(0.9 * AIM_CLOSE * short, 0.1 * (enough - short)))
        return float(round(np.clip(np.interp(aim, gains, [short, enough]), short + margin, enough - margin)))


def _answer(question: str, setting: object, policy: str, values: Array, without: float, doses: float) -> Answer:
    """The mean, and what nine draws of ten lie between."""
    low, high = math.nan, math.nan
    if len(values) > 1:
        low, high = np.quantile(values, [0.05, 0.95], method="linear" if np.isfinite(values).all() else "nearest")
    name = setting if isinstance(setting, str) else f"{setting:.10g}"
    return Answer(question, name, policy, float(values.mean()), float(low), float(high), without, doses)


def _of_a_campaign(options: _Options, asked: Asked) -> Iterator[Answer]:
    name = options.name
    ahead = options.ahead
    usual = [round(multiple * options.usual_supply) for multiple in USUAL_MULTIPLES if asked.may_change_supply]
    for doses in [options.usual_supply, *(asked.supplies or usual)]:
        options.with_supply(doses)
    for supply, (gains, doses) in sorted(options.by_supply.items()):
        yield _answer("supply", round(supply, 3), name, gains, ahead, doses)
    on_time = options.later_by(0)[0]
    for days in sorted({0, *map(int, asked.delays)}):
        gains, doses = options.later_by(days)
        yield _answer("delay", days, name, gains, ahead, doses)
        if days:
            yield _answer("cost_of_delay", days, name, on_time - gains, ahead, doses)
    for places, lost in options.swaps() if options.is_searched else ():
        yield _answer("swap", places, name, lost, ahead, options.later_by(0)[1])
    if asked.aim > 0:
        aim = asked.aim / 100 * abs(ahead) if asked.is_part else asked.aim
        enough, by_draw = options.doses_for(aim)
        yield _answer("aim", aim, name, by_draw, ahead, enough)._replace(value=enough)


def of_the_past(session: Session) -> Iterator[Answer]:
    """With no doses from today on, and no other policy either."""
    study = session.study
    case = session.baseline_case
    if not (case.history and case.history.doses.any()):
        return
    given = case.history.used.sum(axis=0)
    channels = np.flatnonzero(given).tolist()
    policy = Unchanged(study, Text("no more doses"), PolicySpec())
    by_place: dict[str, list[int]] = {}
    for channel in channels:
        by_place.setdefault(policy.ledger.groups.place_of(channel), []).append(channel)

    runs = OverDraws(session.runner(), policy, np.array([0, case.horizon]), 0.0, [NO_CHANGE])
    with_them = runs.losses(policy, NO_CHANGE)[0]
    name = next((rule.name for rule in session.policies.in_scenario(BASELINE) if rule.only_withholds_doses), "")
    for place, left_out in [*by_place.items(), ("all", channels)]:
        without = runs.losses(policy, Change(without_history=frozenset(left_out)))[0]
        yield _answer("past", place, name, without - with_them, float(without.mean()), float(given[left_out].sum()))


def answers(session: Session, share: slice = slice(None)) -> list[Answer]:
    """A share of the baseline scenario's campaigns, the searched ones first. The past comes second in the list."""
    tasks = [task for task in session.baseline_tasks() if session.fixed(task).route is not None]
    tasks = [task for task in tasks if task.policy != WINDING_UP]
    tasks.sort(key=lambda task: task not in session.plans)
    found: list[Answer] = []
    try:
        for task in [*tasks[:1], None, *tasks[1:]][share]:
            found += _of_a_campaign(_Options(session, task), Asked(session.study)) if task else of_the_past(session)
    except SolverError as error:
        warn(f"questions.csv is left out: {error}")
        return []
    return found
