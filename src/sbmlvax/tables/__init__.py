"""The one reader of dated tables: counts, past doses and deliveries.

`dated_table` says what each row's cells give as its time, `rhythm` makes an interval of that, `sums` adds up the rows
that the model does not tell apart, and `running_totals` takes differences. `read` takes these steps in turn, and the
result is a `Series`, which knows what has become of every row.
"""
