"""What the stages hand on. The workflow stores these as JSON, and the API keeps them in memory."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from sbmlvax.fit.fit_start import FitStart
from sbmlvax.fit.forecast import Forecast
from sbmlvax.inputs.account import Account
from sbmlvax.model.arrays import StoredArray
from sbmlvax.policy.schedule import Schedule
from sbmlvax.results.marginal import DoseValues
from sbmlvax.search.frontier import FrontierPoint
from sbmlvax.search.plan import Miss, Plan, Start
from sbmlvax.search.worth import PlanWorth
from sbmlvax.study.signed import Fieldwork, Signed
from sbmlvax.study.study import FittedValues


class Task(NamedTuple):
    method: str
    scenario: str
    policy: str


@dataclass(frozen=True)
class Doses:
    """What one run hands out."""

    starts: StoredArray  # [period]
    ends: StoredArray
    shares: StoredArray  # [period, channel]
    offered: StoredArray
    given: StoredArray


@dataclass(frozen=True)
class Controls:
    edges: StoredArray
    values: StoredArray  # [period, control]


@dataclass(frozen=True)
class Evaluation:
    """One policy in one scenario."""

    task: Task
    loss: float  # the study's objective, signed so that lower is better
    quantities: dict[str, float]  # the outcomes, the objective and the counts of doses
    times: StoredArray
    curves: StoredArray  # [time, curve]
    doses: Doses | None
    controls: Controls | None
    rollout: Doses | None = None  # in the baseline scenario: the doses week by week


@dataclass(frozen=True)
class Fact:
    """A number that belongs to a scenario and to no policy, such as its reproduction number."""

    scenario: str
    label: str
    method: str
    quantity: str
    value: float


@dataclass(frozen=True)
class Samples:
    """Some stochastic runs, or some draws, of one policy."""

    task: Task
    first: int  # the number of the first
    quantities: list[str]
    values: StoredArray  # [sample, quantity]
    steps: int = 0  # of the tau-leap
    bias: list[float] = field(default_factory=list)  # [quantity]: how far its step shifts the mean


@dataclass(frozen=True)
class RankedSchedule:
    """The plan has rank 0, and the best starts follow."""

    task: Task
    rank: int
    doses: Doses


@dataclass(frozen=True)
class Calibration:
    values: FittedValues
    tables: dict[str, dict[str, list[Any]]]  # name -> column -> cells
    point: dict[str, float]  # by the fit's own names


@dataclass(frozen=True)
class Earlier:
    """What a run with a today leaves for the next one."""

    today: float
    first_day: str
    fit: dict[str, float]
    plans: dict[str, Schedule]  # by policy, in the baseline scenario
    channels: list[str]
    counts: dict[str, list[tuple[float, float]]] = field(default_factory=dict)  # the last ones, as they stood
    fieldwork: Fieldwork | None = None  # of a campaign


@dataclass(frozen=True)
class Issued(Earlier):
    """The plan that a re-plan starts from."""

    record: str = ""  # the digest of its provenance
    name: str = ""  # of its folder, from that of the results
    doses: dict[str, list[tuple[str, float, float, float]]] = field(default_factory=dict)  # group, start, end, doses
    signed: Signed = field(default_factory=Signed)


@dataclass(frozen=True)
class Prepared:
    """What the first job settles for the others."""

    sbml: str  # the digest of a grammar's SBML; empty for a model that is SBML
    issued: Issued | None


@dataclass(frozen=True)
class NoPlan:
    """An optimised policy for which the search found nothing feasible."""

    task: Task
    reason: str
    misses: list[Miss]


class Rerun(NamedTuple):
    """Two whole runs that differ in one change. The objectives are the policy's own, signed so that lower is better."""

    task: Task
    change: str
    size: float
    before: float
    after: float


class Answer(NamedTuple):
    """A row of questions.csv."""

    question: str
    setting: str
    policy: str
    value: float
    low: float
    high: float
    without: float  # the objective that the gain is a part of
    doses: float  # that the calendar takes, or that the history gave


@dataclass
class Work:
    """All that some jobs have found. A stage fills only its own lists."""

    prepared: list[Prepared] = field(default_factory=list)
    accounts: list[Account] = field(default_factory=list)
    fit_starts: list[FitStart] = field(default_factory=list)
    forecasts: list[Forecast] = field(default_factory=list)
    reruns: list[Rerun] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)
    calibrations: list[Calibration] = field(default_factory=list)
    starts: list[tuple[Task, Start]] = field(default_factory=list)
    plans: list[tuple[Task, Plan]] = field(default_factory=list)
    no_plans: list[NoPlan] = field(default_factory=list)
    worths: list[tuple[Task, PlanWorth]] = field(default_factory=list)
    schedules: list[RankedSchedule] = field(default_factory=list)
    frontier: list[FrontierPoint] = field(default_factory=list)
    evaluations: list[Evaluation] = field(default_factory=list)
    dose_values: list[tuple[Task, DoseValues]] = field(default_factory=list)
    facts: list[Fact] = field(default_factory=list)
    draws: list[Samples] = field(default_factory=list)
    runs: list[Samples] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, other: "Work") -> None:
        for own in fields(self):
            getattr(self, own.name).extend(getattr(other, own.name))
