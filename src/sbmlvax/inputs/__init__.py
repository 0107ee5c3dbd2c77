"""Files at the edge: text, YAML, tables, atomic writes, and the errors they raise."""
