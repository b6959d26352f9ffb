# @package _global_
defaults:
  - leaderboard
  - _self_

kind: scaling
family: [plain, coherent, units]
size: 120
rank: 3
