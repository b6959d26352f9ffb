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
name: ablation
seed: 0
out: results/ablation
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
kind: ablation
solvers:
- asvt_auto
without: null
family:
- plain
- decay
- units
- popular
- block
- band
- outliers
- typos
- noisy
- distances
- hankel
- quadratic
- local
- noisy+outliers
- band+noisy+outliers
size: 200
map_size: 30
rank: 4
noise: 0
oversampling:
- 1.3
data:
- wine
- unemployment
- produc_long
trials: 2
plugins: {}
functions: {}
changed: {}
