"""The search for a low rank, plus noise, plus outliers. docs/asvt_auto.md has the method.

    low_rank.py     SEARCH: refines one start after another, and keeps the best.
    candidate.py    A fit in progress, its tolerances, and the work counter.
    gcv.py          The score by which fits are compared.
    lines.py        Indexing that serves rows and columns alike.

The starts:
    descent.py, growth.py, propagation.py, and the shortcuts long_side.py and pilot.py.

REFINE:
    refinement.py   Takes turns between the next two.
    fixed_rank.py   Improves a fit at its rank, with noise.py, regression.py and polish.py.
    rank_choice.py  Keeps or rejects the other ranks that rank_changes.py proposes.

What the samples prove of a fit:
    judgement.py, which uses exactness.py and certificate.py; and sensitivity.py for its error.

Repairs of rows and columns with few samples to spare:
    robust_propagation.py, thin_lines.py and slips.py.

Other searches:
    given_rank.py for `rank=r`, and separation.py for `outliers="anywhere"`.
"""
