solver:
  fpc:
    penalty: null
    settle: 1.0e-10
    inner: 500
    gradient_tol: null
    debias: false
    tol: 0
    max_iter: 100000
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
    tol: 0
    max_iter: 100000
    eps: 0
    precision: auto
    scaled: false
  nuclear:
    shrink: 0.15
    relaxation: 1.6
    tol: 1.0e-06
    max_iter: 5000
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
name: fpca_tables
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
published: fpca_tables2_to_7
title: 'FPC and FPCA: Ma, Goldfarb and Chen, Tables 2 and 4 to 7'
solvers:
- fpc
- fpca
- nuclear
- svt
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
  file: fpca_tables2_to_7.csv
  line: 1
  solvers:
  - fpc
  - fpca
  - nuclear
  - svt
  large_rows: 26
rows:
- line: 2
  solver: fpc
  table: '2'
  note: ''
  settings:
    size: 40
    rank: 1
    samples: 800
    trials: 20
    solver.fpc.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '1.67e-9'
    seconds: '1.81'
- line: 3
  solver: fpc
  table: '2'
  note: ''
  settings:
    size: 40
    rank: 1
    samples: 800
    trials: 20
    solver.fpc.penalty: 1.0e-08
    solver.fpc.gradient_tol: 0.0001
  published:
    recovered: 50/50
    re: '1.32e-9'
    seconds: '3.61'
- line: 4
  solver: fpc
  table: '2'
  note: ''
  settings:
    size: 40
    rank: 1
    samples: 800
    trials: 10
    solver.fpc.penalty: 1.0e-08
    solver.fpc.debias: true
  published:
    recovered: 50/50
    re: '1.06e-9'
    seconds: '16.81'
- line: 5
  solver: fpc
  table: '2'
  note: ''
  settings:
    size: 40
    rank: 2
    samples: 800
    trials: 20
    solver.fpc.penalty: 1.0e-08
  published:
    recovered: 42/50
    re: '1.01e-6'
    seconds: '3.05'
- line: 6
  solver: fpc
  table: '2'
  note: ''
  settings:
    size: 40
    rank: 2
    samples: 800
    trials: 20
    solver.fpc.penalty: 1.0e-08
    solver.fpc.gradient_tol: 0.0001
  published:
    recovered: 42/50
    re: '1.01e-6'
    seconds: '17.97'
- line: 7
  solver: fpc
  table: '2'
  note: ''
  settings:
    size: 40
    rank: 2
    samples: 800
    trials: 10
    solver.fpc.penalty: 1.0e-08
    solver.fpc.debias: true
  published:
    recovered: 49/50
    re: '1.26e-5'
    seconds: '16.86'
- line: 8
  solver: fpc
  table: '2'
  note: ''
  settings:
    size: 40
    rank: 3
    samples: 800
    trials: 20
    solver.fpc.penalty: 1.0e-08
  published:
    recovered: 35/50
    re: '9.72e-9'
    seconds: '5.50'
- line: 9
  solver: fpc
  table: '2'
  note: ''
  settings:
    size: 40
    rank: 3
    samples: 800
    trials: 20
    solver.fpc.penalty: 1.0e-08
    solver.fpc.gradient_tol: 0.0001
  published:
    recovered: 35/50
    re: '2.17e-9'
    seconds: '20.33'
- line: 10
  solver: fpc
  table: '2'
  note: ''
  settings:
    size: 40
    rank: 3
    samples: 800
    trials: 10
    solver.fpc.penalty: 1.0e-08
    solver.fpc.debias: true
  published:
    recovered: 42/50
    re: '3.58e-5'
    seconds: '16.87'
- line: 11
  solver: fpc
  table: '2'
  note: ''
  settings:
    size: 40
    rank: 4
    samples: 800
    trials: 20
    solver.fpc.penalty: 1.0e-08
  published:
    recovered: 22/50
    re: '7.91e-5'
    seconds: '9.08'
- line: 12
  solver: fpc
  table: '2'
  note: ''
  settings:
    size: 40
    rank: 4
    samples: 800
    trials: 20
    solver.fpc.penalty: 1.0e-08
    solver.fpc.gradient_tol: 0.0001
  published:
    recovered: 22/50
    re: '7.91e-5'
    seconds: '18.43'
- line: 13
  solver: fpc
  table: '2'
  note: ''
  settings:
    size: 40
    rank: 4
    samples: 800
    trials: 10
    solver.fpc.penalty: 1.0e-08
    solver.fpc.debias: true
  published:
    recovered: 29/50
    re: '3.83e-5'
    seconds: '16.95'
- line: 14
  solver: fpc
  table: '2'
  note: ''
  settings:
    size: 40
    rank: 5
    samples: 800
    trials: 20
    solver.fpc.penalty: 1.0e-08
  published:
    recovered: 1/50
    re: '2.10e-8'
    seconds: '10.41'
- line: 15
  solver: fpc
  table: '2'
  note: ''
  settings:
    size: 40
    rank: 5
    samples: 800
    trials: 20
    solver.fpc.penalty: 1.0e-08
    solver.fpc.gradient_tol: 0.0001
  published:
    recovered: 1/50
    re: '2.70e-9'
    seconds: '17.88'
- line: 16
  solver: fpc
  table: '2'
  note: ''
  settings:
    size: 40
    rank: 5
    samples: 800
    trials: 10
    solver.fpc.penalty: 1.0e-08
    solver.fpc.debias: true
  published:
    recovered: 5/50
    re: '1.78e-4'
    seconds: '16.70'
- line: 17
  solver: fpc
  table: '2'
  note: ''
  settings:
    size: 40
    rank: 6
    samples: 800
    trials: 20
    solver.fpc.penalty: 1.0e-08
  published:
    recovered: 0/50
- line: 18
  solver: fpc
  table: '2'
  note: ''
  settings:
    size: 40
    rank: 6
    samples: 800
    trials: 20
    solver.fpc.penalty: 1.0e-08
    solver.fpc.gradient_tol: 0.0001
  published:
    recovered: 0/50
- line: 19
  solver: fpc
  table: '2'
  note: ''
  settings:
    size: 40
    rank: 6
    samples: 800
    trials: 10
    solver.fpc.penalty: 1.0e-08
    solver.fpc.debias: true
  published:
    recovered: 0/50
- line: 20
  solver: fpca
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 1
    samples: 800
    trials: 20
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '3.92e-7'
    seconds: '3.49'
- line: 21
  solver: nuclear
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 1
    samples: 800
    trials: 20
  published:
    recovered: 50/50
    seconds: '1.84'
- line: 22
  solver: fpca
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 2
    samples: 800
    trials: 20
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '1.44e-6'
    seconds: '3.60'
- line: 23
  solver: nuclear
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 2
    samples: 800
    trials: 20
  published:
    recovered: 44/50
    seconds: '1.93'
- line: 24
  solver: fpca
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 3
    samples: 800
    trials: 20
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '1.91e-6'
    seconds: '3.97'
- line: 25
  solver: nuclear
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 3
    samples: 800
    trials: 20
  published:
    recovered: 37/50
    seconds: '1.99'
- line: 26
  solver: fpca
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 4
    samples: 800
    trials: 20
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '2.64e-6'
    seconds: '4.03'
- line: 27
  solver: nuclear
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 4
    samples: 800
    trials: 20
  published:
    recovered: 29/50
    seconds: '2.12'
- line: 28
  solver: fpca
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 5
    samples: 800
    trials: 20
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '3.40e-6'
    seconds: '4.16'
- line: 29
  solver: nuclear
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 5
    samples: 800
    trials: 20
  published:
    recovered: 8/50
    seconds: '2.30'
- line: 30
  solver: fpca
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 6
    samples: 800
    trials: 20
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '4.08e-6'
    seconds: '4.45'
- line: 31
  solver: nuclear
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 6
    samples: 800
    trials: 20
  published:
    recovered: 1/50
    seconds: '2.89'
- line: 32
  solver: fpca
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 7
    samples: 800
    trials: 20
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '6.04e-6'
    seconds: '4.78'
- line: 33
  solver: nuclear
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 7
    samples: 800
    trials: 20
  published:
    recovered: 0/50
- line: 34
  solver: fpca
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 8
    samples: 800
    trials: 20
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '8.48e-6'
    seconds: '4.99'
- line: 35
  solver: nuclear
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 8
    samples: 800
    trials: 20
  published:
    recovered: 0/50
- line: 36
  solver: fpca
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 9
    samples: 800
    trials: 20
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 49/50
    re: '2.58e-5'
    seconds: '5.73'
- line: 37
  solver: nuclear
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 9
    samples: 800
    trials: 20
  published:
    recovered: 0/50
- line: 38
  solver: fpca
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 10
    samples: 800
    trials: 20
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 30/50
    re: '8.64e-5'
    seconds: '7.20'
- line: 39
  solver: nuclear
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 10
    samples: 800
    trials: 20
  published:
    recovered: 0/50
- line: 40
  solver: fpca
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 11
    samples: 800
    trials: 20
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 0/50
- line: 41
  solver: nuclear
  table: '4'
  note: ''
  settings:
    size: 40
    rank: 11
    samples: 800
    trials: 20
  published:
    recovered: 0/50
- line: 42
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 1
    samples: 2000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '5.80e-6'
    seconds: '4.93'
- line: 43
  solver: nuclear
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 1
    samples: 2000
    trials: 10
  published:
    recovered: 47/50
    seconds: '15.10'
- line: 44
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 2
    samples: 2000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '6.10e-6'
    seconds: '5.26'
- line: 45
  solver: nuclear
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 2
    samples: 2000
    trials: 10
  published:
    recovered: 31/50
    seconds: '16.02'
- line: 46
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 3
    samples: 2000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '7.48e-6'
    seconds: '5.80'
- line: 47
  solver: nuclear
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 3
    samples: 2000
    trials: 10
  published:
    recovered: 13/50
    seconds: '19.23'
- line: 48
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 4
    samples: 2000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '1.09e-5'
    seconds: '9.33'
- line: 49
  solver: nuclear
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 4
    samples: 2000
    trials: 10
  published:
    recovered: 0/50
- line: 50
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 5
    samples: 2000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '1.61e-5'
    seconds: '5.42'
- line: 52
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 6
    samples: 2000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '2.62e-5'
    seconds: '7.02'
- line: 54
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 7
    samples: 2000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 49/50
    re: '7.69e-5'
    seconds: '8.69'
- line: 56
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 8
    samples: 2000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 32/50
    re: '1.97e-4'
    seconds: '10.94'
- line: 58
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 9
    samples: 2000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 1/50
    re: '4.38e-4'
    seconds: '11.75'
- line: 60
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 10
    samples: 2000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 0/50
- line: 62
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 1
    samples: 3000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '1.97e-6'
    seconds: '7.73'
- line: 63
  solver: nuclear
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 1
    samples: 3000
    trials: 10
  published:
    recovered: 50/50
    seconds: '36.68'
- line: 64
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 2
    samples: 3000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '2.68e-6'
    seconds: '7.85'
- line: 65
  solver: nuclear
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 2
    samples: 3000
    trials: 10
  published:
    recovered: 50/50
    seconds: '36.50'
- line: 66
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 3
    samples: 3000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '2.82e-6'
    seconds: '8.10'
- line: 67
  solver: nuclear
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 3
    samples: 3000
    trials: 10
  published:
    recovered: 46/50
    seconds: '38.50'
- line: 68
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 4
    samples: 3000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '3.57e-6'
    seconds: '8.94'
- line: 69
  solver: nuclear
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 4
    samples: 3000
    trials: 10
  published:
    recovered: 42/50
    seconds: '41.28'
- line: 70
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 5
    samples: 3000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '4.06e-6'
    seconds: '9.12'
- line: 71
  solver: nuclear
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 5
    samples: 3000
    trials: 10
  published:
    recovered: 32/50
    seconds: '43.92'
- line: 72
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 6
    samples: 3000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '4.84e-6'
    seconds: '9.24'
- line: 73
  solver: nuclear
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 6
    samples: 3000
    trials: 10
  published:
    recovered: 17/50
    seconds: '49.60'
- line: 74
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 7
    samples: 3000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '5.72e-6'
    seconds: '9.41'
- line: 75
  solver: nuclear
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 7
    samples: 3000
    trials: 10
  published:
    recovered: 3/50
    seconds: '59.18'
- line: 76
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 8
    samples: 3000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '6.37e-6'
    seconds: '9.62'
- line: 77
  solver: nuclear
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 8
    samples: 3000
    trials: 10
  published:
    recovered: 0/50
- line: 78
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 9
    samples: 3000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '6.32e-6'
    seconds: '10.35'
- line: 80
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 10
    samples: 3000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '8.45e-6'
    seconds: '10.93'
- line: 82
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 11
    samples: 3000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '1.41e-5'
    seconds: '11.58'
- line: 84
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 12
    samples: 3000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 50/50
    re: '1.84e-5'
    seconds: '12.17'
- line: 86
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 13
    samples: 3000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 48/50
    re: '5.12e-5'
    seconds: '15.24'
- line: 88
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 14
    samples: 3000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 39/50
    re: '2.35e-4'
    seconds: '18.85'
- line: 90
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 15
    samples: 3000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 0/50
- line: 92
  solver: fpca
  table: '5'
  note: ''
  settings:
    size: 100
    rank: 16
    samples: 3000
    trials: 10
    solver.fpca.penalty: 1.0e-08
  published:
    recovered: 0/50
- line: 94
  solver: fpca
  table: '6'
  note: ''
  settings:
    size: 100
    rank: 10
    samples: 5666
    trials: 5
    solver.fpca.penalty: 0.0001
    solver.fpca.step: 2
    solver.fpca.settle: 0.0001
    solver.fpca.inner: 10
  published:
    re: '4.27e-5'
    seconds: '0.39'
- line: 95
  solver: svt
  table: '6'
  note: ''
  settings:
    size: 100
    rank: 10
    samples: 5666
    trials: 5
    max_iter: 1000
    solver.svt.tau: 500
    solver.svt.step: 2.1179
  published:
    re: '1.64e-3'
    seconds: '30.40'
- line: 96
  solver: fpca
  table: '6'
  note: ''
  settings:
    size: 200
    rank: 10
    samples: 15665
    trials: 5
    solver.fpca.penalty: 0.0001
    solver.fpca.step: 2
    solver.fpca.settle: 0.0001
    solver.fpca.inner: 10
  published:
    re: '6.40e-5'
    seconds: '1.38'
- line: 97
  solver: svt
  table: '6'
  note: ''
  settings:
    size: 200
    rank: 10
    samples: 15665
    trials: 5
    max_iter: 1000
    solver.svt.tau: 1000
    solver.svt.step: 3.0642
  published:
    re: '1.90e-4'
    seconds: '9.33'
- line: 98
  solver: fpca
  table: '6'
  note: ''
  settings:
    size: 500
    rank: 10
    samples: 49471
    trials: 5
    solver.fpca.penalty: 0.0001
    solver.fpca.step: 2
    solver.fpca.settle: 0.0001
    solver.fpca.inner: 10
  published:
    re: '2.48e-4'
    seconds: '8.01'
- line: 99
  solver: svt
  table: '6'
  note: ''
  settings:
    size: 500
    rank: 10
    samples: 49471
    trials: 5
    max_iter: 1000
    solver.svt.tau: 2500
    solver.svt.step: 6.0642
  published:
    re: '1.88e-4'
    seconds: '23.77'
- line: 100
  solver: fpca
  table: '6'
  note: ''
  settings:
    size: 1000
    rank: 10
    samples: 119406
    trials: 5
    solver.fpca.penalty: 0.0001
    solver.fpca.step: 2
    solver.fpca.settle: 0.0001
    solver.fpca.inner: 10
  published:
    re: '5.04e-4'
    seconds: '18.49'
- line: 101
  solver: svt
  table: '6'
  note: ''
  settings:
    size: 1000
    rank: 10
    samples: 119406
    trials: 5
    max_iter: 1000
    solver.svt.tau: 5000
    solver.svt.step: 10.05
  published:
    re: '1.68e-4'
    seconds: '41.81'
- line: 102
  solver: fpca
  table: '6'
  note: ''
  settings:
    size: 1000
    rank: 50
    samples: 389852
    trials: 5
    solver.fpca.penalty: 0.0001
    solver.fpca.step: 2
    solver.fpca.settle: 0.0001
    solver.fpca.inner: 10
  published:
    re: '3.13e-5'
    seconds: '120.64'
- line: 103
  solver: svt
  table: '6'
  note: ''
  settings:
    size: 1000
    rank: 50
    samples: 389852
    trials: 5
    max_iter: 1000
    solver.svt.tau: 5000
    solver.svt.step: 3.0781
  published:
    re: '1.63e-4'
    seconds: '228.79'
- line: 112
  solver: fpca
  table: '7'
  note: ''
  settings:
    size: 40
    rank: 9
    ratio: 0.5
    trials: 5
    solver.fpca.penalty: 1.0e-08
  published:
    re: '1.21e-5'
    seconds: '5.72'
- line: 113
  solver: svt
  table: '7'
  note: ''
  settings:
    size: 40
    rank: 9
    ratio: 0.5
    trials: 5
    max_iter: 1000
    solver.svt.tau: 200
    solver.svt.step: 2.4
  published:
    re: '5.01e-1'
    seconds: '3.05'
- line: 114
  solver: fpca
  table: '7'
  note: ''
  settings:
    size: 100
    rank: 14
    ratio: 0.3
    trials: 5
    solver.fpca.penalty: 1.0e-08
  published:
    re: '1.32e-4'
    seconds: '19.00'
- line: 115
  solver: svt
  table: '7'
  note: ''
  settings:
    size: 100
    rank: 14
    ratio: 0.3
    trials: 5
    max_iter: 1000
    solver.svt.tau: 500
    solver.svt.step: 4
  published:
    re: '8.31e-1'
    seconds: '316.90'
- line: 116
  solver: fpca
  table: '7'
  note: ''
  settings:
    size: 1000
    rank: 20
    ratio: 0.1
    trials: 5
    solver.fpca.penalty: 1.0e-08
    solver.fpca.inner: 20
  published:
    re: '2.46e-5'
    seconds: '116.15'
- line: 117
  solver: svt
  table: '7'
  note: ''
  settings:
    size: 1000
    rank: 20
    ratio: 0.1
    trials: 5
    max_iter: 1000
    solver.svt.tau: 5000
    solver.svt.step: 12
  published:
    re: DNC
plugins: {}
functions: {}
changed:
  nuclear:
    tol: 1.0e-06
    max_iter: 5000
  fpc:
    tol: 0
  fpca:
    tol: 0
