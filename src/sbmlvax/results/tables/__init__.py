"""The result tables. Each module has `tables(session, work)`, and is listed in `every`."""
