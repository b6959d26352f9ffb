file: hard_impute.R
needs_rank: true
dense: true
options:
  step: 1.5
  max_iter: 300
