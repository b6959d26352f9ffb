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
  niht:
    tol: 0.0001
    max_iter: 4000
    eps: 0
    precision: auto
    seed: null
    scaled: false
  scaled_asd:
    tol: 0.0001
    max_iter: 4000
    eps: 0
    precision: auto
    seed: null
    scaled: false
  lrgeomcg:
    tol: 0.0001
    max_iter: 4000
    eps: 0
    precision: auto
    seed: null
    scaled: false
  r2rils:
    inner: 4000
    tol: 0.0001
    max_iter: 400
    eps: 0
    precision: auto
    seed: null
    scaled: false
name: performance_profile
seed: 0
out: results/gallery/performance_profile
jobs: -1
parallel: local
scheduler: null
figures: png
target: 0.001
metrics: []
problem: {}
extra_rank: 0
own_stop: []
time_limit: null
memory_limit: null
tune: null
tune_trials: 3
sweep: null
show: null
kind: leaderboard
solvers:
- asvt_auto
- niht
- scaled_asd
- lrgeomcg
- r2rils
subject: asvt_auto
family:
- plain
- decay
- coherent
- popular
size: 100
map_size: 40
rank: 3
noise: 0
over_oracle: 1.5
trials: 10
time_units: 40
more_time: 10
budget: null
dense_cost: 2
plugins: {}
functions: {}
changed: {}
