"""Our search for a low rank, noise and outliers. docs/asvt_auto.md has the method."""
