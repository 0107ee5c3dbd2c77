"""The kernel's gradient beside CasADi's generated C and a jitted JAX scan, all with the same Runge-Kutta steps."""

from collections.abc import Callable, Iterator
from types import SimpleNamespace

import casadi as ca
import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.common import Row, best_time, best_times, duration, faster, problems, without_overflow
from benchmarks.peers import PEOPLE, Peer
from benchmarks.transcription import compiled, one_period
from sbmlvax.engines.kernel import Kernel
from sbmlvax.engines.setting import Settings
from sbmlvax.engines.system import lower
from sbmlvax.model.expr import sym
from sbmlvax.results.session import Session

Gradient = Callable[[], tuple[float, np.ndarray]]
"""The deaths under pro rata, and their gradient by the shares [period, vaccine, group]."""


def _casadi(peer: Peer, steps: int) -> Gradient:
    size, count = peer.start.shape
    period = one_period(peer, steps, lambda pool, doses: ca.fmax(pool, 0.25 * doses))
    supply = np.tile(peer.supply.T, (count, 1))
    shares = ca.MX.sym("shares", *supply.shape)
    course = period.mapaccum(supply.shape[1])(peer.start.T.ravel(), shares * supply)
    deaths = PEOPLE * ca.sum1(course[size - 1 :: size, -1])
    function = ca.external("both", compiled(ca.Function("both", [shares], [deaths, ca.gradient(deaths, shares)])))
    buffer, evaluate = function.buffer()  # which spares each call the conversion of its arguments
    point = np.ascontiguousarray(peer.pro_rata.transpose(0, 2, 1))
    value, slopes = np.zeros(1), np.zeros_like(point)
    buffer.set_arg(0, memoryview(point.reshape(-1)))
    buffer.set_res(0, memoryview(value))
    buffer.set_res(1, memoryview(slopes.reshape(-1)))

    def gradient(kept: object = (buffer, point, function)) -> tuple[float, np.ndarray]:
        evaluate()
        return value[0], slopes.transpose(0, 2, 1)

    return gradient


def _jax(peer: Peer, steps: int, *, recompute: bool) -> Gradient:
    jax.config.update("jax_enable_x64", True)
    h = peer.period / steps
    ops = SimpleNamespace(
        total=jnp.sum, vector=jnp.asarray, product=jnp.matmul, guard=lambda pool, doses: jnp.maximum(pool, 0.25 * doses)
    )

    def step(x, doses):
        def slopes(at):
            return jnp.stack(peer.slopes(list(at), list(doses), ops))

        k1 = slopes(x)
        k2 = slopes(x + h / 2 * k1)
        k3 = slopes(x + h / 2 * k2)
        return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + slopes(x + h * k3)), None

    def deaths(shares):
        doses = jnp.repeat(shares * peer.supply[..., None], steps, axis=0)
        return (
            PEOPLE
            * jax.lax.scan(jax.checkpoint(step) if recompute else step, jnp.asarray(peer.start), doses)[0][-1].sum()
        )

    both, point = jax.jit(jax.value_and_grad(deaths)), jnp.asarray(peer.pro_rata)
    return lambda: jax.block_until_ready(both(point))


def _kernel(session: Session, scenario: str, peer: Peer, steps: int) -> Gradient:
    posed = without_overflow(session.pose(session.baseline._replace(scenario=scenario)))
    attached = session.runner().attached(posed.schedule.columns)
    edges = peer.period * np.arange(len(peer.supply) + 1.0)
    table = attached.table(posed, edges)
    system = lower(attached.model, [sym("deaths_total")], attached.inputs)
    setting = Settings(system)(attached.changes(posed.case), edges, edges[-1:])
    solver, inputs, seeds = (
        Kernel(system, adjoint=True).bind([setting], peer.period / steps),
        table[None],
        np.ones((1, 1, 1)),
    )
    shares, shape = attached.layout["share"], peer.pro_rata.shape
    return lambda: (solver.forward(inputs)[0, 0, 0], solver.backward(seeds)[0, :, shares].reshape(shape))


def measure() -> Iterator[Row]:
    for name, session, scenario, peer in problems():
        steps = 2 if name == "bubar" else 16
        ours, casadi = _kernel(session, scenario, peer, steps), _casadi(peer, steps)
        forms = [_jax(peer, steps, recompute=recompute) for recompute in (False, True)]
        value, slopes = ours()
        for other in (casadi, *forms):
            their_value, their_slopes = other()
            assert (
                abs(their_value / value - 1) < 1e-6
                and np.abs(their_slopes - slopes).max() < 1e-5 * np.abs(slopes).max()
            )
        ours, *theirs = best_times(ours, casadi, min(forms, key=lambda form: best_time(form, 0.2)))
        (least, winner), (most, other) = sorted(zip(theirs, ("CasADi's C", "JAX"), strict=True))
        yield faster(
            f"gradient, {name}", ours, winner, least, f"{other}: {duration(most)}; step {peer.period / steps:g}"
        )
