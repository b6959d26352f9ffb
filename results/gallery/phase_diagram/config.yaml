solver:
  asvt:
    a: null
    b: null
    start: null
    step: null
    svd: partial
    tol: 0.0001
    max_iter: 2000
    eps: 0
    precision: auto
    scaled: false
  lrgeomcg:
    tol: 0.0001
    max_iter: 4000
    eps: 0
    precision: auto
    seed: null
    scaled: false
name: phase_diagram
seed: 0
out: results/gallery/phase_diagram
jobs: -1
parallel: local
scheduler: null
figures: png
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
sweep:
  ratio:
  - 0.1
  - 0.2
  - 0.3
  - 0.4
  - 0.5
  - 0.6
  - 0.7
  - 0.8
  rank:
  - 2
  - 4
  - 6
  - 8
  - 10
  - 12
  - 14
  - 16
show: recovered
kind: single
solvers:
- asvt
- lrgeomcg
family: plain
size: 60
map_size: null
oversampling: null
condition: null
noise: 0
trials: 10
plugins: {}
functions: {}
changed: {}
points:
- rank: 2
  ratio: 0.1
  swept:
    ratio: 0.1
    rank: 2
- rank: 4
  ratio: 0.1
  swept:
    ratio: 0.1
    rank: 4
- rank: 6
  ratio: 0.1
  swept:
    ratio: 0.1
    rank: 6
- rank: 8
  ratio: 0.1
  swept:
    ratio: 0.1
    rank: 8
- rank: 10
  ratio: 0.1
  swept:
    ratio: 0.1
    rank: 10
- rank: 12
  ratio: 0.1
  swept:
    ratio: 0.1
    rank: 12
- rank: 14
  ratio: 0.1
  swept:
    ratio: 0.1
    rank: 14
- rank: 16
  ratio: 0.1
  swept:
    ratio: 0.1
    rank: 16
- rank: 2
  ratio: 0.2
  swept:
    ratio: 0.2
    rank: 2
- rank: 4
  ratio: 0.2
  swept:
    ratio: 0.2
    rank: 4
- rank: 6
  ratio: 0.2
  swept:
    ratio: 0.2
    rank: 6
- rank: 8
  ratio: 0.2
  swept:
    ratio: 0.2
    rank: 8
- rank: 10
  ratio: 0.2
  swept:
    ratio: 0.2
    rank: 10
- rank: 12
  ratio: 0.2
  swept:
    ratio: 0.2
    rank: 12
- rank: 14
  ratio: 0.2
  swept:
    ratio: 0.2
    rank: 14
- rank: 16
  ratio: 0.2
  swept:
    ratio: 0.2
    rank: 16
- rank: 2
  ratio: 0.3
  swept:
    ratio: 0.3
    rank: 2
- rank: 4
  ratio: 0.3
  swept:
    ratio: 0.3
    rank: 4
- rank: 6
  ratio: 0.3
  swept:
    ratio: 0.3
    rank: 6
- rank: 8
  ratio: 0.3
  swept:
    ratio: 0.3
    rank: 8
- rank: 10
  ratio: 0.3
  swept:
    ratio: 0.3
    rank: 10
- rank: 12
  ratio: 0.3
  swept:
    ratio: 0.3
    rank: 12
- rank: 14
  ratio: 0.3
  swept:
    ratio: 0.3
    rank: 14
- rank: 16
  ratio: 0.3
  swept:
    ratio: 0.3
    rank: 16
- rank: 2
  ratio: 0.4
  swept:
    ratio: 0.4
    rank: 2
- rank: 4
  ratio: 0.4
  swept:
    ratio: 0.4
    rank: 4
- rank: 6
  ratio: 0.4
  swept:
    ratio: 0.4
    rank: 6
- rank: 8
  ratio: 0.4
  swept:
    ratio: 0.4
    rank: 8
- rank: 10
  ratio: 0.4
  swept:
    ratio: 0.4
    rank: 10
- rank: 12
  ratio: 0.4
  swept:
    ratio: 0.4
    rank: 12
- rank: 14
  ratio: 0.4
  swept:
    ratio: 0.4
    rank: 14
- rank: 16
  ratio: 0.4
  swept:
    ratio: 0.4
    rank: 16
- rank: 2
  ratio: 0.5
  swept:
    ratio: 0.5
    rank: 2
- rank: 4
  ratio: 0.5
  swept:
    ratio: 0.5
    rank: 4
- rank: 6
  ratio: 0.5
  swept:
    ratio: 0.5
    rank: 6
- rank: 8
  ratio: 0.5
  swept:
    ratio: 0.5
    rank: 8
- rank: 10
  ratio: 0.5
  swept:
    ratio: 0.5
    rank: 10
- rank: 12
  ratio: 0.5
  swept:
    ratio: 0.5
    rank: 12
- rank: 14
  ratio: 0.5
  swept:
    ratio: 0.5
    rank: 14
- rank: 16
  ratio: 0.5
  swept:
    ratio: 0.5
    rank: 16
- rank: 2
  ratio: 0.6
  swept:
    ratio: 0.6
    rank: 2
- rank: 4
  ratio: 0.6
  swept:
    ratio: 0.6
    rank: 4
- rank: 6
  ratio: 0.6
  swept:
    ratio: 0.6
    rank: 6
- rank: 8
  ratio: 0.6
  swept:
    ratio: 0.6
    rank: 8
- rank: 10
  ratio: 0.6
  swept:
    ratio: 0.6
    rank: 10
- rank: 12
  ratio: 0.6
  swept:
    ratio: 0.6
    rank: 12
- rank: 14
  ratio: 0.6
  swept:
    ratio: 0.6
    rank: 14
- rank: 16
  ratio: 0.6
  swept:
    ratio: 0.6
    rank: 16
- rank: 2
  ratio: 0.7
  swept:
    ratio: 0.7
    rank: 2
- rank: 4
  ratio: 0.7
  swept:
    ratio: 0.7
    rank: 4
- rank: 6
  ratio: 0.7
  swept:
    ratio: 0.7
    rank: 6
- rank: 8
  ratio: 0.7
  swept:
    ratio: 0.7
    rank: 8
- rank: 10
  ratio: 0.7
  swept:
    ratio: 0.7
    rank: 10
- rank: 12
  ratio: 0.7
  swept:
    ratio: 0.7
    rank: 12
- rank: 14
  ratio: 0.7
  swept:
    ratio: 0.7
    rank: 14
- rank: 16
  ratio: 0.7
  swept:
    ratio: 0.7
    rank: 16
- rank: 2
  ratio: 0.8
  swept:
    ratio: 0.8
    rank: 2
- rank: 4
  ratio: 0.8
  swept:
    ratio: 0.8
    rank: 4
- rank: 6
  ratio: 0.8
  swept:
    ratio: 0.8
    rank: 6
- rank: 8
  ratio: 0.8
  swept:
    ratio: 0.8
    rank: 8
- rank: 10
  ratio: 0.8
  swept:
    ratio: 0.8
    rank: 10
- rank: 12
  ratio: 0.8
  swept:
    ratio: 0.8
    rank: 12
- rank: 14
  ratio: 0.8
  swept:
    ratio: 0.8
    rank: 14
- rank: 16
  ratio: 0.8
  swept:
    ratio: 0.8
    rank: 16
