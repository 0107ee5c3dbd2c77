"""The planner's table, checked row by row and brought to the moment of vaccination."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from sbmlvax.inputs.errors import Findings, InputError
from sbmlvax.inputs.table_files import read_table
from sbmlvax.inputs.tables import Row, Table, fold, is_total
from sbmlvax.model.expr import Array
from sbmlvax.stockpiles.herd import FEWEST_INFECTIOUS, HerdEffect

COLUMNS = ("name", "population", "R0", "susceptible", "infectious")


@dataclass(frozen=True)
class Stage:
    duration: float = 1.0
    infectiousness: float = 1.0  # relative to the other stages; 0 for a latent one


@dataclass(frozen=True)
class Populations:
    """Arrays have one entry for each population."""

    names: list[str]
    people: Array
    herd: HerdEffect
    efficacy: Array
    floor: Array  # doses per head
    blind: bool = False  # doses cannot be aimed at the susceptible

    @cached_property
    def immunised_per_dose(self) -> Array:
        return self.efficacy * (self.herd.susceptible if self.blind else 1)

    @cached_property
    def most_doses(self) -> Array:
        return self.people * (1 if self.blind else self.herd.susceptible) * (self.immunised_per_dose > 0)

    def fraction(self, doses: Array) -> Array:
        return doses * self.immunised_per_dose / self.people

    def doses(self, fraction: Array) -> Array:
        return np.minimum(fraction * self.people / np.maximum(self.immunised_per_dose, 1e-300), self.most_doses)

    @cached_property
    def _unvaccinated(self) -> Array:
        return self.herd(0)

    def herd_gain(self, doses: Array) -> Array:
        """People who escape infection without a dose, beyond those who would with no doses at all."""
        return self.people * (self.herd(self.fraction(doses)) - self._unvaccinated)

    def averted(self, doses: Array) -> Array:
        return self.herd_gain(doses) + self.immunised_per_dose * doses


def read_populations(
    path: Path,
    *,
    efficacy: float = 1.0,
    blind: bool = False,
    floor: float = 0.0,
    delay: float = 0.0,
    stages: Sequence[Stage] = (),
    r0: float | None = None,
) -> Populations:
    """Columns `efficacy` and `floor` override the arguments; `infectious_2` and on hold later stages."""
    stages = stages or [Stage()]
    if not (0 < efficacy <= 1 and 0 <= floor <= 1 and 0 <= delay < np.inf):
        raise InputError("efficacy must be above 0 and at most 1, the floor between 0 and 1, and the delay 0 or more.")
    if not (
        all(0 < s.duration < np.inf and 0 <= s.infectiousness < np.inf for s in stages)
        and any(s.infectiousness for s in stages)
    ):
        raise InputError("each stage needs a duration above 0, and at least one must be infectious.")
    table = read_table(path, COLUMNS)
    later = [f"infectious_{k}" for k in range(2, len(stages) + 1)]
    if table.find(f"infectious_{len(stages) + 1}") is not None:
        raise InputError("has more infectious stages than were described. Give each with --stage.", table.place())
    defaults = {"efficacy": efficacy, "floor": floor, **dict.fromkeys(later, 0.0)}
    positions = {name: table.column(name) for name in COLUMNS} | {name: table.find(name) for name in defaults}
    table.refuse_misspelt("efficacy", "vaccine_efficacy", "effectiveness")
    table.refuse_misspelt("floor")
    table = table.with_counts([table.column("population")])
    # Two small populations often add up to a third in a textbook's example, and three seldom do to a fourth.
    if len(table.rows) > 3 and (total := table.total_row(table.column("name"))):
        raise InputError("this row is the total of the others. Remove it.", table.place(total))
    findings, rows, seen = Findings(), [], dict[str, int]()
    for row in table.rows:
        name = row.cells[table.column("name")]
        with findings.at(table.place(row), f"'{name}'" if name else ""):
            if not name or is_total(name):
                raise InputError("each row needs the name of one population. Remove any row of totals.")
            if seen.setdefault(fold(name), row.line) != row.line:
                raise InputError(f"this name is already on line {seen[fold(name)]}. Merge or rename the rows.")
            rows.append(_checked(_numbers(table, row, positions, defaults), later, stages))
    findings.raise_any()
    column = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    sigma = column["R0"] if r0 is None else np.full(len(rows), r0)
    infected = np.array([column[name] for name in ("infectious", *later)])
    herd = HerdEffect(sigma, *_at_pulse(sigma, column["susceptible"], infected, stages, delay))
    names = table.texts(table.column("name"))
    found = Populations(names, column["population"], herd, column["efficacy"], column["floor"], blind)
    for row, name, least, most in zip(table.rows, names, found.floor, found.most_doses / found.people, strict=True):
        if least > most + 1e-12:
            findings.add(
                f"'{name}': its floor, {least:g}, is above the {most:g} who can be vaccinated.",
                table.place(row),
            )
    findings.raise_any()
    return found


def _numbers(table: Table, row: Row, positions: dict[str, int | None], defaults: dict[str, float]) -> dict[str, float]:
    return {
        name: defaults[name] if at is None or (name in defaults and not row.cells[at]) else table.number(row, at)
        for name, at in positions.items()
        if name != "name"
    }


def _checked(row: dict[str, float], later: Sequence[str], stages: Sequence[Stage]) -> dict[str, float]:
    for name, value in row.items():
        if name in ("population", "R0", "efficacy") and value <= 0:
            raise InputError(f"{name} is {value:g}; it must be above 0.")
        if name not in ("population", "R0") and not 0 <= value <= 1:
            raise InputError(f"{name} is {value:g}; it must be a fraction between 0 and 1, such as 0.01 or 1%.")
    infected = [row[name] for name in ("infectious", *later)]
    if row["susceptible"] + sum(infected) > 1 + 1e-9:
        raise InputError(
            f"susceptible and infectious add up to {row['susceptible'] + sum(infected):g}, which is over 1."
        )
    if not _transmission_ahead(stages) @ infected > 0:
        raise InputError(
            "nobody is infectious, so there is no outbreak to avert. Remove the row, or give a small "
            "fraction such as 1e-6 if an outbreak is expected."
        )
    return row


def _transmission_ahead(stages: Sequence[Stage]) -> Array:
    """For each stage, the part of a case's transmission that is still to come."""
    parts = np.array([stage.duration * stage.infectiousness for stage in stages])
    return np.asarray(np.cumsum(parts[::-1])[::-1] / parts.sum())


def _at_pulse(
    sigma: Array, susceptible: Array, infected: Array, stages: Sequence[Stage], delay: float
) -> tuple[Array, Array]:
    """The susceptible fraction after the delay, and the one infectious fraction that stands for all stages."""
    if delay > 0:
        from scipy.integrate import solve_ivp

        durations = np.array([stage.duration for stage in stages])
        infectiousness = np.array([stage.infectiousness for stage in stages])
        infectiousness = infectiousness / (infectiousness @ durations)

        def change(_: float, flat: Array) -> Array:
            state = flat.reshape(len(stages) + 1, -1)
            leaving = np.vstack([sigma * state[0] * (infectiousness @ state[1:]), state[1:] / durations[:, None]])
            return np.ravel(np.vstack([0 * sigma, leaving[:-1]]) - leaving)

        start = np.vstack([susceptible, infected]).ravel()
        solution = solve_ivp(change, (0, delay), start, "DOP853", t_eval=[delay], rtol=1e-11, atol=1e-22)
        end = np.maximum(solution.y.reshape(len(stages) + 1, -1), 0)
        susceptible, infected = end[0], end[1:]
    return susceptible, np.maximum(_transmission_ahead(stages) @ infected, FEWEST_INFECTIOUS)
