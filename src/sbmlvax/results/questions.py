"""What a director asks of a campaign: what more or less vaccine would do, what waiting costs, and what past doses did.

Each answer is a difference between two whole runs, in each of the draws that no plan was made on. A best campaign is
planned anew for each supply and delay; a listed one keeps its order.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from sbmlvax.inputs.errors import InputError, SolverError, warn
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import Array
from sbmlvax.policy.kinds.best_campaign import BestCampaign
from sbmlvax.policy.kinds.campaign import Campaign
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.visits import VISITS, Planner, Route, Visit, Visits
from sbmlvax.results.records import Answer, Task
from sbmlvax.results.session import Session
from sbmlvax.run.attach import PAST, attach
from sbmlvax.run.ensemble import Ensemble
from sbmlvax.search.estimate import Estimate
from sbmlvax.search.method import pose
from sbmlvax.search.routes import Router
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.schema import QuestionsSpec
from sbmlvax.study.study import Study

USUAL_MULTIPLES = (0.25, 0.5, 1.5, 2.0)  # of the study's supply
AIM_CLOSE = 0.02  # of the doses
Terms = Callable[[Planner], Planner]
"""A change of the supply or of the start."""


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


class _Runs:
    """The study's draws under any calendar and any past."""

    def __init__(self, study: Study) -> None:
        assert study.ledger
        self._case, self._attached = study.case(BASELINE), attach(study, [Visits(study.ledger.groups)], with_past=True)
        self.planner = Planner(study, self._case)
        self._edges, self._idle = self._attached.table(Schedule(self.planner.days, {}), self._case)
        draws = study.draws.layers(study.draws.judge) if study.uncertainty else []
        cases = [study.case(BASELINE, (), draw) for draw in draws] or [self._case]
        self._planners = [Planner(study, case) for case in cases]
        if all(map(self.planner.is_like, self._planners)):
            self._planners = [self.planner]
        probe = self._inputs(self.planner, tuple(map(tuple, study.ledger.groups.places.values())))
        self._ensemble = Ensemble(study, self._attached, cases, self._edges, probe)
        self.whole, before_today = self._ensemble.losses(self._idle)
        self.ahead = float(np.mean(self.whole - before_today))

    def _inputs(self, planner: Planner, route: Route) -> Array:
        inputs = self._idle.copy()
        inputs[:, self._attached.layout[VISITS]] = planner.rates(planner.calendar(route), self._edges)
        return inputs

    def gains(self, route: Route, terms: Terms) -> Array:
        """[draw], over giving no more doses. Each draw has the calendar of its own teams and people."""
        inputs = np.array([self._inputs(terms(planner), route) for planner in self._planners])
        return self.whole - self._ensemble.losses(inputs)[0]

    def without_past(self, channels: list[int]) -> Array:
        inputs = self._idle.copy()
        inputs[:, self._attached.layout[PAST].start + 1 + np.array(channels)] = 0
        return self._ensemble.losses(inputs)[0]


class _Options:
    """One campaign under other supplies and starts."""

    def __init__(self, session: Session, task: Task, runs: _Runs) -> None:
        policy, self._runs, self.name = session.policy(task), runs, task.policy
        self._route: Route = session.route(task)
        self._problem = None
        if isinstance(policy, BestCampaign):
            self._problem = pose(session.simulator(task.method), policy, BASELINE)
            self._estimate = Estimate(self._problem, runs.planner)
        as_stated = runs.gains(self._route, lambda planner: planner), runs.planner.calendar(self._route)
        self.by_supply = {runs.planner.supply: as_stated}

    def _under(self, terms: Terms) -> tuple[Array, list[Visit]]:
        planner = terms(self._runs.planner)
        route = Router(self._problem, planner, self._estimate).quick(self._route) if self._problem else self._route
        return self._runs.gains(route, terms), planner.calendar(route)

    def with_supply(self, doses: float) -> Array:
        if doses not in self.by_supply:
            self.by_supply[doses] = self._under(lambda planner: planner.with_supply(doses))
        return self.by_supply[doses][0]

    def later_by(self, days: int) -> tuple[Array, list[Visit]]:
        return self._under(lambda own: own.later_by(days)) if days else self.by_supply[self._runs.planner.supply]

    def doses_for(self, aim: float) -> tuple[float, Array]:
        """The least supply tried whose mean gain reaches the aim, and each draw's own by interpolation; inf if none."""

        def reaches(doses: float) -> bool:
            return bool(self.with_supply(doses).mean() >= aim)

        plenty = self._runs.planner.supply_that_never_binds
        while (most := max(self.by_supply)) < plenty:
            self.with_supply(min(plenty, float(np.ceil(4 * most)) or plenty))
        while (enough := min(filter(reaches, self.by_supply), default=math.inf)) < math.inf:
            short = max((doses for doses in self.by_supply if doses < enough), default=0.0)
            between = self._next_to_try(aim, short, enough)
            if enough - short <= AIM_CLOSE * enough or not short < between < enough:
                break
            self.with_supply(between)
        amounts = [0.0, *sorted(self.by_supply)]
        gains = np.maximum.accumulate([0 * self._runs.whole, *map(self.with_supply, amounts[1:])])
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


def _of_a_campaign(options: _Options, runs: _Runs, asked: Asked) -> Iterator[Answer]:
    name, ahead = options.name, runs.ahead
    for doses in asked.supplies or [round(multiple * runs.planner.supply) for multiple in USUAL_MULTIPLES]:
        options.with_supply(doses)
    for doses, (gains, visits) in sorted(options.by_supply.items()):
        yield _answer("supply", round(doses, 3), name, gains, ahead, sum(visit.doses for visit in visits))
    on_time = options.later_by(0)[0]
    for days in sorted({0, *map(int, asked.delays)}):
        gains, visits = options.later_by(days)
        doses = sum(visit.doses for visit in visits)
        yield _answer("delay", days, name, gains, ahead, doses)
        if days:
            yield _answer("cost_of_delay", days, name, on_time - gains, ahead, doses)
    if asked.aim > 0:
        aim = asked.aim / 100 * abs(ahead) if asked.is_part else asked.aim
        enough, by_draw = options.doses_for(aim)
        yield _answer("aim", aim, name, by_draw, ahead, enough)._replace(value=enough)


def _of_the_past(session: Session, runs: _Runs) -> Iterator[Answer]:
    """With no doses from today on."""
    study = session.study
    assert study.ledger
    given = study.history.doses if study.history else np.zeros(1)
    channels = np.flatnonzero(given).tolist()
    by_place: dict[str, list[int]] = {}
    for channel in channels:
        by_place.setdefault(study.ledger.groups.place_of(channel), []).append(channel)
    idle = [own.name for own in session.policies.in_scenario(BASELINE) if getattr(own.spec, "rule", "") == "none"]
    for place, own in [*by_place.items(), ("all", channels)] if channels else ():
        without = runs.without_past(own)
        yield _answer(
            "past", place, "".join(idle[:1]), without - runs.whole, float(without.mean()), float(given[own].sum())
        )


def answers(session: Session, share: slice = slice(None)) -> list[Answer]:
    """A share of these: each campaign of the baseline scenario that changes no values of its own; and the past."""
    policies = session.policies.in_scenario(BASELINE)
    names = [
        own.name for kind in (BestCampaign, Campaign) for own in policies if isinstance(own, kind) and not own.layers
    ]
    tasks = list(filter(session.has_schedule, (Task(session.methods[0], BASELINE, name) for name in names)))
    subjects, found = [*tasks[:1], None, *tasks[1:]][share], list[Answer]()
    try:
        runs = _Runs(session.study) if subjects else None
        for task in subjects:
            assert runs
            found += (
                _of_a_campaign(_Options(session, task, runs), runs, Asked(session.study))
                if task
                else _of_the_past(session, runs)
            )
        return found
    except SolverError as error:
        warn(f"questions.csv is left out: {error}")
        return []
