"""Statistical models for data that no low-rank matrix fits: one a file, and one validator."""
