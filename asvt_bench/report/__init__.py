"""Tables, figures and the HTML page, made from data frames alone.

An experiment presents its results as a `Section` (section.py), which is saved as files and shown
on the report's page (page.py). Tables are formatted by tables.py and latex.py. Figures take their
look from style.py: curves.py draws those of sweeps, and board.py those of the leaderboard.
citing.py lists what a run should cite.
"""
