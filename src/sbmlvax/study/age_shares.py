"""Past doses that are reported for a whole place, shared over the ages that the campaign was for, by their people."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sbmlvax.inputs.cells import is_missing
from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.tables import Row, Table
from sbmlvax.model.bands import Band, bands_of
from sbmlvax.study.ledger.ledger import Ledger
from sbmlvax.study.schema import HistorySpec
from sbmlvax.tables.dated_table import find_column

OLDEST = 65.0  # years, at which an open band is taken to end


@dataclass(frozen=True)
class AgeShares:
    table: Table
    ledger: Ledger
    usual: Sequence[str]  # the bands of a row that gives no ages
    youngest: int | None  # the columns of a row's ages, in years
    oldest: int | None

    @classmethod
    def of(cls, table: Table, spec: HistorySpec, ledger: Ledger) -> "AgeShares | None":
        """None if the rows name their bands themselves."""
        axis = ledger.groups.age_axis
        has_bands = not axis or find_column(table, spec, axis) is not None
        if spec.ages and (has_bands or not ledger.population):
            raise InputError(
                "'ages' is for groups by place and age, and a table without their ages.", spec.ages[0].place
            )
        youngest, oldest = (find_column(table, spec, name) for name in ("min_age", "max_age"))
        if has_bands or not ledger.population or (oldest is None and not spec.ages):
            return None
        return cls(table, ledger, [ledger.groups.scope.level(axis, band) for band in spec.ages], youngest, oldest)

    @property
    def columns(self) -> list[int]:
        return [column for column in (self.youngest, self.oldest) if column is not None]

    def among(self, members: Sequence[int], row: Row) -> dict[int, float]:
        """By group of one place: the part of its age band that the row was for."""
        bands = self._parts_of_bands(row)
        parts = {group: part for group in members if (part := bands.get(self.ledger.groups.age_of(group)))}
        if not parts:
            raise InputError("nobody of these ages is in the model. Give the row's ages in years, or the key 'ages'.")
        return parts

    def _parts_of_bands(self, row: Row) -> dict[str, float]:
        if self.oldest is None or is_missing(row.cells[self.oldest]):
            return dict.fromkeys(self.usual, 1.0)
        groups = self.ledger.groups
        bands = bands_of(groups.scope.axis(groups.age_axis))
        if bands is None:
            raise InputError(f"the levels of '{groups.age_axis}' are no bands such as 5-14, so give the key 'ages'.")
        youngest, oldest = 0.0, self.table.number(row, self.oldest)
        if self.youngest is not None and not is_missing(row.cells[self.youngest]):
            youngest = self.table.number(row, self.youngest)
        if not 0 <= youngest <= oldest <= 120:
            raise InputError(f"{youngest:g} to {oldest:g} are no ages in years.")
        # A campaign for the under-15s is written as up to 14 or up to 15.
        if any(math.isclose(band.upper, oldest + 1) for band in bands.values()):
            oldest += 1
        return {name: _part_within(band, youngest, oldest) for name, band in bands.items()}


def _part_within(band: Band, youngest: float, oldest: float) -> float:
    upper = band.upper if math.isfinite(band.upper) else max(OLDEST, band.lower + 1)
    return max(0.0, min(upper, oldest) - max(band.lower, youngest)) / (upper - band.lower)
