# @package _global_
kind: limits
solvers: [asvt_auto, asvt, asvt_printed, svt, srf, nuclear, soft_impute, niht, scaled_asd, lrgeomcg, pursuit, r2rils, matrix_irls, gnmr, rgnmr, varpro, pcp]
subject: asvt_auto  # the solver whose wins and losses are listed
dial: null  # samples, condition, outliers, band or coherence; null: all
size: 80  # n, or [n1, n2]
rank: 3
trials: 10  # bisections of each dial by each solver, of five solves each
jobs: -1
budget: 2000  # steps for each solve, as in the leaderboard
dense_cost: 2  # steps charged for an iteration that decomposes the whole matrix. It costs far more
time_limit: 60  # seconds for each solve: a safety net
