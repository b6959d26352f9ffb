# @package _global_
defaults: [vision, _self_]
solvers: [varpro]  # the method with which the paper finds its best fits
