# @package _global_
# The strongest rivals with what a sceptic would give them: our scaling, or a wider outlier bound and a better start.
defaults:
  - limits
  - _self_

kind: limits_tuned
solvers: [asvt_auto, pursuit, r2rils, matrix_irls, gnmr, varpro, rgnmr]
solver:
  pursuit: {scaled: true}
  r2rils: {scaled: true}
  matrix_irls: {scaled: true}
  gnmr: {scaled: true}
  varpro: {scaled: true}
  rgnmr: {bound: 0.3, trim: all}
