"""The steps from a typed table to a `Result`."""
