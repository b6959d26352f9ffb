# @package _global_
defaults: [few_samples, _self_]
solvers: [matrix_irls]  # the method of the paper whose protocol this is
also_flat: []
