"""Random test problems, and the oracle whose error is the yardstick on noisy ones.

`synthetic.py` describes a problem and generates it from a seed, as an `Instance`. Most problems
belong to a family, such as "band+noisy": `families.py` lists those, and `drawing.py` draws them.
"""
