solver:
  asvt_auto:
    seed: 0
    tol: 0.0002
    max_iter: 10000
    eps: 0
    precision: auto
seed: 0
out: results/few_samples
jobs: -1
parallel: local
scheduler: null
target: 0.001
name: few_samples
solvers:
- asvt_auto
size: 1000
rank: 5
conditions:
- 10
- 1000
- 100000
oversampling:
- 1.4
- 1.5
- 1.7
- 1.9
- 2.2
- 2.5
- 3
- 4
noise: 0
trials: 10
functions: {}
