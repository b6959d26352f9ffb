# @package _global_
kind: single
solvers: [asvt, svt, asvt_auto]
family: plain  # the kind of problem (see --help), or a YAML file of your own
size: 500  # n, or [n1, n2]
map_size: 60  # the most rows and columns of hankel, quadratic and gaussian, unless size is given
rank: 10
ratio: null  # the share observed; null: Table 1's for this size and rank, else 6 d_r / (n1 n2), at most 0.9. Other families: their own
oversampling: null  # in place of ratio: the samples over the degrees of freedom
condition: null  # the ratio of the largest singular value to the smallest; null: Gaussian factors
noise: 0  # Gaussian noise on the measurements, as a share of their root mean square
oracle: false  # true compares each error with that of least squares told the rank; noise may then be a list
curves: null  # what the convergence figure draws: re, residual, found_rank, metrics, or solvers' own values; null: re
trials: 1
