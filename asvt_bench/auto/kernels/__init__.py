"""The compiled kernels that only our solver needs.

They write out each loop that NumPy would hide. Most serve rows and columns alike, and are
described for rows: a "line" in a name is a row or a column, whichever the caller passes.
"""
