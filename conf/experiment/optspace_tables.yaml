# @package _global_
defaults: [replication, _self_]
published: optspace_tables1_to_4
title: "OptSpace: Keshavan and Oh, Tables 1 to 4"
jobs: -1
solver:
  svt: {tol: 1.0e-5, max_iter: 1000}  # the paper's stopping test
  fpca: {tol: 0}
