defaults:
  - solver: [asvt, asvt_printed, svt, asvt_auto, srf, nuclear, soft_impute, niht, scaled_asd, lrgeomcg, pursuit, r2rils, matrix_irls, gnmr, rgnmr, varpro, pcp]
  - _self_
  - experiment: single

seed: 0          # each trial's seed derives from this one and from the trial itself
out: null        # the run's folder; null makes a new one under outputs/
jobs: 1          # worker processes, which share the cores; -1 is one for each core
parallel: local  # local, or dask
scheduler: null  # a dask scheduler's address; null starts a local cluster
figures: [png, pdf]  # null draws none; `asvt-bench redraw` can do it later
also: []         # solvers to add to the experiment's own: names, or YAML files of your own
target: 1.0e-3   # the relative error that counts as recovery
