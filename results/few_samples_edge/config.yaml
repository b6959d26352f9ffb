solver:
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
seed: 0
out: results/few_samples_edge
jobs: -1
parallel: local
scheduler: null
figures:
- png
- pdf
target: 0.001
name: few_samples_edge
solvers:
- scaled_asd
- lrgeomcg
size: 1000
rank: 5
conditions: 10
oversampling:
- 2.7
- 2.9
- 3
lines: redrawn
noise: 0
trials: 21
functions: {}
