"""What long work needs from the operating system, whatever it computes.

That is child processes and what they use, a solver's clock, Ctrl-C, a display of progress, and
files that are written whole or not at all.
"""
