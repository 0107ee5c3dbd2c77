"""The stockpile command's files and its table on the terminal."""

import json
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console
from rich.table import Table
from rich.text import Text

from sbmlvax.api import stockpile
from sbmlvax.cli.console import refuse_overwriting
from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.frames import frame_text
from sbmlvax.report.folder import replace_files
from sbmlvax.results.names import PROVENANCE
from sbmlvax.workflow.provenance import provenance

POLICIES = ["optimal", "heuristic", "pro_rata"]
MOST_ROWS = 30


def parse_stages(texts: list[str] | None) -> list[tuple[float, float]]:
    try:
        return [(float(duration), float(weight)) for duration, weight in (text.split(":") for text in texts or ())]
    except ValueError:
        raise InputError("write a stage as DURATION:INFECTIOUSNESS, as in --stage 3:0 --stage 5:1.") from None


def answer_stockpile(table: Path, out: Path, notes: list[str], **options: Any) -> None:
    summary, allocation = stockpile(table, **options)
    record = provenance([table], engine="closed_form", settings=options, warnings=notes)
    files = {
        "summary.csv": frame_text(summary),
        "allocation.csv": frame_text(allocation),
        PROVENANCE: json.dumps(record, indent=1),
    }
    for name in files:
        refuse_overwriting(out / name, table)
    replace_files(out, "stockpile", files)
    _show(summary, allocation, out)


def _show(summary: pd.DataFrame, allocation: pd.DataFrame, out: Path) -> None:
    doses = allocation.pivot_table("doses_given", "group", "policy", sort=False)[POLICIES]
    values = summary.pivot_table("value", "quantity", "policy")
    table = Table("doses", *POLICIES)
    for column in table.columns[1:]:
        column.justify = "right"
    for name, row in (doses if len(doses) <= MOST_ROWS else doses.nlargest(MOST_ROWS, "optimal")).iterrows():
        table.add_row(Text(name), *(f"{value:,.0f}" for value in row))
    if len(doses) > MOST_ROWS:
        table.add_row(f"... and {len(doses) - MOST_ROWS:,} more")
    table.add_section()
    for quantity in ("additional_herd_effect", "infections_averted", "doses_unused"):
        table.add_row(quantity.replace("_", " "), *(f"{values[policy][quantity]:,.1f}" for policy in POLICIES))
    Console().print(table)
    optimal = values["optimal"]
    print(
        f"No split averts more than {optimal['infections_averted_bound']:,.2f} infections (gap {optimal['gap']:.1e})."
    )
    if "given_up_for_equity" in optimal:
        print(f"The reserve and the floors cost {optimal['given_up_for_equity']:,.1f} infections.")
    print(f"The tables are in {out}.")
