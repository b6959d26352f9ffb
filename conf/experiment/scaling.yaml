# @package _global_
# What our scaling of the rows and columns is worth by itself, to each of the other solvers.
defaults:
  - leaderboard
  - _self_

toggle: scaled
family: [plain, coherent, units]
size: 120
rank: 3
