solver:
  svt:
    tau: null
    step: null
    svd: partial
    tol: 0.0001
    max_iter: 2000
    eps: 0
    precision: auto
    scaled: false
  svt_noisy:
    radius: 0
    tau: null
    step: null
    tol: 0.0001
    max_iter: 2000
    eps: 0
    precision: auto
    scaled: false
name: svt_other_tables
seed: 0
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
own_stop:
- asvt_auto
time_limit: null
memory_limit: null
tune: null
tune_trials: 3
sweep: null
show: null
kind: replication
published: svt_tables5_2_to_4
title: "SVT: Cai, Cand\xE8s and Shen, Tables 5.2 to 5.4"
solvers:
- svt
- svt_noisy
table: null
family: plain
size: null
rank: null
ratio: null
oversampling: null
samples: null
condition: null
noise: null
lines: null
large: false
trials: 5
stop_at_target: []
run_on: []
count_tolerance: 0.1
error_factor: 1.5
higher_is_better:
- psnr
header:
  file: svt_tables5_2_to_4.csv
  line: 1
  solvers:
  - svt
  - svt_noisy
  large_rows: 0
rows:
- line: 2
  solver: svt
  table: '5.2'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    max_iter: 1000
    solver.svt.tau: 2000
    solver.svt.step: 6.7002
  published:
    iterations: '322'
    iterations_std: '192'
    trials: '5'
- line: 3
  solver: svt
  table: '5.2'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    max_iter: 1000
    solver.svt.tau: 2000
    solver.svt.step: 10.05
  published:
    iterations: '764'
    iterations_std: '1246'
    trials: '5'
- line: 4
  solver: svt
  table: '5.2'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    max_iter: 1000
    solver.svt.tau: 2000
    solver.svt.step: 13.4
  published:
    iterations: DNC
    trials: '5'
- line: 5
  solver: svt
  table: '5.2'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    max_iter: 1000
    solver.svt.tau: 3000
    solver.svt.step: 6.7002
  published:
    iterations: '117'
    iterations_std: '2.6'
    trials: '5'
- line: 6
  solver: svt
  table: '5.2'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    max_iter: 1000
    solver.svt.tau: 3000
    solver.svt.step: 10.05
  published:
    iterations: '77'
    iterations_std: '1.8'
    trials: '5'
- line: 7
  solver: svt
  table: '5.2'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    max_iter: 1000
    solver.svt.tau: 3000
    solver.svt.step: 13.4
  published:
    iterations: '1310'
    iterations_std: '2194'
    trials: '5'
- line: 8
  solver: svt
  table: '5.2'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    max_iter: 1000
    solver.svt.tau: 4000
    solver.svt.step: 6.7002
  published:
    iterations: '146'
    iterations_std: '3.1'
    trials: '5'
- line: 9
  solver: svt
  table: '5.2'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    max_iter: 1000
    solver.svt.tau: 4000
    solver.svt.step: 10.05
  published:
    iterations: '97'
    iterations_std: '2.0'
    trials: '5'
- line: 10
  solver: svt
  table: '5.2'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    max_iter: 1000
    solver.svt.tau: 4000
    solver.svt.step: 13.4
  published:
    iterations: '266'
    iterations_std: '435'
    trials: '5'
- line: 11
  solver: svt
  table: '5.2'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    max_iter: 1000
    solver.svt.tau: 5000
    solver.svt.step: 6.7002
  published:
    iterations: '177'
    iterations_std: '4.1'
    trials: '5'
- line: 12
  solver: svt
  table: '5.2'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    max_iter: 1000
    solver.svt.tau: 5000
    solver.svt.step: 10.05
  published:
    iterations: '117'
    iterations_std: '2.8'
    trials: '5'
- line: 13
  solver: svt
  table: '5.2'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    max_iter: 1000
    solver.svt.tau: 5000
    solver.svt.step: 13.4
  published:
    iterations: '87'
    iterations_std: '2.3'
    trials: '5'
- line: 14
  solver: svt
  table: '5.2'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    max_iter: 1000
    solver.svt.tau: 6000
    solver.svt.step: 6.7002
  published:
    iterations: '207'
    iterations_std: '6.2'
    trials: '5'
- line: 15
  solver: svt
  table: '5.2'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    max_iter: 1000
    solver.svt.tau: 6000
    solver.svt.step: 10.05
  published:
    iterations: '136'
    iterations_std: '2.7'
    trials: '5'
- line: 16
  solver: svt
  table: '5.2'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    max_iter: 1000
    solver.svt.tau: 6000
    solver.svt.step: 13.4
  published:
    iterations: '102'
    iterations_std: '1.9'
    trials: '5'
- line: 17
  solver: svt
  table: '5.3'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    noise: 0.01
    tol: 0.0099995
    solver.svt.tau: 5000
    solver.svt.step: 10.05
  published:
    iterations: '51'
    re: '0.78e-2'
    seconds: '10.8'
- line: 18
  solver: svt
  table: '5.3'
  note: ''
  settings:
    size: 1000
    rank: 50
    oversampling: 4
    noise: 0.01
    tol: 0.0099995
    solver.svt.tau: 5000
    solver.svt.step: 3.0769
  published:
    iterations: '48'
    re: '0.95e-2'
    seconds: '87.7'
- line: 19
  solver: svt
  table: '5.3'
  note: ''
  settings:
    size: 1000
    rank: 100
    oversampling: 3
    noise: 0.01
    tol: 0.0099995
    solver.svt.tau: 5000
    solver.svt.step: 2.1053
  published:
    iterations: '50'
    re: '1.13e-2'
    seconds: '216'
- line: 20
  solver: svt
  table: '5.3'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    noise: 0.1
    tol: 0.099504
    solver.svt.tau: 5000
    solver.svt.step: 10.05
  published:
    iterations: '19'
    re: '0.72e-1'
    seconds: '4.0'
- line: 21
  solver: svt
  table: '5.3'
  note: ''
  settings:
    size: 1000
    rank: 50
    oversampling: 4
    noise: 0.1
    tol: 0.099504
    solver.svt.tau: 5000
    solver.svt.step: 3.0769
  published:
    iterations: '17'
    re: '0.89e-1'
    seconds: '33.2'
- line: 22
  solver: svt
  table: '5.3'
  note: ''
  settings:
    size: 1000
    rank: 100
    oversampling: 3
    noise: 0.1
    tol: 0.099504
    solver.svt.tau: 5000
    solver.svt.step: 2.1053
  published:
    iterations: '17'
    re: '1.01e-1'
    seconds: '85.2'
- line: 23
  solver: svt
  table: '5.3'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    noise: 1
    tol: 0.70711
    solver.svt.tau: 5000
    solver.svt.step: 10.05
  published:
    iterations: '3'
    re: '0.52'
    seconds: '0.9'
- line: 24
  solver: svt
  table: '5.3'
  note: ''
  settings:
    size: 1000
    rank: 50
    oversampling: 4
    noise: 1
    tol: 0.70711
    solver.svt.tau: 5000
    solver.svt.step: 3.0769
  published:
    iterations: '3'
    re: '0.63'
    seconds: '7.8'
- line: 25
  solver: svt
  table: '5.3'
  note: ''
  settings:
    size: 1000
    rank: 100
    oversampling: 3
    noise: 1
    tol: 0.70711
    solver.svt.tau: 5000
    solver.svt.step: 2.1053
  published:
    iterations: '3'
    re: '0.69'
    seconds: '34.8'
- line: 26
  solver: svt_noisy
  table: '5.4'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    noise: 0.1
    tol: 0.12489
    solver.svt_noisy.radius: 0.09991
  published:
    iterations: '126'
    re: '1.11e-1'
    seconds: '32.8'
    found_rank: '10'
    nuclear_norm: '9034'
- line: 27
  solver: svt_noisy
  table: '5.4'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    noise: 0.1
    tol: 0.11989
    solver.svt_noisy.radius: 0.09991
  published:
    iterations: '158'
    re: '1.06e-1'
    seconds: '45.1'
    found_rank: '15'
    nuclear_norm: '9119'
- line: 28
  solver: svt_noisy
  table: '5.4'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    noise: 0.1
    tol: 0.1149
    solver.svt_noisy.radius: 0.09991
  published:
    iterations: '192'
    re: '1.04e-1'
    seconds: '94.2'
    found_rank: '26'
    nuclear_norm: '9212'
- line: 29
  solver: svt_noisy
  table: '5.4'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    noise: 0.1
    tol: 0.1099
    solver.svt_noisy.radius: 0.09991
  published:
    iterations: '232'
    re: '1.04e-1'
    seconds: '248'
    found_rank: '39'
    nuclear_norm: '9308'
- line: 30
  solver: svt_noisy
  table: '5.4'
  note: ''
  settings:
    size: 1000
    rank: 10
    oversampling: 6
    noise: 0.1
    tol: 0.10491
    solver.svt_noisy.radius: 0.09991
  published:
    iterations: '257'
    re: '1.03e-1'
    seconds: '447'
    found_rank: '45'
    nuclear_norm: '9415'
plugins: {}
functions: {}
changed: {}
