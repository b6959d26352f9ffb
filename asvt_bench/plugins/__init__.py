"""Loads users' solvers, problems, metrics and data."""
