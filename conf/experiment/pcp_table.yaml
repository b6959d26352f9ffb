# @package _global_
defaults: [replication, _self_]
published: pcp_table1
title: "Principal component pursuit: Candès, Li, Ma and Wright, Table 1"
jobs: -1
family: rpca_signs
trials: 3
