"""Tau-leap and exact stochastic simulation on compiled rates."""
