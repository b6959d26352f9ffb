# @package _global_
# The phase transition of every solver, on a coarser grid with fewer trials.
defaults:
  - phase_transition
  - _self_

name: phase_curves
solvers: [asvt, asvt_printed, svt, srf, nuclear, asvt_auto]
grid: 10
trials: 4
