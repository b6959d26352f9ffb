# @package _global_
# The phase transition of the solvers that are not told the rank, with fewer trials.
defaults:
  - phase_transition
  - _self_

kind: phase_curves
solvers: [asvt, asvt_printed, svt, srf, nuclear, asvt_auto]
trials: 2
budget: 2000
