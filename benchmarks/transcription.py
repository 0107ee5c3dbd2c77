"""The two-strain problem written by hand for CasADi and Ipopt, with compiled Runge-Kutta steps."""

from collections.abc import Callable

import casadi as ca
import numpy as np

from benchmarks.common import clock
from sbmlvax.engines.cache import cached, compiler, content_name, run_build
from sbmlvax.study.case import Case

PEOPLE = 1e6  # the unit of states in the nonlinear program
PERIOD = 14


def _slopes(case: Case, countries: tuple[str, ...]) -> ca.Function:
    """Each country has S by vaccine, I by vaccine and strain, the recovered with and without a dose, and D."""
    v, count = case.values, len(countries)
    x, doses = ca.SX.sym("x", 12, count), ca.SX.sym("doses", 2, count)
    names = ("none", "mrna", "vector")
    alive = ca.sum1(x[:11, :])
    shed = [
        v["beta"] * v["eta"] ** k * (x[3 + k, :] + (1 - v["gamma"]) * (x[5 + k, :] + x[7 + k, :])) for k in range(2)
    ]
    force = [(1 - v["b"]) * s / alive + v["b"] * ca.sum2(s) / ca.sum2(alive) for s in shed]
    pool = x[0, :] + x[3, :] + x[4, :] + x[9, :]
    # Ipopt needs a smooth guard. This one is within a few deaths of the sharp one.
    room = (pool**4 + (0.25 * ca.sum1(doses)) ** 4 + 1e-24) ** 0.25
    change = [0 * alive for _ in range(12)]

    def move(source: int, target: int, rate: ca.SX) -> None:
        flow = rate * x[source, :]
        change[source], change[target] = change[source] - flow, change[target] + flow

    for i, vaccine in enumerate(names):
        dies = v["p"] * (1 - v[f"omega_{vaccine}"])
        for k, strain in enumerate(("wild", "mutant")):
            move(i, 3 + 2 * i + k, (1 - v[f"delta_{vaccine}_{strain}"]) * force[k])
            move(3 + 2 * i + k, 11, v["lambda"] * dies)
            move(3 + 2 * i + k, 9 + (i > 0), v["lambda"] * (1 - dies))
        for source, target in ((0, i), (3, 3 + 2 * i), (4, 4 + 2 * i), (9, 10)) if i else ():
            move(source, target, doses[i - 1, :] / room)
    return ca.Function(
        "slopes", [ca.vec(x), ca.vec(doses)], [ca.cse(ca.vec(ca.vertcat(*change)))], {"never_inline": True}
    )


def _compiled(solver: ca.Function) -> str:
    generator = ca.CodeGenerator("program.c")
    generator.add(solver.oracle())
    for name in solver.get_function():
        generator.add(solver.get_function(name))
    source = generator.dump()

    def build(folder):
        (folder / "program.c").write_text(source)
        run_build([*compiler(), "-x", "c", "-O1", "-fPIC", "-shared", "program.c", "-o", "program.so"], folder)

    return str(cached(content_name("casadi", source), build) / "program.so")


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
    case: Case,
    countries: tuple[str, ...],
    steps: int,
    limits: np.ndarray | None,
    target: float,
    lifted: bool,
    hessian: str,
    seconds: float,
) -> tuple[float, float]:
    """Seconds from pro rata to a feasible plan at or below the target, and the best feasible total on the way.

    A lifted program has the states at each period's end as variables too: multiple shooting.
    """
    count, slopes, h = len(countries), _slopes(case, countries), PERIOD / steps
    x, doses = ca.MX.sym("x", 12 * count), ca.MX.sym("doses", 2 * count)
    k1 = slopes(x, doses)
    k2 = slopes(x + h / 2 * k1, doses)
    k3 = slopes(x + h / 2 * k2, doses)
    step = ca.Function("step", [x, doses], [x + h / 6 * (k1 + 2 * k2 + 2 * k3 + slopes(x + h * k3, doses))])
    period = ca.Function("period", [x, doses], [step.fold(steps)(x, doses)])

    start = np.zeros((count, 12))
    for c, name in enumerate(countries):
        start[c, [0, 3, 4]] = [
            case.values[f"{kind}_{name}_{cell}"]
            for kind, cell in (("S", "none"), ("I", "none_wild"), ("I", "none_mutant"))
        ]
    start, supply = start.ravel() / PEOPLE, np.tile(case.supply.rates.T, (count, 1)) / PEOPLE
    pro_rata = np.repeat(start[::12] / start[::12].sum(), 2)[:, None] * np.ones(supply.shape)
    shares = ca.MX.sym("shares", *supply.shape)
    course = period.mapaccum(supply.shape[1])(start, shares * supply)
    simulate = ca.Function("simulate", [shares], [course])
    variables, guess, equal = (
        [ca.vec(shares)],
        [pro_rata.ravel("F")],
        [ca.vec(ca.repmat(ca.DM.eye(2), 1, count) @ shares) - 1],
    )
    if lifted:
        unit = np.maximum(np.array(simulate(pro_rata)), 1e-9) + 1e-3 * (np.arange(12 * count) % 12 < 3)[:, None]
        scaled = ca.MX.sym("states", *course.shape)
        course = scaled * unit
        equal.append(
            ca.vec((period.map(supply.shape[1])(ca.horzcat(start, course[:, :-1]), shares * supply) - course) / unit)
        )
        variables, guess = (
            [*variables, ca.vec(scaled)],
            [*guess, (np.array(simulate(pro_rata)) / unit).ravel("F")],
        )
    deaths = course[11::12, -1]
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
        own = np.clip(point[: supply.size].reshape(supply.shape, order="F"), 0, 1).reshape(count, 2, -1)
        found = np.array(simulate((own / own.sum(axis=0)).reshape(supply.shape)))[11::12, -1] * PEOPLE
        if limits is None or (found <= limits * (1 + 1e-5)).all():
            best[0] = min(best[0], found.sum())
        return best[0] <= target

    size, rows, equalities = program["x"].numel(), program["g"].numel(), sum(part.numel() for part in equal)
    watch = _Watch({"x": size, "lam_x": size, "f": 1, "g": rows, "lam_g": rows}, enough)
    library = _compiled(ca.nlpsol("solver", "ipopt", program, options))
    solver = ca.nlpsol("solver", "ipopt", library, options | {"iteration_callback": watch})
    free = np.full(size - supply.size, np.inf)
    watch.began = clock()
    solver(
        x0=np.concatenate(guess),
        lbx=[*[0] * supply.size, *-free],
        ubx=[*[1] * supply.size, *free],
        lbg=[0] * equalities + [-np.inf] * (rows - equalities),
        ubg=0,
    )
    return watch.reached, best[0]
