"""Rows of the two result tables that every kind of question fills."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sbmlvax.inputs.result_schema import columns_of

SUMMARY_COLUMNS = columns_of("summary")
ALLOCATION_COLUMNS = columns_of("allocation")


@dataclass
class Rows:
    summary: list[tuple[str, str, str, str, float]] = field(default_factory=list)
    allocation: list[tuple[str, str, str, str, float, float, float, float, float]] = field(default_factory=list)

    def add_summary(self, scenario: str, policy: str, method: str, values: Mapping[str, float]) -> None:
        self.summary += [(scenario, policy, method, quantity, float(value)) for quantity, value in values.items()]

    def extend(self, other: "Rows") -> None:
        self.summary += other.summary
        self.allocation += other.allocation
