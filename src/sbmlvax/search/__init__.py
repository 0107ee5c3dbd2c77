"""Multi-start search for a plan, and its confirmation by the reference engine."""
