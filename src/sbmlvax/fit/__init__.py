"""Fitting a model to data, for the best values or an ensemble of them."""
