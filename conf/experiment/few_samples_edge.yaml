# @package _global_
# The first-order baselines recover about half the time here, so their medians need more trials.
defaults:
  - few_samples
  - _self_

name: few_samples_edge
solvers: [scaled_asd, lrgeomcg]
conditions: 10
oversampling: [2.7, 2.9, 3]
trials: 21
