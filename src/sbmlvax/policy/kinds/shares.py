"""`shares`: each group's share of the doses, as one number or one for each period."""

from abc import abstractmethod

import numpy as np
from pydantic import Field

from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.yamlfile import Text, Texts
from sbmlvax.model.expr import Array
from sbmlvax.policy.policy import FixedPolicy, PolicySpec
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.shares import HELD, SHARE, HeldBack, Shares, population_shares
from sbmlvax.study.case import Case
from sbmlvax.study.ledger.delivery import Flow, Store
from sbmlvax.study.study import Study

ROUNDING = 1e-6  # by which shares may miss 1; they are then scaled to 1


class StatedShares(FixedPolicy):
    """Shares that the user gives. What they leave of the deliveries is not handed out, with or without a store."""

    def __init__(self, study: Study, name: Text, spec: PolicySpec) -> None:
        super().__init__(study, name, spec)
        self.parts.append(Shares(self.ledger.groups))
        if isinstance(self.ledger.delivery, Store):
            self.parts.append(HeldBack(self.ledger.groups))

    @abstractmethod
    def shares(self, case: Case, edges: Array) -> tuple[Array, Array]:
        """These edges or finer ones, and the shares [period, vaccine, group] on them."""

    def doses(self, case: Case, edges: Array) -> Schedule:
        edges, shares = self.shares(case, edges)
        totals = shares.sum(axis=2, keepdims=True)
        if not ((shares >= 0).all() and (totals <= 1 + ROUNDING).all()):
            raise InputError(f"shares must be 0 or more and add up to at most 1; the largest sum is {totals.max():g}.")
        self._refuse_closed_channels(shares)
        if not isinstance(self.ledger.delivery, Store) or (totals >= 1 - ROUNDING).all():
            return Schedule(edges, {SHARE: (shares / np.maximum(totals, 1)).reshape(len(shares), -1)})
        assert self.limits
        held = np.maximum(0, 1 - totals[..., 0]) * (1 - self.limits.floor(case).sum(axis=1))
        of_the_rest = shares / np.where(totals > 0, totals, 1)
        return Schedule(edges, {SHARE: of_the_rest.reshape(len(shares), -1), HELD: held})

    def _refuse_closed_channels(self, shares: Array) -> None:
        groups = self.ledger.groups
        closed = np.argwhere(shares.any(axis=0) & ~groups.is_open)
        if len(closed) and isinstance(self.ledger.delivery, Flow) and not self.ledger.spec.overflow:
            vaccine, group = groups.vaccines[closed[0][0]], groups.names[closed[0][1]]
            raise InputError(
                f"it gives {group} a share of {vaccine}, which it cannot take, so those doses "
                "would be lost. Name each share's vaccine, as in 'old/mrna: 0.5'."
            )


class SharesSpec(PolicySpec):
    shares: dict[Text, Texts] = Field(description="Group -> share, or one for each period, or rest.")


class ListedShares(StatedShares):
    """A label for several groups shares its part among them by population."""

    key, schema = "shares", SharesSpec

    def __init__(self, study: Study, name: Text, spec: SharesSpec) -> None:
        super().__init__(study, name, spec)
        self._given = spec.shares
        self._formulas = {
            label: [study.formulas.constant(text) for text in texts]
            for label, texts in spec.shares.items()
            if texts != ["rest"]
        }

    def describe(self) -> str:
        return "gives the shares " + "; ".join(f"{label}: {', '.join(texts)}" for label, texts in self._given.items())

    def list_lengths(self) -> set[int]:
        return super().list_lengths() | {len(values) for values in self._given.values()}

    def shares(self, case: Case, edges: Array) -> tuple[Array, Array]:
        groups = self.ledger.groups
        shares = np.zeros((len(edges) - 1, *groups.shape))
        people = population_shares(self.ledger, case) + 1e-300 * groups.is_open
        has_rest: set[int] = set()
        for label in sorted(self._given, key=lambda label: label not in self._formulas):
            members, vaccines = groups.select(label)
            for vaccine in vaccines:
                if label in self._formulas:
                    share = case.evaluate(self._formulas[label])
                elif vaccine in has_rest:
                    raise InputError("only one entry can have the rest of a vaccine.")
                else:
                    has_rest.add(vaccine)
                    share = np.maximum(0, 1 - shares[:, vaccine].sum(axis=1))
                weights = people[vaccine, members] if people[vaccine, members].any() else np.ones(len(members))
                shares[:, vaccine, members] += np.outer(share, weights / weights.sum())
        return edges, shares
