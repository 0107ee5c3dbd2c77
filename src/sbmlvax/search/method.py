"""Posing a problem, and the one choice of how its search solves the equations: the engine, the step and the ramps."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sbmlvax.inputs.errors import InputError, SolverError, warn
from sbmlvax.model.expr import Array
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.policy import FixedPolicy, Policy
from sbmlvax.run.runner import Simulator
from sbmlvax.run.steps import halvings
from sbmlvax.search.decisions import Decisions
from sbmlvax.search.goal import Goal
from sbmlvax.search.problem import PROBED_CASES, Problem
from sbmlvax.search.surrogate import Method, Surrogate
from sbmlvax.study.case import Case

OUTCOME_AGREEMENT = 1e-4  # between the kernel and AMICI, of each outcome
GAIN_AGREEMENT = 1e-3  # of the differences between plans
RAMP, WITH_RAMPS = 0.01, 30  # the width of a switch on a state, and how many times less closely the engines then agree
FEWEST_STEPS = 30
MOST_STEPS = (30_000, 120_000)  # for any model, and for one so small that even these are quicker than AMICI's
MOST_WORK = 5_000_000  # steps times states times cases, between those two


def pose(
    simulator: Simulator, policy: Optimised, scenario: str, best_possible: Mapping[str, float] | None = None
) -> Problem:
    """`best_possible` is each world's own optimum, by scenario, for a policy that minimises regret."""
    study = simulator.study
    worlds = sorted(policy.worlds(scenario).values()) if policy.spec.over == "worlds" else [scenario]

    def cases_for(own: Policy) -> list[Case]:
        if policy.spec.over == "draws":
            return [study.case(scenario, own.layers, draw) for draw in study.draws.layers(study.draws.optimise)]
        return [study.case(world, own.layers) for world in worlds]

    others = {}
    for name in sorted({constraint.against for constraint in policy.constraints} - {""}):
        rule = simulator.policies.by_name[name]
        assert isinstance(rule, FixedPolicy)
        others[name] = np.array([simulator.run(rule.schedule(case), case).outcomes for case in cases_for(rule)])
    case, cases = study.case(scenario, policy.layers), cases_for(policy)
    decisions = Decisions(policy, case, cases)
    best = None if best_possible is None else np.array([best_possible[world] for world in worlds])
    goal = Goal(study, policy, cases, others, best)
    surrogate = Surrogate(simulator, policy, cases, decisions, goal.outcomes)
    method, no_shift = Method(None, is_relaxed=decisions.are_amounts), np.zeros((len(cases), len(goal.outcomes)))
    problem = Problem(simulator, policy, scenario, case, cases, decisions, goal, surrogate, method, no_shift)

    # Three unlike plans choose the method, and set the scales.
    corner = problem.all_to(np.zeros(decisions.size[0], dtype=int))
    probes = [problem.baseline, corner, problem.random(np.random.default_rng(0))]
    problem = replace(problem, method=_choose(problem, probes))
    values = [goal.values(problem.observe(probe)) for probe in probes]
    problem = replace(problem, goal=goal.scaled(values, surrogate.bound(problem.method).overdraft_scales))
    return problem.shifted_at(_within_supply(problem, problem.baseline))


def _choose(problem: Problem, probes: Sequence[Array]) -> Method:
    spec, place, bound = problem.study.spec, problem.policy.place, problem.surrogate.bound(problem.method)
    if problem.simulator.method == "euler":
        if bound.system.has_state_events:
            raise InputError("Euler steps give no gradient through an event. Give the switch a 'width'.", place)
        return replace(problem.method, step=spec.euler_step)
    if spec.engine == "amici":
        return problem.method
    reason = "a state triggers an event"
    if not bound.system.has_state_events:
        longest = bound.longest_piece
        step = longest / np.ceil(longest * FEWEST_STEPS / problem.case.horizon - 1e-9)
        first = replace(problem.method, step=float(step), ramp=RAMP * bound.system.jumps_on_state)
        for method in _halvings(problem, first):
            if _agrees(replace(problem, method=method), probes):
                return method
        reason = (
            f"no step down to 1/{_most_steps(problem):,} of the horizon agrees with AMICI, so the model may be stiff"
        )
    if spec.engine == "kernel":
        raise InputError(f"the kernel cannot take this model: {reason}. Use 'engine: auto'.", place)
    warn(f"The search ran on AMICI's sensitivities, which is slower than the kernel: {reason}.")
    return problem.method


def _most_steps(problem: Problem) -> int:
    size = len(problem.surrogate.bound(problem.method).system.states) * len(problem.cases)
    return int(np.clip(MOST_WORK // max(1, size), *MOST_STEPS))


def _halvings(problem: Problem, method: Method) -> Iterator[Method]:
    """This method, and then ever shorter steps."""
    for step in halvings(method.step or 0.0, problem.case.horizon / _most_steps(problem)):
        yield replace(method, step=step)


def _agrees(problem: Problem, probes: Sequence[Array]) -> bool:
    goal = problem.goal
    try:
        usable = [_within_supply(problem, problem.decisions.with_fewer_doses(probe, 0.9)) for probe in probes]
        found = np.array([goal.values(problem.observe(probe))[:PROBED_CASES] for probe in usable])
    except SolverError:
        return False
    wanted = np.array([problem.reference(probe, PROBED_CASES) for probe in usable])
    error, size = (found - wanted) / (WITH_RAMPS if problem.method.ramp else 1), np.abs(wanted).max(axis=0)
    # The search looks for a peak at fewer times than the reference, whatever the step.
    allowed = np.where(goal.peaks, 5e-3 * size, 1e-8 * size + 1e-300)
    on_outcomes = np.abs(error) <= allowed + OUTCOME_AGREEMENT * size
    on_gains = np.ptp(error, axis=0) <= allowed + GAIN_AGREEMENT * np.ptp(wanted, axis=0)
    return bool(on_outcomes.all() and on_gains.all())


def _within_supply(problem: Problem, point: Array) -> Array:
    """Fewer doses, until none is overdrawn. Only there do the surrogate and a real delivery agree."""
    scales = problem.surrogate.bound(problem.method).overdraft_scales
    for factor in (1, 0.9, 0.5, 0.1) if len(scales) else ():
        fewer = problem.decisions.with_fewer_doses(point, factor)
        if (problem.observe(fewer)[:, :, len(problem.goal.outcomes) :] / scales).max() < 1e-6:
            return fewer
    return problem.decisions.with_fewer_doses(point, 0) if len(scales) else point


def sharpened(problem: Problem, point: Array, tolerance: float) -> Problem:
    """With its step halved for as long as the gain at this point is off by more than this, and halving helps."""
    if problem.method.step is None or problem.simulator.method == "euler":
        return problem
    goal, points = problem.goal, (_within_supply(problem, problem.baseline), point)

    def gain(values: Sequence[Array]) -> float:
        return float((goal.weights[:PROBED_CASES] * (values[0] - values[1])[:PROBED_CASES]).sum(axis=1).mean())

    wanted = gain([problem.reference(own, PROBED_CASES) for own in points])
    best, least = problem, np.inf
    for method in _halvings(problem, problem.method):
        trial = replace(problem, method=method)
        error = abs(gain([goal.values(trial.observe(own)) for own in points]) - wanted)
        if error > 0.7 * least:
            break
        best, least = trial, error
        if error <= tolerance:
            break
    return problem if best.method == problem.method else best.shifted_at(points[0])
