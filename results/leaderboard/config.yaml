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
  asvt_printed:
    a: null
    b: null
    start: null
    step: 1
    svd: partial
    tol: 0.0001
    max_iter: 1000
    eps: 0
    precision: auto
    scaled: false
  svt:
    tau: null
    step: null
    svd: partial
    tol: 0.0001
    max_iter: 2000
    eps: 0
    precision: auto
    scaled: false
  srf:
    decay: 0.9
    inner: 8
    tol: 0.0001
    max_iter: 1000
    eps: 0
    precision: auto
    scaled: false
  nuclear:
    shrink: 0.15
    relaxation: 1.6
    svd: partial
    tol: 1.0e-05
    max_iter: 2000
    eps: 0
    precision: auto
    scaled: false
  soft_impute:
    decay: 0.8
    settle: 0.3
    tol: 0.0001
    max_iter: 4000
    eps: 0
    precision: auto
    scaled: false
  niht:
    halving: true
    rate: null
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
  pursuit:
    tol: 0.0001
    max_iter: 4000
    eps: 0
    precision: auto
    scaled: false
  r2rils:
    inner: 4000
    tol: 0.0001
    max_iter: 400
    eps: 0
    precision: auto
    seed: null
    scaled: false
  matrix_irls:
    inner: 500
    tol: 0.0001
    max_iter: 400
    eps: 0
    precision: auto
    scaled: false
  gnmr:
    inner: 2000
    tol: 0.0001
    max_iter: 400
    eps: 0
    precision: auto
    seed: null
    scaled: false
  rgnmr:
    bound: 0.1
    trim: all
    inner: 2000
    tol: 0.0001
    max_iter: 400
    eps: 0
    precision: auto
    seed: null
    scaled: false
  varpro:
    seed: 0
    tol: 0.0001
    max_iter: 400
    eps: 0
    precision: auto
    scaled: false
  pcp:
    weight: 1.0
    growth: 1.05
    tol: 1.0e-05
    max_iter: 1000
    eps: 0
    precision: auto
    scaled: false
  als:
    ridge: 0
    tol: 0.0001
    max_iter: 1000
    eps: 0
    precision: auto
    seed: null
    scaled: false
  scaled_gd:
    step: 0.5
    tol: 0.0001
    max_iter: 4000
    eps: 0
    precision: auto
    seed: null
    scaled: false
  acc_alt_proj:
    weight: 1.0
    decay: 0.7
    incoherence: null
    trimming: false
    tol: 1.0e-05
    max_iter: 1000
    eps: 0
    precision: auto
    scaled: false
  lmafit:
    tol: 0.000125
    max_iter: 500
    eps: 0
    precision: auto
    scaled: false
  factored_gd:
    weight: 0.5
    seed: null
    tol: 0.0001
    max_iter: 4000
    eps: 0
    precision: auto
    scaled: false
  svp:
    step: null
    tol: 0.0001
    max_iter: 1000
    eps: 0
    precision: auto
    scaled: false
  cgiht:
    seed: null
    tol: 0.0001
    max_iter: 4000
    eps: 0
    precision: auto
    scaled: false
  optspace:
    most_step: 0.1
    tol: 0.0001
    max_iter: 1000
    eps: 0
    precision: auto
    scaled: false
  fpca:
    penalty: null
    step: null
    settle: null
    inner: null
    last_inner: 500
    seed: 0
    tol: 0.0001
    max_iter: 100000
    eps: 0
    precision: auto
    scaled: false
  apg:
    weight: 1.0
    decay: 0.9
    tol: 1.0e-07
    max_iter: 1000
    eps: 0
    precision: auto
    scaled: false
name: leaderboard
seed: 8191
out: null
reuse: false
jobs: -1
parallel: local
scheduler: null
figures:
- png
- pdf
target: 0.001
tol: null
max_iter: null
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
average: median
higher_is_better:
- psnr
booktabs: false
ours: asvt_auto
kind: leaderboard
solvers:
- asvt_auto
- asvt
- asvt_printed
- svt
- srf
- nuclear
- soft_impute
- niht
- scaled_asd
- lrgeomcg
- pursuit
- r2rils
- matrix_irls
- gnmr
- rgnmr
- varpro
- pcp
- als
- scaled_gd
- acc_alt_proj
- lmafit
- factored_gd
- svp
- cgiht
- optspace
- fpca
- apg
subject: asvt_auto
family:
- plain
- decay
- coherent
- units
- popular
- block
- staggered
- band
- outliers
- typos
- noisy
- rounded
- distances
- hankel
- quadratic
- noisy+outliers
- band+rounded
- band+noisy
- band+noisy+outliers
size: 200
map_size: 40
rank: 4
noise: 0
over_oracle: 1.5
trials: 10
time_units: 160
more_time: 10
toggle: null
plugins: {}
functions: {}
changed: {}
labels: {}
are_solvers_chosen: false
