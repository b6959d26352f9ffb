"""Random test problems, and the oracle."""
