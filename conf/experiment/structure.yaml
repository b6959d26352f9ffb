# @package _global_
# The leaderboard's rules, on problems that declare a structure and on complex values.
defaults:
  - leaderboard
  - _self_

kind: structure
solvers: [asvt_auto, fiht, wirtinger_flow, smacof, acc_alt_proj, pcp, apg, rgnmr, gnmr, asvt, svt]
family: [tones, tones+complex, tones+noisy@0.1, phase, phase@4, phase+complex, phase+noisy@0.05,
  sensors, sensors+noisy@0.05, symmetric, symmetric+noisy@0.1, correlation, correlation+noisy@0.1,
  complex, complex+noisy@0.1, sparse, sparse@0.35, sparse+noisy, video, video+noisy]
map_size: 64
solver:
  smacof: {relaxation: 1.9}  # it halves the iterations
