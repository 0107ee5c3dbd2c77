"""The keys that say how a dated table is read. docs/dated-tables.md explains them."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from sbmlvax.inputs.tables import fold
from sbmlvax.inputs.yamlfile import Keyword, Section, Text, Texts

Covers = Literal["before", "from", "through"]
Names = Annotated[dict[Text, Text], BeforeValidator(lambda value: value or {})]  # all its lines may be comments


class DatedKeys(Section):
    columns: dict[Text, Text] = Field({}, description="Our name of a column, or an axis -> the table's own name.")
    where: dict[Text, Texts] = Field({}, description="A column of the table -> the values of the rows to keep.")
    without: dict[Text, Texts] = Field(
        {}, description="A column -> the values of the rows to drop. Beside a `where`, any third value is refused."
    )
    names: Names = Field({}, description="A name as the table spells it -> the name that is meant.")
    interval: Text | None = Field(None, description="The time that a row covers; or since_last; or spacing.")
    covers: Keyword[Covers] | None = Field(
        None, description="Whether that time ends as its date begins, starts then, or ends as its date ends."
    )
    weeks: Keyword[Literal["iso", "mmwr", "from_start", "times"]] | None = Field(
        None, description="How weeks are numbered."
    )
    year: int | None = Field(None, ge=1900, le=2099, description="Of numbered weeks or months that have none.")
    dates: Keyword[Literal["day_first", "month_first"]] | None = Field(None, description="For dates like 01/02/2027.")
    ends: Keyword[Literal["last_day", "next_day"]] | None = Field(None, description="What a period's end date is.")
    add_up: Texts = Field([], description="Columns over whose values the rows of one date and group are added.")
    line_list: bool | None = Field(None, description="Each row is one case or dose, or a few, on its own date.")
    running_total: bool | None = Field(None, description="Each row holds all the cases or doses so far.")

    def own_name(self, ours: str) -> str | None:
        """The table's name for one of our columns, if the study gives it."""
        return next((str(theirs) for key, theirs in self.columns.items() if fold(key) == fold(ours)), None)


class CountKeys(DatedKeys):
    missing: Keyword[Literal["gap", "zero", "zero_if_few", "zero_at_first"]] | None = Field(
        None,
        description="What a missing row of counts means. zero_if_few is 0 after a small count, and else a gap. "
        "zero_at_first is 0 before a group's first row, then a gap.",
    )
    risk_by_age: Text | None = Field(None, description="A parameter by age, which the ages of the cases correct.")


class HistoryKeys(DatedKeys):
    ages: Texts = Field([], description="The age bands that a row for a whole place went to, by their people.")
    units: dict[Text, Keyword[Literal["months", "years"]]] = Field(
        {}, description="min_age, max_age or ages -> its unit, if neither its title nor its cells say."
    )
    before_start: float | None = Field(
        None, ge=0, description="The table's doses from before time 0, which the model's own start must hold."
    )
