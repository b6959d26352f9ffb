# @package _global_
# Below 1.5 d_r the published redrawing hardly ever succeeds, so this protocol is our own.
defaults:
  - few_samples
  - _self_

kind: fewest_samples
solvers: [asvt_auto]
oversampling: [1.2, 1.3, 1.4, 1.5]
lines: topped_up
trials: 10
