solver:
  asvt_auto:
    seed: 0
    outliers: true
    tol: 1.0e-09
    max_iter: 10000
    eps: 0
    precision: auto
  matrix_irls:
    inner: 500
    tol: 1.0e-09
    max_iter: 400
    eps: 0
    precision: auto
  r2rils:
    inner: 150
    tol: 1.0e-09
    max_iter: 400
    eps: 0
    precision: auto
  scaled_asd:
    tol: 1.0e-09
    max_iter: 4000
    eps: 0
    precision: auto
  lrgeomcg:
    tol: 1.0e-09
    max_iter: 4000
    eps: 0
    precision: auto
  niht:
    tol: 1.0e-09
    max_iter: 4000
    eps: 0
    precision: auto
seed: 0
out: results/few_samples
jobs: -1
parallel: local
scheduler: null
figures:
- png
- pdf
target: 0.001
name: few_samples
solvers:
- asvt_auto
- matrix_irls
- r2rils
- scaled_asd
- lrgeomcg
- niht
size: 1000
rank: 5
conditions:
- 10
- 100000
oversampling:
- 1.5
- 1.8
- 2.2
- 3
- 4
lines: redrawn
noise: 0
trials: 3
functions: {}
