function: asvt_bench.problems.published.rpca_relative
options:
  outliers: 0.3  # the share of the entries that gets a uniform number added
  scale: 1  # the largest such number, over the mean size of the true entries
