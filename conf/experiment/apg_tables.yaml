# @package _global_
defaults: [replication, _self_]
published: apg_tables4
title: "Accelerated proximal gradient: Lin and others, Tables 4.1 and 4.2"
jobs: -1
family: rpca_uniform
trials: 3
solver:
  apg: {tol: 1.0e-8}  # the paper states none. This one is fitted to its iterations
