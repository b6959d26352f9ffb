# @package _global_
defaults: [replication, _self_]
published: svt_tables5_2_to_4
title: "SVT: Cai, Candès and Shen, Tables 5.2 to 5.4"
jobs: -1
