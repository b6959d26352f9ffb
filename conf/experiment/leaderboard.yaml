# @package _global_
kind: leaderboard
solvers: [asvt_auto, asvt, asvt_printed, svt, srf, nuclear, soft_impute, niht, scaled_asd, lrgeomcg, pursuit, r2rils, matrix_irls, gnmr, rgnmr, varpro, pcp, als, scaled_gd, acc_alt_proj,
  lmafit, factored_gd, svp, cgiht, optspace, fpca, apg]
subject: asvt_auto  # the solver whose wins and losses are listed. Unless this is set, a solver of your own is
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
time_units: null  # the limit on a solve, in SVDs of 200x200 on one thread; null: one for each 250 cells, and at least 40. time_limit, in seconds, replaces it
more_time: 10  # a win must survive this multiple of the limit for the loser; 1 tests none, and counts none that needs it
toggle: null  # an option, such as scaled: each solver runs with it false and true, and is compared with itself
solver:
  rgnmr: {trim: all}  # on these families it is a better start than its authors' own
