"""`schedule` with a table of results, such as allocation.csv: one policy's first doses, sent out again."""

import itertools
from pathlib import Path

import numpy as np

from sbmlvax.inputs.dates import parse_date
from sbmlvax.inputs.errors import Findings, InputError, listed, located
from sbmlvax.inputs.tables import Table
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import Array
from sbmlvax.model.periods import union_of_edges
from sbmlvax.policy.amounts import AMOUNT, PlannedAmounts
from sbmlvax.policy.policy import FixedPolicy, PolicySpec
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.shares import SHARE, Shares
from sbmlvax.study.case import Case
from sbmlvax.study.ledger.courses import ordinal, split_dose_label
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.study import Study

OFFERED = "doses_offered"
ADDED_TO_EVERY_STUDY = "pro_rata"


class TableOfDoses(FixedPolicy):
    """Each row's doses go out at a steady pace, as far as the supply allows. Later doses follow the study's rule."""

    def __init__(self, study: Study, name: Text, spec: PolicySpec, table: Table) -> None:
        super().__init__(study, name, spec)
        groups = self.ledger.groups
        self.parts.append(Shares(groups) if self.is_pulse else PlannedAmounts(groups))
        table = _of_one_policy(table, name)
        source = table.rows[0].cells[table.column("policy")]
        self._words = f"gives the doses that {Path(table.place().file).name} lists for {source}"
        self._check_the_dates(table)
        columns = [table.numbers(table.column(title)) for title in ("start", "end", "share", OFFERED)]
        self._rows, findings = [], Findings()
        for row, start, end, share, doses in zip(table.rows, *columns, strict=True):
            with findings.at(table.place(row)):
                vaccine, dose = split_dose_label(row.cells[table.column("vaccine")])
                (group, *others), _ = groups.select(row.cells[table.column("group")])
                if others or min(doses, share) < 0 or end < start:
                    raise InputError("a row needs one group, doses of 0 or more, and an end after its start.")
                if (start == end) != self.is_pulse:
                    raise InputError("only a pulse gives its doses at one moment. Use a table of a like study.")
                if dose == ordinal(1):
                    value = share if self.is_pulse else doses / (end - start)
                    self._rows.append((groups.vaccine_index(vaccine), group, start, end, value))
        findings.raise_any()

    def _check_the_dates(self, table: Table) -> None:
        """Its times count from the start of the study that wrote it, in that study's unit."""
        column, calendar = table.find("end_date"), self.study.calendar
        for row in table.rows if column is not None and calendar.start else ():
            start, end = (table.number(row, table.column(title)) for title in ("start", "end"))
            with located(table.place(row)):
                if max(calendar.day_from(start), calendar.day_until(end)) != parse_date(row.cells[column or 0]):
                    raise InputError("its dates do not fit this study's 'start' and unit of time.")

    def describe(self) -> str:
        return self._words

    def doses(self, case: Case, edges: Array) -> Schedule:
        if not self.is_pulse:
            edges = union_of_edges(edges, np.array([row[2:4] for row in self._rows]).ravel())
        middles = (edges[:-1] + edges[1:]) / 2
        values = np.zeros((len(middles), *self.ledger.groups.shape))
        for vaccine, group, start, end, value in self._rows:
            values[((start < middles) & (middles < end)) | self.is_pulse, vaccine, group] += value
        if self.is_pulse:
            values /= np.maximum(1, values.sum(axis=2, keepdims=True))
        return Schedule(edges, {SHARE if self.is_pulse else AMOUNT: values.reshape(len(middles), -1)})


def _of_one_policy(table: Table, name: str) -> Table:
    """Of the baseline or the only scenario; and of the policy of this name, or the only one beside pro rata."""
    for title, wanted in (("scenario", BASELINE), ("policy", name)):
        found = list(dict.fromkeys(table.texts(table.column(title))))
        if wanted not in found and len(found) > 1 and ADDED_TO_EVERY_STUDY in found:
            found.remove(ADDED_TO_EVERY_STUDY)
        if wanted not in found and len(found) != 1:
            example = f"'where: {{{title}: {found[-1] if found else wanted}}}'"
            raise InputError(f"has rows of {listed(found) or 'nothing'}. Choose with {example}.", table.place())
        table = table.where(title, [wanted if wanted in found else found[0]])
    columns = [table.column(title) for title in ("vaccine", "group", "start")]
    keys = {tuple(row.cells[column] for column in columns) for row in table.rows}
    if len(keys) < len(table.rows):
        raise InputError("lists a group's period twice. Keep one plan's rows, with 'where'.", table.place())
    for channel, start in itertools.product(sorted({key[:2] for key in keys}), sorted({key[2] for key in keys})):
        if (*channel, start) not in keys:
            raise InputError(f"has no row for {channel[1]} from {start}. Add one, with 0 if need be.", table.place())
    return table
