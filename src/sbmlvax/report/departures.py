"""Why the recommended campaign goes to other places than "highest incidence first" does."""

from collections.abc import Iterator

import pandas as pd

from sbmlvax.report.numbers import rough
from sbmlvax.report.view import Part, Table, View

PER_DOSES = 1000


def departures(view: View) -> Iterator[Part]:
    rivalry = view.rivalry
    if rivalry is None or view.recommended == rivalry.rule:
        return
    ours, theirs = (_visited(view, policy) for policy in (view.recommended, rivalry.rule))
    places = view.table("places").set_index("group")
    rows = []
    for verb, visits, others in (("added", ours, theirs), ("skipped", theirs, ours)):
        for place, gain in visits.drop(others.index, errors="ignore").items():
            recent, forecast = places.recent[place], places.forecast[place]
            rows.append([view.name(place), verb, _figure(round(recent, 0)), _figure(forecast), _figure(gain)])
    if not rows:
        yield f"It visits the same places as {view.quoted(rivalry.rule)}, in another order or for other ages."
        return
    yield (
        f"It departs from {view.quoted(rivalry.rule)} in these places, by what a dose should prevent in each. The last "
        "two columns are of each place's typical course, and so are smaller than the means above."
    )
    columns = ["place", "it is", "reported in the last four weeks", "forecast to be reported"]
    yield Table("", [*columns, f"all {view.unit} prevented there by {PER_DOSES:,} doses"], rows)


def _figure(value: float) -> str:
    return "" if pd.isna(value) else rough(value)


def _visited(view: View, policy: str) -> pd.Series:
    """Place -> what its doses gain there at the best fit; NaN if the study has no outcome by place."""
    doses = view.rows("campaign", policy=policy).groupby("group", sort=False).doses.sum()
    gains = pd.Series(float("nan"), doses.index)
    for group in (group for group in view.groups if group["group"] in gains):
        before, after = (view.value(group["quantity"], name) for name in (view.baseline, policy))
        gains[group["group"]] = group["sign"] * (before - after)
    return PER_DOSES * gains / doses
