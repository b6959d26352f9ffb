# @package _global_
name: single
solvers: [asvt, svt, asvt_auto]
family: plain  # the kind of problem: see --help
size: 500  # n, or [n1, n2]
map_size: 60  # the most rows and columns of hankel and quadratic, unless size is given
rank: 10
ratio: null  # the share observed; null: Table 1's for this size and rank, else 6 d_r / (n1 n2), at most 0.9. Other families: their own
condition: null  # the ratio of the largest singular value to the smallest; null: Gaussian factors
noise: 0  # Gaussian noise on the measurements, as a share of their root mean square
trials: 1
