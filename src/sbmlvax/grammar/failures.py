"""One try for each person: those in whom a dose fails stay in their compartment, but get no further dose.

A species F counts them within each cell X from which they could otherwise reach a dose again. Every way out of
such a cell, at the rate p for each person, becomes two reactions:

    p (X - F)   for the others
    p F         for them, which takes them out of F and into the target's F

So the compartments behave as they were written, and stochastic runs move whole people.
"""

from collections.abc import Sequence
from dataclasses import replace

from sbmlvax.grammar.pools import Pool
from sbmlvax.grammar.transitions import Passage
from sbmlvax.model.expr import ZERO, Expr, maximum, sym
from sbmlvax.model.network import FAILED, Model, Variable
from sbmlvax.model.people import on_the_way


class Failures:
    def __init__(self, model: Model, pools: Sequence[Pool], passages: Sequence[Passage]) -> None:
        self._model = model
        failing = {dose.move.source for pool in pools for dose in pool.doses if dose.can_fail}
        sources = {source for pool in pools for source in pool.sources}
        cells = on_the_way(failing, sources, [(p.move.source, p.move.target) for p in passages if p.move.target])
        self.counted: dict[str, str] = {}  # cell -> the species that counts the failures in it
        for cell in (id_ for id_ in list(model.variables) if id_ in cells):
            id_ = self.counted[cell] = model.fresh_id(cell, "dose_failed")
            name = f"{model.variables[cell].name} after a failed dose"
            model.variables[id_] = Variable(id_, "species", ZERO, name=name, role=FAILED)

    def others(self, cell: str) -> Expr:
        """The people of a cell in whom no dose has failed."""
        return sym(cell) - sym(self.counted[cell]) if cell in self.counted else sym(cell)

    def follow(self, passages: Sequence[Passage]) -> list[Passage]:
        """Split each passage out of a counted cell in two, and return the new halves."""
        model, made = self._model, []
        for passage in passages:
            source, target = passage.move.source, passage.move.target
            if source not in self.counted:
                continue
            whole, failed = model.reactions[passage.reaction], self.counted[source]
            model.reactions[whole.id] = replace(whole, rate=passage.per_person * maximum(0, self.others(source)))
            arriving = {self.counted[target]: 1.0} if target in self.counted else {}
            id_ = model.fresh_id(whole.id, "dose_failed")
            model.reactions[id_] = replace(
                whole,
                id=id_,
                reactants={failed: 1.0, **whole.reactants},
                products={**whole.products, **arriving},
                rate=passage.per_person * sym(failed),
            )
            made.append(replace(passage, reaction=id_))
        return made

    def list_last(self) -> None:
        """Tables of species keep their columns if these come after the others."""
        for id_ in self.counted.values():
            self._model.variables[id_] = self._model.variables.pop(id_)
