# @package _global_
kind: limits
solvers: [asvt_auto, asvt, asvt_printed, svt, srf, nuclear, soft_impute, niht, scaled_asd, lrgeomcg, pursuit, r2rils, matrix_irls, gnmr, rgnmr, varpro, pcp, als, scaled_gd, acc_alt_proj,
  lmafit, factored_gd, svp, cgiht, optspace, fpca, apg]
subject: asvt_auto  # the solver whose wins and losses are listed. Unless this is set, a solver of your own is
dial: null  # the difficulty parameter to vary: samples, condition, outliers, band or coherence; null: all
size: 80  # n, or [n1, n2]
rank: 3
trials: 10  # bisections of each parameter by each solver, of five solves each
jobs: -1
time_units: 80  # the limit on a solve, in SVDs of 200x200 on one thread. time_limit, in seconds, replaces it
more_time: 10  # a win must survive this multiple of the limit for the loser; 1 tests none, and counts none that needs it
