"""Users' solvers in Octave, MATLAB or R. docs/other_languages.md states the contract."""
