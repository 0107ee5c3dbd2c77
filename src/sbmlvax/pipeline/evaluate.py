"""What one policy does in one scenario: its outcomes, its doses period by period, and its curves."""

from dataclasses import dataclass

import numpy as np

from sbmlvax.analysis.rows import Rows
from sbmlvax.engines.simulator import Course
from sbmlvax.engines.system import slots
from sbmlvax.inputs.errors import warn
from sbmlvax.inputs.tables import LABEL_COLUMNS
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import Array
from sbmlvax.pipeline.session import Session, Task
from sbmlvax.policy.schedule import CONTROL, CONTROL_SPLINE, SPLINE, Schedule, union_of_edges
from sbmlvax.policy.spline import spline_controls
from sbmlvax.study.allocation import SECOND_DOSE, Allocation
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.study import Case, Study

CURVE_POINTS = 201
SPLINE_PARTS = 7  # of a period
OBJECTIVE = "objective"
CONTROL_COLUMNS = ["scenario", "policy", "method", "name", "start", "end", "value"]


@dataclass(frozen=True)
class Evaluation:
    rows: Rows
    loss: float  # the study's objective, signed so that lower is better
    outcomes: list[float]
    curves: list[list[float]]  # [time, 1 + curve]
    controls: list[tuple[str, float, float, float]]  # name, start, end, value


def curve_columns(study: Study) -> list[str]:
    front = ["scenario", "policy", "method", "time"]
    return [
        *front,
        *(f"{name}_curve" if name in LABEL_COLUMNS or name in front else name for name in study.curves),
    ]


def objective_quantity(study: Study) -> tuple[str, int]:
    """What the results call the study's objective, and 1 if lower is better or else -1."""
    (position, weight), *others = study.objective.items()
    outcome = study.outcomes[position]
    if not others and weight.op == "num" and weight.value == outcome.sign:
        return outcome.quantity, outcome.sign
    return ("weighted_" if any(o.quantity == OBJECTIVE for o in study.outcomes) else "") + OBJECTIVE, 1


def loss_of(study: Study, case: Case, outcomes: Array) -> Array:
    """From outcomes [..., outcome] to the study's objective."""
    return np.asarray(outcomes[..., list(study.objective)] @ case.evaluate(study.objective.values()))


def evaluate(session: Session, task: Task) -> Evaluation:
    study, case = session.study, session.case(task)
    schedule, allocation = session.schedule(task, case), study.allocation
    edges = schedule.edges[schedule.edges < case.horizon * (1 - 1e-9)]
    if len(edges) == 1 and session.policy(task).is_fixed:  # what it hands out may still change over time
        edges = session.policy(task).edges(study, case)[:-1]
    edges = union_of_edges(np.append(edges, case.horizon), case.supply_edges)
    in_whole_units = case.horizon % 1 == 0 and CURVE_POINTS / 2 <= case.horizon <= 2 * CURVE_POINTS
    times = np.linspace(0, case.horizon, int(case.horizon) + 1 if in_whole_units else CURVE_POINTS)
    course = session.simulator(task.method).run(schedule, case, edges, times)

    loss, (objective, sign) = float(loss_of(study, case, course.outcomes)), objective_quantity(study)
    values = {outcome.quantity: value for outcome, value in zip(study.outcomes, course.outcomes.tolist(), strict=True)}
    values.setdefault(objective, sign * loss)
    rows = Rows()
    if allocation:
        _add_allocation(rows, task, allocation, case, course, edges)
        by_group = np.bincount([channel.group for channel in allocation.channels], course.given[-1])
        doses = course.dose_totals | {
            f"doses_given_{g}": n for g, n in zip(allocation.groups, by_group.tolist(), strict=True)
        }
        values |= {quantity: value for quantity, value in doses.items() if quantity not in values}
    rows.add_summary(task.scenario, task.policy, task.method, values)
    if course.lowest:
        warn(
            f"By the method {task.method}, {course.lowest} goes negative. "
            "Guard the flows out of it, or shorten the Euler step."
        )
    curves = np.array([times, *(np.interp(times, course.times, curve) for curve in course.curves.T)]).T
    return Evaluation(rows, loss, course.outcomes.tolist(), curves.tolist(), _controls(study, schedule))


def fine_allocation(session: Session, task: Task, schedule: Schedule) -> Rows:
    """The rows of a schedule on periods short enough to draw a spline by."""
    rows, case, allocation = Rows(), session.case(task), session.study.allocation
    edges = _split(schedule.edges, SPLINE_PARTS if SPLINE in schedule.columns else 1)
    edges = union_of_edges(edges, case.supply_edges)
    if allocation:
        _add_allocation(rows, task, allocation, case, session.simulator(task.method).run(schedule, case, edges), edges)
    return rows


def _split(edges: Array, parts: int) -> Array:
    return np.interp(np.arange(parts * (len(edges) - 1) + 1) / parts, np.arange(len(edges)), edges)


def _add_allocation(rows: Rows, task: Task, allocation: Allocation, case: Case, course: Course, edges: Array) -> None:
    offered, given = course.between(course.offered, edges), course.between(course.given, edges)
    noise = 1e-9 * course.dose_totals["doses_supplied"]
    offered, given = (np.where(np.abs(doses) > noise, doses, 0) for doses in (offered, given))
    given = np.where(np.abs(given - offered) > 10 * noise, given, offered)
    vaccine_of = np.array([channel.vaccine for channel in allocation.channels])
    whole = case.supply_on(edges) * (1 if allocation.pulse else np.diff(edges)[:, None])
    if allocation.carries_over:  # a period has no supply of its own, so shares are of what is handed out
        whole = offered @ np.eye(len(allocation.vaccines))[vaccine_of]
    shares = np.round(offered / np.where(whole > 0, whole, np.inf)[:, vaccine_of], 8)
    starts, ends = (case.evaluate([allocation.pulse]),) * 2 if allocation.pulse else (edges[:-1], edges[1:])
    for i, channel in enumerate(allocation.channels):
        vaccine = allocation.vaccines[channel.vaccine] + SECOND_DOSE * (i >= len(allocation.first))
        numbers = np.column_stack([starts, ends, shares[:, i], offered[:, i], given[:, i]]).tolist()
        rows.allocation += [
            (task.scenario, task.policy, vaccine, allocation.groups[channel.group], start, end, share, sent, taken)
            for start, end, share, sent, taken in numbers
        ]


def _controls(study: Study, schedule: Schedule) -> list[tuple[str, float, float, float]]:
    """A spline is listed by its value in the middle of each part of a period."""
    if not study.controls:
        return []
    edges, values = schedule.edges, schedule.columns[CONTROL]
    if CONTROL_SPLINE in schedule.columns:
        count = len(study.controls)
        edges = _split(edges, SPLINE_PARTS)
        inputs = np.repeat(schedule.columns[CONTROL_SPLINE], SPLINE_PARTS, axis=0)
        program = Program(spline_controls(slots("u", 1 + 5 * count)))
        values = values[0] + program({"u": inputs.T, "time": (edges[:-1] + edges[1:]) / 2}, (len(inputs),)).T
    return [
        (control.id, start, end, value)
        for control, own in zip(study.controls, values.T, strict=True)
        for start, end, value in np.column_stack([edges[:-1], edges[1:], own]).tolist()
    ]


def judge(session: Session, draws: range) -> dict[str, list[list[float]]]:
    """Policy -> [draw, outcome and then loss], on these of the fresh draws."""
    study, simulator = session.study, session.simulator(session.methods[0])
    found: dict[str, list[list[float]]] = {}
    for policy in session.policies.in_scenario(BASELINE):
        task, found[policy.name] = Task(simulator.method, BASELINE, policy.name), []
        planned = None if policy.is_fixed else session.schedule(task)
        for draw in study.draws.changes(study.draws.judge[draws.start : draws.stop]):
            case = study.case(BASELINE, draw, policy.changes)
            outcomes = simulator.run(planned or session.schedule(task, case), case).outcomes
            found[policy.name].append([*outcomes.tolist(), float(loss_of(study, case, outcomes))])
    return found


def describe_scenario(session: Session, scenario: str) -> Rows:
    """What belongs to a scenario and to no policy: parameters, reproduction numbers, the burn-in."""
    rows, study = Rows(), session.study
    case = study.case(scenario)
    rows.add_summary(scenario, "parameter", "closed_form", {id_: case.values[id_] for id_ in session.parameters})
    for label, quantity, value in session.reproduction(case):
        rows.add_summary(scenario, label, "closed_form", {quantity: value})
    if session.burn_in:
        state = (
            {id_: case.values[id_] for id_ in session.burn_in.ids} if study.burn_in else session.burn_in(case.changes)
        )
        rows.add_summary(scenario, "burn_in", "amici", state)
    return rows
