"""A fit's gradient beside a simulation, its growth from 68 to 680 zones, and whole fits of 10 and 68 zones."""

import tempfile
import tracemalloc
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from benchmarks.common import Row, best_times, clock, duration, faster
from benchmarks.fit_in_jax import likelihood, time_to_reach
from sbmlvax.fit.predictions import at_step
from sbmlvax.fit.starts import run_start
from sbmlvax.results.session import Session

WEEKS, SIZE, AWAY, REPORTED = 30, 1e5, 0.02, 0.2
WEIGHTS = {-2: AWAY / 2, -1: AWAY, 0: 1 - 3 * AWAY, 1: AWAY, 2: AWAY / 2}  # by the distance on the ring
NUDGES = np.random.default_rng(1)
MODEL = """
axes: {zone: {table: zones.csv}}
compartments: {S: [zone], E: [zone], I: [zone], R: [zone], V: [zone]}
parameters:
  contacts[zone, zone]: {table: contacts.csv, sparse: true}
  immune[zone]: 0.6
  first_cases[zone]: 10
  size: 1e5
  R0: 6
  infectious_days: 7
  reporting: 0.3
  doses[zone]: 0
expressions:
  force[zone]: beta * sum(contacts[zone, other] * I[other] / size for other in zone)
transmission: {R0: R0, scales: beta, infected: [E, I], at: {S: size}}
initial: {I: first_cases, S: (1 - immune) * size - I}
transitions:
  infection: {from: S, to: E, per_person: force}
  onset: {from: E, to: I, per_person: 1 / 12}
  recovery: {from: I, to: R, per_person: 1 / infectious_days}
  campaign: {from: S, to: V, doses: doses}
"""
STUDY = """
model: model.yaml
horizon: 250
supply: {rate: 0}
outcomes: {"infections[zone]": {integral: infection}}
calibration:
  counts: cases.csv
  observe: {"cases[zone]": {increase: infections, reported: reporting, errors: negative_binomial}}
  fit:
    R0: {min: 2, max: 20}
    infectious_days: {min: 3, max: 14}
    reporting: {min: 0.02, max: 1}
    immune: {each: true, min: 0.2, max: 0.95, scale: linear}
    first_cases: {each: true, min: 0.01, max: 1000}
  starts: 1
"""


def write_zones(folder: Path, count: int, more: str = "") -> Path:
    """Measles in a ring of zones, each coupled to four neighbours, with weekly counts simulated by SciPy."""
    generator, zones = np.random.default_rng(count), np.arange(count)
    names = np.array([f"z{zone}" for zone in zones])
    links = [(names[a], names[(a + gap) % count], weight) for a in zones for gap, weight in WEIGHTS.items()]
    first, immune = generator.uniform(1, 40, count), generator.uniform(0.5, 0.75, count)

    def slopes(_, state):
        susceptible, latent, infectious = state.reshape(3, -1)
        new = susceptible * sum(weight * np.roll(infectious, gap) for gap, weight in WEIGHTS.items()) / SIZE
        return np.concatenate([-new, new - latent / 12, latent / 12 - infectious / 7])

    start, times = np.concatenate([(1 - immune) * SIZE - first, 0 * first, first]), 7 * np.arange(WEEKS + 1)
    left = solve_ivp(slopes, (0, times[-1]), start, t_eval=times, rtol=1e-8).y[:count]
    cases = generator.negative_binomial(10, 10 / (10 - REPORTED * np.diff(left)))
    counts = {"zone": np.repeat(names, WEEKS), "time": np.tile(times[1:], count), "cases": cases.ravel()}
    pd.DataFrame(counts).to_csv(folder / "cases.csv", index=False)
    pd.DataFrame({"zone": names}).to_csv(folder / "zones.csv", index=False)
    pd.DataFrame(links, columns=["from", "to", "value"]).to_csv(folder / "contacts.csv", index=False)
    (folder / "model.yaml").write_text(MODEL)
    (folder / "study.yaml").write_text(STUDY + more)
    return folder / "study.yaml"


def session_of(count: int, more: str = "") -> Session:
    with tempfile.TemporaryDirectory() as folder:
        session = Session(write_zones(Path(folder), count, more))
        session.fitting.problem.with_gradient(session.fitting.problem.parameters.nominal)  # reads and compiles
    return session


def at_new_points(problem, work):
    """Every call is at another point than the last, so nothing that is kept between calls can help."""
    return lambda: work(problem.parameters.nominal + NUDGES.uniform(0, 1e-3))


def gradient_memory(problem) -> int:
    """The peak of allocated bytes, with the kernel's tape."""
    tracemalloc.start()
    problem._predictions.use(at_step(problem._step))
    problem.with_gradient(problem.parameters.nominal)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def gradient_row(name: str, problem) -> Row:
    predictions = problem._predictions
    gradient, simulation, kernel = best_times(
        at_new_points(problem, problem.with_gradient),
        at_new_points(problem, lambda point: problem._predict(predictions, point)),
        predictions.runs.observe,
    )
    note = f"{len(problem.parameters.names)} parameters; {gradient / kernel:.2g} runs of the kernel alone"
    ratio = f"{gradient / simulation:.2g} simulations"
    return f"a fit's gradient, {name}", duration(gradient), f"{duration(simulation)}, a simulation", ratio, note


def growth() -> Iterator[Row]:
    few, many = (session_of(count).fitting.problem for count in (68, 680))
    yield gradient_row("68 zones", few)
    yield gradient_row("680 zones", many)
    small, large = best_times(*(at_new_points(problem, problem.with_gradient) for problem in (few, many)))
    yield "its time, 680 zones", duration(large), f"{duration(small)}, 68 zones", f"grows {large / small:.3g}-fold", ""
    small, large = (gradient_memory(problem) / 2**20 for problem in (few, many))
    yield "its memory, 680 zones", f"{large:.3g} MB", f"{small:.3g} MB, 68 zones", f"grows {large / small:.3g}-fold", ""


def our_time_to_reach(problem, target: float) -> float:
    began, times, with_gradient = clock(), [], problem.with_gradient

    def watched(point):
        value, gradient = with_gradient(point)
        if value <= target:
            times.append(clock() - began)
        return value, gradient

    problem.with_gradient = watched
    run_start(problem, 0, 1, 1)
    del problem.with_gradient
    return times[0]


def beside_jax() -> Row:
    """Both start from the nominal values, and both clocks stop within 0.5 of where our start ends."""
    problem = session_of(68).fitting.problem
    end, nominal = run_start(problem, 0, 1, 1).negative_log_likelihood, problem.parameters.nominal
    ours = min(our_time_to_reach(problem, end + 0.5) for _ in range(3))
    theirs = likelihood(problem._counts.reshape(68, WEEKS), WEIGHTS, SIZE, problem._step)
    np.testing.assert_allclose(theirs(nominal)[0], problem.with_gradient(nominal)[0], rtol=1e-6)
    seconds, lowest = min(time_to_reach(theirs, problem.parameters, end + 0.5, 20) for _ in range(3))
    if seconds == np.inf:
        return "a fit of 68 zones", duration(ours), f"JAX: {lowest - end:.3g} short after 20 s", "", ""
    return faster("a fit of 68 zones", ours, "jitted JAX with L-BFGS-B", seconds, f"to {end + 0.5:.1f}")


def whole_fits() -> Iterator[Row]:
    for name, more in (("", ""), (" with walks", "  vary: {contacts: {every: 42, sd: 0.05}}\n")):
        session = session_of(68, more + "  ensemble: 200\n  posterior: laplace\n")
        began = clock()
        start = run_start(session.fitting.problem, 0, 1, 1)
        note = f"{len(start.point)} parameters; {start.status} at {start.negative_log_posterior:.2f}"
        yield f"one start, 68 zones{name}", duration(clock() - began), "", "", note
        began = clock()
        with warnings.catch_warnings(action="ignore"):
            pareto_k = session.fitting.calibrate().tables["diagnostics"]["value"][-1]
        note = f"with AMICI's check, 200 draws of the approximation (Pareto k {pareto_k:.2f}) and their forecasts"
        yield f"the whole fit, 68 zones{name}", duration(clock() - began), "", "", note


def measure() -> Iterator[Row]:
    yield gradient_row("10 zones", session_of(10).fitting.problem)
    yield from growth()
    yield beside_jax()
    yield from whole_fits()
