# @package _global_
# Kept for scripts that name it: few_samples now runs each solver near its threshold.
defaults:
  - few_samples
  - _self_

kind: few_samples_edge
solvers: [scaled_asd, lrgeomcg]
conditions: 10
oversampling: [2.7, 2.9, 3]
trials: 21
