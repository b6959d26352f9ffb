function: asvt_bench.problems.published.rpca_uniform
options:
  outliers: 0.05  # the share of the entries that gets a uniform number added
  amplitude: 500  # the largest such number
