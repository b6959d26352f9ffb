# The keys that every experiment has. A file in experiment/ adds its own, and may overrule these.
defaults:
  - solver: [asvt, asvt_printed, svt, asvt_auto, srf, nuclear, soft_impute, niht, scaled_asd, lrgeomcg, pursuit, r2rils, matrix_irls, gnmr, rgnmr, varpro, pcp, als, scaled_gd, acc_alt_proj, lmafit, factored_gd, svp, cgiht, optspace, optspace_printed, fpc, fpca, apg, pcp_printed, svt_noisy, fiht, wirtinger_flow, smacof]
  - _self_
  - experiment: single
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

name: null       # the run's name; null takes that of the experiment's file
seed: 0          # each trial's seed derives from this one and from the trial itself
out: null        # the run's folder; null makes a new one under outputs/
reuse: false     # true keeps the finished rows of your own code, whatever has changed in it
jobs: 1          # worker processes, which share the cores; -1 is one for each core
parallel: local  # local, or dask
scheduler: null  # a dask scheduler's address; null starts a local cluster
figures: [png, pdf]  # null draws none; `asvt-bench redraw` can do it later
also: []         # solvers to add to the experiment's own: names, or YAML files of your own
target: 1.0e-3   # the relative error that counts as recovery; a tighter one tightens each tol that is not set
tol: null        # one tolerance for every solver; solver.NAME.tol overrules it
max_iter: null   # the same for the cap on iterations
metrics: []      # more columns for each trial: psnr, or YAML files of your own
problem: {}      # the family's options: your function's keywords, or the level that NAME@LEVEL sets
extra_rank: 0    # solvers that are told the rank are told this many more
own_stop: [asvt_auto]  # these must stop by themselves, where others are stopped at the target
time_limit: null    # CPU seconds for each solve, on one thread, enforced from outside it; the row is then timed_out
memory_limit: null  # GiB for a solve with a user's plug-in or a time limit; null: its share of what is free
tune: null       # try this many settings of each solver first, at another seed, and use its best
tune_trials: 3   # trials for each problem and setting
sweep: null      # keys and their values, as in {rank: [2, 4]}, or a list of points, as in [{size: 30, rank: 1}, ...]
show: null       # the measures in the tables and figures of a sweep or of single; null: the usual ones
average: median  # or mean, for the mean and the standard deviation there
higher_is_better: [psnr]  # of any other metric or reported value, less is better
booktabs: false  # true rules the LaTeX tables with that package
ours: null       # solvers to mark "(ours)". solver.NAME.label gives one any text

hydra:
  output_subdir: null  # a run's folder has its own config.yaml
  sweeper:
    params: {}  # empty and not null, so that the command line can add to it
  run:
    dir: ""  # empty leaves the folder to `out`
  sweep:
    dir: ""  # empty leaves the folder to `out`
    subdir: ""  # empty names a job's folder by its number and the values in which it differs
