"""After a re-plan: what differs from the earlier run."""

from collections.abc import Iterator

import numpy as np

from sbmlvax.inputs.errors import listed
from sbmlvax.report.campaign import is_campaign
from sbmlvax.report.claims import Claim
from sbmlvax.report.numbers import apart, rough
from sbmlvax.report.view import NOISE, View

MOST_NAMED = 4
MOST_FITTED = 20  # with more fitted values, only those that all groups share are told of
NOTABLE = 0.02  # a smaller relative change is not named


def what_changed(view: View) -> Iterator[str]:
    table = view.table("changes")
    if not len(table):
        return
    since = f"Since the plan of {view.day(table.earlier[table.kind == 'today'].item())}"
    if source := view.results.provenance["replanned_from"]:
        since += f" (kept in {source['folder']})"
    fitted = table[table.kind == "parameter"]
    is_common = ~fitted.name.str.endswith("]")
    if len(fitted) > MOST_FITTED and is_common.any():
        fitted = fitted[is_common]
    shift = (fitted.now - fitted.earlier).abs() / fitted[["earlier", "now"]].abs().max(axis=1)
    moved = fitted.assign(shift=shift)[(shift > NOTABLE) & ~fitted.name.str.endswith((".dispersion", ".volatility"))]
    moves = [
        f"{view.name(row.name)} from {' to '.join(apart(row.earlier, row.now))}"
        for row in moved.sort_values("shift", ascending=False).itertuples()
    ]
    if moves:
        yield f"{since}, new counts have moved {listed(moves, MOST_NAMED)}."
    else:
        values = "fitted value" if len(is_common) == len(fitted) else "value that all groups share"
        yield f"{since}, no {values} has moved much." if len(fitted) else f"{since}:"
    own = table[table.policy == view.recommended]
    doses = own[own.kind == "doses"].assign(more=lambda rows: rows.now - rows.earlier)
    doses = doses[doses.more.abs() > NOTABLE * doses.now.sum() / max(1, len(doses))].sort_values(
        "more", key=abs, ascending=False
    )
    if len(doses):
        shifts = (
            f"{view.name(row.name)} {rough(abs(row.more))} {'more' if row.more > 0 else 'fewer'}"
            for row in doses.itertuples()
        )
        yield f"The doses from today on: {listed(shifts, MOST_NAMED)}."
    behind = own[own.kind == "carried_out"].assign(short=lambda rows: rows.earlier - rows.now)
    behind = behind[behind.short > np.maximum(1, NOTABLE * behind.earlier)].sort_values("short", ascending=False)
    if len(behind):
        shortfalls = (
            f"{view.name(row.name)} {rough(row.short)} of {rough(row.earlier)}" for row in behind.itertuples()
        )
        yield f"Doses that were planned for the time since, and not given: {listed(shortfalls, MOST_NAMED)}."
    basis = "By the new best fit" if len(fitted) else "With the doses given so far"
    for row in own[own.kind == "objective"].itertuples():
        claim = Claim(row.earlier, row.now, view.study["sign"], view.unit, NOISE * abs(row.now))
        if claim.gain:
            what = "this calendar in place of the earlier one" if is_campaign(view) else "changing the plan"
            yield f"{basis}, {what} {claim.change()}."
        else:
            yield f"{basis}, the earlier plan is still as good."
