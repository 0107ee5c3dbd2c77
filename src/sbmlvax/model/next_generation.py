"""The reproduction number of any network, however its reactions are written.

Near the state without infection the infected follow dx/dt = (F - V) x, where F holds the new infections, and R0 is the
spectral radius of F V^-1 (van den Driessche and Watmough 2002). Only F needs a choice. Each rate is taken apart into
its terms, and a term that raises the number of infected is new, unless it is the other half of a term that lowers it.

R0 is counted from host to host. A carrier, such as a mosquito or water, passes the infection on but cannot keep it
going alone. With K = F V^-1 parted into hosts h and carriers c, R0 is the spectral radius of
K_hh + K_hc (I - K_cc)^-1 K_ch (Roberts and Heesterbeek 2003). For a vector that is Macdonald's number, the square of
K's own radius.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sbmlvax.inputs.errors import InputError, listed
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import ONE, TIME, Array, Expr, add, mul, substitute, sym, walk
from sbmlvax.model.network import Model
from sbmlvax.model.people import populations_of, reachable

MOST_TERMS = 2000  # of one rate


@dataclass(frozen=True)
class _Term:
    changes: Mapping[str, float]  # of the infected, with the term's sign
    factors: tuple[Expr, ...]
    is_two_sided: bool  # whether its reaction says where its people come from

    @property
    def net(self) -> float:
        return sum(self.changes.values())


def _factors(formula: Expr) -> tuple[float, list[Expr]]:
    """A product's sign and its factors."""
    sign, found, pending = 1.0, [], [formula]
    while pending:
        current = pending.pop()
        if current.op == "neg" or (current.op == "num" and current.value < 0):
            sign = -sign
            pending.append(-current)
        elif current.op == "mul":
            pending += current.args
        elif current.op == "div" and current.args[0] is not ONE:
            pending += [current.args[0], 1 / current.args[1]]
        elif current is not ONE:
            found.append(current)
    return sign, found


def near_zero(flows: Program, ids: Sequence[str], values: Mapping[str, float], nudge: float) -> Array:
    """[flow, id]: the derivatives where these ids are 0, by one-sided differences of second order."""
    count = len(ids)
    amounts = np.hstack([np.zeros((count, 1)), nudge * np.eye(count), 2 * nudge * np.eye(count)])
    at = flows({"sym": {**values, **dict(zip(ids, amounts, strict=True))}, TIME.op: 0.0}, (1 + 2 * count,))
    return np.asarray((4 * at[:, 1 : 1 + count] - 3 * at[:, :1] - at[:, 1 + count :]) / (2 * nudge))


def next_generation_matrix(new: Array, transfers: Array) -> Array:
    try:
        return np.asarray(np.linalg.solve(transfers.T, new.T).T)
    except np.linalg.LinAlgError:
        raise InputError("some infected never leave, or a rate is not a number at the disease-free state.") from None


def spectral_radius(matrix: Array) -> float:
    if not np.isfinite(matrix).all():
        raise InputError("some infected never leave, or a rate is not a number at the disease-free state.")
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def kinds_of(model: Model, infected: Sequence[str]) -> list[list[int]]:
    """The positions of the infected, by the population that they belong to, or else by their name."""
    together = [*populations_of(model), *(set(symbol.cells.values()) for symbol in model.symbols.values())]
    kinds: dict[object, list[int]] = {}
    for position, id_ in enumerate(infected):
        kind = next((i for i, ids in enumerate(together) if id_ in ids), id_)
        kinds.setdefault(kind, []).append(position)
    return list(kinds.values())


def host_to_host(matrix: Array, kinds: Sequence[Sequence[int]]) -> float:
    """Kinds become carriers, from the last listed on, for as long as the carriers cannot sustain an infection."""
    carriers: list[int] = []
    passes_on = np.abs(matrix) > 1e-9 * np.abs(matrix).max()
    for kind in reversed(kinds) if len(kinds) > 1 else ():
        trial = [*carriers, *kind]
        if len(trial) < len(matrix) and not _has_a_cycle(passes_on[np.ix_(trial, trial)]):
            carriers = trial
    hosts = [position for position in range(len(matrix)) if position not in carriers]
    among_hosts = matrix[np.ix_(hosts, hosts)]
    if carriers:
        relayed = np.linalg.solve(
            np.eye(len(carriers)) - matrix[np.ix_(carriers, carriers)], matrix[np.ix_(carriers, hosts)]
        )
        among_hosts = among_hosts + matrix[np.ix_(hosts, carriers)] @ relayed
    return spectral_radius(among_hosts)


def _has_a_cycle(links: np.ndarray) -> bool:
    """Whatever nothing leads to is taken away, until only cycles are left."""
    left = np.ones(len(links), dtype=bool)
    while left.any():
        still_reached = left & links[:, left].any(axis=1)
        if (still_reached == left).all():
            return True
        left = still_reached
    return False


class NextGeneration:
    def __init__(self, model: Model, infected: Sequence[str], fixed: Mapping[str, Expr]) -> None:
        """`fixed` gives the disease-free state, and may replace any rule."""
        derivatives = model.derivatives()
        if still := [id_ for id_ in infected if id_ not in derivatives]:
            raise InputError(f"'{model.label(still[0])}' never changes, so it is no infected compartment.")
        rules = model.inline({id_: rule for id_, rule in model.rules().items() if id_ not in fixed})
        slopes = dict(
            zip(derivatives, substitute(derivatives.values(), {sym(i): f for i, f in rules.items()}), strict=True)
        )
        self._model, self._infected, self._slopes = model, list(infected), slopes
        self._kinds = kinds_of(model, infected)
        sources = [
            (model.changes(r), rules[r.id], bool(r.reactants)) for r in model.reactions.values() if r.id in rules
        ]
        sources += [({id_: 1.0}, slopes[id_], False) for id_ in infected if model.variables[id_].rate]
        formulas = [formula for _, formula, _ in sources]
        self._with_infected = _depending_on(formulas, infected)
        self._with_others = _depending_on(formulas, derivatives.keys() - set(infected))
        terms = []
        for changes, formula, is_two_sided in sources:
            if own := {id_: count for id_, count in changes.items() if id_ in infected}:
                for sign, factors in self._terms(formula, is_split=not is_two_sided) if sum(own.values()) else ():
                    terms.append(_Term({id_: sign * count for id_, count in own.items()}, factors, is_two_sided))
        new: dict[str, list[Expr]] = {id_: [] for id_ in infected}
        exits = [term for term in terms if term.net < 0]
        for term in terms:
            if term.net > 0 and not self._is_transfer(term, exits):
                for id_, count in term.changes.items():
                    new[id_].append(count * mul(term.factors))
        if not any(new.values()):
            raise InputError("no reaction adds to the infected. List every infected compartment, latent ones too.")
        self.formulas = [*(add(own) for own in new.values()), *(slopes[id_] for id_ in infected)]
        self._flows = Program(self.formulas)

    def _terms(self, formula: Expr, *, is_split: bool) -> Iterator[tuple[float, tuple[Expr, ...]]]:
        """Signed products that add up to the rate. With `is_split`, sums of constants are multiplied out too."""
        pending = [(1.0, [formula])]
        while pending:
            outer, parts = pending.pop()
            sign, factors = _factors(mul(parts))
            infected = [factor for factor in factors if factor in self._with_infected]
            sums = [f for f in factors if f.op == "add" and self._holds_several_flows(f, infected, is_split=is_split)]
            if sums and len(pending) < MOST_TERMS:
                factors.remove(sums[0])
                pending += [(outer * sign, [*factors, term]) for term in sums[0].args]
            else:
                yield outer * sign, tuple(factors)

    def _holds_several_flows(self, total: Expr, infected: Sequence[Expr], *, is_split: bool) -> bool:
        """As beta S I - gamma I and (beta S - gamma) I do, and (1 - efficacy) and (N - I - R) do not."""
        negative = [term for term in total.args if _factors(term)[0] < 0]
        if total in self._with_infected:
            return list(infected) == [total] and bool(negative or is_split)
        if total in self._with_others:
            return bool(negative) and self._with_others.isdisjoint(negative)
        return is_split and len(negative) in (0, len(total.args))

    def _is_transfer(self, term: _Term, exits: Sequence[_Term]) -> bool:
        """Whether it is a part of some exit from the infected, written as an entry of its own."""
        if term.is_two_sided or not self._with_others.isdisjoint(term.factors):
            return False
        for exit_ in exits:
            extra = Counter(term.factors) - Counter(exit_.factors)
            is_part = not Counter(exit_.factors) - Counter(term.factors) and self._with_infected.isdisjoint(extra)
            if is_part and exit_.changes.keys() != term.changes.keys():
                return True
        return False

    def matrices(self, values: Mapping[str, float]) -> tuple[Array, Array]:
        """F and V, given every id's value at the disease-free state."""
        new, whole = self._jacobian(self._flows, self._infected, values).reshape(2, len(self._infected), -1)
        return new, new - whole

    def _jacobian(self, flows: Program, ids: Sequence[str], values: Mapping[str, float]) -> Array:
        sizes = [abs(values[id_]) for id_ in self._slopes if values[id_]]
        return near_zero(flows, ids, values, 1e-7 * min(1.0, max(sizes, default=1.0)))

    def __call__(self, values: Mapping[str, float]) -> float:
        return host_to_host(next_generation_matrix(*self.matrices(values)), self._kinds)

    def refuse_missing(self, values: Mapping[str, float], left_out: Collection[str]) -> None:
        """An empty compartment that the infected fill and that fills them is infected too, unless `left_out` on
        purpose.
        """
        empty = [id_ for id_ in self._slopes if not values[id_] and id_ not in self._infected and id_ not in left_out]
        ids = [*self._infected, *empty]
        feeds = self._jacobian(Program(self._slopes[id_] for id_ in ids), ids, values) > 0
        paths = [(ids[source], ids[target]) for target, source in np.argwhere(feeds)]
        on_a_cycle = reachable(self._infected, paths) & reachable(self._infected, [path[::-1] for path in paths])
        if missing := [self._model.label(id_) for id_ in empty if id_ in on_a_cycle]:
            raise InputError(f"infections also pass through {listed(missing, 4)}. List it under 'infected' too.")


def _depending_on(formulas: Sequence[Expr], ids: Iterable[str]) -> set[Expr]:
    found = set(map(sym, ids))
    for current in walk(formulas):
        if not found.isdisjoint(current.args):
            found.add(current)
    return found
