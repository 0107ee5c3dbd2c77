"""People whom a dose has not moved: it has failed, or its delay is not over.

They stay in their compartment and share its risks, but do not take that dose again. Nobody knows that it has failed, so
they come for the next dose of the course, which acts on them as on anyone.

A mark is a species F that counts them within a cell X. Every way out of such a cell, at the rate p for each person,
becomes a reaction for each mark and one for the others:

    p F                 which takes them out of F and into the target's F
    p (X - sum of F)

So the compartments behave as they were written, and stochastic runs move whole people.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from sbmlvax.grammar.pools import Dose, Kind, Pool
from sbmlvax.grammar.transitions import Passage
from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import ZERO, Expr, add, maximum, sym
from sbmlvax.model.network import FAILED, Model, Variable
from sbmlvax.model.people import on_the_way

DELAY_STAGES = 8
FINISHED = ("dose_failed",)  # the words of those whose last dose has failed
Words = tuple[str, ...]


def delay_stages(pool: Pool) -> int:
    spec = pool.transition.spec
    return spec.stages if "stages" in spec.model_fields_set else DELAY_STAGES


class Marks:
    """`pools` are the model's, with those whose earlier dose has failed among the takers of the later ones."""

    def __init__(self, model: Model, pools: Sequence[Pool], passages: Sequence[Passage]) -> None:
        self._model = model
        self._paths = [(passage.move.source, passage.move.target) for passage in passages if passage.move.target]
        self._sources = {dose.move.source for pool in pools for dose in pool.doses}
        self._ids: dict[tuple[Words, str], str] = {}  # (who they are, their cell) -> the mark
        self._in_cell: dict[str, dict[Words, str]] = defaultdict(dict)
        returning = self._find_returning(pools)
        self._owed_more = {earlier for _, earlier, _ in returning}

        every = [(pool, dose) for pool in pools for dose in pool.doses]
        every += [(pools[offer[0]], dose) for offer, _, dose in returning]
        entered: dict[Words, set[str]] = defaultdict(set)
        for pool, dose in every:
            is_delayed = dose.delay is not None and dose.has_effect
            if dose.can_fail or is_delayed:  # a person may also leave the dose's reach before its delay is over
                entered[self._failed(dose.kind)].add(dose.move.source)
            for stage in range(1, delay_stages(pool) + 1) if is_delayed else ():
                entered[_pending(dose.kind, stage)].add(dose.move.source)
        for words, cells in entered.items():
            self._add_marks(words, on_the_way(cells, self._sources, self._paths))

        offers = [[replace(offer, doses=list(offer.doses)) for offer in pool.offers] for pool in pools]
        for (pool_position, offer_position), earlier, dose in returning:
            marked = replace(dose, mark=self.after_failing(earlier, dose.move.source))
            offers[pool_position][offer_position].doses.append(marked)
        self.pools = [replace(pool, offers=own) for pool, own in zip(pools, offers, strict=True)]

    def _find_returning(self, pools: Sequence[Pool]) -> list[tuple[tuple[int, int], Kind, Dose]]:
        """Each later dose of someone whose earlier one failed: its pool and offer, that earlier kind, and itself."""
        later = defaultdict(list)  # by source
        for i, pool in enumerate(pools):
            for j, offer in enumerate(pool.offers) if pool.waits else ():
                for dose in offer.doses:
                    later[dose.move.source].append(((i, j), dose))
        pending = [dose for pool in pools for dose in pool.doses if dose.can_fail and later]
        found, seen = [], set()
        while pending:
            failed = pending.pop(0)
            cell = failed.move.source
            if (failed.kind, cell) in seen:
                continue
            seen.add((failed.kind, cell))
            for position, usual in later.get(self._nearest(failed.believed, later), ()):
                target = usual.move.target if failed.has_effect and usual.has_effect else cell
                words = (*usual.move.words, "after", *failed.kind[1], cell)
                dose = replace(usual, move=replace(usual.move, source=cell, target=target, words=words))
                found.append((position, failed.kind, dose))
                pending += [dose] if dose.can_fail else []
        _refuse_sure_second_chances(pools, found)
        return found

    def _nearest(self, cell: str, wanted: Iterable[str]) -> str:
        """The first of the wanted cells that people reach from this one without a dose; else nothing."""
        reached, goals = [cell], set(wanted)
        for current in reached:
            if current in goals:
                return current
            reached += [target for source, target in self._paths if source == current and target not in reached]
        return ""

    def _failed(self, kind: Kind) -> Words:
        return ("dose_failed", kind[0], *kind[1]) if kind in self._owed_more else FINISHED

    def _add_marks(self, words: Words, cells: set[str]) -> None:
        model = self._model
        for cell in [id_ for id_ in model.variables if id_ in cells]:
            id_ = self._ids[words, cell] = self._in_cell[cell][words] = model.fresh_id(cell, *words)
            state = "after a failed dose" if words[0] == FINISHED[0] else "not yet protected"
            model.variables[id_] = Variable(
                id_, "species", ZERO, name=f"{model.variables[cell].name} {state}", role=FAILED
            )

    def after_failing(self, kind: Kind, cell: str) -> str:
        return self._ids[self._failed(kind), cell]

    def pending(self, kind: Kind, stage: int) -> dict[str, str]:
        """Cell -> the mark of those with this many stages of the delay to go."""
        return {cell: id_ for (words, cell), id_ in self._ids.items() if words == _pending(kind, stage)}

    def others(self, species: str) -> Expr:
        """The people of a cell who have no mark; or those of a mark."""
        marks = self._in_cell.get(species, {}).values()
        return sym(species) - add(map(sym, marks)) if marks else sym(species)

    def passages(self, passages: Sequence[Passage]) -> list[Passage]:
        """The marks' own passages, from mark to mark, which have no reactions yet."""
        found = []
        for passage in passages:
            for words, mark in self._in_cell.get(passage.move.source, {}).items():
                move = replace(passage.move, source=mark, target=self._ids.get((words, passage.move.target), ""))
                found.append(replace(passage, move=move, reaction=""))
        return found

    def follow(self, passages: Sequence[Passage]) -> list[Passage]:
        """Split each passage out of a cell with marks, and return the new parts."""
        model, made = self._model, []
        for passage in passages:
            source, target = passage.move.source, passage.move.target
            if source not in self._in_cell:
                continue
            whole = model.reactions[passage.reaction]
            model.reactions[whole.id] = replace(whole, rate=passage.per_person * maximum(0, self.others(source)))
            for words, mark in self._in_cell[source].items():
                arriving = {self._ids[words, target]: 1.0} if (words, target) in self._ids else {}
                id_ = model.fresh_id(whole.id, *words)
                model.reactions[id_] = replace(
                    whole,
                    id=id_,
                    reactants={mark: 1.0, **whole.reactants},
                    products={**whole.products, **arriving},
                    rate=passage.per_person * sym(mark),
                )
                made.append(replace(passage, reaction=id_))
        return made

    def list_last(self) -> None:
        """Tables of species keep their columns if these come after the others."""
        for id_ in self._ids.values():
            self._model.variables[id_] = self._model.variables.pop(id_)


def _pending(kind: Kind, stage: int) -> Words:
    return "pending", kind[0], *kind[1], str(stage)


def _refuse_sure_second_chances(pools: Sequence[Pool], returning: Sequence[tuple[tuple[int, int], Kind, Dose]]) -> None:
    unsure = {(pools[offer[0]].transition, earlier[0]) for offer, earlier, dose in returning if dose.has_effect}
    for transition, earlier in sorted(unsure, key=lambda pair: (pair[0].name, pair[1])):
        if transition.spec.efficacy is None:
            raise InputError(
                f"those in whom '{earlier}' has failed come for '{transition.name}' too, and nothing says whether it "
                "can fail as well. Give its efficacy, which is 'efficacy: 1' if it cannot.",
                transition.name.place,
            )
