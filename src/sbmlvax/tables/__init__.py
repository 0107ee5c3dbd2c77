"""The one reader of users' tables: counts, past doses, deliveries and places.

`suggest` guesses a table's keys once, for `sbmlvax new`, which writes them into the study. All else reads by those
keys and by the fixed rules of docs/dated-tables.md. Where two readings remain, it raises a question with the key for
each.

A dated table goes through these steps. `rows` opens it and applies its filters. `dated_table` gives each row its date.
`counts` or `doses` finds each amount and whom it is for. `read` then makes a `Series` of them: `rhythm` turns dates
into intervals, `sums` adds the rows that share a key, and `running_totals` takes differences. words.toml has the
English and French words that any of them knows.
"""
