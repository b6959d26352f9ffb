solver:
  asvt_auto:
    seed: 0
    outliers: true
    structure: null
    without: null
    tol: 0.0002
    max_iter: 10000
    eps: 0
    precision: auto
name: fewest_samples
seed: 0
out: results/fewest_samples
jobs: -1
parallel: local
scheduler: null
figures:
- png
- pdf
target: 0.001
metrics: []
problem: {}
extra_rank: 0
own_stop:
- asvt_auto
time_limit: null
memory_limit: null
tune: null
tune_trials: 3
sweep: null
show: null
kind: fewest_samples
solvers:
- asvt_auto
size: 1000
rank: 5
conditions:
- 10
- 100000
oversampling:
- 1.2
- 1.3
- 1.4
- 1.5
shares:
- 0.5
- 0.9
also_flat:
- matrix_irls
- r2rils
- scaled_asd
- lrgeomcg
stop_at_target:
- r2rils
lines: topped_up
noise: 0
trials: 10
tol: 1.0e-11
plugins: {}
functions: {}
changed: {}
