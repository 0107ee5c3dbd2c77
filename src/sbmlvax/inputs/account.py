"""The account of a dated table: how many of its rows were used, why the others were not, and what they add up to."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, fields

from sbmlvax.inputs.errors import listed


@dataclass(frozen=True)
class Account:
    """A row of reading.csv. `used` and `left_out` add up to `rows`."""

    table: str  # its role, its file, and how it was read
    rows: int
    used: int
    left_out: int
    why: str
    first: str  # the first and the last day that the used rows cover; or times, in a study without dates
    last: str
    total: float


ACCOUNT_COLUMNS = [field.name for field in fields(Account)]


def as_rows(accounts: Iterable[Account]) -> list[tuple[object, ...]]:
    return [astuple(account) for account in accounts]


def figure(amount: float) -> str:
    """A count as its owner would recognise it: whole, unless it is small and is not."""
    return f"{amount:,.0f}" if abs(amount) >= 100 else f"{amount:.4g}"


def reason_in_words(why: str, rows: int, amount: float = 0.0, lines: Sequence[int] = ()) -> str:
    """As in '4 without a date (206,279 in all, lines 4, 13, 14, 25)'. With no whole rows, it is a part of one."""
    details = [f"{figure(amount)} in all"] if amount else []
    if lines:
        details.append(f"line{'s' if len(lines) > 1 else ''} {listed(map(str, lines), 20)}")
    words = f"{rows:,} {why}" if rows else f"a part {why}"
    return f"{words} ({', '.join(details)})" if details else words


def in_words(account: Account) -> str:
    """For the terminal."""
    lines = [account.table, f"  {account.used:,} of {account.rows:,} rows used"]
    if account.used:
        lines[1] += f": {account.first} to {account.last}, total {figure(account.total)}"
    if account.why:
        lines.append(f"  left out: {account.why}")
    return "\n".join(lines)
