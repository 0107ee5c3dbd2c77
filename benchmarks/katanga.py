"""What Katanga's campaigns of 2015 averted, by the outbreak model."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.common import Row
from benchmarks.outbreak import KATANGA, STUDY, edit, katanga
from sbmlvax.results.questions import of_the_past
from sbmlvax.results.session import Session

YEARS_END = "2015-12-28"
VARIANTS: dict[str, dict[str, str]] = {
    "as `new` makes the study": {},
    "fitted to the under-fives": {"column": "cases_under5", "risk_by_age": "none"},
    "if a quarter of the cases are reported": {
        "    reporting": "{min: 0.005, max: 0.98, prior: {lognormal: [0.25, 0.05]}}"
    },
}


def _fitted(folder: Path) -> Session:
    session = Session(folder / STUDY)
    return session.with_fit(session.fitting.calibrate().values)


def eight_zones(folder: Path, variant: str) -> Row:
    """Funk et al. 2019 find that the campaigns averted 21% (9.3 to 34) of the cases there."""
    zones = pd.read_csv(KATANGA / "zones.csv").query("in_published_fit == 1").zone
    (folder / "tables").mkdir(parents=True)
    for name in ("zones.csv", "cases_weekly_2015.csv", "campaigns.csv"):
        table = pd.read_csv(KATANGA / name)
        table[table.zone.isin(zones)].to_csv(folder / "tables" / name, index=False)
    katanga(folder, YEARS_END, 0, folder / "tables")
    edit(folder, horizon="2016-01-03", **VARIANTS[variant])
    session = _fitted(folder)
    (past,) = (own for own in of_the_past(session) if own.setting == "all")
    return (
        f"cases averted in the eight published zones, {variant}",
        _of(past.without, past.value, past.low, past.high),
        "21% (9.3 to 34)",
        "",
        f"{past.value:,.0f} cases; the fit has {session.study.fit.best['reporting']:.0%} reported",
    )


def _of(whole: float, mean: float, low: float, high: float) -> str:
    return f"{mean / whole:.1%} ({100 * low / whole:.1f} to {100 * high / whole:.1f})"


def measure() -> Iterator[Row]:
    if not KATANGA.is_dir():
        yield "Katanga", "", "", "", "skipped: SBMLVAX_TEST_DATA has no katanga_measles_2015"
        return
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        for i, variant in enumerate(VARIANTS):
            yield eight_zones(Path(name, str(i)), variant)
