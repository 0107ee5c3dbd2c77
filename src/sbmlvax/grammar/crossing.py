"""The groups into which `cross` divides the people of an SBML model, and how they mix.

Group a has the share w[a] of the people, and is a small copy of the whole. With x[a] its amounts, a rate f(x) of the
model becomes w[a] f(x[a] / w[a]). That is right whether f goes by densities, by frequencies or by neither.
In an infection, the group's own force gives way to those of its contacts:

    force[a] = sum over b of M[a, b] force(x[b] / w[b])

M is the stated mixing over its mean row sum, sum of w[a] M[a, b], so that people have as many contacts as before.
Groups with the same rates and as many contacts then have the model's own epidemic between them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from sbmlvax.grammar.declare import require_constant
from sbmlvax.grammar.schema import CrossSpec
from sbmlvax.grammar.scope import Scope
from sbmlvax.inputs.errors import InputError, located
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import ONE, Expr, add, mul, symbols_in
from sbmlvax.model.network import Levels, StartValues

OTHER = "other"  # in a formula of mixing, the level of the contact


@dataclass(frozen=True)
class Crossing:
    """Without axes there is one group, which is everyone."""

    shares: dict[Levels, Expr]
    mixing: dict[Levels, dict[Levels, Expr]]  # [the group of a person][that of their contacts]


def read_crossing(scope: Scope, spec: Mapping[Text, CrossSpec]) -> Crossing:
    if not spec:
        return Crossing({(): ONE}, {(): {(): ONE}})
    model = scope.model
    groups = dict(scope.strata(list(spec)))
    sizes = {}
    mixing: dict[Levels, dict[Levels, Expr]] = {}
    with located(next(iter(spec)).place, "cross"):
        for levels, stratum in groups.items():
            sizes[levels] = mul(scope.formula(entry.shares, stratum) for entry in spec.values())
            mixing[levels] = {
                contact: mul(
                    scope.formula(entry.mixing, {**stratum, OTHER: theirs[axis]}) for axis, entry in spec.items()
                )
                for contact, theirs in groups.items()
            }
        require_constant(model, model.changing(), list(sizes.values()))
        mean = _mean_contacts(scope, sizes, mixing)
    everyone = model.define("everyone", initial=add(sizes.values()))
    shares = {levels: model.define("share", *levels, initial=size / everyone) for levels, size in sizes.items()}
    return Crossing(shares, {a: {b: weight / mean for b, weight in row.items()} for a, row in mixing.items()})


def _mean_contacts(scope: Scope, sizes: Mapping[Levels, Expr], mixing: Mapping[Levels, Mapping[Levels, Expr]]) -> float:
    """A number, so that a study which lowers the mixing does lower the contacts."""
    formulas = [*sizes.values(), *(weight for row in mixing.values() for weight in row.values())]
    numbers = Program(formulas)({"sym": StartValues(scope.model, symbols_in(formulas))({}), "time": 0.0})
    people, contacts = numbers[: len(sizes)], numbers[len(sizes) :].reshape(len(sizes), -1)
    if not (people > 0).all():
        raise InputError("each group's 'shares' must be above 0.")
    mean = float(people @ contacts.sum(axis=1) / people.sum())
    if not ((contacts >= 0).all() and 0 < mean < math.inf):
        raise InputError("the 'mixing' must be 0 or more, and not 0 everywhere.")
    return mean
