"""The R0 that a model has when its factor of transmission is 1.

Near the state without infection the infected follow dx/dt = (b F - V) x, with b the factor. So F and V are told apart
by b alone, and R0 is b times the spectral radius of F V^-1. Where b scales one link of the chain of infection, such
as from mosquito to person, that is the number from host to host.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from sbmlvax.inputs.errors import InputError
from sbmlvax.model.derivative import pull_back
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import ONE, RELATIONS, TIME, ZERO, Array, Expr, node, num, substitute, sym, symbols_in, walk
from sbmlvax.model.network import IS_IN_FORCE, Model, Scaling, StartValues
from sbmlvax.model.next_generation import host_to_host, kinds_of, near_zero, next_generation_matrix, spectral_radius
from sbmlvax.model.radius import Pattern

FEW_INFECTED = 1e-7


class UnitR0:
    def __init__(self, model: Model, start_values: StartValues) -> None:
        assert model.scaling
        self._model, self._scaling, self._start_values = model, model.scaling, start_values
        derivatives, scaling = model.derivatives(), model.scaling
        if still := [id_ for id_ in scaling.infected if id_ not in derivatives]:
            raise InputError(f"'{model.label(still[0])}' never changes, so it is no infected compartment.")
        self._slopes = Program(_slopes_of_infected(model, scaling))
        # R0 is that of the plain values: a formula that changes one over time must not be scaled away.
        self._without_formulas = dict.fromkeys(model.with_role(IS_IN_FORCE), 0.0)
        self._factor = model.settable(scaling.factor)
        self._last: tuple[dict[str, float], float] | None = None

    def jacobian(self, changes: Mapping[str, float], factor: float | None = None) -> Array:
        """b F - V"""
        scaling = self._scaling
        changes = {**changes, **self._without_formulas, **({} if factor is None else {self._factor: factor})}
        values = self._start_values(changes)
        fixed = {id_: values[holder] for id_, holder in scaling.disease_free.items()}
        if constants := {id_: value for id_, value in fixed.items() if self._model.variables[id_].kind != "species"}:
            values = self._start_values({**changes, **constants})
        return near_zero(self._slopes, scaling.infected, values | fixed, FEW_INFECTED)

    def _matrix(self, changes: Mapping[str, float]) -> Array:
        transfers = -self.jacobian(changes, 0)
        return next_generation_matrix(self.jacobian(changes, 1) + transfers, transfers)

    def require_from_host_to_host(self, stated: float) -> None:
        kinds = kinds_of(self._model, self._scaling.infected)
        if len(kinds) == 1:
            return
        whole_cycle = host_to_host(self._matrix({}) * stated / self({}), kinds)
        if not math.isclose(whole_cycle, stated, rel_tol=1e-3):
            raise InputError(
                f"'{self._scaling.factor}' scales more than one link of the chain of infection, so the stated R0 of "
                f"{stated:g} is for one link. From host to host, as 'reproduction' counts, it is {whole_cycle:.3g}. "
                "To state that number, let the factor scale only the infection of the hosts."
            )

    def __call__(self, changes: Mapping[str, float]) -> float:
        if self._last is None or self._last[0] != changes:
            try:
                radius = spectral_radius(self._matrix(changes))
            except InputError:
                radius = math.nan
            if not radius > 1e-300:
                raise InputError(
                    f"no value of '{self._scaling.factor}' gives the stated R0. List every infected "
                    "compartment, latent ones too, and check that the infected recover and that someone is susceptible."
                )
            self._last = dict(changes), radius
        return self._last[1]

    def require_proportional(self) -> None:
        none, once, twice = (self.jacobian({}, factor) for factor in (0, 1, 2))
        if not np.allclose(twice - once, once - none, rtol=1e-4, atol=1e-6 * np.abs(once - none).max()):
            raise InputError(f"new infections must be proportional to '{self._scaling.factor}'.")


def _slopes_of_infected(model: Model, scaling: Scaling) -> list[Expr]:
    derivatives = model.derivatives()
    rules = model.inline({id_: rule for id_, rule in model.rules().items() if id_ not in scaling.disease_free})
    return substitute((derivatives[id_] for id_ in scaling.infected), {sym(id_): rule for id_, rule in rules.items()})


def at_start(model: Model, changes: Mapping[str, Expr], formulas: Iterable[Expr]) -> list[Expr]:
    """The formulas at time 0, with every id written out. Only numbers and the slots in `changes` are left."""
    starts = model.inline(model.starts() | dict(changes))
    written_out = substitute(formulas, {sym(id_): formula for id_, formula in starts.items()})
    return substitute(written_out, {TIME: ZERO})


def linearised(model: Model, changes: Mapping[str, Expr]) -> tuple[Pattern, list[Expr], list[Expr]]:
    """The entries of F and of V that `UnitR0` finds, as formulas of the slots that `changes` hold."""
    scaling, factor = model.scaling, node("factor")
    assert scaling
    changed = dict(zip(changes, at_start(model, changes, changes.values()), strict=True))
    changed |= dict.fromkeys(model.with_role(IS_IN_FORCE), ZERO)
    changed[model.settable(scaling.factor)] = factor
    holders = map(sym, scaling.disease_free.values())
    disease_free = dict(zip(scaling.disease_free, at_start(model, changed, holders), strict=True))
    changed |= {id_: value for id_, value in disease_free.items() if model.variables[id_].kind != "species"}

    pattern, entries = _jacobian_at_zero(_slopes_of_infected(model, scaling), scaling.infected)
    entries = substitute(entries, {sym(id_): value for id_, value in disease_free.items()})
    entries = at_start(model, changed, entries)
    without, with_one = (substitute(entries, {factor: value}) for value in (ZERO, ONE))
    new = [ZERO if whole is rest else whole - rest for whole, rest in zip(with_one, without, strict=True)]
    return pattern, new, [-entry for entry in without]


def _jacobian_at_zero(slopes: Sequence[Expr], infected: Sequence[str]) -> tuple[Pattern, list[Expr]]:
    column_of = {id_: column for column, id_ in enumerate(infected)}
    entries: dict[tuple[int, int], Expr] = {}
    for row, slope in enumerate(slopes):
        read = [id_ for id_ in symbols_in([slope]) if id_ in column_of]
        for id_, entry in zip(read, pull_back([slope], [ONE], [sym(id_) for id_ in read]), strict=True):
            entries[row, column_of[id_]] = entry
    # At a kink, as in max(0, I), the slope that counts is that on the side of a few infected.
    relations = [current for current in walk(entries.values()) if current.op in RELATIONS]
    with_a_few = substitute(relations, {sym(id_): num(FEW_INFECTED) for id_ in infected})
    replacements = {sym(id_): ZERO for id_ in infected} | dict(zip(relations, with_a_few, strict=True))
    at_zero = zip(entries, substitute(entries.values(), replacements), strict=True)
    entries = {place: entry for place, entry in at_zero if entry is not ZERO}
    rows, columns = np.array(list(entries), dtype=int).reshape(-1, 2).T
    return Pattern(len(infected), rows, columns), list(entries.values())
