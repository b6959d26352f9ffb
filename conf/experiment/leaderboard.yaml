# @package _global_
name: leaderboard
solvers: [asvt_auto, asvt, asvt_printed, svt, srf, nuclear, soft_impute, niht, scaled_asd, lrgeomcg, pursuit, r2rils, matrix_irls, gnmr, rgnmr, varpro, pcp]
family: [plain, decay, coherent, units, popular, block, staggered, band, outliers, typos]
size: 200  # n, or [n1, n2]
rank: 4
noise: 0  # Gaussian noise on the measurements, as a share of their root mean square
trials: 3
jobs: -1
budget: 2000  # steps for each solve: iterations, where each step of an inner solve counts as one
time_limit: 60  # seconds for each solve. It is a safety net, and a trial that it stops is marked
