function: asvt_bench.harness.metrics.psnr
options:
  peak: null  # such as 255 for a picture; null: the truth's largest magnitude
