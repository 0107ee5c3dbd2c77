"""The tau-leap against a Numba loop written for one model and GillesPy2; exact runs against rebop and libRoadRunner."""

import os
import sysconfig
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import gillespy2
import numba
import numpy as np
import rebop
import roadrunner

import sbmlvax
from benchmarks.common import Row, best_times, faster, session
from sbmlvax.engines.sampler import Sampler
from sbmlvax.model.expr import sym
from sbmlvax.run.chance import Validation
from sbmlvax.sbml.load import read_model, sbml_text

SIR = """
compartments: [S, I, R]
parameters: {N: 1}
initial: {S: 0.999 * N, I: 0.001 * N}
transitions:
  infection: {from: S, to: I, per_person: 0.3 * I / N}
  recovery: {from: I, to: R, per_person: 0.1}
"""
TIMES = np.linspace(0, 100, 11)
BIAS = 0.01  # of the peak: how far a tau-leap's mean may lie from the equations


@numba.njit(inline="always")
def _leave(stock, rate):
    return min(stock, np.random.poisson(stock * rate)) if stock * rate > 0 else 0


@numba.njit(fastmath=True)
def _two_countries(supply, delta, steps):
    """Total deaths under pro rata."""
    h = 140 / steps
    s, i, r, deaths = (
        np.zeros((2, 3), np.int64),
        np.zeros((2, 3, 2), np.int64),
        np.zeros((2, 3, 2), np.int64),
        0,
    )
    s[:, 0], i[0, 0, 0], i[1, 0, 1] = 80_000_000, 10, 10
    alive, shed = np.empty(2), np.empty((2, 2))
    for step in range(steps):
        for c in range(2):
            alive[c] = 0
            for v in range(3):
                alive[c] += s[c, v] + i[c, v, 0] + i[c, v, 1] + r[c, v, 0] + r[c, v, 1]
            for k in range(2):
                shed[c, k] = 0.3 * (1 + 0.2 * k) * (i[c, 0, k] + 0.5 * (i[c, 1, k] + i[c, 2, k]))
        for c in range(2):
            pool = s[c, 0] + i[c, 0, 0] + i[c, 0, 1] + r[c, 0, 0] + r[c, 0, 1]
            for k in range(2):
                force = 0.9998 * shed[c, k] / alive[c] + 0.0002 * (shed[0, k] + shed[1, k]) / (alive[0] + alive[1])
                for v in range(3):
                    dies = 0.025 if v == 0 else 0.00025
                    died = _leave(i[c, v, k], 0.1 * dies * h)
                    recovered = _leave(i[c, v, k] - died, 0.1 * (1 - dies) * h)
                    infected = _leave(s[c, v], (1 - delta[v, k]) * force * h)
                    s[c, v] -= infected
                    i[c, v, k] += infected - died - recovered
                    r[c, v, k] += recovered
                    deaths += died
            for v in range(1, 3):
                rate = supply[step * 10 // steps, v - 1] / 2 / max(pool, 1) * h
                moved = _leave(s[c, 0], rate)
                s[c, 0], s[c, v] = s[c, 0] - moved, s[c, v] + moved
                for k in range(2):
                    moved = _leave(i[c, 0, k], rate)
                    i[c, 0, k], i[c, v, k] = i[c, 0, k] - moved, i[c, v, k] + moved
                    moved = _leave(r[c, 0, k], rate)
                    r[c, 0, k], r[c, v, k] = r[c, 0, k] - moved, r[c, v, k] + moved
    return deaths


def _against_numba() -> Row:
    posed = session(2).pose(session(2).baseline)
    case, runs = posed.case, 1000
    validation = Validation(session(2).runner("amici"), posed)
    validation.steps = 6000
    delta = np.array([[case.values[f"delta_{v}_{k}"] for k in ("wild", "mutant")] for v in ("none", "mrna", "vector")])
    totals = (
        validation.run(range(runs))[:, 2],
        np.array([_two_countries(case.supply.rates, delta, 6000) for _ in range(runs)]),
    )
    ours, theirs = np.divide(
        best_times(
            lambda: validation.run(range(32)),
            lambda: [_two_countries(case.supply.rates, delta, 6000) for _ in range(32)],
        ),
        32,
    )
    means = " and ".join(f"{own.mean() / 1e6:.3f}" for own in totals)
    note = f"mean deaths {means} million, each to {totals[0].std() / runs**0.5 / 1e6:.3f}"
    return faster("tau-leap, 2 countries, 6,000 steps", ours, "Numba", theirs, note)


def _gillespy(people: int) -> gillespy2.Model:
    model = gillespy2.Model(name="sir")
    model.add_species(
        [
            gillespy2.Species(name=n, initial_value=v, mode="discrete")
            for n, v in (("S", people - people // 1000), ("I", people // 1000), ("R", 0))
        ]
    )
    model.add_parameter(
        [
            gillespy2.Parameter(name="b", expression=repr(0.3 / people)),
            gillespy2.Parameter(name="g", expression="0.1"),
        ]
    )
    model.add_reaction(gillespy2.Reaction(name="infection", reactants={"S": 1, "I": 1}, products={"I": 2}, rate="b"))
    model.add_reaction(gillespy2.Reaction(name="recovery", reactants={"I": 1}, products={"R": 1}, rate="g"))
    model.timespan(TIMES)
    return model


def _ours(path: Path, method: str, people: int, runs: int) -> Callable[[float], np.ndarray]:
    """From a step to the infectious [run, time]."""
    sampler = Sampler(read_model(path), [sym(name) for name in "SIR"], ())
    setting = sampler.settings({"N": people}, TIMES[[0, -1]], TIMES)
    return lambda step: sampler.sample(setting, np.empty((1, 0)), method, step, 1, range(runs))[..., 1]


def _against_gillespy(path: Path, people: int, runs: int) -> Row:
    """Each side gets its coarsest setting whose mean is close enough to the equations' solution."""
    solver, ours = gillespy2.TauLeapingCSolver(model=_gillespy(people)), _ours(path, "tau-leap", people, runs)
    exact = sbmlvax.simulate(path, 100, points=11, method="rk4", changes={"N": people}).I.to_numpy()

    def theirs(tolerance: float) -> np.ndarray:
        return np.array([run["I"] for run in solver.run(number_of_trajectories=runs, seed=1, tau_tol=tolerance)])

    def coarsest(sample: Callable[[float], np.ndarray], first: float) -> float:
        settings = first * 0.8 ** np.arange(40)
        return next(s for s in settings if np.abs(sample(s).mean(axis=0) - exact).max() <= BIAS * exact.max())

    step, tolerance = coarsest(ours, 1.0), coarsest(theirs, 0.2)
    our_time, their_time = best_times(lambda: ours(step), lambda: theirs(tolerance))
    note = f"means within {BIAS:.0%} of the equations; step {step:.2g}, tau_tol {tolerance:.2g}"
    return faster(f"tau-leap, SIR of {people:,}, {runs} runs", our_time, "GillesPy2 (C++)", their_time, note)


def _exact(path: Path, people: int, runs: int) -> Iterator[Row]:
    ours, start = _ours(path, "ssa", people, runs), {"S": people - people // 1000, "I": people // 1000}
    network = rebop.Gillespie()
    network.add_reaction(0.3 / people, ["S", "I"], ["I", "I"])
    network.add_reaction(0.1, ["I"], ["R"])
    path.write_text(SIR.replace("N: 1", f"N: {people}"))
    simulator = roadrunner.RoadRunner(sbml_text(path))
    simulator.setIntegrator("gillespie")
    simulator.integrator.variable_step_size, simulator.integrator.seed = False, 1

    def by_rebop() -> np.ndarray:
        return np.array([network.run(start, 100, 10, rng=run, var_names=["I"])["I"].values for run in range(runs)])

    def by_roadrunner() -> np.ndarray:
        found = []
        for _ in range(runs):
            simulator.reset()
            found.append(simulator.simulate(0, 100, 11, ["I"])[:, 0])
        return np.array(found)

    for name, theirs in (("rebop", by_rebop), ("libRoadRunner", by_roadrunner)):
        our_time, their_time = best_times(lambda: ours(1.0), theirs)
        note = f"mean infectious on day 40: {ours(1.0)[:, 4].mean():,.0f} and {theirs()[:, 4].mean():,.0f}"
        yield faster(f"ssa, SIR of {people:,}, {runs} runs", our_time, name, their_time, note)


def measure() -> Iterator[Row]:
    yield _against_numba()
    os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]  # GillesPy2 calls scons
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "sir.yaml")).write_text(SIR)
        yield _against_gillespy(path, 1_000_000, 200)
        yield from _exact(path, 100_000, 32)
