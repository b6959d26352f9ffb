# @package _global_
kind: ablation
solvers: [asvt_auto]
without: null  # the mechanisms to switch off, one at a time; null: all
family: [plain, decay, units, popular, block, band, outliers, typos, noisy, distances, hankel, quadratic,
  local, noisy+outliers, band+noisy+outliers]
size: 200
map_size: 30
rank: 4
noise: 0
oversampling: [1.3]  # further problems, with so many samples over d_r
data: [wine, unemployment, produc_long]  # real data, with each of its shapes of missing entries
trials: 2
jobs: -1
