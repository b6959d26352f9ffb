"""Fitting a matrix as factors: what the exact search and the statistical models share."""
