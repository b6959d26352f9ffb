"""Real data as benchmark problems: some known entries are hidden, filled, and scored.

`catalogue.py` lists the data sets, `holdout.py` hides their entries, `holdout_tasks.py` solves and
scores the result, and `peers.py` lists the other fillers that we compare with.
"""
