function: asvt_bench.problems.published.linear_spectrum
options:
  condition: 5  # the largest singular value over the smallest
