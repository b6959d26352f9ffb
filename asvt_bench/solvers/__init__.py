"""One method a file, each a generator of iterates; `loop` runs and stops them all."""
