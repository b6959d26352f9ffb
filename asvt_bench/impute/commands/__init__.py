"""The commands `complete` and `compare`."""
