"""How the study's dated tables were read."""

from collections.abc import Iterator

from sbmlvax.inputs.account import figure
from sbmlvax.report.view import Part, Table, View


def reading(view: View) -> Iterator[Part]:
    accounts = view.table("reading")
    if not len(accounts):
        return
    yield "Check the dates and the totals against your own tables. Every other figure rests on them."
    rows = []
    for account in accounts.astype({"why": "string"}).fillna({"why": ""}).itertuples():
        covered = f"{account.first} to {account.last}" if account.used else ""
        rows.append(
            [account.table, covered, figure(account.total), f"{account.used:,} of {account.rows:,}", account.why]
        )
    yield Table("", ["table", "covers", "total", "rows used", "left out"], rows)
