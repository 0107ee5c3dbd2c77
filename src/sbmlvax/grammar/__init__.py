"""The model grammar and its formulas, expanded to a reaction network."""
