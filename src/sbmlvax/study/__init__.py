"""The study file: supply, outcomes, scenarios and uncertainty, bound to a model."""
