"""Our own solver, `asvt_auto`. docs/asvt_auto.md has the method."""
