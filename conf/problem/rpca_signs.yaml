function: asvt_bench.problems.published.rpca_signs
options:
  outliers: 0.05  # the share of the entries that gets -1 or 1 added
