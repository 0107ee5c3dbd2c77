"""The kernel's gradient against AMICI's adjoint, each at its cheapest setting that is accurate enough."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from amici.sim import sundials

from benchmarks.common import Row, best_time, best_times, duration, faster, session, without_overflow
from sbmlvax.engines.amici_build import load_module
from sbmlvax.engines.amici_engine import AmiciEngine
from sbmlvax.engines.kernel import LANES, Kernel
from sbmlvax.engines.setting import Settings
from sbmlvax.engines.system import System, lower
from sbmlvax.model.expr import TIME, Array, call, num, select, slots, substitute, sym

VALUE_ERROR, GRADIENT_ERROR = 1e-5, 1e-4  # relative; the gradient's is of its largest entry
Gradient = Callable[[], tuple[float, Array]]


def _in_one_run(
    system: System, edges: Array, table: Array, constants: Array, state: Array, weights: Array
) -> Iterator[tuple[str, Gradient]]:
    """AMICI as it is usually used: piecewise inputs in the model, one forward and one backward solve."""
    periods, count = table.shape
    flat, pieces = slots("u", table.size), {}
    for j, leaf in enumerate(slots("u", count)):
        pieces[leaf] = flat[(periods - 1) * count + j]
        for period in reversed(range(periods - 1)):
            pieces[leaf] = select(call("lt", TIME, num(edges[period + 1])), flat[period * count + j], pieces[leaf])
    whole = replace(system, inputs=("",) * table.size, derivatives=tuple(substitute(system.derivatives, pieces)))
    model = load_module(whole, sensitivities=True).get_model()
    values = {"input": table.ravel(), "begin": state, "constant": constants, "weight": weights}

    def lookup(ids: tuple[str, ...]) -> list[float]:
        return [float(values[id_.partition("_")[0]][int(id_.partition("_")[2])]) for id_ in ids]

    free = model.get_free_parameter_ids()
    model.set_free_parameters(lookup(free))
    model.set_fixed_parameters(lookup(model.get_fixed_parameter_ids()))
    model.set_parameter_list([free.index(f"input_{i}") for i in range(table.size)])
    model.set_timepoints([edges[-1]])
    data = sundials.ExpData(model.get())
    data.set_measurements([0.0])
    data.set_noise_scales(1.0)
    for adams, forward, backward in itertools.product((True, False), (1e-6, 1e-7, 1e-8), (1e-3, 1e-4, 1e-5, 1e-6)):
        if not adams and len(state) > 100:
            continue  # BDF is many times slower there, and would take most of the benchmark's time
        solver = model.create_solver()
        if adams:
            solver.set_linear_multistep_method(sundials.LinearMultistepMethod.adams)
            solver.set_non_linear_solver_iteration(sundials.NonlinearSolverIteration.fixedpoint)
            solver.set_stability_limit_flag(False)
        solver.set_sensitivity_order(1)
        solver.set_sensitivity_method(sundials.SensitivityMethod.adjoint)
        solver.set_return_data_reporting_mode(sundials.RDataReporting.likelihood)
        solver.set_relative_tolerance(forward)
        solver.set_absolute_tolerance(1e-7)
        for part in ("b", "quadratures"):
            getattr(solver, f"set_relative_tolerance_{part}")(backward)
            getattr(solver, f"set_absolute_tolerance_{part}")(backward * (1e-2 if part == "b" else 1e3))

        def gradient(solver: object = solver) -> tuple[float, Array]:
            with warnings.catch_warnings(action="ignore"):
                result = sundials.run_simulation(model, solver, data)
            return -result.llh - np.log(2), -result.sllh.reshape(table.shape)

        yield f"{'Adams' if adams else 'BDF'}, one run, rtol {forward:g} and {backward:g} back", gradient


def _measure(countries: int) -> Iterator[Row]:
    posed = without_overflow(session(countries).pose(session(countries).baseline))
    attached = session(countries).runner().attached(posed.schedule.columns)
    edges = attached.edges(posed)
    table = attached.table(posed, edges)
    system = lower(attached.model, [sym("deaths_total")], attached.inputs)
    setting, shares = Settings(system)({}, edges, edges[-1:]), attached.layout["share"]

    def through(solver: object, cases: int = 1) -> Gradient:
        inputs, seeds = np.tile(table, (cases, 1, 1)), np.ones((cases, 1, 1))
        return lambda: (solver.forward(inputs)[0, 0, 0], solver.backward(seeds)[0])

    kernel = Kernel(system, adjoint=True)
    value, exact = through(kernel.bind([setting], 1 / 32))()

    def cheapest(candidates: Iterator[tuple[str, Gradient]]) -> tuple[str, Gradient]:
        timed = []
        for name, gradient in candidates:
            found, slopes = gradient()
            error = np.abs(slopes - exact)[:, shares].max() / np.abs(exact[:, shares]).max()
            if abs(found / value - 1) < VALUE_ERROR and error < GRADIENT_ERROR:
                timed.append((best_time(gradient, 0.3), name, gradient))
        return min(timed, key=lambda each: each[0])[1:]

    step, by_kernel = cheapest((f"{14 / n}", through(kernel.bind([setting], 14 / n))) for n in (14, 16, 20, 24, 28, 56))
    weights = np.array([id_.startswith("D_") for id_ in system.states], dtype=float)
    in_pieces = (
        (f"Adams, by period, rtol {r:g}", through(AmiciEngine(system, "adjoint", r).bind([setting])))
        for r in (1e-6, 1e-7)
    )
    settings, by_amici = cheapest(
        itertools.chain(in_pieces, _in_one_run(system, edges, table, setting.constants, setting.state, weights))
    )
    plain = Kernel(system).bind([setting], float(step))
    in_lanes = through(Kernel(system, adjoint=True, lanes=LANES).bind([setting] * LANES, float(step)), LANES)
    ours, once, together, theirs = best_times(by_kernel, lambda: plain.forward(table[None]), in_lanes, by_amici)
    note = f"value to {VALUE_ERROR:g}, gradient to {GRADIENT_ERROR:g}; step {float(step):.2g}; {settings}"
    yield faster(f"gradient, {countries} countries", ours, "AMICI's adjoint", theirs, note)
    yield (
        f"cost of a gradient, {countries} countries",
        duration(ours),
        f"{duration(once)}, one simulation",
        f"{ours / once:.2g} simulations",
        "",
    )
    yield faster(
        f"gradient per draw, {countries} countries",
        together / LANES,
        "AMICI's adjoint",
        theirs,
        f"{LANES} draws side by side",
    )


def measure() -> Iterator[Row]:
    for countries in (2, 27):
        yield from _measure(countries)
