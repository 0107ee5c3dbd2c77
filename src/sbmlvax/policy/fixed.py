"""The schedules of policies that need no search."""

from collections.abc import Mapping, Sequence

import numpy as np

from sbmlvax.inputs.errors import Findings, InputError, listed
from sbmlvax.inputs.tables import read_table
from sbmlvax.inputs.yamlfile import Text, locate
from sbmlvax.model.expr import Array
from sbmlvax.policy import schedule as columns
from sbmlvax.policy.policies import Policy
from sbmlvax.policy.schedule import Schedule, period_of, union_of_edges
from sbmlvax.study.allocation import Allocation
from sbmlvax.study.study import Case, Study

ROUNDING = 1e-6  # by which shares may add up to more than 1; they are then scaled to 1


def population_shares(allocation: Allocation, case: Case) -> Array:
    """[group]; even if the study gives no population."""
    people = case.evaluate(allocation.population) if allocation.population else np.ones(len(allocation.groups))
    if not (np.isfinite(people).all() and (people >= 0).all() and people.sum() > 0):
        raise InputError("the groups' populations must be 0 or more, and not all 0.")
    return np.asarray(people / people.sum())


def limit_columns(study: Study, policy: Policy, case: Case, periods: int) -> dict[str, Array]:
    """The columns of a policy's smallest and largest shares."""
    if not study.allocation or not (policy.floor or policy.ceiling):
        return {}
    floor, ceiling = case.evaluate(policy.floor), case.evaluate(policy.ceiling)
    if not all(((shares >= 0) & (shares <= 1)).all() for shares in (floor, ceiling)):
        raise InputError("min_share and max_share must lie between 0 and 1.")
    if len(floor) and (total := floor.reshape(-1, len(study.allocation.groups)).sum(axis=1).max()) > 1 + 1e-9:
        raise InputError(f"the minimum shares add up to {total:g}. Lower them to 1 or less.")
    if len(floor) and len(ceiling) and (floor > ceiling).any():
        raise InputError("a min_share is above its max_share.")
    both = {columns.FLOOR: floor, columns.CEILING: ceiling}
    return {name: np.tile(shares, (periods, 1)) for name, shares in both.items() if len(shares)}


def fixed_schedule(study: Study, policy: Policy, case: Case) -> Schedule:
    spec, allocation = policy.spec, study.allocation
    lengths = {len(values) for values in (*(spec.shares or {}).values(), *spec.controls.values())} - {1}
    edges = policy.edges(study, case, max(lengths, default=1))
    if lengths - {len(edges) - 1}:
        raise InputError(f"it has {len(edges) - 1} period(s). Give each list that many values, or one.")
    made: dict[str, Array] = {}
    if study.controls:
        made[columns.CONTROL] = _controls(study, spec.controls, case, len(edges) - 1)
    if allocation and spec.schedule:
        own, shares = _from_table(allocation, spec.schedule, case.horizon)
        both = union_of_edges(edges, own)
        made = {name: values[period_of(edges, both)] for name, values in made.items()}
        edges, made[columns.SHARE] = both, _checked(allocation, shares[period_of(own, both)])
    elif allocation and spec.shares:
        made[columns.SHARE] = _checked(allocation, _from_lists(study, allocation, spec.shares, case, len(edges) - 1))
    elif allocation and (policy.weights or policy.tiers):
        if (case.evaluate(policy.weights) < 0).any():
            raise InputError("a rule's weights must be 0 or more.")
        made[columns.RULE + policy.name] = np.ones((len(edges) - 1, 1))
    elif allocation:
        even = np.full(len(allocation.groups), (spec.rule == "even") / len(allocation.groups))
        shares = population_shares(allocation, case) if spec.rule == "population" else even
        made[columns.SHARE] = np.tile(shares, (len(edges) - 1, len(allocation.vaccines)))
    return Schedule(edges, made | limit_columns(study, policy, case, len(edges) - 1))


def control_bounds(study: Study, case: Case) -> tuple[Array, Array]:
    low, high = (
        case.evaluate(c.lowest for c in study.controls),
        case.evaluate(c.highest for c in study.controls),
    )
    if wrong := [c.id for c, a, b in zip(study.controls, low, high, strict=True) if not -np.inf < a <= b < np.inf]:
        raise InputError(f"the control {listed(wrong)} needs finite bounds, with min no larger than max.")
    return low, high


def _controls(study: Study, given: Mapping[Text, Sequence[Text]], case: Case, periods: int) -> Array:
    ids = [control.id for control in study.controls]
    values = np.tile([case.values[id_] for id_ in ids], (periods, 1))
    low, high = control_bounds(study, case)
    for selector, texts in given.items():
        for id_, stratum in study.scope.select(selector):
            if id_ not in ids:
                raise InputError(f"'{selector}' is not listed under 'controls'.", selector.place)
            i = ids.index(id_)
            values[:, i] = case.evaluate(study.constant(text, stratum) for text in texts)
            if not ((low[i] <= values[:, i]) & (values[:, i] <= high[i])).all():
                raise InputError(f"'{selector}' must lie between {low[i]:g} and {high[i]:g}.", selector.place)
    return values


def _from_lists(
    study: Study, allocation: Allocation, given: Mapping[Text, Sequence[Text]], case: Case, periods: int
) -> Array:
    """[period, vaccine, group]. A label for several groups shares its part among them by population."""
    shares = np.zeros((periods, len(allocation.vaccines), len(allocation.groups)))
    people, rested = population_shares(allocation, case) + 1e-300, set()
    for label, texts in sorted(given.items(), key=lambda item: item[1] == ["rest"]):
        groups, vaccines = allocation.select(label)
        for vaccine in vaccines:
            if texts == ["rest"]:
                if vaccine in rested:
                    raise InputError("only one entry can have the rest of a vaccine.")
                rested.add(vaccine)
                share = np.maximum(0, 1 - shares[:, vaccine].sum(axis=1))
            else:
                share = case.evaluate(study.constant(text) for text in texts)
            shares[:, vaccine, groups] += np.outer(share, people[groups] / people[groups].sum())
    return shares


def _from_table(allocation: Allocation, file: Text, horizon: float) -> tuple[Array, Array]:
    table = read_table(locate(file), ["group", "vaccine", "start", "end", "share"])
    group, vaccine = table.column("group"), table.find("vaccine")
    starts, ends, values = (table.numbers(table.column(name)) for name in ("start", "end", "share"))
    edges = np.unique(np.clip([0, horizon, *starts, *ends], 0, horizon))
    shares = np.full((len(edges) - 1, len(allocation.vaccines), len(allocation.groups)), np.nan)
    findings = Findings()
    for row, start, end, share in zip(table.rows, starts, ends, values, strict=True):
        with findings.at(table.place(row)):
            groups, vaccines = allocation.select(row.cells[group])
            vaccines = vaccines if vaccine is None else [allocation.vaccine_index(row.cells[vaccine])]
            cells = np.ix_(
                np.flatnonzero((start <= edges[:-1]) & (edges[1:] <= end)), np.array(vaccines), np.array(groups)
            )
            if len(groups) > 1 or end <= start or not np.isnan(shares[cells]).all():
                raise InputError("a row needs one group, and a period that no other row of that group overlaps.")
            shares[cells] = share
    findings.raise_any()
    if (silent := np.isnan(shares).all(axis=2).any(axis=1)).any():
        raise InputError(
            f"has no shares from time {edges[:-1][silent][0]:g} on. Add rows, with 0 if need be.",
            table.place(),
        )
    return edges, np.nan_to_num(shares)


def _checked(allocation: Allocation, shares: Array) -> Array:
    totals = shares.sum(axis=2, keepdims=True)
    if not ((shares >= 0).all() and (totals <= 1 + ROUNDING).all()):
        raise InputError(f"shares must be 0 or more and add up to at most 1; the largest sum is {totals.max():g}.")
    return np.reshape(shares / np.maximum(totals, 1), (len(shares), len(allocation.first)))
