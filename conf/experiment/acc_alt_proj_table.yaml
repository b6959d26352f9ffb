# @package _global_
defaults: [replication, _self_]
published: acc_alt_proj_table2
title: "AccAltProj: Cai, Cai and Wei, Table 2"
jobs: -1
family: rpca_relative
trials: 10
target: 1.0e-4
solver:
  acc_alt_proj: {weight: 1.1, tol: 1.0e-6, max_iter: 101}  # our count includes the start
