"""`schedule`: shares by group and period, from a table."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from sbmlvax.inputs.errors import Findings, InputError, Place, located
from sbmlvax.inputs.table_files import read_table
from sbmlvax.inputs.tables import Table
from sbmlvax.inputs.yamlfile import Text, Texts, locate
from sbmlvax.model.expr import Array
from sbmlvax.model.periods import union_of_edges
from sbmlvax.policy.kinds.allocation import OFFERED, TableOfDoses
from sbmlvax.policy.kinds.shares import StatedShares
from sbmlvax.policy.policy import Policy, PolicySpec
from sbmlvax.study.case import Case
from sbmlvax.study.study import Study
from sbmlvax.tables.dated_table import read_date_column
from sbmlvax.tables.keys import DatedKeys
from sbmlvax.tables.rhythm import period_spans


class ScheduleSpec(PolicySpec):
    schedule: Text = Field(description="A table with the columns group, start, end and share; or an allocation.csv.")
    where: dict[Text, Texts] = Field({}, description="A column of that table -> the values of the rows to keep.")


@dataclass(frozen=True)
class _Row:
    group: int
    vaccines: list[int]
    start: float
    end: float
    share: float
    place: Place


class TableOfShares(StatedShares):
    key, schema = "schedule", ScheduleSpec

    @classmethod
    def read(cls, study: Study, name: Text, spec: ScheduleSpec) -> list[Policy]:
        table = read_table(locate(spec.schedule), ["group", "vaccine", "start", "end", "share"], where=spec.where)
        is_of_results = all(table.find(title) is not None for title in ("scenario", "policy", OFFERED))
        return [(TableOfDoses if is_of_results else cls)(study, name, spec, table)]

    def __init__(self, study: Study, name: Text, spec: ScheduleSpec, table: Table) -> None:
        super().__init__(study, name, spec)
        self._file, groups, findings = spec.schedule, self.ledger.groups, Findings()
        group, start, end, share = (table.column(name) for name in ("group", "start", "end", "share"))
        vaccine, self._place = table.find("vaccine"), table.place()
        table.refuse_misspelt("vaccine", "product")
        with located(self._place):
            starts = read_date_column(table, DatedKeys(), study.calendar, start, end).moments
            ends = read_date_column(table, DatedKeys(), study.calendar, end, start).moments
            for row in table.rows:
                if row not in starts or row not in ends:
                    raise InputError("this row needs a start and an end.", table.place(row))
            # The groups share one supply, so their periods are one series.
            stated = [(starts[row], ends[row]) for row in table.rows]
            periods = period_spans(stated, [table.place(row) for row in table.rows], study.calendar, None)
        self._rows = []
        for row, (begins, stops), value in zip(table.rows, periods, table.numbers(share), strict=True):
            with findings.at(table.place(row)):
                members, vaccines = groups.select(row.cells[group])
                if vaccine is not None:
                    vaccines = [groups.vaccine_index(row.cells[vaccine])]
                if len(members) > 1:
                    raise InputError("a row needs one group.")
                self._rows.append(_Row(members[0], vaccines, begins, stops, value, table.place(row)))
        findings.raise_any()

    def describe(self) -> str:
        return f"gives the shares listed in {self._file}"

    def shares(self, case: Case, edges: Array) -> tuple[Array, Array]:
        edges = union_of_edges(edges, np.array([(row.start, row.end) for row in self._rows]).ravel())
        middles = (edges[:-1] + edges[1:]) / 2
        shares, findings = np.full((len(middles), *self.ledger.groups.shape), np.nan), Findings()
        for row in self._rows:
            periods = np.flatnonzero((row.start < middles) & (middles < row.end))
            cells = np.ix_(periods, np.array(row.vaccines), np.array([row.group]))
            if not np.isnan(shares[cells]).all():
                findings.add("this row's period overlaps another row's of the same group.", row.place)
            shares[cells] = row.share
        findings.raise_any()
        if (silent := np.isnan(shares).all(axis=2).any(axis=1)).any():
            first = edges[:-1][silent][0]
            raise InputError(f"has no shares from time {first:g} on. Add rows, with 0 if need be.", self._place)
        if len(middles) > 1:
            self.refuse_pulse()
        return edges, np.nan_to_num(shares)
