"""The problems of `peers` for CasADi and Ipopt, with compiled Runge-Kutta steps."""

from collections.abc import Callable
from types import SimpleNamespace

import casadi as ca
import numpy as np

from benchmarks.common import clock
from benchmarks.peers import PEOPLE, Peer
from sbmlvax.engines.cache import cached, compiler, content_name, kernel_flags, run_build


def one_period(peer: Peer, steps: int, guard: Callable[[ca.SX, ca.SX], ca.SX]) -> ca.Function:
    """From the state and the doses per day, each group by group, to the state a period later."""
    states, groups = peer.start.shape
    x, doses = ca.SX.sym("x", states, groups), ca.SX.sym("doses", peer.supply.shape[1], groups)
    ops = SimpleNamespace(total=ca.sum1, guard=guard, vector=ca.DM, product=lambda matrix, v: ca.DM(matrix) @ v)
    change = peer.slopes(ca.horzsplit(x.T), ca.horzsplit(doses.T), ops)
    formulas = [ca.cse(ca.vec(ca.horzcat(*change).T))]
    slopes = ca.Function("slopes", [ca.vec(x), ca.vec(doses)], formulas, {"never_inline": True})
    x, doses, h = ca.MX.sym("x", x.numel()), ca.MX.sym("doses", doses.numel()), peer.period / steps
    k1 = slopes(x, doses)
    k2 = slopes(x + h / 2 * k1, doses)
    k3 = slopes(x + h / 2 * k2, doses)
    step = ca.Function("step", [x, doses], [x + h / 6 * (k1 + 2 * k2 + 2 * k3 + slopes(x + h * k3, doses))])
    return ca.Function("period", [x, doses], [step.fold(steps)(x, doses)])


def compiled(*functions: ca.Function) -> str:
    """With the flags of our own kernel."""
    generator = ca.CodeGenerator("program.c")
    for function in functions:
        generator.add(function)
    source, flags = generator.dump(), [flag for flag in kernel_flags() if not flag.startswith("-std")]

    def build(folder):
        (folder / "program.c").write_text(source)
        run_build([*compiler(), "-x", "c", *flags, "program.c", "-o", "program.so"], folder)

    return str(cached(content_name("casadi", source, *flags), build) / "program.so")


class _Watch(ca.Callback):
    """Shows each iterate to `enough`, whose own time is not counted."""

    def __init__(self, sizes: dict[str, int], enough: Callable[[np.ndarray, float], bool]) -> None:
        super().__init__()
        self.sizes, self.enough, self.began, self.reached = sizes, enough, 0.0, np.inf
        self.construct("watch", {})

    def get_n_in(self):
        return ca.nlpsol_n_out()

    def get_name_in(self, i):
        return ca.nlpsol_out(i)

    def get_sparsity_in(self, i):
        return ca.Sparsity.dense(self.sizes.get(ca.nlpsol_out(i), 0))

    def eval(self, args):
        now = clock()
        if self.enough(np.ravel(args[0]), float(args[1])):
            self.reached = now - self.began
        self.began += clock() - now
        return [self.reached < np.inf]


def time_to_target(
    peer: Peer, steps: int, limits: np.ndarray | None, target: float, lifted: bool, hessian: str, seconds: float
) -> tuple[float, float]:
    """Seconds from pro rata to a feasible plan at or below the target, and the best feasible total on the way.

    A lifted program has the states at each period's end as variables too: multiple shooting.
    """
    (size, count), vaccines = peer.start.shape, peer.supply.shape[1]
    emptying = max(0.25, peer.period / steps / 2)
    # Ipopt needs a smooth guard.
    period = one_period(peer, steps, lambda pool, doses: (pool**4 + (emptying * doses) ** 4 + 1e-24) ** 0.25)
    periods, dosed = len(peer.supply), int(peer.supply.any(axis=1).sum())
    start, supply = peer.start.T.ravel(), np.tile(peer.supply[:dosed].T, (count, 1))
    pro_rata = peer.pro_rata[:dosed].T.reshape(supply.shape)

    shares = ca.MX.sym("shares", *supply.shape)
    doses = ca.horzcat(shares * supply, ca.DM.zeros(len(supply), periods - dosed))
    course = period.mapaccum(periods)(start, doses)
    simulate = ca.Function("simulate", [shares], [course])
    variables, guess = [ca.vec(shares)], [pro_rata.ravel("F")]
    equal = [ca.vec(ca.repmat(ca.DM.eye(vaccines), 1, count) @ shares) - 1]
    if lifted:
        unit = np.maximum(np.array(simulate(pro_rata)), 1e-9) + 1e-3 * (np.arange(size * count) % size < 3)[:, None]
        scaled = ca.MX.sym("states", *course.shape)
        course = scaled * unit
        equal.append(ca.vec((period.map(periods)(ca.horzcat(start, course[:, :-1]), doses) - course) / unit))
        variables.append(ca.vec(scaled))
        guess.append((np.array(simulate(pro_rata)) / unit).ravel("F"))
    deaths = course[size - 1 :: size, -1]
    below = [deaths * PEOPLE / limits - 1] if limits is not None else []
    program = {"x": ca.vertcat(*variables), "f": 100 * ca.sum1(deaths), "g": ca.vertcat(*equal, *below)}
    options = {
        "print_time": False,
        "ipopt": {
            "print_level": 0,
            "sb": "yes",
            "hessian_approximation": hessian,
            "limited_memory_max_history": 20,
            "mu_strategy": "adaptive",
            "tol": 1e-9,
            "max_cpu_time": seconds,
        },
    }
    best = [np.inf]

    def enough(point: np.ndarray, claimed: float) -> bool:
        own = np.clip(point[: supply.size].reshape(supply.shape, order="F"), 0, 1).reshape(count, vaccines, -1)
        found = np.array(simulate((own / own.sum(axis=0)).reshape(supply.shape)))[size - 1 :: size, -1] * PEOPLE
        if limits is None or (found <= limits * (1 + 1e-5)).all():
            best[0] = min(best[0], found.sum())
        return best[0] <= target

    unknowns, rows, equalities = program["x"].numel(), program["g"].numel(), sum(part.numel() for part in equal)
    watch = _Watch({"x": unknowns, "lam_x": unknowns, "f": 1, "g": rows, "lam_g": rows}, enough)
    plain = ca.nlpsol("solver", "ipopt", program, options)
    library = compiled(plain.oracle(), *map(plain.get_function, plain.get_function()))
    solver = ca.nlpsol("solver", "ipopt", library, options | {"iteration_callback": watch})
    free = np.full(unknowns - supply.size, np.inf)
    watch.began = clock()
    solver(
        x0=np.concatenate(guess),
        lbx=[*[0] * supply.size, *-free],
        ubx=[*[1] * supply.size, *free],
        lbg=[0] * equalities + [-np.inf] * (rows - equalities),
        ubg=0,
    )
    return watch.reached, best[0]
