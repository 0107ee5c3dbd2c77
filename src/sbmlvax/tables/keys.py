"""The keys that say how a dated table is read. docs/dated-tables.md explains them."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from sbmlvax.inputs.tables import fold
from sbmlvax.inputs.yamlfile import Keyword, Section, Text, Texts

Covers = Literal["before", "from", "through"]
Names = Annotated[dict[Text, Text], BeforeValidator(lambda value: value or {})]  # all its lines may be comments


class DatedKeys(Section):
    columns: dict[Text, Text] = Field(
        {},
        description="The table's name for `date`, `start`, `end`, `year`, an amount, an axis, a place's `parent`, or "
        "a case's `id` and the date on which it was `reported`. An amount may be a sum of columns, as in `boys + "
        "girls`. For example, `columns: {date: reported_on}`.",
    )
    where: dict[Text, Texts] = Field(
        {},
        description="Which rows to keep. The others are dropped as the file is read. For example, `where: {country: "
        "Niger}`.",
    )
    without: dict[Text, Texts] = Field(
        {},
        description="Which rows to drop. `blank` means an empty cell. With a `where` on the same column the filter "
        "is closed: a value in neither list stops the run, unless it is a usual class of cases such as Epi-linked. "
        "For example, `without: {class: [Discarded]}`.",
    )
    names: Names = Field({}, description="What a name in the table means. For example, `names: {Mutwnga: Mutwanga}`.")
    interval: Text | None = Field(
        None,
        description="The time that every row covers; or `since_last`; or `spacing`, for the spacing of the rows "
        "around it. For a line list, the length of the intervals that it is added up in, from time 0.",
    )
    covers: Keyword[Covers] | None = Field(
        None,
        description="That a row's time starts as its date begins (`from`), ends then (`before`), or ends with its "
        "date (`through`).",
    )
    weeks: Keyword[Literal["iso", "mmwr", "from_start", "times"]] | None = Field(
        None,
        description="`iso` (from Monday), `mmwr` (from Sunday), `from_start` (week 1 begins at time 0) or `times` "
        "(the numbers are times of the model).",
    )
    year: int | None = Field(
        None,
        ge=1900,
        le=2099,
        description="The year of numbered weeks or months, if no column has it. For example, `year: 2027`.",
    )
    dates: Keyword[Literal["day_first", "month_first"]] | None = Field(
        None, description="`day_first` or `month_first`, if no date in the table shows it."
    )
    ends: Keyword[Literal["last_day", "next_day"]] | None = Field(
        None,
        description="`last_day`, or `next_day` if an `end` is the day after its period. That is the default for a "
        "group whose periods start on the dates that others end.",
    )
    add_up: Texts = Field(
        [],
        description="That rows which differ only in these columns are parts of one count. For example, `add_up: "
        "[lab]`.",
    )
    line_list: bool | None = Field(None, description="Whether each row is one case or dose.")
    running_total: bool | None = Field(
        None,
        description='Whether each row holds all so far. A title with "cumulative" implies it. Amounts that look like '
        "one are refused until you say.",
    )

    def own_name(self, ours: str) -> str | None:
        """The table's name for one of our columns, if the study gives it."""
        return next((str(theirs) for key, theirs in self.columns.items() if fold(key) == fold(ours)), None)


class CountKeys(DatedKeys):
    missing: Keyword[Literal["gap", "zero", "zero_if_few", "zero_at_first"]] | None = Field(
        None,
        description="`gap`, the default except in a line list: a missing row is not known. `zero`: it means no "
        "cases. `zero_if_few`: it does unless it follows a count of 10 or more. `zero_at_first`: no cases before a "
        "group's first row, and then a gap. Zeros always end where the table ends.",
    )
    risk_by_age: Text | None = Field(
        None,
        description="A parameter by age band, which the ages of the cases correct at each run. It is scaled so that "
        "none is above 1.",
    )


class HistoryKeys(DatedKeys):
    ages: Texts = Field([], description="The age bands that a row for a whole place went to, by their people.")
    units: dict[Text, Keyword[Literal["months", "years"]]] = Field(
        {},
        description="The unit of `min_age`, `max_age` or `ages`, if neither title nor cell has it. The default is "
        "years, and 59 without a unit is refused. For example, `units: {max_age: months}`.",
    )
    before_start: float | None = Field(
        None,
        ge=0,
        description="The number of doses from before time 0. It says that the model starts with those people "
        "protected; without it they are refused.",
    )
