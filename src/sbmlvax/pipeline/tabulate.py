"""From what the stages handed on to the result files."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sbmlvax.analysis.rows import ALLOCATION_COLUMNS, SUMMARY_COLUMNS, Rows
from sbmlvax.analysis.spread import SPREAD_COLUMNS, drivers, spread
from sbmlvax.analysis.stockpile.answer import study_stockpiles
from sbmlvax.inputs.errors import warn
from sbmlvax.optimize.starts import Start
from sbmlvax.pipeline.evaluate import CONTROL_COLUMNS, curve_columns, loss_of, objective_quantity
from sbmlvax.pipeline.session import Session, Task
from sbmlvax.pipeline.stages import Job
from sbmlvax.study.outcomes import Outcome
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.study import Study

RUN_COLUMNS = ["scenario", "policy", "run", "quantity", "value"]
START_COLUMNS = [*Task._fields, "start", "origin", "status", "objective", "evaluations", "error"]


def group_outcomes(study: Study) -> list[Outcome]:
    """The outcome by which groups gain or lose: the objective's own if it has axes, else the first that has."""
    families = [study.outcomes[i].family for i in study.objective] + [outcome.family for outcome in study.outcomes]
    by_group = [outcome for outcome in study.outcomes if outcome.group]
    family = next((name for name in families if any(outcome.family == name for outcome in by_group)), None)
    return [outcome for outcome in by_group if outcome.family == family]


def start_row(task: Task, start: Start) -> tuple[object, ...]:
    end = start.descent
    return *task, start.index, start.origin, start.status, end.objective, end.evaluations, end.error


def make_tables(job: Job, session: Session) -> dict[str, pd.DataFrame]:
    """File stem -> table. Their order does not depend on how the work was split."""
    study, order = session.study, {task: i for i, task in enumerate(session.tasks())}
    stored = {Task(*task): evaluation for task, evaluation in job.gather("evaluate", "policies")}
    evaluations = {task: stored[task] for task in order}
    rows, allocations = Rows(), defaultdict[str, list[Any]](list)
    for task, evaluation in evaluations.items():
        rows.summary += evaluation["rows"]["summary"]
        allocations["allocation" + (task.method != session.methods[0]) * f"_{task.method}"] += evaluation["rows"][
            "allocation"
        ]
    _compare(session, evaluations, rows)
    described = dict(job.gather("evaluate", "scenarios"))
    rows.summary += [row for scenario in study.scenarios for row in described[scenario]]
    closed_form = study_stockpiles(study, study.spec.stockpiles)
    rows.summary += closed_form.summary
    if closed_form.allocation:
        allocations["allocation_closed_form"] = closed_form.allocation

    tables = {name: pd.DataFrame(own, columns=ALLOCATION_COLUMNS) for name, own in allocations.items()}
    tables |= _stochastic(job, session)
    tables |= _uncertainty(job, session, rows) if study.uncertainty else {}
    tables["summary"] = pd.DataFrame(rows.summary, columns=SUMMARY_COLUMNS)
    curves = [(*task[1:], task.method, *row) for task, e in evaluations.items() for row in e["curves"]]
    tables["curves"] = pd.DataFrame(curves, columns=curve_columns(study))
    if study.controls:
        controls = [(*task[1:], task.method, *row) for task, e in evaluations.items() for row in e["controls"]]
        tables["controls"] = pd.DataFrame(controls, columns=CONTROL_COLUMNS)
    late = job.gather("follow_up", "starts") if "follow_up" in job.planning_stages() else []
    starts = sorted(
        [*job.gather("search", "starts"), *late], key=lambda pair: (order[Task(*pair[0])], pair[1]["index"])
    )
    tables["starts"] = pd.DataFrame([start_row(Task(*t), Start.from_json(s)) for t, s in starts], columns=START_COLUMNS)
    if study.allocation:
        tables["supply"] = _supply(study)
        drawn = [row for stage in job.planning_stages() for row in job.gather(stage, "schedules")]
        drawn.sort(key=lambda row: list(session.policies.by_name).index(row[2]))
        tables["schedules"] = pd.DataFrame(drawn, columns=["rank", *ALLOCATION_COLUMNS])
    if study.spec.frontier:
        points = job.gather("follow_up", "frontier")
        outcomes = pd.DataFrame(
            [point.pop("outcomes") for point in points], columns=[o.quantity for o in study.outcomes]
        )
        tables["frontier"] = pd.DataFrame(points).assign(**outcomes)
    if study.spec.calibration:
        tables |= {
            f"fit_{name}": pd.DataFrame(table)
            for name, table in next(job.load("calibrate"))["result"]["tables"].items()
        }
    return tables


def _compare(session: Session, evaluations: Mapping[Task, Any], rows: Rows) -> None:
    """Add each policy's gain over the baseline, its regret where there are worlds, and the study's own comparisons."""
    study, baseline = session.study, session.policies.baseline.name
    together: dict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
    for task, evaluation in evaluations.items():
        together[task.method, task.scenario][task.policy] = evaluation
    taken = {outcome.quantity for outcome in study.outcomes} | set(study.spec.comparisons)
    regrets: dict[Task, float] = {}
    for (method, scenario), policies in together.items():
        specs = [session.policies.by_name[name].spec for name in policies]
        best = next(filter(None, (spec.regret_against or spec.replay for spec in specs)), None)
        for name, evaluation in policies.items():
            policy, gain = session.policies.by_name[name], policies[baseline]["loss"] - evaluation["loss"]
            if "gain" not in taken:
                rows.add_summary(scenario, name, method, {"gain": gain})
            if best:
                regrets[Task(method, scenario, name)] = evaluation["loss"] - policies[best]["loss"]
            free = policy.spec.optimise and not (
                policy.constraints or policy.spec.over or policy.floor or policy.ceiling
            )
            if free and policy.objective == study.objective and gain < -1e-6 * abs(evaluation["loss"]):
                warn(f"'{name}' is worse than '{baseline}' in scenario '{scenario}'. Give it more periods or starts.")
        for label, quantity, value in session.comparisons({name: e["outcomes"] for name, e in policies.items()}):
            rows.add_summary(scenario, label, method, {quantity: value})
    for task, regret in regrets.items() if "regret" not in taken else ():
        across = [regrets.get(task._replace(scenario=scenario)) for scenario in session.worlds(task).values()]
        spec = session.policy(task).spec
        is_one_plan = across and None not in across and (spec.over or not spec.optimise)
        worst = {"worst_regret": max(r for r in across if r is not None)} if is_one_plan else {}
        rows.add_summary(task.scenario, task.policy, task.method, {"regret": regret} | worst)


def _supply(study: Study) -> pd.DataFrame:
    """The baseline's deliveries, and what their source says before any scaling."""
    assert study.allocation
    allocation, case = study.allocation, study.case(BASELINE)
    edges, scale = case.supply_edges.tolist(), float(case.evaluate([allocation.scale])[0])
    rows = []
    for v, (vaccine, stock) in enumerate(zip(allocation.vaccines, case.evaluate(allocation.stockpile), strict=True)):
        rows += [(vaccine, 0.0, 0.0, stock, stock)] if stock else []
        doses = [] if allocation.pulse else (case.supply[:, v] * np.diff(edges)).tolist()
        rows += [
            (vaccine, a, b, n, n / scale if scale else np.nan) for a, b, n in zip(edges, edges[1:], doses, strict=False)
        ]
    return pd.DataFrame(rows, columns=["vaccine", "start", "end", "doses", "doses_in_source"])


def _spreads(session: Session, quantities: Sequence[str], values: Mapping[str, np.ndarray]) -> list[tuple[Any, ...]]:
    """Policy, quantity and the columns of a spread, from each policy's [sample, quantity]."""
    study, baseline = session.study, values[session.policies.baseline.name]
    signs = {"doses_given": -1} | {outcome.quantity: outcome.sign for outcome in study.outcomes}
    return [
        (policy, quantity, *spread(own[:, i], baseline[:, i], signs.get(quantity, 1), study.tail).values())
        for policy, own in values.items()
        for i, quantity in enumerate(quantities)
    ]


def long_rows(values: Mapping[str, np.ndarray], quantities: Sequence[str], scenario: str) -> list[tuple[Any, ...]]:
    return [
        (scenario, policy, i, quantity, value)
        for policy, own in values.items()
        for i, sample in enumerate(own.tolist())
        for quantity, value in zip(quantities, sample, strict=True)
    ]


def _stochastic(job: Job, session: Session) -> dict[str, pd.DataFrame]:
    gathered: dict[str, dict[str, list[list[float]]]] = defaultdict(lambda: defaultdict(list))
    quantities: list[str] = []
    for scenario, policy, names, values in job.gather("validate", "runs"):
        gathered[scenario][policy] += values
        quantities = names
    runs, spreads, objective = [], [], objective_quantity(session.study)[0]
    for scenario, policies in gathered.items():
        case = session.study.case(scenario)
        own, names = {policy: np.array(values) for policy, values in policies.items()}, quantities
        if objective not in names:
            own, names = (
                {p: np.column_stack([v, loss_of(session.study, case, v)]) for p, v in own.items()},
                [*names, objective],
            )
        runs += long_rows(own, names, scenario)
        spreads += [(scenario, *row) for row in _spreads(session, names, own)]
    return {
        "stochastic": pd.DataFrame(runs, columns=RUN_COLUMNS),
        "stochastic_summary": pd.DataFrame(spreads, columns=["scenario", "policy", "quantity", *SPREAD_COLUMNS]),
    }


def _uncertainty(job: Job, session: Session, rows: Rows) -> dict[str, pd.DataFrame]:
    study, shards = session.study, job.gather("evaluate", "draws")
    values = {policy: np.array([row for shard in shards for row in shard[policy]]) for policy in shards[0]}
    losses = {policy: own[:, -1] for policy, own in values.items()}
    quantities = list(dict.fromkeys([*(outcome.quantity for outcome in study.outcomes), objective_quantity(study)[0]]))
    values = {policy: own[:, : len(quantities)] for policy, own in values.items()}
    spreads = pd.DataFrame(_spreads(session, quantities, values), columns=["policy", "quantity", *SPREAD_COLUMNS])
    groups = {outcome.quantity: outcome.group for outcome in group_outcomes(study)}
    for row in spreads.to_dict("records"):
        own = {f"{row['quantity']}_{kind}": row[kind] for kind in ("mean", "cvar")}
        if row["quantity"] in groups:
            own[f"worse_off_probability_{groups[row['quantity']]}"] = row["worse_off"]
        rows.add_summary(BASELINE, row["policy"], session.methods[0], own)
    baseline, draws = losses[session.policies.baseline.name], study.draws
    correlations = [
        (p, *pair) for p, own in losses.items() for pair in drivers(draws.names, draws.judge, baseline - own).items()
    ]
    return {
        "draws": pd.DataFrame(
            long_rows(values, quantities, BASELINE),
            columns=["scenario", "policy", "draw", "quantity", "value"],
        ),
        "draw_values": pd.DataFrame(draws.judge, columns=draws.names).rename_axis("draw").reset_index(),
        "draws_summary": spreads,
        "drivers": pd.DataFrame(correlations, columns=["policy", "parameter", "rank_correlation"]),
    }
