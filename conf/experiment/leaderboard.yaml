# @package _global_
kind: leaderboard
solvers: [asvt_auto, asvt, asvt_printed, svt, srf, nuclear, soft_impute, niht, scaled_asd, lrgeomcg, pursuit, r2rils, matrix_irls, gnmr, rgnmr, varpro, pcp]
subject: asvt_auto  # the solver whose wins and losses are listed
family: [plain, decay, coherent, units, popular, block, staggered, band, outliers, typos,
  noisy, rounded, distances, hankel, quadratic,
  noisy+outliers, band+rounded, band+noisy, band+noisy+outliers]
size: 200  # n, or [n1, n2]
map_size: 40  # the most rows and columns of hankel and quadratic, whose measurements cost far more
rank: 4
noise: 0  # Gaussian noise on the measurements, as a share of their root mean square
over_oracle: 1.5  # with noise or rounding, the target is this multiple of the oracle's error
trials: 10
jobs: -1
budget: 2000  # steps for each solve: iterations, where each step of an inner solve counts as one
dense_cost: 2  # steps charged for an iteration that decomposes the whole matrix. It costs far more
time_limit: 60  # seconds for each solve. It is a safety net, and a trial that it stops is marked
