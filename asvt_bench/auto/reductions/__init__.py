"""Ways to take misleading measurements out of a problem, so that the rest can be searched again.

Each file has a function `remove_...`, which returns a reduction, or None if it finds nothing to
remove. A reduction's `problem` is what is left, and its `restore` converts an iterate of that
problem to one of the whole.
"""
