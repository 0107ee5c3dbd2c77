"""Two laws that every run must keep. Each names what it must see of a run, and then says what was broken."""

from collections.abc import Mapping, Sequence

import numpy as np

from sbmlvax.inputs.errors import listed
from sbmlvax.model.expr import ZERO, Array, Expr, add, sym, symbols_in
from sbmlvax.model.network import Model
from sbmlvax.model.people import backward_flow, keeps_its_people, per_person_rates
from sbmlvax.study.ledger.channels import count_reads
from sbmlvax.study.ledger.ledger import EXPIRED, GIVEN, IN_STORE, LOST, SUPPLIED, Ledger

ROUNDING = 1e-6  # of the quantity's own size: less is the solver's doing


class PeopleLaw:
    """No amount and no rate per person is negative, and a closed model keeps its people."""

    def __init__(self, model: Model, results: Sequence[Expr], method: str) -> None:
        """Only what reaches the `results` is looked at."""
        needed = model.reach(symbols_in(results))
        self._model, self._method = model, method
        self.people = [id_ for id_ in model.people if id_ in needed and not model.variables[id_].rule]
        self._is_closed = keeps_its_people(model, self.people)
        rates = {id_: rate for id_, rate in per_person_rates(model).items() if id_ in needed}
        self._reactions = list({rate: id_ for id_, rate in reversed(rates.items())}.values())[::-1]
        self.observed = [*map(sym, self.people), *(rates[id_] for id_ in self._reactions)]

    def breaches(self, times: Array, observed: Array, values: Mapping[str, float]) -> list[str]:
        """`observed` is [time, formula]. A negative rate comes alone, since it is the cause of the others."""
        amounts, rates = np.split(observed, [len(self.people)], axis=1)
        below = amounts.min(axis=0) + ROUNDING * np.abs(amounts).max(axis=0) + 1e-9 * np.abs(amounts).max(initial=0)
        backwards = rates < -ROUNDING * np.abs(rates).max(axis=0) - 1e-9 / times[-1]
        # A compartment that overshoots 0 makes every rate negative that it is a factor of.
        backwards &= (amounts[:, below < 0] >= 0).all(axis=1, keepdims=True) | (times == 0)[:, None]
        if backwards.any():
            time, reaction = np.argwhere(backwards)[0]
            return [backward_flow(self._model, self._reactions[reaction], rates[time, reaction], times[time], values)]
        if (below < 0).any():
            name = self._model.label(self.people[int(below.argmin())])
            advice = "Guard the flows out of it, or shorten the step, and check that no rate is negative."
            return [f"By the method {self._method}, {name} goes negative. {advice}"]
        total = amounts.sum(axis=1)
        if self._is_closed and np.ptp(total) > ROUNDING * np.abs(total).max():
            return [
                f"By the method {self._method}, the people number {total[0]:,.6g} at first and {total[-1]:,.6g} in "
                "the end, though nobody enters or leaves. The solver has failed; try another method."
            ]
        return []


class DoseLaw:
    """supplied = given + in store + expired + lost, with none of them negative, and doses given = people moved."""

    def __init__(self, model: Model, ledger: Ledger | None) -> None:
        self.observed: list[Expr] = []
        if ledger is None:
            return
        channels = ledger.groups.channels
        self._channels = len(channels)
        self.observed = [ledger.totals[name] for name in (SUPPLIED, GIVEN, IN_STORE, EXPIRED, LOST)]
        self.observed.append(_doses_that_moved_people(model, ledger) or ledger.totals[GIVEN])
        self.observed.append(ledger.moved or ZERO)
        self._driven = listed(map(model.label, ledger.drives), 3)

    def breaches(self, observed: Array, one_dose: float = 0.0) -> list[str]:
        """`observed` is [time, formula]. Where only whole doses are given, each channel may be one off."""
        if not self.observed:
            return []
        supplied, given, in_store, expired, lost, moved, by_reactions = observed.T
        rounding = 10 * ROUNDING * supplied[-1] + 1e-9 + self._channels * one_dose
        if (shortfall := -min(in_store.min(), expired.min(), lost.min())) > rounding:
            return [
                f"The doses do not balance: up to {shortfall:,.6g} more are given than have been supplied. "
                "allocation.given must never be above the doses that a group is allocated."
            ]
        if given.min() < -rounding:
            return ["A negative number of doses is given. allocation.given must be 0 or more."]
        if abs(given[-1] - moved[-1]) > rounding:
            return [
                f"{given[-1]:,.6g} doses count as given, but the model's 'doses' transitions vaccinate "
                f"people for {moved[-1]:,.6g}. Let their count be the driven parameter itself, with 'uses' for a "
                "part of a dose; or say with allocation.given how many doses a group really takes."
            ]
        if by_reactions[-1] > 1.01 * given[-1] + rounding:
            return [
                f"{given[-1]:,.6g} doses move {by_reactions[-1]:,.6g} people through {self._driven}. A rate for each "
                "person is the doses over the people who can take one. If the supply is no count of doses, say so "
                "with 'given: allocated'."
            ]
        return []


def _doses_that_moved_people(model: Model, ledger: Ledger) -> Expr | None:
    """By the counters of the model's `doses` transitions. None if those do not tell, or if the study says itself."""
    channels = [channel for channel in ledger.groups.channels if channel.is_open]
    if ledger.spec.given:
        return None
    own = {stream for channel in channels for stream in channel.streams}
    # The transitions that the supply feeds by way of a formula, as in 'doses: 0.9 * first'.
    allocated = {channel.allocated for channel in channels}
    fed = [stream for stream in model.streams if stream not in own and allocated & count_reads(model, stream)]
    if not fed and not all(channel.streams for channel in channels):
        return None
    moved = [channel.uses * sym(stream.given) for channel in channels for stream in channel.streams]
    return add([*moved, *(sym(stream.given) * (sym(stream.uses) if stream.uses else 1) for stream in fed)])
