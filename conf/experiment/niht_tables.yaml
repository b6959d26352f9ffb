# @package _global_
defaults: [replication, _self_]
published: niht_tables2
title: "NIHT: Tanner and Wei, Tables 2.1 and 2.2"
jobs: -1
trials: 10
target: 2.0e-3
solver:
  niht: {halving: false, rate: 0.999, tol: 1.0e-5, max_iter: 100000}
