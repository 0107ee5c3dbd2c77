"""Two simulated outbreaks in two towns: re-planning monthly, planning once, pro rata, and perfect knowledge.

The truth is SciPy's, and differs from the model's first guess. `python -m benchmarks.replanning` rewrites the counts
and the history that the study `calibrated` ships with.
"""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import sbmlvax
from benchmarks.common import ROOT, Row

TOWNS, SIZES, FIRST_CASES = ["North", "South"], np.array([60_000.0, 40_000.0]), np.array([15.0, 80.0])
BETAS, CHANGE = np.array([0.21, 0.17]), 56
LATER_BETAS = {"steady transmission": BETAS, "the towns change places": np.array([0.15, 0.24])}  # from day CHANGE on
REPORTED, DISPERSION, DAILY, HORIZON = 0.4, 20, 250, 196
FIRST_DOSES, TODAYS = 14, (28, 56, 84, 112, 140, 168)
FIRST_DAY = pd.Timestamp("2021-01-04")


def true_cases(doses: np.ndarray, later: np.ndarray) -> np.ndarray:
    """[day, town]: new cases, given the doses [day, town]."""

    def slopes(_: float, flat: np.ndarray, betas: np.ndarray, offered: np.ndarray) -> np.ndarray:
        untried, failed, ill, _cases = flat.reshape(4, 2)
        force, given = betas * ill / SIZES, np.minimum(offered, untried / 0.25)
        new = force * (untried + failed)
        return np.concatenate([-force * untried - given, 0.1 * given - force * failed, new - 0.125 * ill, new])

    states = [np.concatenate([SIZES - FIRST_CASES, [0, 0], FIRST_CASES, [0, 0]])]
    for day, offered in enumerate(doses):
        arguments = (BETAS if day < CHANGE else later, offered)
        states.append(solve_ivp(slopes, (0, 1), states[-1], args=arguments, rtol=1e-9, atol=1e-9).y[:, -1])
    return np.diff(np.array(states)[:, 6:], axis=0)


def pro_rata() -> np.ndarray:
    return np.outer(np.arange(HORIZON) >= FIRST_DOSES, DAILY * SIZES / SIZES.sum())


def publish(folder: Path, doses: np.ndarray, later: np.ndarray, today: int) -> None:
    """Write the counts and the history up to today. A day's count is the same whenever it is published."""
    means, dates = REPORTED * true_cases(doses[:today], later), FIRST_DAY + pd.to_timedelta(range(today), "D")
    generators = [np.random.default_rng([7, day]) for day in range(today)]
    counts = [
        own.poisson(mean * own.gamma(DISPERSION, 1 / DISPERSION, 2))
        for own, mean in zip(generators, means, strict=True)
    ]
    pd.DataFrame(counts, pd.Index(dates, name="date"), TOWNS).to_csv(folder / "towns_cases.csv")
    history = pd.DataFrame(doses[:today].round(), pd.Index(dates, name="date"), pd.Index(TOWNS, name="town"))
    history[FIRST_DOSES:].stack().astype(int).rename("doses").to_csv(folder / "towns_doses.csv")


def _planned(folder: Path, doses: np.ndarray, later: np.ndarray, today: int, policy: str, more: str = "") -> np.ndarray:
    publish(folder / "tables", doses, later, today)
    (folder / "now.yaml").write_text(f"extends: calibrated.yaml\ntoday: {today}\n{more}")
    rows, planned = sbmlvax.evaluate(sbmlvax.load(folder / "now.yaml"), policy).allocation, doses.copy()
    for row in rows[rows.start >= today].itertuples():
        planned[round(row.start) : round(row.end), TOWNS.index(row.group)] = row.doses_offered / (row.end - row.start)
    return planned


def _four_ways(outbreak: str, later: np.ndarray) -> Iterator[Row]:
    steps = {town: f"stepwise({a}, {CHANGE}, {b})" for town, a, b in zip(TOWNS, BETAS, later, strict=True)}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(shutil.copytree(ROOT / "config" / "studies", Path(name, "studies")))
        model = (
            (ROOT / "models/grammar/towns.yaml").read_text().replace("per_person: beta *", "per_person: true_beta *")
        )
        (folder / "truth.yaml").write_text(
            model + f"expressions:\n  true_beta[town]: if(town == North, {steps['North']}, {steps['South']})\n"
        )
        known = (
            "model: truth.yaml\ncalibration: null\nuncertainty: null\nrecommend: null\npolicies: {best: "
            "{optimise: stepwise, period_length: 14}}\n"
        )
        known += "set: {'first_cases[North]': 15, 'first_cases[South]': 80}\n"
        perfect = _planned(folder, pro_rata(), later, TODAYS[0], "best", known)
        monthly = once = _planned(folder, pro_rata(), later, TODAYS[0], "robust")
        for today in TODAYS[1:]:
            monthly = _planned(folder, monthly, later, today, "robust")
    usual = true_cases(pro_rata(), later).sum()
    for what, doses in (("planning once", once), ("re-planning monthly", monthly), ("perfect knowledge", perfect)):
        cases = true_cases(doses, later).sum()
        yield f"infections, {what}", f"{cases:,.0f}", f"{usual:,.0f}, pro rata", f"{cases / usual:.2f}", outbreak


def measure() -> Iterator[Row]:
    for outbreak, later in LATER_BETAS.items():
        yield from _four_ways(outbreak, later)


if __name__ == "__main__":
    publish(ROOT / "config" / "studies" / "tables", pro_rata(), BETAS, TODAYS[1])
