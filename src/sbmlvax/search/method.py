"""Posing a problem, and the one choice of how its search solves the equations: the engine, the step and the ramps."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sbmlvax.inputs.errors import InputError, SolverError, warn
from sbmlvax.model.expr import Array
from sbmlvax.policy.amounts import AMOUNT
from sbmlvax.run.steps import halvings
from sbmlvax.search.decisions import Decisions
from sbmlvax.search.goal import Goal
from sbmlvax.search.plan import Plan
from sbmlvax.search.problem import PROBED_CASES, Problem
from sbmlvax.search.surrogate import ON_AMICI, Surrogate

OUTCOME_AGREEMENT = 1e-4  # between the kernel and AMICI, of each outcome
GAIN_AGREEMENT = 1e-3  # of the differences between plans
RAMP, WITH_RAMPS = 0.01, 30  # the width of a switch on a state, and how many times less closely the engines then agree
FEWEST_STEPS = 30
MOST_STEPS = (30_000, 120_000)  # for any model, and for one so small that even these are quicker than AMICI's
MOST_WORK = 5_000_000  # steps times states times cases, between those two


def problem_of(
    decisions: Decisions, best_possible: Mapping[str, float] | None = None, like: Plan | None = None
) -> Problem:
    """`best_possible` is each world's own optimum, by scenario, for a policy that minimises regret.

    A problem that is `like` that of a known plan takes its accuracy.
    """
    situation = decisions.situation
    policy = situation.policy
    others = {name: situation.outcomes_of(rule) for name, rule in policy.compared_with.items()}
    best = None if best_possible is None else np.array([best_possible[world] for world in situation.worlds])
    goal = Goal(situation.runner.study, policy, situation.cases, others, best)
    surrogate = Surrogate(decisions, goal.outcomes, relaxed=decisions.dose_column == AMOUNT)
    problem = Problem(decisions, goal, surrogate, ON_AMICI, np.zeros((len(situation.cases), len(goal.outcomes))))

    # Three unlike plans choose the accuracy, and set the scales.
    corner = decisions.all_to(np.zeros(decisions.size[0], dtype=int))
    probes = [problem.baseline, corner, decisions.random(np.random.default_rng(0))]
    if like:
        problem = replace(problem, accuracy=replace(ON_AMICI, step=like.step, ramp=like.ramp))
    else:
        problem = _with_accuracy(problem, probes)
    values = [goal.values(problem.observe(probe)) for probe in probes]
    problem = replace(problem, goal=goal.scaled(values, surrogate.overdraft_scales))
    return problem.shifted_at(_within_supply(problem, problem.baseline))


def _with_accuracy(problem: Problem, probes: Sequence[Array]) -> Problem:
    engine = problem.study.spec.engine
    place = problem.policy.place
    runs = problem.surrogate.runs(ON_AMICI)
    system = runs.equations.system
    if problem.runner.euler_step:
        if system.has_state_events:
            raise InputError("Euler steps give no gradient through an event. Give the switch a 'width'.", place)
        return problem.with_step(problem.runner.euler_step)
    if engine == "amici":
        return problem

    reason = "a state triggers an event"
    if not system.has_state_events:
        longest = runs.setting.longest_piece
        first = longest / math.ceil(longest * FEWEST_STEPS / problem.case.horizon - 1e-9)
        ramped = replace(problem, accuracy=replace(ON_AMICI, ramp=RAMP if system.jumps_on_state else 0.0))
        if step := _step_that_agrees(ramped, probes, first):
            return ramped.with_step(step)
        most = round(problem.case.horizon / _shortest_step(problem))
        reason = f"no step down to 1/{most:,} of the horizon agrees with AMICI, so the model may be stiff"
    if engine == "kernel":
        raise InputError(f"the kernel cannot take this model: {reason}. Use 'engine: auto'.", place)
    warn(f"The search ran on AMICI's sensitivities, which is slower than the kernel: {reason}.")
    return problem


def _shortest_step(problem: Problem) -> float:
    size = problem.surrogate.states * len(problem.cases)
    return problem.case.horizon / int(np.clip(MOST_WORK // max(1, size), *MOST_STEPS))


def _step_that_agrees(problem: Problem, probes: Sequence[Array], first: float) -> float | None:
    """The longest one at which the probes' outcomes, and the gains between them, are those of the reference.

    A reference by `rk4` has an error of its own, which can exceed what a tiny gain allows. So the gains also pass if
    half the step gives the same ones: AMICI would then do no better. A ramp's error does not shrink with the step, so
    that holds only without ramps.
    """
    leeway = WITH_RAMPS if problem.accuracy.ramp else 1
    coarser = None  # the errors of the last step, if its outcomes agreed
    for step in halvings(first, _shortest_step(problem)):
        if (compared := _beside_the_reference(problem.with_step(step), probes)) is None:
            coarser = None
            continue
        found, wanted = compared
        errors = (found - wanted) / leeway
        size = np.abs(wanted).max(axis=0)
        # The search looks for a peak at fewer times than the reference, whatever the step.
        allowed = np.where(problem.goal.peaks, 5e-3 * size, 1e-8 * size + 1e-300)
        allowed_in_gains = allowed + GAIN_AGREEMENT * np.ptp(wanted, axis=0)

        if not (np.abs(errors) <= allowed + OUTCOME_AGREEMENT * size).all():
            coarser = None
        elif (np.ptp(errors, axis=0) <= allowed_in_gains).all():
            return step
        elif coarser is not None and (np.ptp(errors - coarser, axis=0) <= allowed_in_gains).all():
            return 2 * step
        elif not problem.accuracy.ramp:
            coarser = errors
    return None


def _beside_the_reference(problem: Problem, probes: Sequence[Array]) -> tuple[Array, Array] | None:
    """The outcomes [probe, case, outcome] by the surrogate and by the reference. None if the surrogate fails."""
    try:
        usable = [_within_supply(problem, problem.decisions.with_fewer_doses(probe, 0.9)) for probe in probes]
        found = np.array([problem.goal.values(problem.observe(probe))[:PROBED_CASES] for probe in usable])
    except SolverError:
        return None
    return found, np.array([problem.reference(probe, PROBED_CASES) for probe in usable])


def _within_supply(problem: Problem, point: Array) -> Array:
    """Fewer doses, until none is overdrawn. Only there do the surrogate and a real delivery agree."""
    scales = problem.surrogate.overdraft_scales
    for factor in (1, 0.9, 0.5, 0.1) if len(scales) else ():
        fewer = problem.decisions.with_fewer_doses(point, factor)
        if (problem.observe(fewer)[:, :, len(problem.goal.outcomes) :] / scales).max() < 1e-6:
            return fewer
    return problem.decisions.with_fewer_doses(point, 0) if len(scales) else point


def sharpened(problem: Problem, point: Array, tolerance: float) -> Problem:
    """With its step halved for as long as the gain at this point is off by more than this, and halving helps."""
    if problem.accuracy.step is None or problem.runner.euler_step:
        return problem
    goal, points = problem.goal, (_within_supply(problem, problem.baseline), point)

    def gain(values: Sequence[Array]) -> float:
        return float((goal.weights[:PROBED_CASES] * (values[0] - values[1])[:PROBED_CASES]).sum(axis=1).mean())

    wanted = gain([problem.reference(own, PROBED_CASES) for own in points])
    best, least = problem, np.inf
    for step in halvings(problem.accuracy.step, _shortest_step(problem)):
        trial = problem.with_step(step)
        error = abs(gain([goal.values(trial.observe(own)) for own in points]) - wanted)
        if error > 0.7 * least:
            break
        best, least = trial, error
        if error <= tolerance:
            break
    return problem if best.accuracy == problem.accuracy else best.shifted_at(points[0])
